"""`replay`: a log's own customers, in their own order, through a station."""

import warnings
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np

from ..._errors import AccuracyWarning, ModelError, shown
from ..._laws import checks
from ..._laws.given import as_law
from ..._laws.language_model import LanguageModel
from ..._models.calls.client import Client, client_argument
from ..._models.facility import DISCIPLINES, PRIORITIES, Facility
from ..._models.station_arguments import StationArguments, checked_facility, takes_station
from ..._models.workable import require_steps_alone
from ..._progress import Task
from ..._types import Floats
from ..coarse import stamp_step
from ..fleet.station import balancing_notes, has_slowdowns, what_if
from ..resolution import resolution_of
from ..trace import Trace
from . import Replay, reopen
from .language import (
    burst_note,
    doubts_of_fit,
    fitted_station,
    notes_on_server,
    with_logged_tokens,
    with_steps_of,
)
from .misreading import caveats_of, warn_of_misreading
from .outages import ending_notes
from .pools import is_by_service
from .requirements import require_replayable
from .scenario import station_as_stored
from .station_notes import batch_notes, blocking_notes, skill_notes
from .traffic import checked_traffic, closed_loop_notes, traffic_notes, with_traffic
from .tree_result import TreeReplay
from .tree_verb import replay_trees

_MOST_CLASSES_NAMED = 20
_SECONDS_PER_VISIT = 2e-7


@takes_station()
def replay(
    trace: Trace,
    *,
    traffic: float = 1,
    client: Client | Mapping[str, Client] | None = None,
    service: Any = None,
    closed: bool | None = None,
    spread: bool | None = None,
    seed: int | None = None,
    **station: Unpack[StationArguments],
) -> Replay:
    """What exactly these customers meet, from an empty system.

    Args:
        trace: from `read_trace`, or `Trace(times, durations)`.
        traffic: presses the arrivals so many times closer together.
        client: a `Client`, with a timeout and retries. A retry brings the same work, and a backoff
            with jitter makes the result simulated. With trees it sends the requests, and a mapping
            such as `client={"db": ...}` gives one for the calls to a service.
        service: a distribution from which to draw durations, in place of the log's. The result is
            then simulated, not exact. Or a `LanguageModel`, which serves the log's prompts and
            outputs, or draws its own if the log has none. A fitted one brings its `servers`.
        closed: each user sends the next request after its own reply and the pause that the log
            shows. By default the arrivals stay where they are.
        spread: arrivals are scattered within the step of their stamps. The result is simulated.
        seed: for all that is drawn: services, the scattering, and whatever the station draws.
        **station: the arguments of a `Station`, with times in seconds. A `Schedule` of `servers`
            is on the clock of `trace.times`. With classes, `discipline` may also be "priority" or
            "preemptive": the classes go in the sorted order of their names, or in that of their
            categories. The `skills` of `pools` name those classes too. A batch takes the duration
            of its first customer. A `patience`, `setup` or `vacation` that is not fixed makes the
            result simulated, and so does a chance of `balking`.
            A trace with replicas keeps its logged `replicas`, `servers` and
            `discipline` by default, and is balanced afresh. With trees of calls, each of these
            and `service` is one value for all services, or a mapping such as `servers={"db": 3}`.
            A service that is not named stays as it was observed.

    Returns:
        A `Result`, with `customers`: a DataFrame with a row for each. With trees, its figures are
        those of whole requests, and each service's are under `stations[name].`

    Warns:
        AccuracyWarning: if the durations seem to include waiting; if the log does not fit its
            `observed_servers`, or a replay of the logged system is far from it; or if it calls for
            `closed` or `spread` and neither True nor False is given. On a language model, also
            if the answer goes beyond the log of its fit, or `traffic` makes the log a burst.

    Examples:
        >>> sj.replay(sj.Trace([0, 1, 2], [2, 2, 2]), servers=1)["wait.mean"]
        1.0
    """
    options: dict[str, Any] = {"service": service, "closed": closed, "spread": spread}
    result = replay_as_told(trace, traffic=traffic, client=client, seed=seed, **options, **station)
    warned = warn_of_misreading(trace, **options, stacklevel=3)
    for doubt in result._doubts if isinstance(result, TreeReplay) else result._warnings:
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    caveats = caveats_of(trace, service=service, balancer=station.get("balancer"))
    result.notes = tuple(dict.fromkeys((*warned, *result.notes, *caveats)))
    return result


