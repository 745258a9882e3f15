"""The methods for one queue. Of the exact ones that apply and fit, `solve` takes the first."""

from . import (
    arrival_chain,
    birth_death,
    brandwajn_begin,
    departure_chain,
    deterministic_service,
    finite_phase_type,
    general_patience,
    lattice,
    level_chain,
    periodic_roots,
    pollaczek_khinchine,
    retrial_chain,
    retrial_single,
    riccati,
)
from .two_moment import allen_cunneen, cosmetatos, harmonic, linear, page

METHODS = (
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
    brandwajn_begin.METHOD,
    linear.METHOD,
    harmonic.METHOD,
    page.METHOD,
    allen_cunneen.METHOD,
    cosmetatos.METHOD,
)
