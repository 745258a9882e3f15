"""Mixtures of two Erlang laws with given moments. With c the scv:

Two moments, c ≥ 1: two exponentials that each bring half of the mean.

Two moments, 1/k ≤ c < 1/(k − 1): k − 1 phases with probability p, else k, all at one rate, where

    p = (kc − √(k(1 + c) − k²c)) / (1 + c).

Three moments (Johnson and Taaffe): two Erlang laws of one order k. If θ is the mean of the branch
that is drawn, E Xʲ = E θʲ · k(k + 1)⋯(k + j − 1)/kʲ. That fixes three moments of θ, and so a law on
two points, which are positive once k is large enough.
"""

import math

from ..._errors import ModelError
from ..._laws.law import Law
from ..._laws.phase_type import HyperExponential
from .fitted import MAX_PHASES, Parts, phases_of

ROUNDING = 1e-10


def match_moments(law: Law, moments: int, phases: int | None) -> Parts:
    mean, scv = law._mean, law.scv
    third = law.moment(3) / mean**3 if moments == 3 else 0.0
    if math.inf in (scv, third):
        raise ModelError(
            f"the {'second' if scv == math.inf else 'third'} moment is infinite, and "
            "no phase-type distribution has that; leave out moments= to approximate its tail"
        )
    most = phases or MAX_PHASES
    parts = _two(scv) if scv * most >= 1 - ROUNDING else None
    if parts and moments == 3 and not math.isclose(_third(parts), third, rel_tol=ROUNDING):
        parts = _three(scv, third)
    if not parts or phases_of(parts) > most:
        needs = f"{phases_of(parts):,}" if parts else f"more than {most:,}"
        raise ModelError(
            f"matching {moments} moments with scv {scv:.4g} takes {needs} phases, and "
            f"{'phases' if phases else 'the limit'} is {most:,}; "
            "leave out moments= for the nearest distribution of that size"
        )
    return [(weight, k, mean * share) for weight, k, share in parts]


def _two(scv: float) -> Parts:
    if scv > 1 + ROUNDING:
        law = HyperExponential(mean=1, scv=scv)
        return [(p, 1, 1 / rate) for p, rate in zip(law._weights, law._rates, strict=True)]
    k = math.ceil((1 - ROUNDING) / scv)
    if abs(k * scv - 1) <= ROUNDING:
        return [(1.0, k, 1.0)]
    p = (k * scv - math.sqrt(k * (1 + scv - k * scv))) / (1 + scv)
    return [(1 - p, k, k / (k - p)), (p, k - 1, (k - 1) / (k - p))]


def _third(parts: Parts) -> float:
    return sum(p * mean**3 * (1 + 1 / k) * (1 + 2 / k) for p, k, mean in parts)


def _three(scv: float, third: float) -> Parts | None:
    for k in range(1, MAX_PHASES + 1):
        u2, u3 = (1 + scv) / (1 + 1 / k), third / ((1 + 1 / k) * (1 + 2 / k))
        if min(u2 - 1, u3 / u2**2 - 1) > ROUNDING:
            # The two points are the roots of θ² − total·θ + product.
            total, product = (u3 - u2) / (u2 - 1), (u3 - u2**2) / (u2 - 1)
            high = (total + math.sqrt(total**2 - 4 * product)) / 2
            low = product / high
            rare = (u2 - 1) / (u2 - 1 + (high - 1) ** 2)
            return [(1 - rare, k, low), (rare, k, high)]
    return None
