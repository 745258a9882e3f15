"""The most even rate at which work that can wait can be done.

Let A(t) be the work that has come by time t, and d how long it can wait. The work done by then must
lie between A(t − d) and A(t). The shortest curve between these bounds, a taut string, has the
lowest peak rate and the least variance. Its axis is open time, in which closed hours take no room.
"""

import numpy as np

from ...._types import Bools, Floats


def even_rates(
    lengths: Floats, work: Floats, is_open: Bools, delay: float, repeats: bool
) -> Floats:
    """The work done in unit time in each step. All is done by the end, unless the steps repeat."""
    if not repeats:
        return _rates(lengths, work, is_open, delay)
    # A cycle has no backlog at the time when the work so far is furthest below its average.
    open_time = np.cumsum(lengths * is_open)
    first = int(np.argmin(np.cumsum(work) - work.sum() * open_time / open_time[-1])) + 1
    order = np.roll(np.arange(len(work)), -first)
    return np.roll(_rates(lengths[order], work[order], is_open[order], delay), first)


def _rates(lengths: Floats, work: Floats, is_open: Bools, delay: float) -> Floats:
    edges, arrived = np.append(0, np.cumsum(lengths)), np.append(0, np.cumsum(work))
    due = np.interp(edges - delay, edges, arrived)
    # The two ends of a closed stretch are one point, with the tighter bound of each kind.
    steps = np.flatnonzero(is_open)
    most = np.append(0, arrived[steps + 1])
    least = np.minimum(np.append(due[steps], 0), most)
    least[-1] = most[-1] = arrived[-1]
    done = _taut_string(np.append(0, np.cumsum(lengths[steps])), least, most)
    rates = np.zeros(len(work))
    rates[steps] = np.maximum(np.diff(done), 0) / lengths[steps]
    return rates


def _taut_string(times: Floats, least: Floats, most: Floats) -> Floats:
    """The shortest curve between the bounds. A chord is pinned where it lies furthest outside."""
    string, pieces = most.copy(), [(0, len(times) - 1)]
    while pieces:
        first, last = pieces.pop()
        inner = slice(first + 1, last)
        chord = np.interp(times[inner], times[[first, last]], string[[first, last]])
        string[inner] = np.clip(chord, least[inner], most[inner])
        excess = np.abs(chord - string[inner])
        if excess.max(initial=0) > 1e-12 * most[-1]:
            pin = first + 1 + int(excess.argmax())
            pieces += [(first, pin), (pin, last)]
    return string
