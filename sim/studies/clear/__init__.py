"""`gridlane clear`: the feeder-wide optimum for a log or a run, and its DLMPs."""
