"""The calls into the core that serve a log's requests at one station."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._errors import ModelError
from ..._models.calls.client import Client
from ..._models.facility import SHARING, Facility
from ..._simulation.adapter.fields import client_fields, station_fields
from ..._simulation.samplers import Unit
from ..._types import Bools, Floats, Ints
from ..wording import counted
from .never_served import why_never_served
from .pools import PoolUse
from .requests import runaway


class Counts(NamedTuple):
    """The numbers at the station, from the first arrival to the last departure."""

    present: Floats
    """The time spent with 0, 1, 2… requests present."""
    waiting: Floats | None
    """The time spent with 0, 1, 2… waiting. It is None if just those beyond the servers wait."""
    seen: Ints
    """The number present that each request found, by its row."""


class Tries(NamedTuple):
    """What a client did."""

    rows: Ints
    """The row of the request that each try was made for."""
    cancelled: Bools
    """Whether each try was removed before it was over."""
    succeeded: Bools
    timed_out: Bools
    """How each request ended, by its row."""


class Replies(NamedTuple):
    """What a language model gave each request. A time is NaN if the request did not get so far."""

    tokens: Floats
    first_tokens: Floats
    per_tokens: Floats


class Served(NamedTuple):
    """What each request met, by its row. One that is turned away has infinite times.

    Under a client there is an entry for each try instead, in the order in which they were made.
    """

    arrivals: Floats | None
    """The times of the arrivals, if the loop is closed or there is a client."""
    waits: Floats
    responses: Floats
    counts: Callable[[], Counts]
    """A function for the counts, which the fast path works out only when they are wanted."""
    gave_up: np.ndarray | None = None
    """Whether each ran out of patience, if there is a patience."""
    busy: Floats | None = None
    """The time of one server that each used, if that can differ from its duration."""
    staffed: float | None = None
    """The time of the servers that were on shift or finishing after it, if their number changes."""
    replicas: np.ndarray | None = None
    """The replica that each was sent to, numbered from 0 in the order in which they were ready."""
    running: tuple[Floats, Ints] | None = None
    """The times at which the number of replicas changed, if it can, and that number from then."""
    tries: Tries | None = None
    replies: Replies | None = None
    pools: PoolUse | None = None
    short_starts: int = 0
    """How often batches were started short, since nobody was left to complete them."""


class Options(NamedTuple):
    """What a replay may need beside the station, the arrivals and the durations."""

    priorities: Ints | None = None
    """The priority of each request. 0 goes first."""
    classes: Ints | None = None
    """The class of each request, for the skills of pools: an index into `class_names`."""
    class_names: tuple[str, ...] = ()
    users: Ints | None = None
    """The user of each request, numbered from 0. The loop is then closed."""
    tokens: tuple[Floats, Floats] | None = None
    """The prompt and the output of each request, if the station is a language model's."""
    client: Client | None = None
    """The sender of the requests, with its times in seconds."""
    seed: int = 0
    """It seeds the draws of patience, setups, vacations, balking, balancers and a random order."""
    unit: float = 1.0
    """The length of time that is 1 in the arrivals and the durations."""
    first_time: float = 0.0
    """The time of the first arrival, on the clock of an autoscaler."""


_NO_OPTIONS = Options()


def serve(
    facility: Facility, times: Floats, durations: Floats, options: Options = _NO_OPTIONS
) -> Served:
    """Runs requests through a station that is empty at first.

    Args:
        facility: the station. Its schedules count from the first arrival, in the unit of `times`.
        times: the arrivals in order. In a closed loop, these are the pauses.
        durations: the service times.
        options: the other columns of the log, the client, the seed and the unit of time.
    """
    has_fixed_arrivals = options.users is None and options.client is None
    plain = Facility(facility.servers, capacity=facility.capacity, shift_end=facility.shift_end)
    if facility == plain and has_fixed_arrivals:
        return _serve_in_order(plain, times, durations)
    round_robin = plain._replace(replicas=facility.fixed_replicas or 1, pace=facility.pace)
    if facility == round_robin and has_fixed_arrivals:
        return _serve_round_robin(facility, times, durations)
    return _serve_by_events(facility, times, durations, options)


def _serve_by_events(
    facility: Facility, times: Floats, durations: Floats, options: Options
) -> Served:
    """The engine, which serves any station."""
    unit, users, client = Unit(options.unit), options.users, options.client
    is_scaled = facility.fixed_replicas is None
    station = station_fields(
        facility,
        unit,
        schedule_unit=Unit(1.0),
        replica_places=[0] if is_scaled else [],
        first_time=options.first_time,
        class_names=options.class_names or (None,),
    )
    found = _core.replay_events(
        station,
        times,
        durations,
        patience=unit.optional(facility.patience),
        client=None if client is None else client_fields(client, unit),
        priorities=options.priorities,
        users=users,
        seed=options.seed,
        classes=options.classes,
        tokens=options.tokens,
    )
    if found is None:
        raise runaway()
    if left := found["never_left"]:
        customers = counted(left, "customer")
        raise why_never_served(facility, customers) or ModelError(f"{customers} never left")
    present, waiting, seen = found["time_with_present"], found["time_with_waiting"], found["seen"]
    keeps_durations = facility.speed is None and facility.language is None and client is None
    keeps_durations &= facility.has_identical_servers
    return Served(
        None if users is None and client is None else found["arrivals"],
        found["waits"],
        found["responses"],
        lambda: Counts(present, waiting, seen.astype(np.int64)),
        None if facility.patience is None else found["gave_up"],
        None if keeps_durations else found["busy"],
        found["staffed"],
        found["replicas"] if facility.is_fleet else None,
        found["running"] if is_scaled else None,
        None if client is None else Tries._make(found[name] for name in Tries._fields),
        facility.language and Replies._make(found[name] for name in Replies._fields),
        PoolUse.of(facility, options.class_names, found),
        found["standstills"],
    )


def _serve_in_order(facility: Facility, times: Floats, durations: Floats) -> Served:
    """The fast path, for an open loop whose requests are served in order of arrival."""
    waits = _core.replay_in_order(times, durations, int(facility.servers), facility.capacity)
    responses = waits + durations

    def counts() -> Counts:
        present, seen = _core.replay_occupancy(times, responses)
        return Counts(present, None, seen)

    return Served(None, waits, responses, counts)


def _serve_round_robin(fleet: Facility, times: Floats, durations: Floats) -> Served:
    """The fast path for plain replicas behind one round robin. The engine gives their counts."""
    paces = np.array(fleet.paces)
    replicas = np.tile(np.arange(len(paces), dtype=np.int32), len(times) // len(paces) + 1)
    replicas = replicas[: len(times)]
    services = durations if fleet.pace == 1 else durations / paces[replicas]
    waits = _core.replay_in_order(times, services, int(fleet.servers), fleet.capacity, len(paces))

    def counts() -> Counts:
        return _serve_by_events(fleet, times, durations, _NO_OPTIONS).counts()

    return Served(None, waits, waits + services, counts, replicas=replicas)


def responses_on(servers: float, is_shared: bool, times: Floats, durations: Floats) -> Floats:
    """The responses of an open loop on servers that take turns, or are shared."""
    return serve(Facility(servers, SHARING if is_shared else "fifo"), times, durations).responses
