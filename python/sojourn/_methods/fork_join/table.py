"""The methods for fork-join systems. Of the exact ones that apply, `solve` takes the first."""

from . import aggregation, alternating, fork_chain, fork_pair, nelson_tantawi, varma_makowski

METHODS = (
    fork_pair.METHOD,
    fork_chain.METHOD,
    alternating.METHOD,
    nelson_tantawi.METHOD,
    varma_makowski.METHOD,
    aggregation.METHOD,
)
