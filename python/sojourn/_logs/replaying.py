"""`replay`: a log's own customers, in their own order, through a queue."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._errors import AccuracyWarning, ModelError, shown, unknown
from .._laws import checks
from .._laws.given import as_law
from .._laws.schedule import Schedule
from .._models.facility import DISCIPLINES, PRIORITIES, SHIFT_ENDS
from .._models.station_arguments import checked_facility
from .coarse import coarse_step, stamp_step
from .replay import Replay, reopen
from .resolution import resolution_of
from .trace import Trace
from .users import is_closed_loop
from .waiting import held_by_calls, possible_waiting, waiting_in


def replay(
    trace: Trace,
    *,
    servers: int | Schedule = 1,
    service: Any = None,
    capacity: int | None = None,
    discipline: str = "fifo",
    closed: bool | None = None,
    spread: bool | None = None,
    seed: int | None = None,
    shift_end: str = "finish",
) -> Replay:
    """What exactly these customers meet, from an empty system.

    Args:
        trace: from `read_trace`, or `Trace(times, durations)`.
        servers: how many customers can be served at once; or a `Schedule` of that, on the clock
            of `trace.times`.
        service: a distribution from which to draw durations, in place of the log's. The result is
            then simulated, not exact.
        capacity: how many places there are, those in service included.
        discipline: any of `Queue`. With classes, "priority" and "preemptive" too: the classes go
            in the sorted order of their names, or in that of their categories.
        closed: each user sends the next request after its own reply and the pause that the log
            shows. By default the arrivals stay where they are.
        spread: arrivals are scattered within the step of their stamps. The result is simulated.
        seed: for the draws from `service`, and for the scattering.
        shift_end: as for `Queue`.

    Returns:
        A `Result`, with `customers`: a DataFrame with a row for each.

    Warns:
        AccuracyWarning: if the durations seem to include waiting; if the log does not fit its
            `observed_servers`; or if it calls for `closed` or `spread` and neither True nor False
            is given.

    Examples:
        >>> sj.replay(sj.Trace([0, 1, 2], [2, 2, 2]), servers=1)["wait.mean"]
        1.0
    """
    options: dict[str, Any] = {"service": service, "closed": closed, "spread": spread}
    result = replay_as_told(
        trace,
        servers=servers,
        capacity=capacity,
        discipline=discipline,
        seed=seed,
        shift_end=shift_end,
        **options,
    )
    warned = warn_of_misreading(trace, **options)
    caveats = caveats_of(trace, service=service)
    result.notes = tuple(dict.fromkeys((*warned, *result.notes, *caveats)))
    return result


def warn_of_misreading(
    trace: Trace, *, service: Any, closed: bool | None, spread: bool | None
) -> list[str]:
    """Warns of each way in which a replay would misread this log, and returns the sentences."""
    found = list(misreadings(trace, service, closed, spread))
    for text in found:
        warnings.warn(text, AccuracyWarning, stacklevel=3)
    return found


def misreadings(
    trace: Trace, service: Any, closed: bool | None, spread: bool | None
) -> Iterator[str]:
    if service is None and (waiting := trace._once(waiting_in)):
        yield str(waiting)
    if service is None and trace._observed and trace._observed.refutation:
        yield trace._observed.refutation
    if closed is None and trace._once(is_closed_loop):
        yield (
            "The users in this log wait for their replies, and an open replay sends each request "
            "regardless. Give closed=True (--closed), or closed=False to keep the arrivals."
        )
    if service is not None:
        step = coarse_step(trace, as_law("service", service)._mean)
    else:
        step = trace._once(too_coarse)
    if spread is None and step:
        yield (
            f"The stamps are in steps of {step:g} s, so arrivals come in lumps that make waits of "
            "their own. Give spread=True, or spread=False if they did come so."
        )


def caveats_of(trace: Trace, *, service: Any = None) -> list[str]:
    """The guesses about a log, and the doubts of its durations, that stand beside any answer."""
    if service is not None:
        return list(trace._recording.caveats)
    calls = trace._recording.calls
    doubts = [trace._once(possible_waiting)]
    if calls and not trace._once(waiting_in):
        doubts.append(held_by_calls(calls))
    return [*trace._recording.caveats, *filter(None, doubts)]


def require_flags(**flags: object) -> None:
    for name, flag in flags.items():
        if not isinstance(flag, bool | np.bool_ | None):
            raise ModelError(f"{name} is {shown(flag)}; it must be True or False")


def too_coarse(trace: Trace) -> float | None:
    """The step of the stamps, if it is long against the log's services."""
    return None if trace.durations is None else coarse_step(trace, float(trace.durations.mean()))


