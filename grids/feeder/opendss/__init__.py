"""Unbalanced feeders, which OpenDSS solves. `script/` reads them, and solves nothing."""
