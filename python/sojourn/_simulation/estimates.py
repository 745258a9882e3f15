"""The figures of one place in a simulated model, and their intervals."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np

from .._errors import MethodError
from .._models.places import Place, as_group, inside
from .._results.metrics import COUNTS, SHARES, TIMES, TIMES_OF_TOKENS, Metric
from .._results.result import Result
from .._types import Floats, lazy
from .adapter import Adapter
from .adapter.fields import REQUESTS
from .adapter.language import language_details
from .intervals import FEWEST_EXCURSIONS, FEWEST_SIGHTINGS, Groups, least_part, percentile
from .observed import ObservedCount, ObservedTime, Rows
from .plan import Plan

# Intervals are widened by this, for the rounding of times.
_ROUNDING = 1e-8
# The gap between the two sides of Little's law, beyond what the ends of a run can explain.
_STARVED = 0.02
# The size of an excursion is read where this many times more customers lie beyond.
_NEARER = 8
# The law whose tail governs a figure, and the power of it that the figure averages.
_GOVERNING = {
    "utilization": ("in_system", 0),
    "throughput": ("in_system", 0),
    "goodput": ("in_system", 0),
    "token_throughput": ("response", 1),
    "prob_fail": ("in_system", 0),
    "mean_tries": ("wait", 1),
}
_OF_REQUESTS = ("response", "prob_fail", "goodput", "mean_tries")
"""The figures that are of a client's requests. The others count their tries."""


