"""Charging control with the feeder in the loop."""
