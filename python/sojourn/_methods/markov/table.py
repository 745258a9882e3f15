"""The method for any small Markovian system. `solve` tries it after the specialised ones."""

from . import markov_chain

METHODS = (markov_chain.METHOD,)
