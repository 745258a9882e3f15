"""The queue followed from each interval into the next, and the staff that it then needs."""
