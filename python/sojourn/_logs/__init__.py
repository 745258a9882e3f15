"""Logs: reading them, replaying them, and fitting distributions to them."""
