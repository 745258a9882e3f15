"""Laws and arrival processes."""
