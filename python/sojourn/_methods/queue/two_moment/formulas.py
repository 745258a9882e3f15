"""The two-moment formulas for the mean wait, in mean service times.

With s servers, arrival rate λ, load ρ, retrial rate θ, and scvs a of the gaps and b of the service,
one server with the same λ and ρ has

    W(M/M/1) = ρ² / (λ(1 − ρ)) + ρ / (θ(1 − ρ)),                              (6.13)
    W(GI/GI/1) ≈ F(a + b) g W(M/M/1),   F(x) = (θρx + 2λ) / (2(θρ + λ)),      (6.14, 6.15)

where g corrects for arrivals that are not Poisson, or is 1. That formula at M/M/1, M/D/1 and D/M/1
(6.16, 6.17) divides the waits of the base systems M/M/s, M/D/s and D/M/s to give the quotients Qᵢ,
and the quotient of GI/GI/s is interpolated between them.

Source: Boualem, "Approximation des caractéristiques des systèmes d'attente par la méthode
d'interpolation des deux moments", after Kimura. The numbers are those of its equations.
"""

import math
from collections.abc import Sequence
from typing import Any

from .bases import BASES, Base, base_at, base_wait
from .point import Point

Weights = tuple[float, float, float]

_MOST_QUOTIENT = 1.1
"""Many servers never wait much longer than one of the same total speed, so a quotient above this
means that the formula is near its pole.
"""


def markov_wait(p: Point) -> float:
    """W(M/M/1), 6.13."""
    return (p.load / p.arrival_rate + 1 / p.retrial_rate) * p.load / (1 - p.load)


def variability(p: Point, scvs: float) -> float:
    """F, at the sum of two scvs."""
    slowness = p.arrival_rate / p.retrial_rate
    return (p.load * scvs + 2 * slowness) / (2 * (p.load + slowness))


def ln_correction(load: float, a: float, b: float) -> float:
    """ln g, of Krämer and Langenbach-Belz. In light traffic g itself underflows."""
    if a > 1:
        return -(1 - load) * (a - 1) / (a + 4 * b)
    return -2 * (1 - load) * (1 - a) ** 2 / (3 * load * (a + b)) if a + b else -math.inf


def single_server(p: Point, correction: bool) -> float:
    """W(GI/GI/1): 6.15, or 6.14 without the correction."""
    g = math.exp(ln_correction(p.load, p.a, p.b)) if correction else 1.0
    return variability(p, p.a + p.b) * g * markov_wait(p)


def harmonic_weights(p: Point) -> Weights:
    """k, the hᵢ of 6.7 and 6.10."""
    return p.a + p.b - 1, 1 - p.b, 1 - p.a


def linear_weights(p: Point) -> Weights:
    """The lᵢ of 6.6 and 6.9, in proportion to kᵢ W(βᵢ, 1 server). With a = 1, l₁ is 6.22."""
    k1, k2, k3 = harmonic_weights(p)
    whole, half = variability(p, p.a + p.b), variability(p, 1)
    # D/D/s without retrials waits 0 whatever the weights.
    return (k1 / whole, k2 * half / whole, k3 * half / whole) if whole else (k1, k2, k3)


def page_weights(p: Point) -> Weights:
    """The weights of 6.24, which multiply waits and not quotients."""
    return p.a * p.b, p.a * (1 - p.b), (1 - p.a) * variability(p, p.b) / variability(p, 1)


def linear(p: Point, correction: bool) -> float:
    """W(GI/GI/1) Σ lᵢ Qᵢ, 6.6 and 6.11. The single-server waits cancel, to 6.23 or g × 6.25."""
    if (known := _needs_no_interpolation(p, correction)) is not None:
        return known
    ln_g = ln_correction(p.load, p.a, p.b) if correction else 0.0
    return _mixed(p, harmonic_weights(p), [ln_g - _ln_g(p, base, correction) for base in BASES])


def harmonic(p: Point, correction: bool) -> float:
    """W(GI/GI/1) / Σ (kᵢ / Qᵢ), 6.7 and 6.10. It is infinite near its pole and past it."""
    if (known := _needs_no_interpolation(p, correction)) is not None:
        return known
    if base_wait(BASES[0], p) == 0:
        return 0.0
    total = 0.0
    for k, base in zip(harmonic_weights(p), BASES, strict=True):
        if k:
            q = quotient(p, base, correction)
            total += k / q if q else k * math.inf
    if not total > (1 / _MOST_QUOTIENT if p.a > 1 else 0):
        return math.inf
    return single_server(p, correction) / total


def page(p: Point, correction: bool) -> float:
    """Page's interpolation, 6.24. It has no single-server wait for the correction to act on."""
    return _mixed(p, page_weights(p))


def allen_cunneen(p: Point, correction: bool) -> float:
    return (p.a + p.b) / 2 * base_wait(BASES[0], p)


def cosmetatos(p: Point, correction: bool) -> float:
    s = p.servers
    excess = (1 - p.load) * (s - 1) * (math.sqrt(4 + 5 * s) - 2) / (16 * p.load * s)
    return (1 + excess) / 2 * base_wait(BASES[0], p)


def quotient(p: Point, base: Base, correction: bool) -> float:
    """Qᵢ, 6.1 and 6.8."""
    alone = variability(p, base.a + base.b) * markov_wait(p)
    return _times_exp(base_wait(base, p) / alone, -_ln_g(p, base, correction))


def equations(p: Point, unit: float) -> dict[str, Any]:
    """The value of each of the equations 6.13 to 6.25, for a mean service time of `unit`."""
    regular, poisson = p._replace(a=0, b=1), p._replace(a=1)
    plain = _mixed(p, harmonic_weights(p))
    corrected = _mixed(p, harmonic_weights(p), [-_ln_g(p, base, True) for base in BASES])
    values: dict[str, Any] = {
        "6.13": (unit * markov_wait(p), unit * variability(p, 1) * markov_wait(p)),
        "6.14": unit * single_server(p, False),
        "6.15": unit * single_server(p, True),
        "6.16": unit * single_server(regular, False),
        "6.17": unit * single_server(regular, True),
        "6.18": unit * plain,
        "6.19": unit * corrected,
        "6.22": linear_weights(poisson)[0],
        "6.23": unit * plain,
        "6.24": unit * page(p, False),
        "6.25": unit * corrected,
    }
    if markov := base_wait(BASES[0], p):
        values["6.20"] = _mixed(p, harmonic_weights(poisson)) / markov
        values["6.21"] = base_wait(BASES[1], p) / markov
    return dict(sorted(values.items()))


def _needs_no_interpolation(p: Point, correction: bool) -> float | None:
    """The wait of an ordinary base system, or of one server, where every quotient is 1."""
    if base := base_at(p):
        return base_wait(base, p)
    if p.servers == 1 or variability(p, p.a + p.b) == 0:
        return single_server(p, correction)
    return None


def _ln_g(p: Point, base: Base, correction: bool) -> float:
    return ln_correction(p.load, base.a, base.b) if correction else 0.0


def _mixed(p: Point, weights: Weights, exponents: Sequence[float] = (0, 0, 0)) -> float:
    """Σ weight × e^exponent × W(βᵢ, s servers). A base with no weight is never solved."""
    terms = zip(weights, BASES, exponents, strict=True)
    return sum((k * _times_exp(base_wait(base, p), x) for k, base, x in terms if k), start=0.0)


def _times_exp(value: float, exponent: float) -> float:
    """value × e^exponent, where the second factor alone may overflow."""
    if value == 0 or exponent == 0:
        return value
    total = math.log(value) + exponent
    return math.exp(total) if total < 700 else math.inf
