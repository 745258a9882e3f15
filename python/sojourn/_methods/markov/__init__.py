"""The Markov chain of a whole system, which one builder makes from its description."""
