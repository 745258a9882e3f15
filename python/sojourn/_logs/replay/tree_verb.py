"""The arguments of `replay` for a trace with trees, where each may differ by service."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..._errors import ModelError, SojournError
from ..._laws.given import as_law
from ..._models.calls.client import Client, client_argument
from ..._models.facility import DISCIPLINES, PRIORITIES, Facility
from ..._models.station_arguments import ARGUMENTS, checked_facility
from ..trace import Trace
from ..trees.work import Work
from .outages import ending_notes
from .pools import is_by_service
from .requirements import require_replayable
from .scenario import stored_fields
from .station_notes import batch_notes, blocking_notes
from .traffic import closed_loop_notes, traffic_notes, with_traffic
from .tree_doubts import waits_counted_twice
from .tree_result import TreeReplay, reopen

_GROSS = 1.5
"""A replay of the logged system that misses the logged mean by this factor is not believed."""


def replay_trees(
    trace: Trace,
    station: Mapping[str, Any],
    *,
    traffic: float,
    client: Any,
    service: Any,
    entropy: Any,
    loop: Mapping[str, Any],
) -> TreeReplay:
    """The trees through their observed services, changed as `station` says.

    `loop` has the fields that close the loop, if it is to be closed.
    """
    work = trace._trees
    assert work is not None
    share = 1.0 if loop else work.visits.sampled_share
    pressed = with_traffic(trace, traffic / share)
    facilities = facilities_of(work, station)
    for code, (name, facility) in enumerate(facilities.items()):
        _require_replayable_at(name, facility, pressed, code)
    laws = {} if service is None else _by_service(work, "service", service)
    pools = [name for name, facility in facilities.items() if facility.servers < math.inf]
    doubts = tuple(waits_counted_twice(work, pools, traffic))
    fields: dict[str, Any] = {
        "times": pressed.times,
        "stations": {name: _stored(facility) for name, facility in facilities.items()},
        "columns": work.steps_by_service._asdict(),
        "rows": work.rows_by_service,
        "services": {name: as_law(f"service[{name}]", law) for name, law in laws.items()},
        "entropy": entropy,
        "start": pressed.start,
        "approximate": bool(work.caveats or doubts) or work.visits.sampled_share < 1,
        **loop,
        **_clients(work, client),
    }
    if trace._classes:
        fields |= {"classes": trace._classes.codes, "class_names": trace._classes.texts}
    result = reopen(**fields)

    notes = ending_notes(result._records)
    notes += [f"These {len(trace):,} requests, from an empty system; times are in seconds."]
    notes += traffic_notes(traffic)
    if share < 1:
        notes.append(
            f"The trace holds {100 * share:.3g}% of all requests, so its arrivals are pressed "
            f"{1 / share:.3g} times closer together, to stand for the whole load."
        )
    notes += batch_notes(result._records.short_starts, is_closed=bool(loop))
    notes += blocking_notes(list(facilities.values()))
    if loop:
        notes += closed_loop_notes(trace)
    else:
        notes += _overload_notes(result, facilities, float(pressed.times[-1] - pressed.times[0]))
    result.notes = tuple(dict.fromkeys((*doubts, *notes, *work.caveats, *trace.notes)))
    result._doubts = doubts
    return result


def _require_replayable_at(name: str, facility: Facility, trace: Trace, code: int) -> None:
    assert trace._trees is not None
    if facility.pools is None or trace._classes is None:
        require_replayable(facility, trace)
        return
    visits = trace._trees.visits
    classes_of_visits = trace._classes.codes[visits.request[visits.service == code]]
    try:
        require_replayable(facility, trace, classes_of_visits)
    except ModelError as error:
        raise ModelError(f"At {name}: {error}") from None


def gross_miss(trace: Trace) -> str | None:
    """A sentence if the replay of the logged system is far from the log."""
    work = trace._trees
    if work is None or not (work.caveats or work.visits.sampled_share < 1):
        return None
    try:
        result = replay_trees(trace, {}, traffic=1, client=None, service=None, entropy=0, loop={})
    except SojournError:
        return None  # The replay that was asked for has an error of its own, if it shares this one.
    logged, replayed = float(work.visits.responses.mean()), result["response.mean"]
    if logged / _GROSS <= replayed <= logged * _GROSS:
        return None
    return (
        "Do not rely on these figures: a replay of the logged system gives a mean response of "
        f"{replayed:.3g} s, and the log has {logged:.3g} s."
    )


def facilities_of(work: Work, station: Mapping[str, Any]) -> dict[str, Facility]:
    """The station of each service: as it was observed, apart from the arguments that are given."""
    unknown = station.keys() - ARGUMENTS.keys()
    checked_facility(dict.fromkeys(unknown))  # This raises the usual error for an unknown name.
    given = {name: _by_service(work, name, value) for name, value in station.items()}
    facilities = {}
    for service in work.visits.services:
        observed = {"servers": work.servers[service], "replicas": work.replicas[service]}
        changes = {name: values[service] for name, values in given.items() if service in values}
        try:
            if changes.get("pools") is not None:
                del observed["servers"]
            elif work.servers[service] == math.inf and "servers" not in changes:
                _require_no_pool_rules(work, service, given)
            facilities[service], _ = checked_facility(
                observed | changes, (*DISCIPLINES, *PRIORITIES), has_calls=True
            )
        except ModelError as error:
            raise ModelError(f"At {service}: {error}") from None
    return facilities


def _require_no_pool_rules(
    work: Work, service: str, given: Mapping[str, Mapping[str, Any]]
) -> None:
    """Raises if a service with unlimited servers is given what only a pool can have."""
    replicas = given.get("replicas", {})
    # Replicas for all services are meant for those that are pools, if there is any.
    has_pool = "servers" in given or "pools" in given or min(work.servers.values()) < math.inf
    is_for_others = has_pool and len(replicas) == len(work.servers)
    if given.get("capacity", {}).get(service) is not None:
        problem = "a capacity does not apply"
    elif replicas.get(service) not in (None, work.replicas[service]) and not is_for_others:
        problem = "replicas change nothing"
    else:
        return
    raise ModelError(
        f"this service has no observed pool, so its servers are unlimited and {problem}. Give its "
        "logged workers in observed_servers, or give it servers too"
    )


def _by_service(work: Work, argument: str, value: Any) -> Mapping[str, Any]:
    """An argument that is one value for all services, or a mapping for some of them."""
    if not is_by_service(argument, value):
        return dict.fromkeys(work.visits.services, value)
    for service in value:
        work.visits.index_of(service, argument)
    return dict(value)


def _clients(work: Work, client: Any) -> dict[str, Any]:
    """The fields of a scenario for one client of the requests, or for a mapping by service."""
    if not isinstance(client, Mapping):
        return client_argument(client)
    clients: dict[str, Client] = {}
    for service, each in _by_service(work, "client", client).items():
        try:
            if client_argument(each):
                clients[service] = each
        except ModelError as error:
            raise ModelError(f"At {service}: {error}") from None
    return {"clients": clients}


def _stored(facility: Facility) -> dict[str, Any]:
    defaults = Facility._field_defaults
    return {
        name: value for name, value in stored_fields(facility).items() if value != defaults[name]
    }


def _overload_notes(
    result: TreeReplay, facilities: Mapping[str, Facility], span: float
) -> Iterator[str]:
    """A sentence for each service whose servers had more to do than fits between the arrivals."""
    for name, facility in facilities.items():
        records = result._records.services[name]
        is_limited = facility.turns_away or facility.patience or records.staffed is not None
        is_limited = is_limited or records.cancelled is not None
        if is_limited or not span or records.servers == math.inf or records.busy is None:
            continue
        # The last request's work comes after the span, so one request's share is left out.
        busy = np.sum(records.busy) * (1 - 1 / len(result._scenario.times))
        if (load := busy / (span * records.servers)) > 1:
            held = ", with the time that it is held for calls" if records.held.any() else ""
            yield (
                f"The load of {name} is {load:.3g}{held}: work arrives faster than it is done, so "
                "a longer trace would show longer waits."
            )
