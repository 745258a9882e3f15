"""Sparse Markov chains on counts, for following one tagged customer until it leaves."""