def replay_as_told(
    trace: Trace,
    *,
    traffic: float = 1,
    client: Client | Mapping[str, Client] | None = None,
    service: Any = None,
    closed: bool | None = None,
    spread: bool | None = None,
    seed: int | None = None,
    **station: Unpack[StationArguments],
) -> Replay:
    """`replay` without its warnings."""
    if not isinstance(trace, Trace):
        raise ModelError(
            f"trace is {shown(trace)}; it must be a Trace, from read_trace(path) or "
            "Trace(times, durations)"
        )
    require_flags(closed=closed, spread=spread)
    traffic = checked_traffic(trace, traffic, closed)
    seed = None if seed is None else checks.whole("seed", seed, least=0, most=2**64)
    seeds = np.random.SeedSequence(seed)
    if trace._trees:
        if spread:
            raise ModelError(
                "spread scatters the arrivals of a log with coarse stamps, and spans have fine "
                "ones; leave it out for a trace with trees of calls"
            )
        _require_no_language_model(service)
        loop = _closed_loop(trace) if closed else {}
        options = {"traffic": traffic, "service": service, "entropy": seeds.entropy}
        with Task("replay", seconds=len(trace._trees.visits) * _SECONDS_PER_VISIT):
            return replay_trees(trace, station, client=client, loop=loop, **options)
    for name, value in {**station, "client": client, "service": service}.items():
        if is_by_service(name, value):
            raise ModelError(
                f"{name} is a mapping by service, which needs a trace with trees of calls; give "
                f"one {'Client' if name == 'client' else 'value'}, or read the spans with "
                "observed_servers={...}"
            )
    assert not isinstance(client, Mapping)
    language = with_logged_tokens(service, trace) if isinstance(service, LanguageModel) else None
    given = {**fitted_station(service), **station}
    arguments, durations, caveats = what_if(trace, given, traffic)
    facility, _ = checked_facility(arguments, (*DISCIPLINES, *PRIORITIES))
    fleet_notes = [*balancing_notes(trace, facility, given), *caveats]
    is_approximate = has_slowdowns(trace) and not checks.is_list(station.get("pace"))
    trace = with_traffic(trace, traffic)
    require_replayable(facility, trace)
    if language is not None:
        require_steps_alone(facility)
        facility = with_steps_of(facility, language)
        service = None if trace._tokens else language  # Only a service is drawn from.
        durations = np.full(len(trace), language._mean)
    elif service is not None:
        service = as_law("service", service)
        durations = service.rvs(len(trace), seeds.spawn(1)[0])
    if durations is None:
        raise ModelError(
            "this trace has no durations. Name their column in read_trace, with duration= or end=, "
            "or give replay a distribution as service="
        )
    if trace.times[-1] == trace.times[0] and not durations.any():
        raise ModelError("this trace takes no time: all arrive at once, and every duration is 0")

    observed = trace._observed if service is None and language is None else None
    fields: dict[str, Any] = (
        station_as_stored(facility)
        | client_argument(client)
        | {
            "times": trace.times,
            "durations": durations,
            "service": service,
            "entropy": seeds.entropy,
            "start": trace.start,
            "approximate": is_approximate
            or bool(observed and (observed.calibrated or observed.refutation)),
        }
    )
    is_as_logged = durations is trace.durations or service is not None
    if is_as_logged and (unit := trace._once(resolution_of)):
        fields["resolution"] = tuple(unit)
    notes = [f"These {len(trace):,} customers, from an empty system; times are in seconds."]
    notes += [*traffic_notes(traffic), *fleet_notes]
    if language is not None:
        fields["language"] = language
        notes += notes_on_server(facility, language, has_servers="servers" in station)
    if trace._classes:
        fields |= {"classes": trace._classes.codes, "class_names": trace._classes.texts}
    if facility.discipline in PRIORITIES:
        names = ", ".join(fields["class_names"][:_MOST_CLASSES_NAMED])
        notes.append(f"The classes go in this order: {names}.")
    if spread and (step := stamp_step(trace)):
        fields["step"] = step
        notes.append(f"Arrivals are scattered at random within the {step:g} s of their stamps.")
    if closed:
        fields |= _closed_loop(trace)
        notes += closed_loop_notes(trace)
    elif client is None or not client._cancels:
        if overloads := overload_notes(facility, _work_of(trace.times, durations)):
            notes += overloads
        elif not _is_limited(facility):
            notes += skill_notes(facility, trace, durations)
    with Task("replay", seconds=len(trace) * _SECONDS_PER_VISIT):
        result = reopen(**fields)
    notes += batch_notes(result._records.short_starts, is_closed=bool(closed))
    notes += blocking_notes([facility])
    ending = ending_notes(result._records)
    doubts = [] if language is None else doubts_of_fit(language, result._records)
    burst = None if language is None or closed else burst_note(facility, result._records)
    bursts = [] if burst is None else [burst]
    result._warnings = (*doubts, *bursts) if traffic > 1 else tuple(doubts)
    result.notes = (*ending, *doubts, *bursts, *notes, *trace.notes)
    return result


def _closed_loop(trace: Trace) -> dict[str, Any]:
    """The fields of a scenario that close its loop."""
    if trace._users is None or trace._responses is None:
        raise ModelError(
            "a closed replay needs the users and their durations. Name the column of users in "
            "read_trace, with user="
        )
    return {"users": trace._users.codes, "responses": trace._responses}


def _require_no_language_model(service: Any) -> None:
    services = service.values() if isinstance(service, Mapping) else [service]
    if any(isinstance(each, LanguageModel) for each in services):
        raise ModelError(
            "a trace with trees of calls cannot be replayed on a LanguageModel. Give the model to "
            "a station of trace.model(), and solve that"
        )


def require_flags(**flags: object) -> None:
    for name, flag in flags.items():
        if not isinstance(flag, bool | np.bool_ | None):
            raise ModelError(f"{name} is {shown(flag)}; it must be True or False")


def _work_of(times: Floats, durations: Floats) -> float:
    """The work that arrives in a second; 0 if all arrive at one instant."""
    span = times[-1] - times[0]
    return float(durations[:-1].sum() / span) if span else 0.0


def _is_limited(facility: Facility) -> bool:
    """Whether a load above 1 says nothing of how the line would go on."""
    return bool(facility.turns_away or facility.patience or facility.roster)


def overload_notes(facility: Facility, work: float) -> list[str]:
    if _is_limited(facility) or not work:
        return []
    if (load := work / facility.full_rate) <= 1:
        return []
    return [
        f"The load is {load:.3g}: work arrives faster than it is done, so a longer log would show "
        "longer waits."
    ]
