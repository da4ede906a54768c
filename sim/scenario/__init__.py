"""The settings of a run, and all that they fix before it starts."""