class Estimates:
    """The estimates for the place that the adapter stands for."""

    missing: Mapping[str, str] = MappingProxyType({})
    """Why this kind of run may lack a figure."""

    def __init__(
        self, adapter: Adapter, plan: Plan, tallies: Sequence[Mapping[str, Any]], groups: Groups
    ) -> None:
        self.adapter, self._plan, self._all, self._groups = adapter, plan, tallies, groups
        self._prefix, self._servers = adapter.prefix, adapter.servers
        self._laws: dict[str, Any] = {}
        self._parts: dict[Place, Estimates] = {}
        self._doubts: dict[tuple[str, int], str | None] = {}
        self.tails = adapter.tails

    @property
    def _is_pool(self) -> bool:
        return self.adapter.place is not None and self.adapter.place.group == "pools"

    def _has(self, name: str) -> bool:
        return self._prefix + name in self._all[0]

    def _tallies(self, name: str) -> list[Any]:
        return [group[self._prefix + name] for group in self._all]

    def _sums(self, name: str) -> Floats:
        """Each group's sum of this name. Runs that have no such events may leave it out."""
        return np.array(self._tallies(name)) if self._has(name) else np.zeros(len(self._all))

    def at(self, place: Place | None) -> "Estimates":
        """The estimates at a place. The place is named from the whole model."""
        if place is None:
            return self
        if place not in self._parts:
            adapter = self.adapter.at(place)
            self._parts[place] = type(self)(adapter, self._plan, self._all, self._groups)
        return self._parts[place]

    @lazy
    def _requests(self) -> "Estimates":
        """The estimates for this place's requests, which differ from its tries under a client."""
        if not self._has(f"{REQUESTS}response"):
            return self
        requests = type(self)(self.adapter, self._plan, self._all, self._groups)
        requests._prefix += REQUESTS
        return requests

    def _estimates_for(self, quantity: str) -> "Estimates":
        return self._requests if quantity in _OF_REQUESTS else self

    def law(self, name: str) -> Any:
        if name not in self._laws:
            self._laws[name] = self._count(name) if name in COUNTS else self._time(name)
        return self._laws[name]

    def _time(self, name: str) -> ObservedTime:
        finite = self.tails[name].finite if name in self.tails else math.inf
        law = ObservedTime(self._tallies(name), self._plan, self.adapter.bits, finite)
        if name != "abandoned":
            _require_some(law._sizes, name)
        return law

    def _count(self, name: str) -> ObservedCount:
        firsts, times, seen = zip(
            *self._tallies(name if self._has(name) else "in_system"), strict=True
        )
        rows = seen if name == "seen_on_arrival" else times
        if name == "in_queue" and not self._has(name):
            # The line is those beyond the servers, so the levels up to c all become level 0.
            c = self._servers
            rows = tuple(
                row if first >= c else np.append(row[: c + 1 - first].sum(), row[c + 1 - first :])
                for first, row in zip(firsts, rows, strict=True)
            )
            firsts = tuple(max(first - c, 0) for first in firsts)
        if name == "running":
            firsts = tuple(first + self.adapter.uncounted_replicas for first in firsts)
        weights = Rows(firsts, rows)
        _require_some(weights.total, name)
        return ObservedCount(weights, self.tails[name].finite)

    def _ratio(self, name: str, time: float = math.nan) -> tuple[Floats, Floats]:
        """Each group's part of the numerator and the denominator of a single figure."""
        if name == "utilization" and self._is_pool:
            return self._sums("busy"), self._sums("staffed")
        if name == "utilization":
            present = self.law("in_system")
            if self._has("busy"):
                return self._busy_and_staffed(present._sizes)
            if self._has("in_queue"):
                busy = present._sums(1) - self.law("in_queue")._sums(1)
                return busy / self._servers, present._sizes
            idle = present._rows.times(np.maximum(1 - present._counts / self._servers, 0))
            busy = present._rows.times(np.minimum(present._counts / self._servers, 1))
            return busy, busy + idle
        if name == "token_throughput":
            return self._sums("tokens"), self.law("in_system")._sizes * self._plan.unit
        gave_up = self.law("abandoned")._sizes if self._has("abandoned") else self._sums("gave_up")
        unserved = self._sums("unserved") if self._has("unserved") else gave_up
        if name == "goodput":
            return self._ratio("throughput")
        if name == "throughput":
            time_covered = self.law("in_system")._sizes * self._plan.unit
            return self.law("response")._sizes - unserved, time_covered
        admitted = self._admitted()
        arrivals = self.law("seen_on_arrival")._sizes if self._has("abandoned") else admitted
        if self._has("lost"):
            arrivals = admitted + self._sums("lost")
        if name == "prob_loss":
            return arrivals - admitted + self._sums("lost_later"), arrivals
        if name == "prob_abandon":
            return gave_up - self._sums("withdrawn"), arrivals
        if name == "prob_fail":
            return arrivals - admitted + unserved + self._sums("endless_response"), arrivals
        if name == "mean_tries" and self.adapter.retrial is None:
            return self._tries(arrivals)
        if name == "service_level" and not admitted.any():
            return admitted, arrivals
        wait = self.law("wait")
        if name == "prob_wait":
            return wait._positive, admitted
        if name == "mean_tries":
            # Wald's identity: a wait is the sum of the delays before each further try.
            assert self.adapter.retrial is not None
            return admitted + wait._sums(1) / self.adapter.retrial._mean, admitted
        late = wait._above(np.array([time]))[:, 0]
        if gave_up.any():
            late = late - self.law("abandoned")._above(np.array([time]))[:, 0]
        return admitted - gave_up - np.clip(late, 0, admitted - gave_up), arrivals

    def _tries(self, arrivals: Floats) -> tuple[Floats, Floats]:
        """Each group's tries at this place, and its requests from outside."""
        if self._prefix.endswith(REQUESTS):
            return self._sums("tries"), arrivals - self._sums("endless_response")
        if self.adapter.place is None or self.adapter.system.is_one_queue:
            return arrivals, arrivals
        # The tries of a class at a station are for each request of that class.
        place = self.adapter.place
        prefix = f"{place._replace(within=None)}." if place.group == "classes" else ""
        requests, tries = f"{prefix}{REQUESTS}in_system", f"{prefix}in_system"
        counts = (group.get(requests, group[tries]) for group in self._all)
        return arrivals, np.array([seen.sum() for _, _, seen in counts])

    def _admitted(self) -> Floats:
        """The number in each group who were let in."""
        sizes: Floats = self.law("wait" if self._has("wait") else "response")._sizes
        return sizes

    def _busy_and_staffed(self, lengths: Floats) -> tuple[Floats, Floats]:
        """Each group's time of the busy servers, and of all, divided by the most there can be."""
        if self._servers == math.inf:
            return np.zeros_like(lengths), lengths
        fixed = lengths * (self.adapter.fixed_servers / self._servers)
        busy, staffed = (self._of_stations(name) / self._servers for name in ("busy", "staffed"))
        return busy, fixed + staffed

    def _of_stations(self, name: str) -> Floats:
        """Each group's sum of this name at this station or, in a fork, at all stations."""
        if self._has("wait"):
            return self._sums(name)
        names = [
            each for each in self._all[0] if each.endswith(f".{name}") and "pools[" not in each
        ]
        return np.array([sum(group[each] for each in names) for group in self._all], float)

    def number(self, name: str, time: float = math.nan) -> float:
        if name == "mean_tries" and self.adapter.retrial and self.tails["wait"].finite <= 1:
            return math.inf
        sums, sizes = self._ratio(name, time)
        return min(float(sums.sum() / sizes.sum()), 1.0 if name in SHARES else math.inf)

    def is_unseen(self, name: str) -> bool:
        try:
            return self._estimates_for(name).number(name) == 0
        except MethodError:
            return False

    def figures(self) -> dict[str, Any]:
        """The figures for a `Result`. Each is computed when it is first read."""
        figures = self._groups_within(self.adapter.place)
        if self.adapter.place is not None:
            return figures | self._own_figures()
        return figures | (self._unsimulated.get(None) or self._own_figures())

    def _groups_within(self, outer: Place | None) -> dict[str, Any]:
        groups = defaultdict(list)
        for place in self.adapter.model._places_within(outer):
            groups[place.group].append(place)
        return {group: partial(self._results_at, places) for group, places in groups.items()}

    @lazy
    def _unsimulated(self) -> dict[Place | None, dict[str, Any]]:
        def simulated(place: Place) -> dict[str, Any]:
            result = self.at(place)._result()
            return {name: result._get(name) for name in result._figures}

        return self.adapter.unsimulated(simulated)

    def _own_figures(self) -> dict[str, Any]:
        if self._is_pool:
            return {"utilization": partial(self.number, "utilization")}
        laws = ["response", "in_system", "seen_on_arrival"]
        numbers = ["throughput", "prob_loss", "prob_abandon", "prob_fail", "goodput"]
        if self._has("wait"):
            laws += ["wait", "in_queue"]
            numbers += ["utilization", "prob_wait", "service_level"]
        elif self.adapter.has_utilization:
            numbers.append("utilization")
        if self.adapter.retrial is not None or "client" in self.adapter.model._features:
            numbers.append("mean_tries")
        if self._has("tokens"):
            numbers.append("token_throughput")
        laws += filter(self._has, ("held", "join_wait", "running", *TIMES_OF_TOKENS))
        figures: dict[str, Any] = {
            name: partial(self._estimates_for(name).law, name) for name in laws
        }
        return figures | {name: partial(self._estimates_for(name).number, name) for name in numbers}

    def _results_at(self, places: list[Place]) -> Any:
        """One result, or a sequence or a mapping of them, as the group's keys have it."""
        return as_group({place: self._result_at(place) for place in places})

    def _result_at(self, place: Place) -> Result:
        if self.adapter.place is None and place in self._unsimulated:
            figures = self._unsimulated[place] | self._groups_within(place)
            return Result(None, "simulation", "simulated", figures)
        return self.at(place)._result()

    def _result(self) -> Result:
        return Result(
            None,
            "simulation",
            "simulated",
            self.figures(),
            details=self._details,
            intervals=self.interval,
            missing=self.missing,
        )

    def _details(self) -> dict[str, Any]:
        return language_details(self.adapter.system, self.adapter.place) | self._own_work()

    def _own_work(self) -> dict[str, float]:
        """Among calls, a station has `own_work`: the mean time that a started visit was served."""
        if not (self.adapter.system.calls and self._has("wait")):
            return {}
        names = [name for name in ("response", "wait", "held") if self._has(name)]
        times = [
            ObservedTime(self._tallies(n), self._plan, self.adapter.bits, math.inf) for n in names
        ]
        whole, *others = (float(time._sums(1).sum()) for time in times)
        started = times[0]._sizes.sum() - self.law("abandoned")._sizes.sum()
        own = whole - sum(others)
        return {"own_work": own / started if own > _ROUNDING * whole else 0.0} if started else {}

    @lazy
    def unsettled(self) -> str | None:
        """Why no figure of this place has an interval."""
        groups = self._groups
        return self.adapter.to_relax().doubt(groups.customers) or groups.doubt

    @lazy
    def starvation(self) -> str | None:
        """Why the mean times cannot be trusted, if the stays that ended break Little's law.

        Where the longest jobs go last and the servers are never idle, some wait for the whole run.
        """
        if not self.adapter.may_starve:
            return None
        spent = self.law("in_system")._sums(1).sum() * self._plan.unit
        if abs(self.law("response")._sums(1).sum() - spent) <= _STARVED * spent:
            return None
        return (
            "some long jobs were passed over for much of the run, and may never be served. The "
            "times are those of the customers who left."
        )

    def doubt(self, name: str, order: int) -> str | None:
        """Why the run is too short for a moment of this law, or a probability (order 0)."""
        if (name, order) not in self._doubts:
            need = self.adapter.to_see_tails(name, order)
            starvation = self.starvation if order and name in TIMES else None
            doubt = self.unsettled or starvation or need.doubt(self._groups.customers)
            self._doubts[name, order] = doubt
        return self._doubts[name, order]

    def interval(self, metric: Metric, level: float) -> tuple[float, float]:
        # Reading the figure first raises the usual error where there is no such figure.
        whole = Result(self.adapter.model, "simulation", "simulated", self.figures())
        value = whole[metric.name]
        if self.adapter.place is None and metric.place in self._unsimulated:
            raise MethodError(f"{metric.name} has no interval: it takes in an overloaded class")
        try:
            estimates = self.at(inside(self.adapter.place, metric.place))
            low, high = estimates._estimates_for(metric.quantity)._interval(metric, value, level)
        except _NoInterval as reason:
            raise MethodError(f"{metric.name} has no interval: {reason}") from None
        is_whole = metric.quantity in COUNTS and metric.figure == "ppf"
        slack = 0 if is_whole else _ROUNDING
        low, high = max(min(low, value) * (1 - slack), 0.0), max(high, value) * (1 + slack)
        return low, min(high, 1.0) if metric.is_share else high

    def _interval(self, metric: Metric, value: float, level: float) -> tuple[float, float]:
        quantity, figure, groups = metric.quantity, metric.figure, self._groups
        certain = self.adapter.is_certain(quantity)
        if certain and value == 0 and figure not in ("cdf", "pmf"):
            return 0.0, 0.0
        order = {"mean": 1, "std": 2}.get(figure or "", 0)
        name, order = (quantity, order) if figure else _GOVERNING.get(quantity, ("wait", 0))
        if quantity == "mean_tries" and self.adapter.retrial is None:
            name, order = "in_system", 0
        if order >= self.tails[name].estimable:
            raise _NoInterval(
                "the model has so heavy a tail that the variance of this estimate is infinite, "
                "and no length of run would give one. An exact method may apply."
            )
        if doubt := self.doubt(name, order):
            raise _NoInterval(doubt)
        if figure == "ppf":
            return self._percentile(self.law(quantity), 1 - metric.argument, level)

        sums, sizes, blur = self._terms(metric)
        is_share = metric.is_share
        if figure == "std" and value == 0 < self.law(quantity).mean():
            sums = np.zeros_like(sums)
            certain |= quantity == "response" and self.adapter.is_certain("wait")
        # `seen` is the number of groups that show the rarest thing on which the figure rests.
        seen = min(groups.sightings(sums), groups.sightings(sizes - sums) if is_share else math.inf)
        if quantity == "response" and order and self.adapter.varies_by_waits_alone:
            seen = min(seen, groups.sightings(self.law("wait")._positive))
        may_wait = self._has("wait") and not self.adapter.is_certain("wait")
        is_of_arrivals = quantity == "seen_on_arrival" or (quantity in TIMES and may_wait)
        if is_of_arrivals and order and not certain:
            # Batches of arrivals that never meet fare the same in every group, so only the groups
            # that differ from the median count as sightings.
            ratios = self.law(quantity)._sums(1) / np.maximum(sizes, 1e-300)
            deviations = np.abs(ratios - np.median(ratios[sizes > 0]))
            differs = (sizes > 0) & (deviations > _ROUNDING * ratios)
            seen = min(seen, groups.sightings(np.where(differs, deviations, 0.0)))
        if seen == 0 and certain:
            return value, value
        is_event = is_share and quantity != "utilization" and not certain
        rare = sums if value < 0.5 else sizes - sums
        excursions = groups.excursions(rare, sizes) if is_event else math.inf
        # A mean that most groups see as 0, such as that of a rare wait, rests on an event too.
        is_sparse = not is_share and 2 * groups.sightings(sums) < groups.batches
        looks = groups.excursions(sums, sizes) if is_sparse else excursions
        if seen < FEWEST_SIGHTINGS or looks < FEWEST_EXCURSIONS:
            often = "never seen" if seen == 0 else "seen too seldom"
            raise _NoInterval(
                f"the event that it depends on was {often} in this run, which cannot tell how rare "
                "it is. Simulate more customers, or use an exact method."
            )
        low, high = (float(end[0]) for end in groups.ratio(sums[:, None], sizes, level))
        if figure == "std":
            return math.sqrt(max(low, 0)), math.sqrt(max(high, 0))
        if (part := least_part(excursions, level)) < 1:
            end = part * min(value, 1 - value)
            low, high = (min(low, end), high) if value < 0.5 else (low, max(high, 1 - end))
        if is_share and not certain and high - low < _ROUNDING * value:
            # All groups agree, as those of batches that never met do: allow for the unseen.
            blur -= math.log((1 - level) / 2) / groups.independent
        return low - blur, high + blur

    def _terms(self, metric: Metric) -> tuple[Floats, Floats, float]:
        """Each group's part of a ratio, and the error that bins add to it."""
        x = np.array([metric.argument])
        if metric.figure is None:
            is_of_waits = metric.quantity == "service_level" and self._admitted().any()
            blur = self.law("wait")._blur(x)[0] if is_of_waits else 0
            return *self._ratio(metric.quantity, metric.argument), float(blur)
        law = self.law(metric.quantity)
        if metric.figure in ("mean", "std"):
            sums = law._sums(1) if metric.figure == "mean" else law._sums(2, law.mean())
            return sums, law._sizes, 0.0
        if metric.figure == "pmf":
            return law._rows.times(np.where(law._counts == x, 1.0, 0.0)), law._sizes, 0.0
        above = law._above(x)[:, 0]
        sums = above if metric.figure == "sf" else law._sizes - above
        return sums, law._sizes, float(law._blur(x)[0])

    def _percentile(self, law: Any, tail: float, level: float) -> tuple[float, float]:
        def bounds(x: Floats) -> tuple[Floats, Floats]:
            low, high = self._groups.share(law._above(x), law._sizes, level)
            return low - law._blur(x), high + law._blur(x)

        excursions = self._excursions_beyond(law, tail) if 0 < tail < 1 else 0.0
        if excursions < 2 * FEWEST_EXCURSIONS:
            # The runs that only just pass are those that met no long excursion, and are too sure.
            level = 1 - (1 - level) / 2
        is_seen = excursions >= FEWEST_EXCURSIONS
        low, high = percentile(tail, law.isf, bounds) if is_seen else (0, None)
        if high is None:
            raise _NoInterval(
                "too few customers were seen beyond it, in too few separate excursions. "
                "Simulate more, or use an exact method."
            )
        return low, high

    def _excursions_beyond(self, law: Any, tail: float) -> float:
        """The excursions beyond a percentile. They are judged nearer in, since a run that
        missed the long ones looks regular out there."""
        rare = min(tail, 1 - tail)
        nearer = min(_NEARER * rare, 0.5)
        above = law._above(np.array([law.isf(nearer if tail < 0.5 else 1 - nearer)]))[:, 0]
        beyond = above if tail < 0.5 else law._sizes - above
        share = float(beyond.sum() / law._sizes.sum())
        if share < rare:
            # The percentile is an atom that reaches that far in.
            return math.inf
        return self._groups.excursions(beyond, law._sizes) * rare / share


class _NoInterval(Exception):
    """The reason why a figure has no interval."""


def _require_some(weights: Floats, name: str) -> None:
    if name == "per_token" and not weights.any():
        raise MethodError("no request completed more than one token, so there is no per_token")
    if not weights.any():
        raise MethodError(f"the run was too short to observe {name}; simulate more customers")
