"""A forecast and its shifts, read from the tables that people keep them in."""
