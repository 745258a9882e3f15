"""Trying one value against the targets. A simulated figure is judged by its interval."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from .._errors import MethodError, UnstableError
from .._models.places import split_place
from .._results.result import Result
from .subjects.base import WHOLE, Subject, is_whole
from .targets import Target

# A load of 17 on 20 servers meets a cap of 0.85, however the division rounds.
SLACK = 1e-12
# An interval that holds the limit earns a run this much longer, this many times at most.
GROWTH, RERUNS, MOST_CUSTOMERS = 4, 2, 200_000_000
# A figure that rests on too few events has no interval, and may be off by this factor: one event
# seen puts the 95% bound on a Poisson mean at 5.6.
DOUBT = 6


class Trial:
    """The result at one value, or None where the model is overloaded."""

    def __init__(self, result: Result | None, slack: float) -> None:
        self.result = result
        self._slack = slack
        self._ends: dict[Target, tuple[float, float]] = {}

    @classmethod
    def of(cls, subject: Subject, options: Mapping[str, Any], slack: float) -> "Trial":
        try:
            return cls(subject.evaluate(options), slack)
        except UnstableError:
            return cls(None, slack)

    def ends(self, target: Target) -> tuple[float, float]:
        """The best and the worst that the figure may be."""
        if target not in self._ends:
            assert self.result is not None
            low, high = _interval(self.result, target)
            self._ends[target] = (low, high) if target.at_most else (high, low)
        return self._ends[target]

    def margin(self, target: Target) -> float:
        if self.result is None:
            return -math.inf
        return target.margin(self.ends(target)[1], self._slack)

    def is_undecided(self, target: Target) -> bool:
        if not self.simulates([target]):
            return False
        return self.margin(target) < 0 and target.met_by(self.ends(target)[0])

    def simulates(self, targets: Iterable[Target]) -> bool:
        result = self.result
        return result is not None and any(
            result.kind_of(t.metric.name) == "simulated" for t in targets
        )

    def is_ample(self, vary: str, value: float) -> bool:
        """Whether more servers or places would stand idle."""
        place, quantity = split_place(vary)
        if self.result is None or quantity not in WHOLE or self.result.kind == "approximate":
            return False
        part = self.result._part(place)
        if quantity == "capacity" or part.prob_loss:
            return part.prob_loss < 1e-100
        if part.prob_wait:
            return part.prob_wait < 1e-100
        # Where servers are shared, nobody waits but all are slowed.
        if part.method == "replay":
            return not part.details.get("prob_slowed")
        return bool(part.in_system.sf(value) < 1e-100)


def _interval(result: Result, target: Target) -> tuple[float, float]:
    figure = result[target.metric.name]
    if result.kind_of(target.metric.name) != "simulated" or figure == math.inf:
        return figure, figure
    try:
        return result.interval(target.metric.name)
    except MethodError:
        if not target.is_share:
            return figure / DOUBT, figure * DOUBT
        # What was never seen in n independent stretches may still happen in 3 of n.
        unseen = 3 / _stretches(_run_of(result))
        return (
            max(1 - DOUBT * (1 - figure) - unseen, figure / DOUBT),
            min(DOUBT * figure + unseen, 1 - (1 - figure) / DOUBT),
        )


def _run_of(result: Result) -> Mapping[str, Any]:
    """The details of the simulation behind a result, or behind some of its figures."""
    simulation: Result = result._simulation.reopen() if result._simulation else result
    return simulation.details


def _stretches(run: Mapping[str, Any]) -> float:
    """Cycles; or, where there were too few, lengths of the warm-up."""
    if run["scheme"] != "batch means":
        return float(run["cycles"])
    return float(max(run["cycles"], run["customers"] * run["streams"] / max(run["discarded"], 1)))


class Trials:
    """Each value is solved once."""

    def __init__(
        self, subject: Subject, vary: str, targets: list[Target], options: Mapping[str, Any]
    ) -> None:
        self.subject, self.vary, self.targets, self.options = subject, vary, targets, dict(options)
        self._picks_length = subject.has_run_length and not options.keys() & {"customers", "rtol"}
        self._done: dict[float, Trial] = {}

    def __getitem__(self, value: float) -> Trial:
        if value not in self._done:
            self._done[value] = self._run(value)
        return self._done[value]

    @property
    def any_simulated(self) -> bool:
        return any(trial.simulates(self.targets) for trial in list(self._done.values())[-2:])

    def _run(self, value: float) -> Trial:
        subject, _ = self.subject.sized(self.vary, value)
        slack = SLACK if is_whole(self.vary) else 0.0
        trial = Trial.of(subject, self.options, slack)
        if not self._picks_length or trial.result is None or not trial.simulates(self.targets):
            return trial
        # Values share their random numbers only in runs of one length: that which the first took.
        customers = self.options.setdefault("customers", _run_of(trial.result)["customers"])
        # A rate can always be found whose interval holds the limit, so longer runs settle nothing.
        for _ in range(RERUNS if is_whole(self.vary) else 0):
            missed = [target for target in self.targets if trial.margin(target) < 0]
            customers *= GROWTH
            if not missed or not all(map(trial.is_undecided, missed)) or customers > MOST_CUSTOMERS:
                break
            trial = Trial(subject.evaluate(self.options | {"customers": customers}), slack)
        return trial
