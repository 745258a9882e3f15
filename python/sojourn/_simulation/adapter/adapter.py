"""The one adapter between a model and the simulator."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, Self

from ..._errors import MethodError
from ..._laws.arrivals import Arrivals, Batch, Modulated, renewal_gaps
from ..._laws.atoms import Deterministic
from ..._laws.law import Law
from ..._methods.classes.figures import EVERY_ORDER
from ..._methods.network.decision import bottleneck_details, bottleneck_notes
from ..._methods.scope import Scope
from ..._models.facility import BY_SIZE, Facility
from ..._models.model import Model
from ..._models.places import Place
from ..._models.servers.balancers import BALANCERS
from ..._models.system import System, Users
from ..._types import lazy
from ..run_length import RELAXATIONS, Need
from ..samplers import Fields, Unit
from ..tails import Tail
from . import certainties, fast_paths, heavy_tails, overload, relaxation
from .fields import system_fields
from .language import further_events, may_be_overloaded, notes_on_limits
from .parts import arrivals_of, drawing_effort, places_of, station_at

_OF_A_STATION = (
    *("servers", "servers=inf", "shift_end=interrupt", *EVERY_ORDER),
    *("capacity", "patience", "speed", "setup", "vacation", "retrial"),
    *("when_full=block", "balking", "pools", "pool", "batching", "language-model"),
    *("replicas", "balancer_count", "pace", "autoscaler"),
    *(f"balancer={name}" for name in BALANCERS),
)
_OF_A_FLOW = (
    *("station", "shared", "series", "parallel", "jackson", "wait_for", "cancel", "delays"),
    *("calls", "call", "holds", "client"),
)
_OF_A_SOURCE = ("classes", "users", "think", "schedule")


def _obstacle(model: Model) -> str | None:
    try:
        model._system  # noqa: B018
    except NotImplementedError:
        return f"a {type(model).__name__} does not describe its system"
    return None


SCOPE = Scope(Model, *_OF_A_STATION, *_OF_A_FLOW, *_OF_A_SOURCE, obstacle=_obstacle)
"""The features that the engine runs, and that the tails, certainties and cuts allow for."""

VISIT_EFFORT = 20
"""A visit on the engine takes as long as so many customers of M/M/1 on its fast path."""


class Adapter:
    """A model as a whole or, with a `place`, one part of it."""

    follows_time = False
    """Whether the run is one from time 0, and not one towards the steady state."""
    place: Place | None
    system: System
    """What is simulated. Classes that have no steady state are left out of it."""

    def __init__(self, model: Model) -> None:
        self.model, self.place = model, None
        system = model._system if self.follows_time else overload.served_system(model)
        self.system = system.without_paces
        self.fast_path = None if self.follows_time else fast_paths.fast_path_for(self.system)
        self._parts: dict[Place, Self] = {}

    def at(self, place: Place) -> Self:
        """The adapter for one place. It shares what is known of the whole, but not its tails."""
        if place not in self._parts:
            part = self._parts[place] = copy(self)
            part.place = place
            vars(part).pop("tails", None)
        return self._parts[place]

    @property
    def prefix(self) -> str:
        """The text that the names of this place's tallies begin with."""
        return "" if self.place is None else f"{self.place}."

    # The whole model.

    def fields(self, unit: Unit, *, has_atoms: bool, has_tiny_stays: bool) -> Fields:
        """The system as the core takes it.

        `has_atoms` says that some times recur, and `has_tiny_stays` that many are too short for a
        clock to tell from none.
        """
        if self.fast_path is not None:
            return self.fast_path.fields(unit, has_tiny_stays)
        return system_fields(
            self.system,
            unit._replace(from_time_zero=self.follows_time),
            {place: self._bits_at(place) for place in (None, *self._places)},
            has_atoms=has_atoms,
            measures_joins=not self.follows_time,
        )

    @property
    def rate(self) -> float:
        """The requests in unit time. In a closed system it is a bound."""
        return self.system.rate

    @lazy
    def arrivals(self) -> Sequence[Arrivals]:
        return arrivals_of(self.system)

    @lazy
    def services(self) -> Sequence[Law]:
        """The distributions of the service times, at the stations that have one."""
        laws = (stream.service for streams in self.system.streams for stream in streams)
        return [law for law in laws if law._mean]

    @lazy
    def other_times(self) -> Sequence[Law]:
        """The distributions of all times but those of services and of the gaps between arrivals."""
        system = self.system
        times = [stream.patience for streams in system.streams for stream in streams]
        times += [law for node in system.stations for law in node.facility.delays.values()]
        times += [each.source.think for each in system.classes if isinstance(each.source, Users)]
        delays = {delay for fork in system.forks for delay in fork.delays or () if delay}
        times += [*system.times_of_clients, *system.delays_of_batches]
        return [*filter(None, times), *(Deterministic(value=delay) for delay in delays)]

    @property
    def longest_block(self) -> int:
        """The most customers between restarts of the clock."""
        return fast_paths.LONGEST_BLOCK if self.fast_path is None else self.fast_path.longest_block

    @property
    def effort(self) -> float:
        """About how many customers of M/M/1 take as long to simulate as one of this model."""
        drawing = max(map(drawing_effort, self.arrivals), default=0.0)
        if self.fast_path is not None:
            return drawing + self.fast_path.effort
        stations = range(len(self.system.stations))
        visits = sum(_visits_and_timers(self.system, n) for n in stations)
        return drawing + VISIT_EFFORT * (visits + len(self.system.clients))

    @property
    def most_budgets(self) -> int:
        """The number of usual budgets that a run may take while its main figures are rough."""
        # One budget is too few events for the mean wait of a busy station.
        return 5 if self.fast_path is None else 1

    @property
    def memory(self) -> float:
        """The customers over which the system is sure to remember its past."""
        return relaxation.memory(self.system)

    @property
    def targets(self) -> list[str]:
        """The figures that `rtol` applies to."""
        prefixes = [f"{each.place}." if each.place else "" for each in self.system.classes]
        if not self.system.is_one_queue:
            return [f"{prefix}response.mean" for prefix in prefixes]
        facility = self.system.stations[0].facility
        if self.fast_path is not None:
            no_room = facility.capacity == facility.servers
            return ["response.mean", "prob_loss" if no_room else "wait.mean"]
        names = ["response.mean"] if self._rules_out("wait") else ["response.mean", "wait.mean"]
        if facility.language:
            names = ["response.mean", "first_token.mean"]
        return [prefix + name for prefix in prefixes for name in names]

    @property
    def may_drift(self) -> bool:
        """Whether only a run can tell that the model is overloaded."""
        if overload.classes_may_starve_stations(self.system):
            return True
        if overload.servers_may_be_wasted(self.system):
            return True
        if may_be_overloaded(self.system):
            return True
        stations = range(len(self.system.stations))
        return self.fast_path is None and any(overload.may_grow(self.system, n) for n in stations)

    @property
    def may_starve(self) -> bool:
        """Whether a long-run simulation has a station that lets short jobs go first."""
        facilities = (node.facility for node in self.system.stations)
        return not self.follows_time and any(each.discipline in BY_SIZE for each in facilities)

    @property
    def regenerates_when_empty(self) -> bool:
        """Whether every arrival that finds the system empty starts a cycle."""
        return (
            len(self.arrivals) == 1
            and not self.system.has_users
            and not self.system.clients
            and (isinstance(self.arrivals[0], Batch) or renewal_gaps(self.arrivals[0]) is not None)
        )

    @property
    def notes(self) -> list[str]:
        return [*overload.notes(self.model), *notes_on_limits(self.system), *self.system.notes]

    def bottleneck(self, throughputs: Sequence[float]) -> tuple[list[str], Fields]:
        """The notes and details on the bottleneck, given the throughput of each class."""
        system, rates = self.system, None
        if system.calls:
            return [], {}  # Among calls, the bottleneck is found by further runs.
        if system.has_users and len(system.classes) > 1:
            rates = throughputs
        return bottleneck_notes(system, rates), bottleneck_details(system, rates)

    def unsimulated(
        self, simulated: Callable[[Place], dict[str, Any]]
    ) -> dict[Place | None, dict[str, Any]]:
        """The figures of the places that the run leaves out, from those of the others."""
        return {} if self.follows_time else overload.figures_left_out(self.model, simulated)

    @lazy
    def _places(self) -> Sequence[Place]:
        return places_of(self.system)

    def _bits_at(self, place: Place | None) -> int:
        if place is None:
            return fast_paths.MOST_BITS
        if self.fast_path is not None:
            return self.fast_path.bits_at(place)
        return fast_paths.bits_for(len(self._places))

    @lazy
    def _sums_its_stations(self) -> bool:
        """Whether the whole is a fork whose utilization follows from those of its stations."""
        has_tallies = all(node.place is not None for node in self.system.stations)
        return self.fast_path is None and bool(self.system.forks) and has_tallies

    # This place.

    @property
    def bits(self) -> int:
        """Each doubling of a time at this place is cut into 2^bits bins."""
        return self._bits_at(self.place)

    @property
    def _pools(self) -> list[Facility]:
        """The stations over whose servers a utilization is taken."""
        nodes = self.system.stations
        if self.system.is_one_queue or (self.place is None and self._sums_its_stations):
            return [node.facility for node in nodes]
        station = station_at(self.system, self.place)
        return [] if station is None else [nodes[station].facility]

    @property
    def servers(self) -> float:
        """The most servers that this place has, or 1 if it has none."""
        return sum(each.most_servers for each in self._pools) or 1

    @property
    def fixed_servers(self) -> float:
        """Those of its servers that are always there. The run adds up the time of the others."""
        pools = self._pools
        return sum(each.servers * each.fixed_replicas for each in pools if each.fixed_replicas)

    @property
    def uncounted_replicas(self) -> int:
        """The replicas that the run leaves out of `running`, since they are always there."""
        nodes = self.system.stations if self.place is None else ()
        return sum(node.facility.fixed_replicas or 0 for node in nodes)

    @property
    def has_utilization(self) -> bool:
        """Whether this place has a utilization, though it is not one station."""
        return self.place is None and self._sums_its_stations and not self.follows_time

    @property
    def retrial(self) -> Law | None:
        return self.system.stations[0].facility.retrial if self.system.is_one_queue else None

    @lazy
    def tails(self) -> dict[str, Tail]:
        """The tail of each distribution that a result has."""
        return heavy_tails.tails_at(self.system, self.place)

    @property
    def relaxation(self) -> float:
        """The customers of the whole model over which this place forgets its state."""
        span = relaxation.relaxation_at(self.system, self.place)
        return span if self.system.is_one_queue else max(span, self.memory)

    def to_relax(self) -> Need:
        """How long a run must be for any figure to have an interval."""
        span = self.relaxation
        if any(isinstance(each, Modulated) for each in self.arrivals):
            span = max(span, self.memory / 2)
        return Need(RELAXATIONS * span, "to see the queue's slow swings often enough")

    def to_see_tails(self, name: str, order: int) -> Need:
        """The run that a moment of the distribution `name` needs. A probability has the order 0."""
        return heavy_tails.to_see_tails(self.system, self.place, name, order)

    def is_certain(self, quantity: str) -> bool:
        """Whether the model itself rules out what a run did not see of this quantity."""
        return self._is_deterministic or self._rules_out(quantity)

    @lazy
    def _is_deterministic(self) -> bool:
        return certainties.is_deterministic(self.model._system)

    def _rules_out(self, quantity: str) -> bool:
        if self.fast_path is not None and certainties.has_empty_line(self.system, quantity):
            return True
        return certainties.rules_out(self.system, self.place, quantity)

    @property
    def varies_by_waits_alone(self) -> bool:
        """Whether the response time is constant but for the waits."""
        is_plain = self.fast_path is not None and self.system.is_one_queue
        return is_plain and certainties.is_fixed(self.services[0]) and not self.is_certain("wait")


def adapter_for(model: Model) -> Adapter:
    if reason := SCOPE.why_not(model):
        raise MethodError(f"simulation cannot solve this model: {reason}")
    return Adapter(model)


def _visits_and_timers(system: System, station: int) -> float:
    """The visits to a station for each request, with the vacations and retrials between them."""
    facility, work = system.stations[station].facility, system.work(station)
    rate = sum(stream.rate for stream in system.streams[station])
    if not rate:
        return 0.0
    events, load = 1.0, min(system.loads[station], 0.99)
    if facility.language:
        events += further_events(facility.language)
    if facility.vacation is not None:
        events += (
            facility.servers * facility.usable_pace * (1 - load) / (rate * facility.vacation._mean)
        )
    if facility.autoscaler is not None:
        events += 2 / (rate * facility.autoscaler.every)
    if facility.retrial is not None and work < math.inf:
        wait = work / rate * load / (facility.servers * (1 - load))
        away = 0.0 if facility.vacation is None else facility.vacation._mean
        events += (wait + away) / facility.retrial._mean
    return events * (rate / system.rate)
