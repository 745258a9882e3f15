"""The methods for a fleet whose replicas depend on one another. `split.py` takes the others."""

from . import fleet_chain

METHODS = (fleet_chain.METHOD,)
