"""Tests of what queueing models assume about a log.

An assumption fails only if the departure from it is both unlikely to be chance and large enough to
matter: in a million rows, every test rejects something.

Steady rate. Of m equal periods, each holds about N arrivals. If gaps are independent with squared
coefficient of variation c², the count has variance near c²N, and the sum of (count − N)² / (c²N) is
near χ² with m − 1 degrees of freedom.

Independence. With r(k) the autocorrelation of the ranks at lag k, n Σ r(k)² is near χ² with as many
degrees of freedom as lags (Box and Pierce). Ranks keep a few huge values from deciding.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from .._types import Floats
from .words import figure

CHANCE = 1e-3
FEWEST = 50
MOST = 1_000_000
PERIODS = 10
LAGS = 10
WIDEST_STEADY = 2.0
"""A rate that varies by this factor is never called steady, even if chance could explain it."""


@dataclass(frozen=True)
class Check:
    key: str
    assumption: str
    holds: bool
    evidence: str
    failure: str
    """What is the case instead, as a clause."""
    statistic: float
    is_conclusive: bool = True
    """False if chance could hide a large departure."""

    @property
    def verdict(self) -> bool | None:
        """Whether the assumption holds, or None if the log cannot tell."""
        return None if self.holds and not self.is_conclusive else self.holds

    def to_dict(self) -> dict[str, object]:
        return {"holds": self.verdict, "statistic": self.statistic, "evidence": self.evidence}


def scv(values: Floats) -> float:
    mean = values.mean()
    return float((values / mean).var()) if mean > 0 else 0.0


def order_checks(times: Floats, durations: Floats) -> list[Check]:
    """The assumptions of every model with independent gaps and durations."""
    if len(times) < FEWEST:
        return []
    gaps = np.diff(times)
    gap_ranks, duration_ranks = _ranks(gaps[:MOST]), _ranks(durations[:MOST])
    return [
        _steady(times, gaps),
        _uncorrelated("gaps", gap_ranks),
        _uncorrelated("durations", duration_ranks),
        _unrelated(gap_ranks, duration_ranks),
    ]


def shape_checks(times: Floats, durations: Floats) -> list[Check]:
    """The further assumptions of M/M/c."""
    if len(times) < FEWEST:
        return []
    return [_exponential("gaps", np.diff(times)), _exponential("durations", durations)]


def _steady(times: Floats, gaps: Floats) -> Check:
    span = times[-1] - times[0]
    inner = np.searchsorted(times, times[0] + span * np.arange(1, PERIODS) / PERIODS)
    counts = np.diff([0, *inner, len(times)])
    mean = counts.mean()
    # Even a metronome's counts differ by one.
    chance = special.chdtrc(PERIODS - 1, ((counts - mean) ** 2).sum() / (scv(gaps) * mean + 1))
    swing = float(np.ptp(counts) / mean)
    low, high = (figure(count * PERIODS / span) for count in (counts.min(), counts.max()))
    steady = bool(chance > CHANCE or swing < 0.1)
    evidence = f"{low} to {high} per second, over tenths of the log"
    if chance > CHANCE and swing > 0.3:
        evidence += "; gaps this variable swing as much by chance"
    return Check(
        "steady_rate",
        "The arrival rate is steady",
        steady,
        evidence,
        "the arrival rate drifts",
        swing,
        is_conclusive=bool(counts.max() < WIDEST_STEADY * counts.min()),
    )


def _ranks(values: Floats) -> Floats:
    """Ranks with mean 0 and variance 1, or zeros. Rounding error must not order equal values."""
    ranks = pd.Series(np.round(values / (values.mean() or 1), 7)).rank().to_numpy()
    return np.asarray((ranks - ranks.mean()) / (ranks.std() or 1))


def _uncorrelated(what: str, ranks: Floats) -> Check:
    r = np.array([ranks[k:] @ ranks[:-k] for k in range(1, LAGS + 1)]) / len(ranks)
    chance = special.chdtrc(LAGS, len(ranks) * (r @ r))
    lag = int(np.abs(r).argmax())
    evidence = f"rank correlation {r[0]:.2f} at lag 1"
    if lag > 0:
        evidence += f", {r[lag]:.2f} at lag {lag + 1}"
    return Check(
        f"independent_{what}",
        f"Successive {what} are independent",
        bool(chance > CHANCE or (abs(r[lag]) < 0.05 and abs(r.sum()) < 0.1)),
        evidence,
        f"successive {what} are correlated",
        float(r[0]),
    )


def _unrelated(gaps: Floats, durations: Floats) -> Check:
    n = len(durations) - 1
    before, after = float(gaps[:n] @ durations[1:]) / n, float(gaps[:n] @ durations[:-1]) / n
    r = max(before, after, key=abs)
    return Check(
        "durations_unrelated_to_gaps",
        "Durations do not depend on gaps",
        bool(special.chdtrc(2, n * (before**2 + after**2)) > CHANCE or abs(r) < 0.05),
        f"rank correlation {r:.2f} with the gap {'before' if r == before else 'after'}",
        "durations depend on gaps",
        r,
    )


def _exponential(what: str, values: Floats) -> Check:
    sample = np.sort(values[:: len(values) // MOST + 1])
    n, spread = len(sample), scv(values)
    cdf = -np.expm1(-sample / (sample.mean() or 1))
    distance = np.abs(cdf - (np.arange(n) + 0.5) / n).max()
    # The sample scv of n exponentials has variance 4 / n. It sees the far tail, which moves waits.
    close = distance < max(0.05, special.kolmogi(CHANCE) / n**0.5)
    return Check(
        f"exponential_{what}",
        f"{what.capitalize()} are exponential",
        bool(close and abs(np.log(spread or 1e-9)) < max(0.1, 8 / n**0.5)),
        f"scv {figure(spread)}, against 1; the cdfs differ by up to {distance:.2f}",
        f"{what} are not exponential (scv {figure(spread)})",
        spread,
    )
