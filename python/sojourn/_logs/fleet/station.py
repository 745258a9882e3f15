"""The station that a fleet's log shows, which a replay keeps unless it is told otherwise.

A replay balances afresh, so the requests that a slow replica served go to all. Their durations are
therefore brought back to the usual pace, and the slow replica keeps its own.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._laws import checks
from ..._laws.schedule import Schedule
from ..._models.facility import Facility
from ..._models.station_arguments import ARGUMENTS
from ..._types import Floats
from ..recording import Logged
from ..wording import counted, quoted, spelt
from .paces import odd_paces
from .presence import presence_in
from .slowdowns import Paces, Slowdown, find_paces

_MOST_NAMED = 5


def logged_station(trace: Logged) -> dict[str, Any]:
    """The arguments of `replay` that a fleet's log implies. Another log implies none."""
    if trace._replicas is None:
        return {}
    station: dict[str, Any] = {"replicas": trace._once(presence_in).replicas}
    if observed := trace._observed:
        servers = "inf" if observed.servers == math.inf else int(observed.servers)
        station |= {"servers": servers, "discipline": observed.discipline}
    return station


def paces_in(trace: Logged) -> dict[int, float]:
    """The pace of each replica that stands out, by its code. If it changed, this is the slower."""
    return trace._once(_paces).slowest


def has_slowdowns(trace: Logged) -> bool:
    """Whether a replica's pace changed during the log, which a replay can only approximate."""
    return bool(trace._once(_paces).slowdowns)


def _paces(trace: Logged) -> Paces:
    replicas, responses = trace._replicas, trace._responses
    if replicas is None or responses is None or trace.durations is None:
        return Paces({}, [])
    # Waits come in runs, and new replicas can shift the median. Both would pass for slowdowns.
    if knows_services(trace) and not _has_turnover(trace):
        return find_paces(replicas.codes, trace.durations, len(replicas.names))
    times = trace.durations if knows_services(trace) else responses
    return Paces(odd_paces(replicas.codes, times, len(replicas.names)), [])


def _has_turnover(trace: Logged) -> bool:
    """Whether some replicas were replaced by others."""
    presence = trace._once(presence_in)
    return bool(presence.names > presence.counts.max())


def knows_services(trace: Logged) -> bool:
    """Whether each duration is its own request's service time."""
    if trace._observed:
        return not trace._observed.calibrated
    return trace._recording.includes_waiting is False


def odd_replicas_in_words(trace: Logged) -> str | None:
    """Sentences that name the replicas that are slower or faster than the rest, and when."""
    slowdowns = trace._once(_paces).slowdowns[:_MOST_NAMED]
    sentences = [_which_are_odd(trace), *(_when_slow(trace, each) for each in slowdowns)]
    return " ".join(filter(None, sentences)) or None


def _when_slow(trace: Logged, slowdown: Slowdown) -> str:
    assert trace._replicas is not None
    begin, end = (f"{trace.times[row]:.0f} s" for row in (slowdown.first, slowdown.stop - 1))
    is_slow_within = slowdown.pace_within < slowdown.pace_elsewhere
    if slowdown.first == 0:
        period = f"until about {end}" if is_slow_within else f"from about {end} on"
    elif slowdown.stop == len(trace):
        period = f"from about {begin} on" if is_slow_within else f"until about {begin}"
    elif is_slow_within:
        period = f"from about {begin} to {end}"
    else:
        period = f"until about {begin}, and from {end} on"
    return f"Replica {quoted(trace._replicas.names[slowdown.code])} was that slow only {period}."


def _which_are_odd(trace: Logged) -> str | None:
    paces = trace._once(paces_in)
    if not (paces and trace._replicas):
        return None
    codes = sorted(paces, key=lambda code: -abs(math.log(paces[code])))
    names = [quoted(trace._replicas.names[code]) for code in codes[:_MOST_NAMED]]
    what = "service times" if knows_services(trace) else "logged durations"
    if len(codes) == 1:
        pace = paces[codes[0]]
        return (
            f"Replica {names[0]} is {'slower' if pace < 1 else 'faster'} than the others: its "
            f"{what} are {1 / pace:.2f} times theirs."
        )
    each = [f"{name} ({1 / paces[code]:.2f})" for name, code in zip(names, codes, strict=False)]
    more = f" and {len(codes) - len(each):,} more" if len(codes) > len(each) else ""
    slower = sum(pace < 1 for pace in paces.values())
    how = "slower" if slower == len(paces) else "slower or faster" if slower else "faster"
    return (
        f"{len(codes):,} replicas are {how} than the others, by these factors in their {what}: "
        f"{', '.join(each)}{more}."
    )


