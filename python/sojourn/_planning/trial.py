"""One value against the targets. A simulated figure is judged by its interval."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

from .._errors import UnstableError
from .._results.result import Result
from .._results.table import interval_of
from .._simulation.regimes import always_recovers
from .quantities import OF_SERVICE, is_whole, quantity_of
from .subjects.base import Subject
from .targets import Target
from .uncertainty import has_own_runs, range_of

# A load of 17 on 20 servers meets a cap of 0.85, however the division rounds.
SLACK = 1e-12
# The error of an exact method is forgiven too, up to this.
_MOST_SLACK = 1e-9


class Trial:
    """The result at one value, or None where the model is overloaded.

    `level` is the confidence of its intervals. At a level of 0, the estimates themselves count.
    """

    def __init__(
        self,
        result: Result | None,
        vary: str,
        level: float = 0.95,
        customers: int | None = None,
        overload: str = "",
    ) -> None:
        self.result, self.vary, self.level, self.customers = result, vary, level, customers
        self.overload = overload
        """Why there is no result."""
        self.is_first_look = False
        """Whether the result is that of a short run from an empty start, which already fails."""
        self.is_provisional = False
        """Whether the estimates count for now, though a longer run may overturn them."""
        self._ends: dict[Target, tuple[float, float]] = {}

    @classmethod
    def of(
        cls, subject: Subject, vary: str, options: Mapping[str, Any], level: float = 0.95
    ) -> Self:
        try:
            return cls(subject.evaluate(options), vary, level, options.get("customers"))
        except UnstableError as error:
            return cls(None, vary, overload=str(error).partition("; ")[0])

    def at_level(self, level: float) -> "Trial":
        """The same result, judged by intervals of another confidence."""
        return Trial(self.result, self.vary, level, self.customers, self.overload)

    @property
    def failure(self) -> str:
        """What the model does that has no result, as a verb."""
        if " deadlock" in self.overload:
            return "deadlocks"
        return "comes to a standstill" if "standstill" in self.overload else "is overloaded"

    def ends(self, target: Target) -> tuple[float, float]:
        """The best and the worst that the figure may be."""
        if target not in self._ends:
            assert self.result is not None
            low, high = range_of(self.result, target, self.level)
            self._ends[target] = (low, high) if target.at_most else (high, low)
        return self._ends[target]

    def margin(self, target: Target) -> float:
        if self.result is None:
            return -math.inf
        if target.is_of_recovery and target.limit == math.inf and self.result.model is not None:
            # It takes far longer to find how large a burst must be, than whether any would do.
            return math.inf if always_recovers(self.result.model) else -math.inf
        return target.margin(self.ends(target)[1], self._slack(target))

    def margin_of_error(self, targets: Sequence[Target]) -> float:
        """How much of its margin the nearest target owes to its interval; infinite without one."""
        target = min(targets, key=self.margin)
        if self.result is None or self.lacks_interval(target):
            return math.inf
        return self.at_level(0).margin(target) - self.margin(target)

    def _slack(self, target: Target) -> float:
        """The share by which a figure may miss its limit, so that rounding decides no tie."""
        assert self.result is not None
        if is_whole(self.vary):
            error = 0.0 if target.is_share else min(self.result.error or 0.0, _MOST_SLACK)
            return max(error, SLACK)
        # A rate ends beside the point where its figure meets the limit, and stays on the safe side.
        # But a percentile that equals a fixed time stays at its limit over a range of rates.
        may_stay = target.metric.figure == "ppf" and quantity_of(self.vary) not in OF_SERVICE
        return SLACK if may_stay and _has_fixed_times(self.result) else 0.0

    def missed(self, targets: Iterable[Target]) -> list[Target]:
        return [target for target in targets if self.margin(target) < 0]

    def misses(self, targets: Iterable[Target]) -> str:
        """How the targets are missed, in words."""
        if self.result is None:
            is_overloaded = self.failure == "is overloaded"
            return f"the model is overloaded: {self.overload}" if is_overloaded else self.overload
        misses = []
        for target in self.missed(targets):
            text = f"{target} fails, with {target.beside_limit(self.result[target.metric.name])}"
            if self.is_undecided(target) and self.lacks_interval(target):
                text += ", but a run that is too short for an interval does not settle it"
                text += " (simulate more customers)"
            elif self.is_undecided(target):
                text += ", whose simulated interval does not settle it"
            misses.append(text)
        return "; ".join(misses)

    def is_undecided(self, target: Target) -> bool:
        if not self.simulates([target]) or has_own_runs(target):
            return False
        return self.margin(target) < 0 and target.met_by(self.ends(target)[0])

    def lacks_interval(self, target: Target) -> bool:
        """Whether the figure was simulated, but rests on too few events for an interval."""
        assert self.result is not None
        if not self.simulates([target]) or has_own_runs(target):
            return False
        return interval_of(self.result, target.metric.name) is None

    def is_settled(self, targets: Sequence[Target]) -> bool:
        """Whether all are met, or one is surely missed."""
        return not self.missed(targets) or self.surely_fails(targets)

    def surely_fails(self, targets: Iterable[Target]) -> bool:
        return not all(map(self.is_undecided, self.missed(targets)))

    def simulates(self, targets: Iterable[Target]) -> bool:
        result = self.result
        return result is not None and any(
            has_own_runs(t) or result.kind_of(t.metric.name) == "simulated" for t in targets
        )


def _has_fixed_times(result: Result) -> bool:
    return result.model is None or any(law._atoms()[0].size for law in result.model._laws())
