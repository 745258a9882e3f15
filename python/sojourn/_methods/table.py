"""The one table of methods, which `solve`, `compare` and the manual all read.

Among the exact methods that apply and fit the limits, `solve` takes the first.
"""

from importlib import import_module
from importlib.util import find_spec

from .method import Method

_ROWS = """birth_death riccati pollaczek_khinchine periodic_roots general_patience finite_phase_type
arrival_chain level_chain deterministic_service departure_chain retrial_single retrial_chain lattice
fork_pair fork_chain simulation alternating nelson_tantawi varma_makowski aggregation brandwajn_begin
two_moment_linear two_moment_harmonic page allen_cunneen cosmetatos"""

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        import_module(f"{__package__}.{row}").METHOD
        for row in _ROWS.split()
        if find_spec(f"{__package__}.{row}")
    )
}
