"""Exact methods for queues whose customers try again."""
