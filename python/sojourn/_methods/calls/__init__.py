"""Exact answers for stations that call one another."""
