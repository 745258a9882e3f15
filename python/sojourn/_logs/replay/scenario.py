"""A log together with the station that is to serve it: all that a replay needs, as plain data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from ... import _core
from ..._laws.language_model import LanguageModel
from ..._laws.law import Law
from ..._laws.schedule import Schedule
from ..._models.calls.client import Client, acting
from ..._models.facility import PRIORITIES, Facility
from ..._models.servers.pools import Pools
from ..._results.result import Kind
from ..._types import Floats, Ints
from ..coarse import scattered
from ..resolution import Clock, clock_of
from .language import drawn_tokens, with_steps_of
from .records import Generated, Records
from .requests import Requests, tries_of_requests
from .serving import Counts, Options, Served, serve

# A draw's random numbers are those of the seed sequence (draw, *key).
_SERVICES, _SCATTERING, _STATION = (), (1,), (2,)


def stored_fields(facility: Facility) -> dict[str, Any]:
    """The fields of a station, in types that a pickle may name."""
    return facility._asdict() | {"pools": facility.pools and dict(facility.pools)}


def restored(**fields: Any) -> Facility:
    """The station that has these `stored_fields`."""
    pools = fields.pop("pools", None)
    return Facility(**fields, pools=pools and Pools(pools))


def station_as_stored(facility: Facility) -> dict[str, Any]:
    """The fields of a `Scenario` that describe its station."""
    fields = stored_fields(facility._replace(language=None))
    own = {name: fields.pop(name) for name in ("servers", "capacity", "discipline", "roster")}
    interrupts = fields.pop("shift_end") == "interrupt" and facility.roster is not None
    defaults = Facility._field_defaults
    rules = {name: value for name, value in fields.items() if value != defaults[name]}
    return own | {"interrupts": interrupts, "rules": rules}


def draws_at(station: Facility) -> bool:
    """Whether chance plays a part in what a station does."""
    supports = (rule._support() for rule in station if isinstance(rule, Law))
    has_draws = any(low < high for low, high in supports)
    has_draws |= any(0 < chance < 1 for chance in station.balking or ())
    return has_draws or station.discipline == "random" or station.draws_replicas


def has_jitter(client: Client | None) -> bool:
    if client is None or not client.retries:
        return False
    low, high = client.backoff._support()
    return low < high


def on_clock(
    station: Facility, first_arrival: float, ticks_per_second: float, rows: int
) -> Facility:
    """The station as the core takes it for so many rows: its schedules count ticks from 0."""

    def moved(arguments: Mapping[str, Any]) -> dict[str, Any]:
        return {
            name: value._from(first_arrival, ticks_per_second)
            for name, value in arguments.items()
            if isinstance(value, Schedule)
        }

    schedules = moved(station._asdict())
    if station.pools is not None:
        schedules["pools"] = Pools(
            {name: pool._replace(**moved(pool._parameters)) for name, pool in station.pools.items()}
        )
    servers = rows if station.servers == math.inf else station.servers
    return station._replace(servers=servers, **schedules)


@dataclass(frozen=True, eq=False)
class Scenario:
    """The inputs of a replay. Pickles hold the fields by name, so a new one needs a default."""

    times: Floats
    durations: Floats
    servers: float
    capacity: int | None = None
    service: Law | None = None
    """The distribution from which `durations` were drawn, if they are not the log's."""
    entropy: Any = None
    """The seed of all that is drawn, as NumPy's `SeedSequence` takes it."""
    discipline: str = "fifo"
    step: float | None = None
    """The step of the stamps, if the arrivals are to be scattered within it."""
    users: Ints | None = None
    """The user of each request, if the loop is closed."""
    responses: Floats | None = None
    """The logged response times, from which a closed loop's pauses follow."""
    pauses: Floats | None = None
    """The pauses themselves, in place of `responses`."""
    classes: Ints | None = None
    class_names: tuple[str, ...] = ()
    start: datetime | None = None
    """The date and time of the first arrival, if the log had dates."""
    approximate: bool = False
    """Whether the durations were calibrated, or the log does not fit its observed servers."""
    resolution: tuple[int, float] | None = None
    """The unit in which the log's times were written, if they have one."""
    roster: Schedule | None = None
    """The servers through time, on the clock of `times`."""
    interrupts: bool = False
    """Whether a server whose shift ends interrupts its service."""
    rules: Mapping[str, Any] = field(default_factory=dict)
    """The station's other arguments, such as its `patience` or its `speed`, if it has any."""
    client: Client | None = None
    language: LanguageModel | None = None
    """The service, if it is a language model. Its prompts and outputs are those of the rows, unless
    it is also the `service` from which they are drawn."""

    @property
    def station(self) -> Facility:
        facility = restored(
            servers=self.servers,
            discipline=self.discipline,
            capacity=self.capacity,
            roster=self.roster,
            shift_end="interrupt" if self.interrupts else "finish",
            **self.rules,
        )
        return with_steps_of(facility, self.language)

    @property
    def has_client(self) -> bool:
        return self.client is not None

    @property
    def is_random(self) -> bool:
        has_drawn_requests = self.service is not None or self.step is not None
        return has_drawn_requests or draws_at(self.station) or has_jitter(self.client)

    @property
    def kind(self) -> Kind:
        if self.approximate:
            return "approximate"
        return "simulated" if self.is_random else "exact"

    def run(self, draw: int = 0) -> Records:
        """Serves the log once. Draw 0 is the result itself, and later draws show its scatter."""
        times, durations, rows = self._requests(draw)

        def in_order(column: Any) -> Any:
            return column if column is None or rows is None else column[rows]

        logged, users, classes = map(in_order, (self.responses, self.users, self.classes))
        clock = self._clock(times, durations)
        ticks, work = clock.readings(times), clock.ticks(durations)
        station = on_clock(self.station, times[0], clock.ticks_per_second, len(times))
        tokens = self._tokens(draw)
        if self.language is None or tokens is None:
            station, pace = station.without_common_pace()
            work = work if pace == 1 else work / pace
        else:
            tokens = in_order(tokens[0]), in_order(tokens[1])
            work = self.language._time_alone(*tokens)  # The shortest may go first.
        if users is None:
            sent = ticks
        elif logged is not None:
            sent = _core.replay_pauses(ticks - ticks[0], clock.ticks(logged), users)
        else:
            assert self.pauses is not None
            sent = self.pauses
        options = Options(
            priorities=classes if self.discipline in PRIORITIES else None,
            classes=classes if station.pools else None,
            class_names=self.class_names,
            users=users,
            tokens=tokens,
            seed=int(self._seed(draw, _STATION).generate_state(1)[0]),
            unit=clock.tick,
            first_time=times[0],
            client=acting(self.client),
        )
        served = serve(station, sent, work, options)
        if served.tries is not None:
            work = work[served.tries.rows]
            rows = served.tries.rows if rows is None else rows[served.tries.rows]
        if isinstance(station.pace, tuple):
            work = work / np.array(station.pace)[served.replicas]
        if served.pools is not None:
            work = work / served.pools.paces
        running = None
        if served.running is not None:
            running = times[0] + clock.seconds(served.running[0]), served.running[1].astype(int)

        # In a closed loop the requests arrive at other times than in the log, and in another order.
        order: Any = slice(None)
        if served.arrivals is not None and served.tries is not None:
            times = clock.times(ticks[0] + served.arrivals)
        elif served.arrivals is not None:
            order = np.argsort(served.arrivals, kind="stable")
            times = clock.times(ticks[0] + served.arrivals[order])
            rows = order if rows is None else rows[order]

        def count_present() -> Counts:
            counts = served.counts()
            return counts._replace(seen=counts.seen[order])

        records = Records(
            times=times,
            durations=clock.seconds(work[order]),
            waits=clock.seconds(served.waits[order], in_place=True),
            responses=clock.seconds(served.responses[order]),
            gave_up=None if served.gave_up is None else served.gave_up[order],
            busy=None if served.busy is None else clock.seconds(served.busy[order]),
            rows=rows,
            servers=self.servers * station.most_replicas,
            has_capacity=station.turns_away,
            staffed=None if served.staffed is None else served.staffed * clock.tick,
            count_present=count_present,
            replicas=None if served.replicas is None else served.replicas[order],
            running=running,
            pools=served.pools and served.pools._replace(served_by=served.pools.served_by[order]),
            short_starts=served.short_starts,
        )
        if tokens is not None:
            assert served.replies is not None
            asked = order if served.tries is None else served.tries.rows
            records.tokens = Generated(
                *(each[asked] for each in tokens), *(each[order] for each in served.replies)
            )
            # How long a request is served depends on the others in its steps.
            records.durations = records.time_in_service
        if served.tries is not None:
            records.cancelled = served.tries.cancelled
            records.requests = self._requests_of(records, served, clock)
        return records

    def _requests_of(self, tries: Records, served: Served, clock: Clock) -> Requests:
        """A request lasts until its last try is sent, and then until the reply or the timeout."""
        assert self.client is not None and tries.rows is not None
        assert served.tries is not None and served.arrivals is not None
        first, last, counts = tries_of_requests(served.tries.rows)
        rows, timeout = served.tries.rows[first], self.client.timeout or math.inf
        of_last = np.minimum(np.nan_to_num(tries.responses[last], posinf=0.0), timeout)
        of_last[served.tries.timed_out[rows]] = timeout
        responses = clock.seconds(served.arrivals[last] - served.arrivals[first]) + of_last
        succeeded = served.tries.succeeded[rows]
        return Requests(
            tries.times[first], responses, succeeded, counts, tries.rows[first], first, last
        )

    def _seed(self, draw: int, purpose: tuple[int, ...]) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.entropy or 0, spawn_key=(draw, *purpose))

    def _requests(self, draw: int) -> tuple[Floats, Floats, Ints | None]:
        """The arrivals and durations of one draw, with their rows if the order is not the log's."""
        durations = self.durations
        if self.service is not None and self.language is None and draw:
            durations = self.service.rvs(len(self.times), self._seed(draw, _SERVICES))
        if self.step is None:
            return self.times, durations, None
        times = scattered(self.times, self.step, self._seed(draw, _SCATTERING))
        rows = np.argsort(times)
        return times[rows], durations[rows], rows

    def _tokens(self, draw: int) -> tuple[Floats, Floats] | None:
        """The prompts and outputs of one draw, by row, if the service is a language model."""
        if self.language is None:
            return None
        if self.service is not None:
            return drawn_tokens(self.language, len(self.times), self._seed(draw, _SERVICES))
        prompts, outputs = self.language._counts
        return np.asarray(prompts), np.asarray(outputs)

    def _clock(self, times: Floats, durations: Floats) -> Clock:
        if self.pauses is not None or self.language is not None:
            return Clock()
        is_as_logged = self.service is None and self.step is None
        lengths = [durations] if self.responses is None else [durations, self.responses]
        return clock_of(times, lengths, self.resolution if is_as_logged else None)
