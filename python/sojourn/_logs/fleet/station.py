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
from ..wording import counted, quoted
from .paces import odd_paces
from .presence import presence_in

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
    """The pace of each replica that stands out, by its code."""
    times = trace.durations if knows_services(trace) else trace._responses
    if trace._replicas is None or times is None:
        return {}
    return odd_paces(trace._replicas.codes, times, len(trace._replicas.names))


def knows_services(trace: Logged) -> bool:
    """Whether each duration is its own request's service time."""
    if trace._observed:
        return not trace._observed.calibrated
    return trace._recording.includes_waiting is False


def odd_replicas_in_words(trace: Logged) -> str | None:
    """A sentence that names the replicas that are slower or faster than the rest."""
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
    paces = trace._once(paces_in)
    each = np.array([paces.get(code, 1.0) for code in range(len(trace._replicas.names))])
    return np.asarray(trace.durations * each[trace._replicas.codes])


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
    station |= given
    odd = odd_replicas_in_words(trace)
    if not (odd and trace._replicas and trace.durations is not None):
        return WhatIf(station, trace.durations, [])

    paces = trace._once(paces_in)
    is_listed = checks.is_list(given.get("pace"))
    if reason := _why_paces_are_lost(trace, station, is_listed):
        spread = f"Since {reason}, that difference is spread over all replicas here."
        return WhatIf(station, trace.durations, [f"{odd} {spread}"])
    work = work_at_usual_pace(trace)
    if is_listed:
        return WhatIf(station, work, [f"{odd} The paces given replace that: 1 is the usual pace."])
    count, factor = station["replicas"], checks.positive("pace", given.get("pace", 1))
    station["pace"] = [factor * pace for pace in _kept_paces(paces, count)]
    they = "That replica keeps its" if len(paces) == 1 else "Those replicas keep their"
    kept = (
        f"{they} pace here, and every other replica has the usual one. For a fleet without that "
        "difference, give replay a pace of 1 for each replica, as a list."
    )
    return WhatIf(station, work, [f"{odd} {kept}"])


def balancing_notes(trace: Logged, facility: Facility, given: Mapping[str, Any]) -> list[str]:
    """The note on what a replay of a fleet's log has assumed, if it has assumed anything."""
    if trace._replicas is None:
        return []
    notes = []
    if "replicas" not in given and facility.autoscaler is None:
        presence = trace._once(presence_in)
        turnover = "" if presence.is_steady else f", under {presence.names:,} names in all"
        notes.append(f"The replay keeps the log's {presence}{turnover}.")
    if "servers" not in given and trace._observed is None:
        notes.append("The log does not say how many servers a replica has, so each has one.")
    if "balancer" not in given and facility.is_fleet:
        notes.append("Requests are balanced afresh by round robin, whichever replica they had.")
    return [" ".join(notes)] if notes else []


def _why_paces_are_lost(trace: Logged, station: dict[str, Any], is_listed: bool) -> str | None:
    """Why the replicas that stand out cannot be told from the rest in this replay."""
    if not knows_services(trace):
        return "the service time of each request is not known"
    if is_listed:
        return None
    replicas = ARGUMENTS["replicas"].check("replicas", station["replicas"])
    if isinstance(replicas, Schedule) or station.get("autoscaler") is not None:
        return "the number of replicas changes"
    if not trace._once(presence_in).is_steady:
        return "the replicas came and went"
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
