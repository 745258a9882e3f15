"""What a method found, and how far to trust it."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from ..._errors import MethodError, ModelError, SojournError
from ..._laws import checks
from ..._laws.distribution import Count, Time
from ..._models.model import Model
from ..._models.paths import changed_at
from ..._models.places import Place
from .. import stored, table
from ..metrics import Metric, parse_metric
from .lookup import Figures, Kind, checked_figure

__all__ = ["FORMAT", "Kind", "Result", "json_number", "spec_of"]

FORMAT = 1
"""The version of the form that `to_dict` gives."""


class Result(Figures):
    """The answer for a model, by attribute (`result.wait`) or by name (`result["wait.p99"]`).

    Attributes:
        model: what was solved; None for the replay of a log.
        method: the name of the method that ran.
        kind: "exact", "simulated" or "approximate".
        error: for an exact result, an estimate of its relative error.
        notes: sentences on what the reader should know.

    Examples:
        >>> result = sj.solve(sj.Queue(sj.Poisson(rate=0.5), sj.Exponential(mean=1)))
        >>> result.kind, round(result["wait.mean"], 6), round(result.response.sf(2), 4)
        ('exact', 1.0, 0.3679)
    """

    _alert: str | None = None
    """The note that says that the system can collapse. It is printed before the figures."""
    _warnings: tuple[str, ...] = ()
    """The notes of which a verb warns if this is its answer, such as on going beyond a fit."""

    def __init__(
        self,
        model: Model | None,
        method: str,
        kind: Kind,
        figures: Mapping[str, Any],
        *,
        error: float | None = None,
        notes: Iterable[str] = (),
        details: Mapping[str, Any] | Callable[[], Mapping[str, Any]] | None = None,
        intervals: Callable[[Metric, float], tuple[float, float]] | None = None,
        missing: Mapping[str, str] | None = None,
    ) -> None:
        # `figures` maps quantities and groups of places to values, or to functions that compute
        # them on first use; "service_level" is a function of the time. `missing` explains absences.
        self.model = model
        self.method = method
        self.kind = kind
        self.error = error
        self.notes = tuple(notes)
        self._figures = {**figures, "details": details or {}}
        self._read = {}
        self._intervals = intervals
        self._missing = dict(missing or {})

    @property
    def _is_window(self) -> bool:
        return self._origin is not None and self._origin.verb == "transient"

    def _add_notes_in_front(self, notes: Iterable[str]) -> None:
        """Only an alert stays before these notes."""
        first = 0 if self._alert is None else 1
        self.notes = (*self.notes[:first], *notes, *self.notes[first:])

    def _put_first(self, alert: str) -> None:
        self._alert, self.notes = alert, (alert, *self.notes)

    @property
    def wait(self) -> Time:
        """The time before service starts, over admitted customers."""
        return self._get("wait")  # type: ignore[no-any-return]

    @property
    def held(self) -> Time:
        """The time from the end of a customer's own service until it leaves, spent on calls."""
        return self._get("held")  # type: ignore[no-any-return]

    @property
    def response(self) -> Time:
        """The time from arrival until leaving; end to end in a fork-join system."""
        return self._get("response")  # type: ignore[no-any-return]

    @property
    def join_wait(self) -> Time:
        """The time from the end of an arrival's first sibling to the end of its last."""
        return self._get("join_wait")  # type: ignore[no-any-return]

    @property
    def first_token(self) -> Time:
        """At a language model, the time from arrival to the first token, over those who get one."""
        return self._get("first_token")  # type: ignore[no-any-return]

    @property
    def per_token(self) -> Time:
        """A request's mean time between its tokens, over those that complete more than one."""
        return self._get("per_token")  # type: ignore[no-any-return]

    @property
    def in_system(self) -> Count:
        """The number present at a random time."""
        return self._get("in_system")  # type: ignore[no-any-return]

    @property
    def in_queue(self) -> Count:
        """The number waiting, or in orbit, at a random time."""
        return self._get("in_queue")  # type: ignore[no-any-return]

    @property
    def seen_on_arrival(self) -> Count:
        """The number that an arrival finds, lost arrivals included."""
        return self._get("seen_on_arrival")  # type: ignore[no-any-return]

    @property
    def running(self) -> Count:
        """The number of replicas that are starting, ready or finishing: what a fleet costs."""
        return self._get("running")  # type: ignore[no-any-return]

    @property
    def utilization(self) -> float:
        """The share of time that one server is busy."""
        return self._number("utilization")

    @property
    def throughput(self) -> float:
        """Services completed per unit of time."""
        return self._number("throughput")

    @property
    def token_throughput(self) -> float:
        """At a language model, the tokens of output per unit of time."""
        return self._number("token_throughput")

    @property
    def prob_wait(self) -> float:
        """The share of admitted customers who wait at all."""
        return self._number("prob_wait")

    @property
    def prob_loss(self) -> float:
        """The share of all arrivals that are turned away."""
        return self._number("prob_loss")

    @property
    def prob_abandon(self) -> float:
        """The share of all arrivals that give up."""
        return self._number("prob_abandon")

    @property
    def prob_fail(self) -> float:
        """The share of all requests that never succeed."""
        return self._number("prob_fail")

    @property
    def goodput(self) -> float:
        """Requests that succeed, per unit of time."""
        return self._number("goodput")

    @property
    def mean_tries(self) -> float:
        """With a client or retrials, the tries for each request, the first included."""
        return self._number("mean_tries")

    @property
    def tipping_burst(self) -> float:
        """The fewest requests which, arriving at once, more often than not set off a collapse.

        They come to an empty system, whose ordinary arrivals go on. It is infinite if the system
        always recovers, and 0 if it collapses by itself.
        """
        return self._number("tipping_burst")

    def service_level(self, time: float) -> float:
        """The share of all arrivals whose service starts within this time."""
        seconds = checks.time_or_zero("the time of a service level", time)
        if self._origin is not None and type(time) is not float:
            self._origin.warn_of_unit(time)
        return checked_figure("service_level", self._get("service_level")(seconds), 1.0)

    @property
    def shared(self) -> "Result":
        """The shared queue of a fork-join system."""
        return self._get("shared")  # type: ignore[no-any-return]

    @property
    def branches(self) -> Sequence["Result"]:
        """The branches of a fork-join system."""
        return self._get("branches")  # type: ignore[no-any-return]

    @property
    def classes(self) -> Mapping[str, "Result"]:
        """The figures of each class by name: in the whole model, or at one station."""
        return self._get("classes")  # type: ignore[no-any-return]

    @property
    def stations(self) -> Mapping[str, "Result"]:
        """The figures of single visits to each station of a network, by name."""
        return self._get("stations")  # type: ignore[no-any-return]

    @property
    def pools(self) -> Mapping[str, "Result"]:
        """The pools of a station's servers, by name. Each has only a `utilization`."""
        return self._get("pools")  # type: ignore[no-any-return]

    @property
    def details(self) -> Mapping[str, Any]:
        """The method's own quantities, which its page in the manual lists."""
        return self._get("details")  # type: ignore[no-any-return]

    def _add_details(self, **details: Any) -> None:
        self._figures["details"] = {**self.details, **details}
        self._read.pop("details", None)

    def _part(self, place: Place | None) -> "Result":
        """The result at a place, or this one for None."""
        part = self
        for step in () if place is None else place.steps:
            part = part._member(step)
        return part

    def __getitem__(self, name: str) -> float:
        metric = parse_metric(name)
        part = self._part(metric.place)
        if metric.written is not None and self._origin is not None:
            self._origin.warn_of_unit(metric.written)
        if metric.figure is not None:
            return checked_figure(name, metric.of(part._get(metric.quantity)), math.inf)
        if metric.quantity == "service_level":
            return part.service_level(metric.argument)
        return part._number(metric.quantity)

    # Indexing by name does not make a result a sequence.
    __iter__ = None

    def kind_of(self, name: str) -> Kind:
        """Whether one figure is "exact", "simulated" or "approximate".

        Under "auto", what an exact method cannot give is simulated.
        """
        metric = parse_metric(name)
        part = self._part(metric.place)
        if metric.quantity == "tipping_burst" and part.kind != "simulated":
            return "exact" if part._tipping().is_exact else "simulated"
        if part._simulation is None:
            return part.kind
        if metric.quantity not in part._figures:
            return "simulated" if part._can_simulate(metric.quantity) else self.kind
        is_mean_only = part._is_left_to_simulation(metric.quantity)
        return "simulated" if is_mean_only and metric.figure != "mean" else self.kind

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The confidence interval of a simulated metric, or an exact metric's value ± its error."""
        metric = parse_metric(name)
        if not 0 < (level := checks.number("level", level)) < 1:
            raise ModelError(f"level is {level:g}; it must lie between 0 and 1, as 0.95 does")
        if metric.quantity == "tipping_burst":
            return self._part(metric.place)._tipping().interval(level)  # type: ignore[no-any-return]
        if self._part(metric.place)._settled(metric.quantity):
            return self[name], self[name]
        if self._simulation is not None and self.kind_of(name) == "simulated":
            return self._simulation.reopen().interval(name, level)  # type: ignore[no-any-return]
        if self._intervals is not None:
            return self._intervals(metric, level)
        if self.kind != "exact":
            raise MethodError(f'{self.method} gives no interval; method="simulation" does')
        value, error = self[name], min(self.error or 0.0, 1 - 1e-16)
        return value * (1 - error), value * (1 + error)

    def to_dict(self, metrics: Iterable[str] | None = None) -> dict[str, Any]:
        """The result in JSON's types: the figures of its table, or these metrics.

        JSON has no infinity, so an infinite value is the text "inf".
        """
        values = table.values(self) if metrics is None else table.chosen(self, metrics)
        if metrics is None and self._shows_clients and not self._is_window:
            with suppress(MethodError):
                values["tipping_burst"] = self.tipping_burst
        form: dict[str, Any] = {
            "format": FORMAT,
            "kind": self.kind,
            "method": self.method,
            "error": self.error,
            "model": spec_of(self.model),
            "metrics": {name: json_number(value) for name, value in values.items()},
            "notes": [*self.notes, *table.notes_on_figures(self, values)],
        }
        # Every kind of result has these keys, so a model that gains an exact method loses none.
        form["kinds"] = {name: self.kind_of(name) for name in values}
        form["intervals"] = {name: self._json_interval(name) for name in values}
        return form

    def _json_interval(self, name: str) -> list[float | str] | None:
        try:
            return [json_number(end) for end in self.interval(name)]
        except MethodError:
            return None

    def plot(self, ax: Any = None, *, label: str | None = None) -> Any:
        """Draws the tails of the wait and the response time. Needs the `plot` extra.

        A `label` names this result in the legend, where several share one `ax`.
        """
        from ..plot import plot

        return plot(self, ax, label)

    def plot_users(self, ax: Any = None) -> Any:
        """Draws a closed network's throughput and mean response time against its users.

        Where several classes have users, they grow together and keep their proportions.
        """
        from ..plot import plot_users

        model = self.model
        if model is None or not model._system.has_users:
            raise MethodError("plot_users needs a closed Network, or one with a class of users")
        closed = {c.path: c.population for c in model._system.classes if c.population < math.inf}
        users, options = int(sum(closed.values())), {"seed": 0} if self.kind == "simulated" else {}

        def figures(count: int) -> tuple[int, float, float]:
            shares = {path: max(round(count * own / users), 1) for path, own in closed.items()}
            changed = changed_at(model, {path: {"users": own} for path, own in shares.items()})
            arguments = {"model": changed, "method": self.method, **options}
            result = stored.Origin("solve", arguments).reopen()
            return sum(shares.values()), result.throughput, result["response.mean"]

        return plot_users(figures, users, ax)

    def __str__(self) -> str:
        return table.as_text(self)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return table.as_html(self)

    def __getstate__(self) -> dict[str, Any]:
        return stored.state_of(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored.restore(self, state)


def json_number(value: float) -> float | str:
    return value if math.isfinite(value) else str(value)


def spec_of(model: Model | None) -> dict[str, Any] | None:
    try:
        return None if model is None else model.to_dict()
    except SojournError:
        return None
