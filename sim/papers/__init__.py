"""The case studies of the five papers."""
