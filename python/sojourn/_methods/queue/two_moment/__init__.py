"""Approximations of the mean wait from two moments, and their measured errors."""
