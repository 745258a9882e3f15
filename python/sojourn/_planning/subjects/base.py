"""What `size` and `sweep` ask of the thing that they change."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any, ClassVar, NamedTuple, Self

from ..._errors import ModelError, unknown
from ..._laws import checks
from ..._models.facility import Facility
from ..._results.metrics import Metric
from ..._results.result import Result
from ..quantities import SEARCHES, prefix_of, quantity_of, settings_of
from ..search import Span
from ..targets import Shape
from .ladders import Ladder
from .shares import Share
from .stations import require_own_servers, require_part, require_sizable

SEED = 0
"""The default seed. All values share one, so that they meet the same random numbers."""
LIGHTEST, HEAVIEST = 1e-15, 1e3
"""Rates are searched between these loads."""


class Ideal(NamedTuple):
    """The best that a metric can be at any value, and the words for it in a message."""

    value: float
    reason: str


class Subject:
    """A model, a window of one, or a log, in which quantities are changed by name."""

    rate_width: ClassVar[float] = 1e-9
    """The relative width to which a rate is found, where nothing is simulated."""
    has_run_length: ClassVar[bool] = True
    """Whether a longer simulation can be asked for."""
    has_steady_state: ClassVar[bool] = False
    """Whether its figures are those of a model's long run."""

    # The names that can vary.

    def variables(self) -> list[str]:
        raise NotImplementedError

    def facilities(self, vary: str) -> list[Facility]:
        """The stations whose arguments a name sets."""
        raise NotImplementedError

    def require_variable(self, name: object, *, to_size: bool = False) -> None:
        """Raises unless `sweep` can vary this name or, with `to_size`, `size` can search for it."""
        names = self.variables()
        usable = [each for each in names if quantity_of(each) in SEARCHES or not to_size]
        if isinstance(name, str) and name in usable:
            for facility in self.facilities(name):
                require_own_servers(facility, name)
                if to_size:
                    require_sizable(facility, name, quantity_of(name))
            return
        advice = {}
        if isinstance(name, str) and name in names:
            advice[name.lower()] = "size cannot search for it, so sweep it"
        elif isinstance(name, str) and not prefix_of(name):
            like = [each for each in usable if quantity_of(each) == quantity_of(name)]
            if like and name in ("users", "pools.servers", "pools.pace"):
                advice[name.lower()] = f"name one, as {like[0]}"
        raise ModelError(unknown("quantity to vary", name, _names_like(name, usable), advice))

    def require_together(self, names: Iterable[str]) -> None:
        """Raises if one of these names needs another, or if two of them set the same thing."""
        names = list(names)
        for name in names:
            for facility in self.facilities(name):
                require_part(facility, name, quantity_of(name), list(map(quantity_of, names)))
        for first, second in combinations(names, 2):
            if shared := self.settings(first, names) & self.settings(second, names):
                raise ModelError(
                    f"{first} and {second} both set {min(shared)}, so they cannot both hold. "
                    "Sweep one of them, or name each part by itself"
                )

    def settings(self, name: str, grid: Sequence[str]) -> set[str]:
        """The single settings that a name changes, in a sweep over the names of this grid."""
        pools = (pool for facility in self.facilities(name) for pool in facility.pools or ())
        return set(settings_of(name, pools))

    def notes_on(self, vary: str) -> list[str]:
        """What the user may not expect a value of this name to mean."""
        return []

    @property
    def costs(self) -> tuple[str, ...]:
        """The metrics to show beside the targets: `running`, if the number of replicas changes."""
        raise NotImplementedError

    # Changed copies.

    def changed(self, values: Mapping[str, Any]) -> Self:
        """A copy with these values, apart from a load. A rate changes by stretching time."""
        raise NotImplementedError

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """A copy with these values. A load sets the arrival rate, once all else has changed."""
        subject = self.changed({name: values[name] for name in values if name != "load"})
        if "load" not in values:
            return subject
        load = checks.positive("load", values["load"])
        subject.require_load()
        return subject.changed({"arrival_rate": load * subject.full_rate("arrival_rate")})

    def require_load(self) -> None:
        """Raises if no arrival rate would give a load."""

    def sized(self, values: Mapping[str, float]) -> tuple[Self, list[str]]:
        """A copy with values that `size` tries, and notes on what else had to change with them."""
        raise NotImplementedError

    def with_units_checked(self, times: list[Any]) -> Self:
        """Warns if the units of these times seem not to be the model's. The copy will not again."""
        return self

    # Evaluation, and what it costs.

    def check_options(self, options: Mapping[str, Any]) -> None:
        """Raises if `evaluate` would refuse these options at every value."""

    def evaluate(self, options: Mapping[str, Any]) -> Result:
        raise NotImplementedError

    def complete(self, result: Result, options: Mapping[str, Any]) -> None:
        """Sets the options with which the figures that an exact result lacks will be simulated."""

    @property
    def window(self) -> tuple[Any, Any]:
        """The `between` and the `start` of the figures, if they have any."""
        return None, None

    def seconds(self) -> float | None:
        """The time that an evaluation is expected to take; None if a model would be simulated."""
        return None

    def usual_customers(self) -> int | None:
        """The budget of a simulation, if there can be one."""
        return None

    def shortest_run(self) -> int:
        """The fewest customers that a simulation can have."""
        return 0

    @property
    def is_one_long_run(self) -> bool:
        """Whether a simulation is one run, which can be as short as is wished."""
        return False

    def wants_pilot(self, slow: float) -> bool:
        """Whether short simulations should guide a search, if `slow` seconds are too many."""
        return False

    # Where to search.

    def count_span(self, vary: str) -> Span:
        """Where to search for a whole number."""
        raise NotImplementedError

    def full_rate(self, vary: str) -> float:
        """The value of a rate at which the load is 1."""
        raise NotImplementedError

    def loads(self, vary: str) -> tuple[float, float]:
        """The lightest and the heaviest load at which to search for a rate."""
        return LIGHTEST, HEAVIEST

    def ladder(self, vary: str) -> Ladder:
        """The values among which to search for a setting."""
        raise NotImplementedError

    def saturating_users(self, vary: str) -> int:
        """A number of users beyond which every figure moves one way."""
        raise NotImplementedError

    def shares(self, vary: str) -> dict[str, Share]:
        """The stations or pools, by name, if `vary` sizes each of several by itself."""
        return {}

    # What a search may assume.

    def shape(self, vary: str, metric: Metric) -> Shape:
        """What is known of a figure as room grows. In doubt it is `ANY`, which only costs time."""
        return Shape.ANY

    def is_jagged(self, vary: str) -> bool:
        """Whether a count can pass by luck, a little below where its monotone trend would."""
        return False

    def ideals(self, vary: str, metric: Metric) -> Iterator[Ideal]:
        """Bounds on a metric of the whole system, which hold at any value."""
        return iter(())

    def never_ideal(self, vary: str, metric: Metric) -> bool:
        """Whether a metric is known to approach its ideal, and never reach it."""
        return False

    def is_ample(self, result: Result, vary: str, value: float, rare: float) -> bool:
        """Whether more of `vary` would stand idle, but for events as `rare` as this."""
        return False

    def more_can_overload(self, vary: str) -> bool:
        """Whether a greater count can be overloaded where a smaller one is not."""
        return False

    @property
    def can_clog(self) -> bool:
        """Whether far more room than the work would fill may be needed to end an overload."""
        return False

    @property
    def has_calls(self) -> bool:
        """Whether services call each other, so that what one needs depends on the others."""
        return False

    @property
    def has_language_model(self) -> bool:
        """Whether it is one station that serves a language model, and so has times of tokens."""
        return False

    @property
    def has_client(self) -> bool:
        """Whether any request or call has a timeout or retries."""
        raise NotImplementedError

    @property
    def is_best_unlimited(self) -> bool:
        """Whether no pools give a shorter time than unlimited servers at every service would."""
        return False

    @property
    def leaks(self) -> bool:
        """Whether customers can leave unserved."""
        return False

    @property
    def needs_overtime(self) -> bool:
        """Whether only services finished after a shift could keep up. No plan should rest on it."""
        return False


def _names_like(name: object, names: list[str]) -> list[str]:
    """The names to list beside an unknown one. A system of many stations has too many for all."""
    text = name if isinstance(name, str) else ""
    prefixes = [prefix for prefix in map(prefix_of, names) if prefix]
    if prefix_of(text) in prefixes:
        return [each for each in names if prefix_of(each) == prefix_of(text)]
    in_full = ("", *prefixes[:1])
    quantity = quantity_of(text) if quantity_of(text) in map(quantity_of, names) else "servers"
    return [each for each in names if prefix_of(each) in in_full or quantity_of(each) == quantity]
