"""The base of the subjects that replay a log, whether it is of one station or of calls."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from ..._errors import ModelError, unknown
from ..._laws import checks, true_ways
from ..._laws.given import lasting
from ..._laws.schedule import Schedule
from ..._logs.replay.misreading import caveats_of, warn_of_misreading
from ..._logs.replay.verb import replay_as_told, require_flags
from ..._logs.trace import Trace
from ..._models.calls.client import client_argument
from ..._models.facility import DISCIPLINES, PRIORITIES, Facility
from ..._models.servers.pools import Pool
from ..._models.station_arguments import ARGUMENTS, checked_facility
from ..._results.result import Result
from ..quantities import OF_ARRIVALS
from .base import SEED, Subject

SECONDS_PER_VISIT = 5e-8
_FLAGS = ("closed", "spread")
_OPTIONS = (*ARGUMENTS, "client", "service", "traffic", "seed", *_FLAGS)


@dataclass(frozen=True)
class ReplaySubject(Subject):
    """A trace with the arguments of `replay`."""

    trace: Trace
    station: Mapping[str, Any]
    """The client and the arguments of the stations, as far as the user gave or varies them."""
    drawn: Any = None
    """The `service` from which the work is drawn, in place of the log's durations."""
    traffic: float = 1.0
    closed: bool = False
    caveats: tuple[str, ...] = ()
    """What could change the answer, from the way in which the log was read."""

    rate_width = 1e-6
    has_run_length = False

    @classmethod
    def with_options(cls, trace: Trace, options: Mapping[str, Any]) -> tuple[Self, dict[str, Any]]:
        """The subject, and the options that are left for its `evaluate`."""
        if strange := options.keys() - _OPTIONS:
            raise ModelError(
                unknown("option of a replay", min(strange), _OPTIONS, true_ways.ARGUMENTS)
            )
        drawn = cls.checked(trace, "service", options["service"]) if "service" in options else None
        traffic = checks.positive("traffic", options.get("traffic", 1.0))
        flags: dict[str, Any] = {name: options.get(name) for name in _FLAGS}
        require_flags(**flags)
        station = {
            name: cls.checked(trace, name, options[name])
            for name in (*ARGUMENTS, "client")
            if name in options
        }
        warned = warn_of_misreading(trace, service=drawn, **flags)
        caveats = tuple(
            dict.fromkeys(
                (*warned, *caveats_of(trace, service=drawn, balancer=station.get("balancer")))
            )
        )
        subject = cls(trace, station, drawn, traffic, bool(flags["closed"]), caveats)
        return subject, {"seed": options.get("seed", SEED), **flags}

    @staticmethod
    def checked(trace: Trace, name: str, value: Any) -> Any:
        """The checked `service`, or argument of a station. A wrong one would fail every point."""
        return checked_argument(name, value)

    @property
    def logged_rate(self) -> float:
        """1 / the mean gap of the log; 0 if all arrive at one instant."""
        span = float(self.trace.times[-1] - self.trace.times[0])
        return (len(self.trace) - 1) / span if span else 0.0

    @property
    def rate(self) -> float:
        return self.logged_rate * self.traffic

    @property
    def horizon(self) -> float:
        """The time from the first arrival of the replay to its last."""
        return float(self.trace.times[-1] - self.trace.times[0]) / self.traffic

    @property
    def has_client(self) -> bool:
        return bool(self.station.get("client"))

    def require_variable(self, name: object, *, to_size: bool = False) -> None:
        super().require_variable(name, to_size=to_size)
        if name not in OF_ARRIVALS:
            return
        if not self.rate:
            raise ModelError(f"{name} cannot vary: all of this trace arrives at one instant")
        if self.closed:
            raise ModelError(f"{name} cannot vary in a closed loop, where the replies set it")
        for argument, value in self.station.items():
            if _has_schedule(value):
                raise ModelError(
                    f"{name} cannot vary under a roster, since it would move the log's arrivals to "
                    f"other shifts; give a number of {argument}, or vary pace"
                )

    def traffic_for(self, values: Mapping[str, Any]) -> float:
        """The multiple of the logged traffic that these values ask for."""
        if "arrival_rate" in values:
            return checks.positive("arrival_rate", values["arrival_rate"]) / self.logged_rate
        return checks.positive("traffic", values.get("traffic", self.traffic))

    def evaluate(self, options: Mapping[str, Any]) -> Result:
        return replay_as_told(
            self.trace, service=self.drawn, traffic=self.traffic, **self.station, **options
        )


def _has_schedule(value: object) -> bool:
    """Whether an argument is a schedule, or holds one for some service or pool."""
    if isinstance(value, Mapping):
        return any(map(_has_schedule, value.values()))
    return isinstance(value.servers if isinstance(value, Pool) else value, Schedule)


def checked_argument(name: str, value: Any) -> Any:
    if name == "client":
        return client_argument(value)[name]
    return lasting(name, value) if name == "service" else ARGUMENTS[name].check(name, value)


def facility_of(arguments: Mapping[str, Any]) -> Facility:
    """The station with these arguments. Its capacity need not fit its servers, as one may vary."""
    others = {
        name: value for name, value in arguments.items() if name not in ("capacity", "client")
    }
    facility, _ = checked_facility(others, (*DISCIPLINES, *PRIORITIES))
    return facility._replace(capacity=arguments.get("capacity"))
