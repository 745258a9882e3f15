"""What the embedded chains share: the Poisson count of a uniformized chain's jumps in a time."""

import math

import numpy as np

from .... import _core
from ...._laws.continuous import GammaFamily
from ...._laws.law import Law
from ...._laws.mixture import Mixture
from ...method import Seconds


class _Seconds(Seconds):
    transform = 1e-7
    transform_term = 3e-8
    closed_form_count = 5e-8
    closed_form_term = 2e-8
    integrated_count = 1e-5
    integrated_term = 2e-7


_DENSITY_TERMS = 2000
_MOST_JUMPS_PER_TERM = 1e4


def poisson_reach(mean: float) -> float:
    """A count past which the Poisson probabilities of this mean underflow."""
    return _core.poisson_cutoff(mean, -math.log(1e-300))


def most_jumps(law: Law, rate: float, rarity: float = 1e-300) -> float:
    """Roughly the number of jumps, in a time of this law, that is exceeded with chance `rarity`."""
    end = law._support()[1]
    if end == math.inf:
        times = law._mean * 1.5 ** np.arange(80)
        with np.errstate(all="ignore"):
            end = float(times[law._sf(times) <= rarity].min(initial=times[-1]))
    return poisson_reach(rate * end)


def _is_closed_form(law: Law) -> bool:
    return isinstance(law, GammaFamily) or law._order is not None


def _terms(law: Law) -> float:
    """The number of terms in the law's transform."""
    if isinstance(law, Mixture):
        return sum(_terms(part) for part in law.laws)
    if isinstance(law, GammaFamily):
        return 1
    return law._order**2 / 10 if law._order else len(getattr(law, "samples", ())) or _DENSITY_TERMS


def transform_seconds(law: Law) -> float:
    return _Seconds.transform + _Seconds.transform_term * _terms(law)


def counting_seconds(law: Law, jumps: float) -> float:
    """The seconds needed to compute the probability of each count of jumps up to `jumps`."""
    if _is_closed_form(law):
        return jumps * (_Seconds.closed_form_count + _Seconds.closed_form_term * _terms(law))
    counts = 0.0 if hasattr(law, "samples") else _Seconds.integrated_count * jumps
    width = math.sqrt(min(jumps, _MOST_JUMPS_PER_TERM))
    return counts + _Seconds.integrated_term * _terms(law) * width


def law_error(law: Law) -> float:
    """The relative error of a law's jump-count chances. A density on panels has fewer digits."""
    if isinstance(law, Mixture):
        return max(law_error(part) for part in law.laws)
    return 1e-14 if _is_closed_form(law) or hasattr(law, "samples") else 1e-12


def is_constant(law: Law) -> bool:
    low, high = law._support()
    return low == high
