"""Benchmarks whose arrivals are no traffic: a closed loop, or one burst."""

from dataclasses import replace

import numpy as np

from ..._types import Floats
from ..trace import Trace
from ..wording import counted

_FEWEST = 10
"""The fewest requests that show how a benchmark was paced."""
_BURST = 0.1
"""In a burst, all requests arrive within this share of a typical response."""
_LONGEST_PAUSE = 0.05
"""Seconds that a load generator takes, at most, from a reply to its next request."""
_FIT_ONLY = "The server can be fitted to it, but its arrivals do not stand for real traffic."


def with_pacing(trace: Trace) -> Trace:
    """The trace of a benchmark, with a caveat if its load generator set no rate."""
    if trace.durations is None or len(trace) < _FEWEST:
        return trace
    if np.ptp(trace.times) <= _BURST * np.median(trace.durations):
        pacing = "in one burst"
        caveat = f"This benchmark sent all its requests in one burst. {_FIT_ONLY}"
    elif places := _concurrency(trace.times, trace.durations):
        pacing = f"{places:,} at a time"
        caveat = (
            f"This benchmark kept {counted(places, 'request')} in flight, and sent the next when "
            f"one ended: a closed loop. {_FIT_ONLY}"
        )
    else:
        return trace
    return trace._recorded(replace(trace._recording, pacing=pacing))._noted(caveats=[caveat])


def _concurrency(times: Floats, durations: Floats) -> int | None:
    """The number in flight, if most requests were sent just as it fell below its greatest.

    With n places, the k-th request follows the (k − n)-th end.
    """
    ends = np.sort(times + durations)
    pause = min(_LONGEST_PAUSE, float(np.median(durations)) / 100)
    # A request that ends within a tenth of a pause counts as ended, since stamps are rounded.
    in_flight = np.arange(1, len(times) + 1) - np.searchsorted(ends, times + pause / 10, "right")
    places = max(int(in_flight.max()), 1)
    later = times[places:]
    if len(later) < _FEWEST / 2:
        return None
    # Equal requests at a fixed rate can also arrive just as others end.
    gaps = np.diff(times)
    is_a_steady_rate = places > 1 and gaps.std() < gaps.mean() / 10
    follows_an_end = later - ends[: len(later)] <= pause
    return places if follows_an_end.mean() > 0.5 and not is_a_steady_rate else None
