"""The alternating method against its own formulas in SciPy, and the growth of the N roots' cost."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import brentq

import sojourn as sj
from harness import Row, duration, race, timed
from sojourn import _core

LOADS = [
    (r1, r1 * share, r0) for r1 in (0.2, 0.5, 0.9) for share in (0.3, 0.9) for r0 in (0.3, 0.9)
]


def on_brentq(mu1: float, mu2: float, nu: float) -> float:
    """The shared queue's mean response time, for λ = 1 and μ1 ≤ μ2, in plain floats."""
    r1, r2, both = 1 / mu1, 1 / mu2, mu1 + mu2
    linear, cubic = r1 + r2 + r1 * r2, 4 * r1**2 * r2
    a = brentq(lambda x: (linear * x - r2) ** 2 - cubic * x**3, mu1, linear**2 / cubic)

    def phi(x: float) -> float:
        root = math.sqrt(a - x)
        below = (root + math.sqrt(a - r2 / r1)) * (root - math.sqrt(a - 1 / r1))
        return (root + math.sqrt(a - 1)) / below

    scale = (1 - r2) / phi(1)
    b = 1 + mu1 + 2 * mu2
    x = (math.sqrt(b * b + 4 * mu1) - b) / 2
    empty = scale * phi(0)
    odd1 = (1 - r2 - scale * phi(-1)) / 2
    odd2 = (1 - r1 - 2 * mu2 * x * scale * phi(x) / (mu1 * (1 - x))) / 2
    even = (empty, (1 - r2 - empty - odd1) * (1 + mu1), (1 - r1 - empty - odd2) * (1 + mu2))
    odd = (0.0, odd1 * (1 + mu1), odd2 * (1 + mu2))

    def gap(p: tuple[float, float, float], z: float) -> float:
        s = nu * (1 - z)
        last = both / (both + s)
        one, two = (mu1 + last) / (mu1 + 1 + s), (mu2 + last) / (mu2 + 1 + s)
        return p[0] * last / (1 + s) + p[1] * one + p[2] * two + (1 - p[0] - p[1] - p[2]) * last

    def equation(z: float) -> float:
        return gap(even, z) * gap(odd, z) - z * z

    s1, s2 = brentq(equation, 0, 1 - 1e-9), brentq(equation, -1, 0)
    beta = 0.0
    for p in even, odd:
        u1, u2 = 1 - gap(p, s1) / s1, 1 - gap(p, s2) / s2
        beta += u2 / (u2 - u1) / 2
    return (beta / (1 - s1) + (1 - beta) / (1 - s2)) / nu


def alternating_rows() -> Iterator[Row]:
    rates = [(1 / r1, 1 / r2, 2 / r0) for r1, r2, r0 in LOADS]
    yield race(
        f"The formulas of `alternating`, {len(rates)} models",
        "the same formulas on `brentq`",
        lambda: [(_core.AlternatingPair(*row).backlog(None).mean() + 1) / row[2] for row in rates],
        lambda: [on_brentq(*row) for row in rates],
        target=20,
        rtol=1e-9,
    )


def growth(work: str, gaps: Callable[[int], list[sj.Gamma | sj.Deterministic]]) -> Row:
    """The power of N by which the time grows from N = 250 to N = 2,000, at load 0.9."""
    times = []
    for n in 250, 2000:
        laws = gaps(n)
        rate = n / 0.9 / sum(law.mean() for law in laws)
        arguments = [law._kernel for law in laws], range(len(laws)), n // len(laws), rate
        seconds, roots = timed(lambda arguments=arguments: _core.periodic_roots(*arguments))
        assert len(roots) == n
        # Both sides are near 1 after the N-th root, where the transforms themselves underflow.
        s = rate * (1 - roots)
        logs = (
            -s * law.mean() if law.var() == 0 else -np.log1p(s * law.mean() * law.scv) / law.scv
            for law in laws
        )
        np.testing.assert_allclose(np.exp(sum(logs) - n * np.log(roots)), 1, rtol=1e-9)
        times.append(seconds)
    detail = f"{duration(times[0])} for 250 roots, {duration(times[1])} for 2,000"
    power = math.log(times[1] / times[0], 8)
    return Row(work, "N²", power, 2, unit="as a power of N", at_most=True, detail=detail)


def rows() -> Iterator[Row]:
    yield from alternating_rows()
    yield growth("The N roots, batches of N", lambda n: [sj.Deterministic(value=1)])
    yield growth(
        "The N roots, a period of N different laws",
        lambda n: [sj.Gamma(mean=1.5 + math.sin(i), scv=0.7) for i in range(n)],
    )
