"""What each visit of a trace asks of its service, once the waiting is taken out."""

import math
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..._types import Bools, Floats, Ints, lazy
from .visits import Trees

TICKS_PER_SECOND = 1e9
"""Spans are stamped to the nanosecond at best. Whole ticks keep their ties when they are added."""


def ticks(seconds: Floats) -> Floats:
    return np.rint(seconds * TICKS_PER_SECOND)


class Steps(NamedTuple):
    """The parts of each visit's time, in ticks, and the replies that it had to wait for.

    rust/logs/src/calls.rs defines levels and own work.
    """

    service: Ints
    parent: Ints
    rank: Ints
    """Numbers that rise in the order in which the visits started."""
    level: Ints
    """The number of replies that its caller needs before it is sent."""
    pause: Floats
    """The time from the last of those replies until it is sent."""
    work_in_pause: Floats
    """The part of that pause which is its caller's own work."""
    way_there: Floats
    """The time from being sent until it joins the line."""
    first_work: Floats
    """Its own work before its first call, the overhead included."""
    last_work: Floats
    """Its own work after the last reply that it awaited, or else after its own reply."""
    own_work: Floats
    """All its own work."""
    way_back: Floats
    """The time from its end until its caller has the reply. It is negative if that came first."""
    timeout: Floats
    """The time after which its caller went on without a reply. It is infinite if it did not."""
    turn: Ints
    """Its place among the replies that its caller awaits, or -1."""

    def of_rows(self, rows: Ints) -> "Steps":
        """These rows, in this order. They must include the parent of each."""
        chosen = Steps._make(column[rows] for column in self)
        new_rows = np.empty(len(self.parent), np.int64)
        new_rows[rows] = np.arange(len(rows))
        return chosen._replace(parent=np.where(chosen.parent < 0, -1, new_rows[chosen.parent]))


class HiddenLine(NamedTuple):
    """The line of a service whose calls have a span at only one end."""

    has_worker_spans: bool
    servers: int | None
    """The workers that the log shows, if it shows any."""

    def is_unconfirmed(self, servers: float) -> bool:
        """Whether the waits within its callers' spans rest on a count that the log lacks."""
        return not self.has_worker_spans and servers not in (self.servers, math.inf)

    def finding(self, name: str) -> str:
        if self.has_worker_spans:
            return f"The calls to {name} have no client spans, so a wait for its workers is unseen"
        return f"Only its callers' spans show {name}, so a wait for its workers is unseen"

    def advice(self, name: str) -> str:
        pool = shlex.quote(f"{name}={self.servers or 'N'}")
        return f"Give its logged workers in observed_servers (--observed-servers {pool})."


@dataclass(frozen=True, eq=False, kw_only=True)
class Work:
    """The trees of a trace, with what was recovered of each visit, in the same rows.

    Attributes:
        visits: what was logged.
        servers: the observed servers of one replica, by service. They are infinite at a service
            that was not named.
        replicas: the observed replicas, by service.
        steps: what a replay needs.
        wait: the seconds that each visit spent in line.
        overhead: the seconds from when it got a worker until its span started.
        caveats: sentences on where the log does not fit its pools.
        hidden_lines: the services whose waits no span marks.
        waiting_in_work: the services whose recovered work seems still to hold waiting.
    """

    visits: Trees
    servers: Mapping[str, float]
    replicas: Mapping[str, int]
    steps: Steps
    wait: Floats
    overhead: Floats
    caveats: tuple[str, ...] = ()
    hidden_lines: Mapping[str, HiddenLine] = field(default_factory=dict)
    waiting_in_work: tuple[str, ...] = ()

    @property
    def own(self) -> Floats:
        """The seconds for which each visit had a worker and awaited no call, overhead included."""
        return self.steps.own_work / TICKS_PER_SECOND

    @lazy
    def rows_by_service(self) -> Ints:
        """The rows service by service, and those of each in the order in which they started."""
        return np.lexsort((self.steps.rank, self.steps.service))

    @lazy
    def steps_by_service(self) -> Steps:
        return self.steps.of_rows(self.rows_by_service)

    def of_requests(self, kept: Bools) -> "Work":
        """The work of the requests that are marked."""
        rows = np.flatnonzero(kept[self.visits.request])
        return replace(
            self,
            visits=self.visits.of_requests(kept),
            steps=self.steps.of_rows(rows),
            wait=self.wait[rows],
            overhead=self.overhead[rows],
        )
