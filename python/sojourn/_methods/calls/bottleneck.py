"""The bottleneck of a network of calls that was solved exactly: where a request loses most time."""

import math
from collections.abc import Mapping
from contextlib import suppress
from statistics import fmean

from ..._errors import MethodError
from ..._models.facility import SHARING
from ..._models.network import Network
from ..._models.station import Station
from ..._results.result import Result

NOTICEABLE = 0.005
"""A station that costs less than this share of the mean response is no bottleneck."""


def bottleneck_of(
    plain: Network, result: Result, visits: Mapping[str, float], response: float
) -> tuple[str | None, str]:
    """The station at which more servers can save the most time, and a note on it.

    Args:
        plain: the network without calls.
        result: its solution.
        visits: the mean visits of one request to each station.
        response: the mean response time of a request.
    """
    lost = {
        name: visits[name] * _time_lost(station, result.stations[name])
        for name, station in plain.stations.items()
        if station.servers < math.inf
    }
    return bottleneck_among(lost, result.stations, response)


def bottleneck_among(
    lost: Mapping[str, float], stations: Mapping[str, Result], response: float
) -> tuple[str | None, str]:
    """The same, given the mean time that a request has `lost` at each station."""
    worst = max(lost, key=lost.__getitem__, default=None)
    if worst is None or lost[worst] < NOTICEABLE * response:
        return without_waiting(stations)
    share = lost[worst] / response if response < math.inf else 1
    comparison = "more than at any other station"
    if tied := [name for name in lost if name != worst and math.isclose(lost[name], lost[worst])]:
        comparison = f"the same as at {' and '.join(tied)}"
    return worst, (
        f"The bottleneck is {worst}: waiting there makes up {share:.0%} of response.mean, which is "
        f"{comparison}."
    )


def without_waiting(stations: Mapping[str, Result]) -> tuple[str | None, str]:
    """The bottleneck where requests hardly wait: the station that turns most away, if any does."""
    losses = {}
    for name, figures in stations.items():
        with suppress(MethodError):
            losses[name] = figures.prob_loss + figures.prob_abandon
    worst = max(losses, key=losses.__getitem__, default=None)
    if worst is None or not losses[worst] >= NOTICEABLE:
        return None, "No station is a bottleneck: requests hardly wait at any of them."
    return worst, f"The bottleneck is {worst}: {losses[worst]:.1%} of its visits are not served."


def _time_lost(station: Station, figures: Result) -> float:
    """The mean time for which one visit waits, or is slowed by sharing."""
    if station.discipline != SHARING:
        return figures.wait.mean()
    alone = station.service._mean * fmean(1 / pace for pace in station._facility.paces)
    return figures.response.mean() - alone
