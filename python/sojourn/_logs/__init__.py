"""Logs: reading them, replaying them, and fitting laws to them."""
