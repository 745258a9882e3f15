"""Parts that several methods for one queue are built from."""
