"""Clients that leave the queues as they are, so that the usual methods solve their models."""
