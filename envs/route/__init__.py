"""`gridlane/Route-v0`."""
