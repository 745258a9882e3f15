"""Exact methods for one station under any order of service, with one class or several."""
