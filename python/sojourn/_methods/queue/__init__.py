"""Methods for one queue."""
