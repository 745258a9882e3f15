"""The moves of a request straight from one station to the next, at which it can be blocked."""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from ..flow import Flow, Fork, InTurn, Routes, Visit, within


class Move(NamedTuple):
    source: int | None
    """The station that the request leaves. It is None if a fork or a join lies between."""
    target: int


def moves_in(flow: Flow) -> Iterator[Move]:
    """Every move that a flow allows, after its first visit."""
    for part in within(flow):
        for before, after in _successions(part):
            for source, (target, is_forked) in product(_last_visits(before), first_visits(after)):
                yield Move(None if is_forked else source, target)


def first_visits(flow: Flow, is_forked: bool = False) -> Iterator[tuple[int, bool]]:
    """The stations at which a flow can begin, each with whether a fork lies before it."""
    if isinstance(flow, Visit):
        yield flow.station, is_forked
        return
    parts = flow.parts if isinstance(flow, Fork) else flow.parts[:1]
    if isinstance(flow, Routes):
        parts = tuple(flow.parts[n] for n in np.flatnonzero(flow.entry))
    for part in parts:
        yield from first_visits(part, is_forked or isinstance(flow, Fork))


def _last_visits(flow: Flow) -> Iterator[int | None]:
    """The stations at which a flow can end, and None for a join."""
    if isinstance(flow, Visit):
        yield flow.station
    elif isinstance(flow, Fork):
        yield None
    elif isinstance(flow, Routes):
        for number in np.flatnonzero(flow.exits):
            yield from _last_visits(flow.parts[number])
    else:
        yield from _last_visits(flow.parts[-1])


def _successions(flow: Flow) -> Iterator[tuple[Flow, Flow]]:
    """The pairs of a flow's own parts of which the second can follow the first."""
    if isinstance(flow, InTurn):
        yield from pairwise(flow.parts)
    elif isinstance(flow, Routes):
        yield from ((flow.parts[a], flow.parts[b]) for a, b in np.argwhere(flow.onward))
