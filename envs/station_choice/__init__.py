"""`gridlane/StationChoice-v0`."""
