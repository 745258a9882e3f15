"""The exact methods for a queue through time."""
