"""The flow of a request: which stations it visits, in turn, by chance, or side by side.

A flow fails as soon as one of its visits is lost or gives up, unless a fork around that visit can
do without it. Stations are known by their index in the `System`.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .. import _core
from .._types import Floats
from .calls.client import Client
from .places import Place


@dataclass(frozen=True)
class Visit:
    station: int


@dataclass(frozen=True)
class InTurn:
    parts: tuple["Flow", ...]


@dataclass(frozen=True, eq=False)
class Routes:
    """Parts that are chosen at random: the first by `entry`, and the one after part i by row i of
    `onward`. With chance `exits[i]`, none follows. If `entry` sums to less than 1, the rest is
    the chance to skip all parts."""

    parts: tuple["Flow", ...]
    entry: Floats
    onward: Floats
    exits: Floats

    def passes(self, success: Floats | None = None) -> Floats:
        """The mean number of times that each part is begun, if it succeeds with these chances."""
        if success is None:
            return np.asarray(self.entry @ _core.m_matrix_inverse(self.onward, self.exits))
        onward, exits = self.onward * success[:, None], 1 - success * (1 - self.exits)
        return np.asarray(self.entry @ _core.m_matrix_inverse(onward, exits))

    def only_path(self) -> list[int] | None:
        """The parts in order, if chance plays no part and all of them are passed."""
        if not np.isin(np.vstack([self.entry, self.onward]), (0, 1)).all():
            return None
        order, row = [], self.entry
        while row.any():
            order.append(int(row.argmax()))
            row = self.onward[order[-1]]
        return order if len(order) == len(self.parts) else None


@dataclass(frozen=True)
class Fork:
    """Branches that run side by side, until `wait_for` of them have succeeded."""

    parts: tuple["Flow", ...]
    wait_for: int
    cancel: bool = False
    """Whether the branches that are still running are removed once the fork is decided."""
    delays: tuple[float, ...] | None = None
    """The time after which each branch is sent, unless the fork is decided by then."""
    awaits_all: bool = False
    """Whether even a fork that has failed lasts until every branch is over, as calls do."""

    @property
    def waits_for_all(self) -> bool:
        return self.wait_for == len(self.parts)


@dataclass(frozen=True)
class Measured:
    """A part of a flow that has figures of its own, such as a branch of several stations."""

    place: Place
    flow: "Flow"

    @property
    def parts(self) -> tuple["Flow", ...]:
        return (self.flow,)


@dataclass(frozen=True, eq=False)
class Retried:
    """A call that a client waits for, and may try again. Counts of visits leave retries out."""

    flow: "Flow"
    client: Client

    @property
    def parts(self) -> tuple["Flow", ...]:
        return (self.flow,)


Flow: TypeAlias = Visit | InTurn | Routes | Fork | Measured | Retried


def within(flow: Flow) -> Iterator[Flow]:
    """The flow and all its parts, at any depth."""
    yield flow
    if not isinstance(flow, Visit):
        for part in flow.parts:
            yield from within(part)


def most_visits(flow: Flow, times: float = 1.0) -> Iterator[tuple[int, float]]:
    """Stations, with the mean number of visits of one request if nothing fails or is cancelled."""
    if isinstance(flow, Visit):
        yield flow.station, times
        return
    passes = flow.passes().tolist() if isinstance(flow, Routes) else [1.0] * len(flow.parts)
    for part, count in zip(flow.parts, passes, strict=True):
        yield from most_visits(part, times * count)


def least_visits(
    flow: Flow, may_fail: Callable[[int], bool], times: float = 1.0
) -> Iterator[tuple[int, float]]:
    """Stations, with the mean number of visits that one request is sure to make in full.

    No formula tells how many pass a station that `may_fail`, so no visit after it is counted.
    """
    if isinstance(flow, Visit):
        yield flow.station, times
        return
    succeeds = [not can_fail(part, may_fail) for part in flow.parts]
    if isinstance(flow, Routes):
        passes = flow.passes(np.array(succeeds, float)).tolist()
    elif isinstance(flow, Fork):
        passes = [float(is_sure) for is_sure in _surely_run(flow, succeeds)]
    elif isinstance(flow, Retried):
        passes = [float(not flow.client._cancels)]
    else:
        passes = np.cumprod([1.0, *succeeds[:-1]]).tolist()
    for part, count in zip(flow.parts, passes, strict=True):
        yield from least_visits(part, may_fail, times * count)


def can_fail(flow: Flow, may_fail: Callable[[int], bool]) -> bool:
    """Whether the flow can end unserved, if visits can do so at the stations that `may_fail`."""
    if isinstance(flow, Visit):
        return may_fail(flow.station)
    if isinstance(flow, Retried) and flow.client.timeout is not None:
        return True
    failing = sum(can_fail(part, may_fail) for part in flow.parts)
    spare = len(flow.parts) - flow.wait_for if isinstance(flow, Fork) else 0
    return failing > spare


def _surely_run(fork: Fork, succeeds: list[bool]) -> list[bool]:
    """The branches that are sent and never cancelled, however the others fare."""
    if fork.awaits_all or (fork.waits_for_all and all(succeeds)):
        return [True] * len(succeeds)
    if fork.cancel:
        return [False] * len(succeeds)
    delays = fork.delays or (0.0,) * len(succeeds)
    # A fork cannot succeed before its quorum is sent, nor fail before more than the rest are.
    earliest = sorted(delays)[fork.wait_for - 1]
    failing = sorted(delay for delay, is_sure in zip(delays, succeeds, strict=True) if not is_sure)
    earliest = min([earliest, *failing[len(delays) - fork.wait_for :]])
    return [delay <= earliest for delay in delays]


def most_at_once(flow: Flow) -> dict[int, float]:
    """Stations, with the most visits that one request can have under way there at one time."""
    if isinstance(flow, Visit):
        return {flow.station: 1}
    counts: dict[int, float] = {}
    for part in flow.parts:
        for station, count in most_at_once(part).items():
            earlier = counts.get(station, 0)
            counts[station] = earlier + count if isinstance(flow, Fork) else max(earlier, count)
    if isinstance(flow, Retried) and flow.client._leaves_tries_running:
        return dict.fromkeys(counts, math.inf)
    return counts
