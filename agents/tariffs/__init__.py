"""Named tariffs, and the methods that design new ones."""