def work_at_usual_pace(trace: Logged) -> Floats:
    """The service times that a fleet's requests would have had if no replica stood out."""
    assert trace._replicas is not None and trace.durations is not None
    paces = trace._once(_paces).of_requests(trace._replicas.codes, len(trace._replicas.names))
    return np.multiply(paces, trace.durations, out=paces)


class WhatIf(NamedTuple):
    """The station of a replay with the log's defaults filled in, and the work that it is given."""

    station: dict[str, Any]
    durations: Floats | None
    caveats: list[str]


def what_if(trace: Logged, given: Mapping[str, Any], traffic: float = 1.0) -> WhatIf:
    """The station that these arguments of `replay` make of the logged one."""
    station = logged_station(trace)
    if isinstance(logged := station.get("replicas"), Schedule):
        presence = trace._once(presence_in)
        pressed = presence.edges[0] + (presence.edges - presence.edges[0]) / traffic
        is_scaled = given.get("autoscaler") is not None
        following = presence._replace(edges=pressed).replicas
        station["replicas"] = int(logged.values[0]) if is_scaled else following
    if given.get("pools") is not None:
        station.pop("servers", None)
    station |= given
    odd = odd_replicas_in_words(trace)
    if not odd or trace.durations is None:
        return WhatIf(station, trace.durations, [])

    is_listed = checks.is_list(given.get("pace"))
    if reason := _why_paces_are_lost(trace, station, is_listed):
        spread = f"The replay spreads the difference in pace over all replicas, since {reason}."
        return WhatIf(station, trace.durations, [odd, spread])
    if is_listed:
        replaced = "The paces that are given replace the logged ones, and 1 is the usual pace."
        return WhatIf(station, work_at_usual_pace(trace), [odd, replaced])
    factor = checks.positive("pace", given.get("pace", 1))
    paces = _kept_paces(trace._once(paces_in), station["replicas"])
    station["pace"] = [factor * pace for pace in paces]
    kept = (
        "In the replay, a replica that stands out keeps its pace, and every other has the usual "
        "one. In Python, replay(pace=[1, 1, ...]) makes them all alike."
    )
    if has_slowdowns(trace):
        kept += (
            " One whose pace changed has its slower pace throughout, so the figures are "
            f"approximate. To look at one period, give {spelt('since')} and {spelt('until')}."
        )
    return WhatIf(station, work_at_usual_pace(trace), [odd, kept])


def balancing_notes(trace: Logged, facility: Facility, given: Mapping[str, Any]) -> list[str]:
    """The notes on what a replay of a fleet's log has assumed."""
    if trace._replicas is None:
        return []
    notes = []
    if "replicas" not in given and facility.autoscaler is None:
        presence = trace._once(presence_in)
        turnover = "" if presence.is_steady else f", under {presence.names:,} names in all"
        notes.append(f"The replay keeps the log's {presence}{turnover}.")
    if "servers" not in given and facility.pools is None and trace._observed is None:
        notes.append("The log does not say how many servers a replica has, so each has one.")
    if "balancer" not in given and facility.is_fleet:
        notes.append("Requests are balanced afresh by round robin, whichever replica they had.")
    return notes


def _why_paces_are_lost(trace: Logged, station: dict[str, Any], is_listed: bool) -> str | None:
    """Why the replicas that stand out cannot be told from the rest in this replay."""
    if not knows_services(trace):
        return "the service time of each request is not known"
    if is_listed:
        return None
    replicas = ARGUMENTS["replicas"].check("replicas", station["replicas"])
    if isinstance(replicas, Schedule) or station.get("autoscaler") is not None:
        return "the number of replicas changes"
    if _has_turnover(trace):
        return "replicas were replaced by others"
    if replicas <= len(trace._once(paces_in)):
        return f"{counted(replicas, 'replica')} would leave no usual one"
    return None


def _kept_paces(paces: dict[int, float], count: float) -> list[float]:
    """A pace for each of `count` replicas. Those that stand out keep their places if they can."""
    kept = [paces.get(code, 1.0) for code in range(int(count))]
    free = (code for code in range(int(count)) if code not in paces)
    for code, pace in paces.items():
        if code >= count:
            kept[next(free)] = pace
    return kept
