"""The load and the waits of a replay, period by period."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from .._errors import ModelError
from .._logs.resolution import later
from .._logs.trace import Trace
from .._types import Floats
from .words import figure

MAX_WINDOWS = 10_000

_ROUND = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)


@dataclass(frozen=True)
class Window:
    start: float
    """The start of the window, in seconds after the first arrival."""
    label: str
    arrivals: int
    rate: float
    load: float
    """The work that arrived, over what the servers can do in that time."""
    wait_mean: float | None
    wait_p99: float | None


def round_width(span: float, most: int) -> float:
    """The shortest round width that covers the span with at most `most` windows."""
    least = span / most
    if 1 <= least <= _ROUND[-1]:
        return next(width for width in _ROUND if width >= least)
    unit = 1 if least < 1 else _ROUND[-1]
    power = unit * 10.0 ** math.floor(math.log10(least / unit))
    return next(step * power for step in (1, 2, 5, 10, 20) if step * power >= least)


def window_edges(span: float, width: float) -> Floats:
    """The start of each window, and then the end of the span."""
    if not (0 < width < math.inf and span / width <= MAX_WINDOWS):
        raise ModelError(
            f"a window of {width:g} s does not suit a log of {figure(span)} s: it must be "
            f"positive, and the limit is {MAX_WINDOWS:,} windows"
        )
    # A short remnant joins the last window: alone, its rate would be noise.
    return np.append(width * np.arange(max(1, round(span / width))), span)


def windows(trace: Trace, waits: Floats, servers: float, width: float) -> list[Window]:
    assert trace.durations is not None
    first, span = trace.times[0], trace.times[-1] - trace.times[0]
    starts = window_edges(span, width)[:-1]
    cuts = [*np.searchsorted(trace.times, first + starts).tolist(), len(trace)]
    found = []
    for n, (start, length) in enumerate(zip(starts, np.diff([*starts, span]), strict=True)):
        part = slice(cuts[n], cuts[n + 1])
        own = waits[part]
        found.append(
            Window(
                float(start),
                window_label(trace.start, float(start), span, width),
                len(own),
                float(len(own) / length),
                float(trace.durations[part].sum() / length / servers),
                float(own.mean()) if len(own) else None,
                float(np.quantile(own, 0.99, method="inverted_cdf")) if len(own) else None,
            )
        )
    return found


def window_label(first: datetime | None, start: float, span: float, width: float) -> str:
    """The time `start` seconds after the `first` arrival, by the clock if there are dates."""
    if first is None or width < 1:
        return f"{start:,.10g} s"
    return later(first, start).strftime("%H:%M:%S" if span < 86400 else "%Y-%m-%d %H:%M")
