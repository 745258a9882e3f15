"""The methods for orders of service and classes. `solve` takes the first that applies and fits."""

from . import busy_period, equal_rates, insensitive, preemptive_chain, size_integrals, tagged_chain

METHODS = (
    busy_period.METHOD,
    equal_rates.METHOD,
    preemptive_chain.METHOD,
    tagged_chain.METHOD,
    insensitive.METHOD,
    size_integrals.METHOD,
)
