"""`gridlane/Charging-v0`."""
