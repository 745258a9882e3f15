"""Queues, fork-join systems, and the forms in which they are written."""
