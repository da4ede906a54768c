"""Reads a script as data, into statements that do nothing but define a circuit."""
