"""Exact methods for networks of stations."""
