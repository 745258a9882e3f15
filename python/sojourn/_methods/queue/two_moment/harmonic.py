"""Kimura's harmonic interpolation of the mean wait of GI/GI/s, with or without retrials.

    W = W(GI/GI/1) / Σ (kᵢ / Qᵢ),    k = (a + b − 1, 1 − b, 1 − a)

a and b are the scvs of the gaps and of the service, and Qᵢ is the wait of the base system βᵢ
(M/M/s, M/D/s, D/M/s) over that with one server. `two_moment/formulas.py` has the rest.
"""

from .estimate import method_of
from .forms import HARMONIC

METHOD = method_of(
    HARMONIC, "GI/GI/s from two moments, with or without retrials: harmonic interpolation"
)
