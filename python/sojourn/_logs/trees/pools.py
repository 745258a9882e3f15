"""When each visit joined the line of its pool, and when it got a worker.

Take the visits of a pool with c workers in the order in which they started. Visit n could have had
a worker at f(n), when all but c - 1 of the earlier ones had ended. So it got one at

    began(n) = max(joined(n), f(n)).

The time from then until its span started is overhead, which takes the worker. All times here are
whole ticks, so that a replay adds them up again without rounding.
"""

from typing import NamedTuple

import numpy as np

from ... import _core
from ..._types import Bools, Floats, Ints

STAMP_ERROR = 0.02
"""The share of the mean span below which a wait or an overlap may be an error of the stamps."""

_FEWEST_FOR_MEDIAN = 20
_SLOW = 0.9
"""The quantile of the overheads up to which a delay on the way to the line is believable."""
_MOST_PASSING = 0.01
"""The share of all the visits' time that longer delays may take up."""
_UNHINDERED = 0.1
"""The share of a pool's visits that are taken not to have waited, where the log cannot tell."""


class Spans(NamedTuple):
    """The visits of one pool, in the order in which they started."""

    sent: Floats
    started: Floats
    ended: Floats
    latest: Floats
    """The time by which each must have had a worker."""
    line_is_visible: Bools

    def of_rows(self, rows: Ints) -> "Spans":
        return Spans._make(column[rows] for column in self)

    @property
    def most_at_once(self) -> int:
        ends = np.sort(self.ended)
        running = np.arange(1, len(ends) + 1) - np.searchsorted(ends, self.started, side="right")
        return max(int(running.max()), 1)


class Line(NamedTuple):
    joined: Floats
    began: Floats
    too_early: Floats
    """How long before a worker was free for it each visit had one. In a true pool it is 0."""
    is_in_order: bool = True
    """Whether the log fits one line that is served in order of arrival."""


def grouped(rows: Ints, codes: Ints) -> list[Ints]:
    """The rows of each service or instance, as `codes` names it. They keep their order."""
    rows = rows[np.argsort(codes[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(codes[rows])) + 1)


def free_times(spans: Spans, servers: float) -> Floats:
    """When a worker was free for each visit, which is f(n) above."""
    zeros = np.zeros(len(spans.sent))
    return spans.ended - _core.recover_services(zeros, spans.ended, int(servers), False)


def line_of(spans: Spans, servers: float) -> Line:
    """The line in front of so many workers."""
    if servers >= len(spans.sent):
        return Line(spans.sent, spans.sent, np.zeros(len(spans.sent)))
    free = free_times(spans, servers)
    reached = spans.sent + _latency(spans, free) * spans.line_is_visible
    joined, is_in_order = _joining_times(spans, reached, free)
    began = np.maximum(joined, free)
    too_early = np.maximum(began - spans.latest, 0.0)
    return Line(joined, began - too_early, too_early, is_in_order)


def line_of_sample(spans: Spans) -> Line:
    """The line of a pool most of whose visits are missing, so that the log cannot explain a wait.

    The overhead is taken from the quickest starts, and the rest of each delay is waiting.
    """
    delays = spans.started - spans.sent
    overhead = np.minimum(delays, unhindered(delays))
    return Line(spans.sent, spans.started - overhead, np.zeros(len(delays)))


def unhindered(delays: Floats) -> float:
    """The delay of a visit that did not wait."""
    return float(np.quantile(delays, _UNHINDERED, method="lower"))


def _latency(spans: Spans, free: Floats) -> float:
    """The time that a call takes to reach the line, in which it takes no worker.

    A call that finds a worker free starts after the latency and the overhead. One that has long
    been in line starts after the overhead alone.
    """
    delays = spans.started - spans.sent
    found_free = spans.line_is_visible & (free <= spans.sent)
    if np.count_nonzero(found_free) < _FEWEST_FOR_MEDIAN:
        return 0.0
    both = np.median(delays[found_free])
    waited = spans.line_is_visible & (free > spans.sent + both)
    if np.count_nonzero(waited) < _FEWEST_FOR_MEDIAN:
        return 0.0
    overhead = np.median((spans.started - free)[waited])
    return float(np.clip(np.floor(both - overhead), 0, delays[spans.line_is_visible].min()))


def _joining_times(spans: Spans, reached: Floats, free: Floats) -> tuple[Floats, bool]:
    """When each visit joined the line, and whether the pool took them in that order.

    Calls can swap places on their way, so one that had to wait behind a later one is taken to have
    come with it. If that needs much longer delays than others had, it was passed in line instead.
    """
    in_order = np.where(free > reached, np.maximum.accumulate(reached), reached)
    overheads = np.maximum(spans.started - np.maximum(reached, free), 0.0)
    believable = np.minimum(in_order, reached + np.quantile(overheads, _SLOW, method="higher"))
    if (in_order - believable).sum() <= _MOST_PASSING * (spans.ended - spans.sent).sum():
        return in_order, True
    return believable, False
