"""Charging sessions, and the strategies that schedule them."""
