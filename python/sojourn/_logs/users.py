"""Users who wait for each reply before they send again."""

import numpy as np

from .._types import Floats, Ints
from .trace import Trace

ROUNDING = 0.0015
"""The seconds by which an end may be off, if its stamp and duration are in milliseconds."""


def overlaps(stamps: Floats, durations: Floats, users: Ints, slack: float) -> tuple[int, int, int]:
    """Counts the pairs of a user's successive requests.

    Returns the number of pairs, the number that overlap if the stamps are starts, and the number
    that overlap if they are ends.
    """
    order = np.lexsort((stamps, users))
    same = np.diff(users[order]) == 0
    room, lengths = np.diff(stamps[order])[same] + slack, durations[order]
    as_starts, as_ends = room < lengths[:-1][same], room < lengths[1:][same]
    return len(room), int(as_starts.sum()), int(as_ends.sum())


def is_closed_loop(trace: Trace) -> bool:
    """Whether the users come back, and hardly ever before they have their reply."""
    if trace._users is None or trace._responses is None:
        return False
    slack = (trace._recording.stamp_step or 0.0) + ROUNDING
    pairs, overlapping, _ = overlaps(trace.times, trace._responses, trace._users.codes, slack)
    return 2 * pairs >= len(trace) and overlapping <= pairs / 10


def infer_workers(times: Floats, durations: Floats) -> Ints:
    """A user for each request, in a test by the fewest users who never pause.

    With n of them, the k-th request to be sent follows the (k − n)-th reply.
    """
    sent, answered = np.argsort(times, kind="stable"), np.argsort(times + durations, kind="stable")
    replies = (times + durations)[answered] - min(ROUNDING / 10, durations.min() / 2)
    in_flight = np.arange(len(times)) + 1 - np.searchsorted(replies, times[sent], side="left")
    count = max(int(in_flight.max()), 1)
    first = np.arange(len(times))
    first[sent[count:]] = answered[: len(times) - count]
    # Each request points to its user's previous one. Pointer doubling leads it to the user's first.
    for _ in range(len(times).bit_length()):
        first = first[first]
    return np.unique(first, return_inverse=True)[1] + 1


def median_pause(times: Floats, durations: Floats, users: Ints) -> float:
    """The median time from a user's reply to its next request."""
    order = np.lexsort((times, users))
    pauses = (np.diff(times[order]) - durations[order][:-1])[np.diff(users[order]) == 0]
    return float(np.median(pauses)) if len(pauses) else 0.0