def replay_as_told(
    trace: Trace,
    *,
    servers: int | Schedule = 1,
    service: Any = None,
    capacity: int | None = None,
    discipline: str = "fifo",
    closed: bool | None = None,
    spread: bool | None = None,
    seed: int | None = None,
    shift_end: str = "finish",
) -> Replay:
    """`replay` without its warnings."""
    if not isinstance(trace, Trace):
        raise ModelError(
            f"trace is {shown(trace)}; it must be a Trace, from read_trace(path) or "
            "Trace(times, durations)"
        )
    orders = (*DISCIPLINES, *PRIORITIES)
    facility, _ = checked_facility(
        {"servers": servers, "discipline": discipline, "capacity": capacity}, orders
    )
    if facility.servers == np.inf:
        raise ModelError(f"a replay needs a number of servers; with {len(trace)}, nobody waits")
    servers, capacity, roster = int(facility.servers), facility.capacity, facility.roster
    if not isinstance(shift_end, str) or shift_end not in SHIFT_ENDS:
        raise ModelError(unknown("shift_end", shift_end, SHIFT_ENDS))
    if roster is not None and not roster.repeat and trace.times[0] >= roster._span:
        raise ModelError(
            f"the schedule ends at {roster._span:g} s, before the first arrival at "
            f"{trace.times[0]:g} s; it counts from time 0 of trace.times"
        )
    if discipline in PRIORITIES and trace._classes is None:
        raise ModelError(f"{discipline} needs classes. Name their column in read_trace, with by=")
    require_flags(closed=closed, spread=spread)
    seed = None if seed is None else checks.whole("seed", seed, least=0, most=2**64)
    seeds, durations = np.random.SeedSequence(seed), trace.durations
    if service is not None:
        service = as_law("service", service)
        durations = service.rvs(len(trace), seeds.spawn(1)[0])
    if durations is None:
        raise ModelError(
            "this trace has no durations. Name their column in read_trace, with duration= or end=, "
            "or give replay a distribution as service="
        )
    span = trace.times[-1] - trace.times[0]
    if span == 0 and not durations.any():
        raise ModelError("this trace takes no time: all arrive at once, and every duration is 0")

    fields: dict[str, Any] = {"times": trace.times, "durations": durations, "servers": servers}
    fields |= {"capacity": capacity, "service": service, "entropy": seeds.entropy}
    fields |= {
        "discipline": discipline,
        "start": trace.start,
    }
    observed = trace._observed if service is None else None
    fields["approximate"] = bool(observed and (observed.calibrated or observed.refutation))
    if roster is not None:
        fields |= {"roster": roster, "interrupts": shift_end == "interrupt"}
    if unit := trace._once(resolution_of):
        fields["resolution"] = tuple(unit)
    notes = [f"These {len(trace):,} customers, from an empty system; times are in seconds."]
    if trace._classes:
        fields |= {
            "classes": trace._classes.codes,
            "class_names": trace._classes.texts,
        }
    if discipline in PRIORITIES:
        notes.append(f"The classes go in this order: {', '.join(fields['class_names'][:20])}.")
    if spread and (step := stamp_step(trace)):
        fields["step"] = step
        notes.append(f"Arrivals are scattered at random within the {step:g} s of their stamps.")
    if closed:
        if trace._users is None or trace._responses is None:
            raise ModelError(
                "a closed replay needs the users and their durations. Name the column of users in "
                "read_trace, with user="
            )
        fields |= {"users": trace._users.codes, "responses": trace._responses}
        notes.append(
            f"Each of {len(trace._users.names):,} users waits for a reply before sending again."
        )
    elif (
        capacity is None
        and roster is None
        and span > 0
        and (load := durations[:-1].sum() / span / servers) > 1
    ):
        notes.append(
            f"The load is {load:.3g}: work arrives faster than it is done, so a longer log would "
            "show longer waits."
        )
    result = reopen(**fields)
    result.notes = (*notes, *trace.notes)
    return result
