"""The one table of methods, which `solve`, `compare` and the manual all read.

Among the exact methods that apply and fit the limits, `solve` takes the first.
"""

from . import (
    aggregation,
    allen_cunneen,
    alternating,
    arrival_chain,
    birth_death,
    brandwajn_begin,
    cosmetatos,
    departure_chain,
    deterministic_service,
    finite_phase_type,
    fork_chain,
    fork_pair,
    general_patience,
    lattice,
    level_chain,
    nelson_tantawi,
    page,
    periodic_roots,
    pollaczek_khinchine,
    retrial_chain,
    retrial_single,
    riccati,
    simulation,
    two_moment_harmonic,
    two_moment_linear,
    varma_makowski,
)
from .method import Method

_ROWS = (
    birth_death.METHOD,
    riccati.METHOD,
    pollaczek_khinchine.METHOD,
    periodic_roots.METHOD,
    general_patience.METHOD,
    finite_phase_type.METHOD,
    arrival_chain.METHOD,
    level_chain.METHOD,
    deterministic_service.METHOD,
    departure_chain.METHOD,
    retrial_single.METHOD,
    retrial_chain.METHOD,
    lattice.METHOD,
    fork_pair.METHOD,
    fork_chain.METHOD,
    simulation.METHOD,
    alternating.METHOD,
    nelson_tantawi.METHOD,
    varma_makowski.METHOD,
    aggregation.METHOD,
    brandwajn_begin.METHOD,
    two_moment_linear.METHOD,
    two_moment_harmonic.METHOD,
    page.METHOD,
    allen_cunneen.METHOD,
    cosmetatos.METHOD,
)

METHODS: dict[str, Method] = {method.name: method for method in _ROWS}
