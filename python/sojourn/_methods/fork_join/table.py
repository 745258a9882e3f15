"""The methods for fork-join systems. Of the exact ones that apply, `solve` takes the first."""

from . import (
    aggregation,
    alternating,
    first_reply,
    fork_chain,
    fork_pair,
    nelson_tantawi,
    quorum_chain,
    varma_makowski,
)

METHODS = (
    first_reply.METHOD,
    quorum_chain.METHOD,
    fork_pair.METHOD,
    fork_chain.METHOD,
    alternating.METHOD,
    nelson_tantawi.METHOD,
    varma_makowski.METHOD,
    aggregation.METHOD,
)
