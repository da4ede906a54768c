"""The stages of a run: day ahead, driving, real time, and the accounts."""
