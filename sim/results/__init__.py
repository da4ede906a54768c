"""What a command found, and its folder on disk."""
