"""A number that changes with time: an arrival rate, or a count of servers."""

import math
from collections.abc import Sequence
from typing import Any, Self, TypeAlias

import numpy as np

from .._errors import MethodError, ModelError, shown
from .._types import Floats
from . import checks
from .atoms import common_step
from .spec import Spec
from .units import in_seconds

Steps: TypeAlias = tuple[list[float], list[float], bool]
"""A schedule as the core takes it: the values, the end of each step, and whether they repeat."""

_MOST_STEPS = 10**6
"""The most steps in a common cycle of several schedules."""
_MOST_STEPS_SIMULATED = 1e8


class Schedule(Spec):
    """A step function from time 0, to stand for a Poisson rate or a number of servers.

    Args:
        values: one for each step, 0 included. A step includes its start.
        durations: of the steps: one for all, or one for each.
        repeat: whether the steps start again after the last. Otherwise its value holds for ever.

    Examples:
        >>> sj.Poisson(rate=sj.Schedule(values=[2, 9, 4], durations=30))
        Poisson(rate=Schedule(values=[2.0, 9.0, 4.0], durations=30.0))
    """

    _family, _tag = "part", "schedule"
    _essential = ("values", "durations", "repeat")
    values: Floats
    durations: Floats
    repeat: bool
    _ends: Floats
    _span: float
    """The end of the last step."""
    _mean: float
    """The mean value from time 0 to `_span`."""

    def __init__(self, *, values: Any, durations: Any, repeat: bool = False) -> None:
        values, durations = (
            checks.non_negative_array("values", values),
            in_seconds("durations", durations),
        )
        if isinstance(durations, Sequence) or np.ndim(durations):
            durations = lengths = checks.positive_array("durations", durations)
            checks.same_length(values=values, durations=lengths)
        else:
            durations = checks.positive("durations", durations)
            lengths = np.broadcast_to(durations, len(values))
        if not isinstance(repeat, bool | np.bool_):
            raise ModelError(f"repeat is {shown(repeat)}; it must be True or False")
        ends = np.cumsum(lengths, dtype=np.longdouble).astype(float)
        if (np.diff(ends) < 1e-11 * ends[1:]).any():
            raise ModelError("durations has a step too short to be told apart from those before it")
        self._define(
            {"values": values, "durations": durations} | ({"repeat": True} if repeat else {}),
            values=values,
            durations=lengths,
            repeat=bool(repeat),
            _ends=ends,
            _span=float(ends[-1]),
            _mean=float(values @ lengths / ends[-1]),
        )

    def _times(self, factor: float) -> Self:
        return self._replace(values=self.values * factor)

    def _scaled(self, factor: float) -> Self:
        """A copy with every step longer by this factor."""
        return self._replace(durations=self._parameters["durations"] * factor)

    def _from(self, time: float, factor: float = 1.0) -> Self:
        """The schedule from `time` on, restarted at 0, with every step longer by `factor`."""
        time = max(time % self._span if self.repeat else time, 0.0)
        first = min(
            int(np.searchsorted(self._ends, time * (1 + 1e-13), "right")), len(self.values) - 1
        )
        ends, values = (
            np.maximum(self._ends[first:] - time, self.durations[first] * 1e-9),
            self.values[first:],
        )
        if self.repeat and time:
            earlier = self._ends[:first] + (self._span - time)
            is_cut = not len(earlier) or earlier[-1] < self._span * (1 - 1e-11)
            ends = np.concatenate([ends, earlier, [self._span] if is_cut else []])
            values = np.append(values, self.values[: first + is_cut])
        exact = ends * factor
        ends = np.where(np.abs(exact - np.round(exact)) < 1e-12 * exact, np.round(exact), exact)
        return self._replace(values=values, durations=np.diff(ends, prepend=0))

    def _at(self, times: Any) -> Floats:
        times = np.asarray(times) * (1 + 1e-13)
        passed = np.searchsorted(self._ends, times % self._span if self.repeat else times, "right")
        return np.asarray(self.values[np.minimum(passed, len(self.values) - 1)])

    def _edges(self, until: float) -> Floats:
        """The times before `until` at which a step starts."""
        count = math.ceil(until / self._span) if self.repeat else 1
        if count * len(self.values) > 10 * _MOST_STEPS:
            raise MethodError(
                f"the schedule has more than {10 * _MOST_STEPS:,} steps until {until:g}. Ask about "
                "an earlier time, or use solve for the average over a cycle"
            )
        cycles = np.arange(count)
        starts = np.add.outer(cycles * self._span, np.append(0, self._ends[:-1])).ravel()
        return np.asarray(starts[starts < until * (1 - 1e-13)])


def require_few_steps(schedule: Schedule, until: float) -> None:
    """Raises if a simulation could not follow every step of a schedule up to this time."""
    steps = len(schedule.values) * (until / schedule._span if schedule.repeat else 1)
    if steps > _MOST_STEPS_SIMULATED:
        raise MethodError(
            f"the schedule changes about {steps:.2g} times until {until:g}, and a run can follow "
            f"{_MOST_STEPS_SIMULATED:.0g}. Check the unit of its durations"
        )


def steps_of(given: Schedule | float) -> Steps:
    if isinstance(given, Schedule):
        return given.values.tolist(), given._ends.tolist(), given.repeat
    return [given], [math.inf], False


def value_at(given: Schedule | float, times: Any) -> Floats:
    return given._at(times) if isinstance(given, Schedule) else np.full(np.shape(times), given)


def edges_of(schedules: Sequence[Schedule], until: float) -> Floats:
    """The edges of the periods, from 0 to `until`, within which none of the schedules changes."""
    edges = np.unique(np.concatenate([[0.0, until], *(each._edges(until) for each in schedules)]))
    return np.asarray(edges[np.diff(edges, prepend=-1) > 1e-13 * edges])


def common_period(schedules: Sequence[Schedule]) -> float:
    spans = np.array([each._span for each in schedules])
    if (step := common_step(spans, _MOST_STEPS)) is not None:
        counts = np.round(spans / step).astype(int).tolist()
        if (period := math.lcm(*counts)) <= _MOST_STEPS / max(
            len(s.values) for s in schedules
        ) * min(counts):
            return float(spans.max() * (period // max(counts)))
    raise MethodError(
        f"the schedules repeat after {' and '.join(f'{span:g}' for span in spans)}, which make no "
        "common cycle of a usable length; follow the queue with transient"
    )
