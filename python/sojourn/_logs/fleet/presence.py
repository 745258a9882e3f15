"""How many replicas took requests at each time.

A log does not say when a replica was added or removed. It counts as present from its first request
to its last, except while it is empty and gets none of so many requests in a row that even a random
balancer would hardly have passed it over. A change that lasts fewer requests than that cannot be
seen for certain, and is smoothed away. So is the handover between two replicas in a restart.
"""

import math
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._laws.schedule import Schedule
from ..._types import Floats, Ints
from ..recording import Logged

_UNLIKELY = 7.0
"""Chance fakes an absence in about one log in exp(7)."""


class Presence(NamedTuple):
    """The number of replicas, as a step function."""

    counts: Ints
    edges: Floats
    """The first arrival, the times at which the number changes, and the last arrival."""
    names: int
    """The number of different replicas in the whole log."""

    @property
    def is_steady(self) -> bool:
        """Whether the same replicas served from the beginning to the end."""
        return len(self.counts) == 1 and self.counts[0] == self.names

    @property
    def average(self) -> int:
        """The whole number that is nearest to the average over time."""
        if len(self.counts) == 1:
            return int(self.counts[0])
        return round(float(np.average(self.counts, weights=np.diff(self.edges))))

    @property
    def replicas(self) -> int | Schedule:
        """The argument of `replay`. A schedule is on the clock of `trace.times`, from time 0."""
        is_reached = self.edges[1:] > 0
        if is_reached.sum() <= 1:
            return int(self.counts[-1])
        durations = np.diff(self.edges[1:][is_reached], prepend=0.0)
        return Schedule(values=self.counts[is_reached], durations=durations)._as_seconds()

    def __str__(self) -> str:
        least, most = self.counts.min(), self.counts.max()
        if least < most:
            return f"{least:,} to {most:,} replicas"
        return "1 replica" if most == 1 else f"{most:,} replicas"


def presence_in(trace: Logged) -> Presence:
    """The replicas of a fleet's trace through time."""
    replicas, times = trace._replicas, trace.times
    assert replicas is not None
    responses = np.zeros(len(trace)) if trace._responses is None else trace._responses

    def spells(longest_gaps: Floats) -> Ints:
        return _core.replica_spells(times, responses, replicas.codes, longest_gaps).reshape(-1, 4).T

    # Gaps are counted in requests, so that a quiet hour is no absence.
    codes, first, last, requests = spells(np.full(len(replicas.names), np.inf))
    factor = math.log(len(trace)) + _UNLIKELY
    at_once = int(_steps(first, last)[1].max())
    usual_gaps = np.zeros(len(replicas.names))
    usual_gaps[codes] = np.maximum((last - first) / np.maximum(requests - 1, 1), at_once)
    _, first, last, _ = spells(factor * usual_gaps)

    shortest = factor * at_once
    if first.max() <= shortest and last.min() >= len(trace) - 1 - shortest:
        return Presence(np.array([len(codes)]), times[[0, -1]], len(codes))
    rows, counts = _smoothed(*_steps(first, last), shortest)
    edges = np.append(times[rows], times[-1])
    # Coarse stamps can leave a step with no time, and its neighbours may then be equal.
    lasts = np.diff(edges) > 1e-9 * np.abs(edges).max()
    lasts[0] |= not lasts.any()
    starts, counts = edges[:-1][lasts], counts[lasts]
    changes = np.flatnonzero(np.diff(counts)) + 1
    edges = np.concatenate([times[:1], starts[changes], times[-1:]])
    return Presence(counts[np.append(0, changes)], edges, len(codes))


def _steps(first: Ints, last: Ints) -> tuple[Ints, Ints]:
    """The rows at which spells begin or end, and the number of spells from each of them on."""
    rows = np.union1d(first, last + 1)
    begun, ended = (np.searchsorted(np.sort(each), rows, "right") for each in (first, last + 1))
    return rows, begun - ended


def _smoothed(rows: Ints, counts: Ints, shortest: float) -> tuple[Ints, Ints]:
    """The steps that last `shortest` rows. Briefer ones that last as long together become one."""
    lengths, steps, pending = np.diff(rows), [], 0
    for step, length in enumerate(lengths):
        if length >= shortest:
            steps.append((rows[step], counts[step]))
        elif rows[step + 1] - rows[pending] >= 2 * shortest:
            brief = slice(pending, step + 1)
            steps.append((rows[pending], round(np.average(counts[brief], weights=lengths[brief]))))
        else:
            continue
        pending = step + 1
    starts, values = np.array(steps or [(0, counts.max())]).T
    return np.append(0, starts[1:]), values
