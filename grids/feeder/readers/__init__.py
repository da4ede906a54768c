"""Feeders from files, and by name."""
