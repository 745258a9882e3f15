"""Approximations of the mean wait from two moments, and their measured errors."""

from .choice import choose

__all__ = ["choose"]
