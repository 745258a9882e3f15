"""Batches that can never fill, in a system whose arrivals go on.

A batch with a `least` and no `delay` waits for arrivals, which those who wait may themselves cut
off: they fill a station whose pools each see too few, or keep all the workers of a caller, or are
all the users of a class. The engine stops only if nothing at all can happen any more. Here the
tallies show the rest: a class that waits at a station, whose servers no longer work.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any

from .._errors import MethodError, UnstableError
from .._models.places import Place
from .._models.stability import deadlock
from .._models.system import Node, Stream, System
from .._results.result import Result

Tallies = Mapping[str, Any]

_MISSED_BATCHES = 100
"""A class has stopped if it is not served in a time in which it should fill so many batches."""


def require_batches_fill(system: System, groups: Sequence[Tallies], unit: float) -> None:
    """Raises `UnstableError` if a run came to a standstill. Its times are multiples of `unit`."""
    if system.cancels_tries or not (system.has_classes or system.calls):
        return
    stopped = [
        station
        for station, node in enumerate(system.stations)
        if any(_has_stopped(node, stream, groups, unit) for stream in system.streams[station])
    ]
    if stopped:
        raise UnstableError(deadlock.of_unfilled_batches(system, stopped))


def notes_on_window(system: System, window: Result) -> list[str]:
    """Why the times of a window are infinite, if batches that never fill can be the reason."""
    if not any(map(_may_wait_for_ever, system.stations)):
        return []
    with suppress(MethodError):
        if window["response.mean"] == math.inf:
            return [
                "A batch with a least and no delay never starts if no more can join it, as after "
                "the last arrival. The times of those who are left waiting count as infinite."
            ]
    return []


def _may_wait_for_ever(node: Node) -> bool:
    return node.facility.batching is not None and node.facility.batching._sure_start > 1


def _has_stopped(node: Node, stream: Stream, groups: Sequence[Tallies], unit: float) -> bool:
    if not _may_wait_for_ever(node) or stream.patience is not None or not stream.work:
        return False
    assert node.facility.batching is not None
    place = node.place if stream.name is None else Place("classes", stream.name, node.place)
    long_enough = _MISSED_BATCHES * node.facility.batching.least / stream.rate / unit

    def time_waited(group: Tallies) -> float:
        """The time in which somebody of the class was there."""
        fewest, time_with, _ = group[f"{place}.in_system"]
        return float(time_with[0 if fewest else 1 :].sum())

    # A class that others starve is not served either, but its servers are busy.
    in_use = [f"{each}.busy" if each else "busy" for each in _servers_of(node, stream)]
    spells = groupby(groups, key=lambda group: not any(group[name] for name in in_use))
    return any(is_idle and sum(map(time_waited, spell)) > long_enough for is_idle, spell in spells)


def _servers_of(node: Node, stream: Stream) -> list[Place | None]:
    """The places of the pools that can serve a class, or else that of the station."""
    if (pools := node.facility.pools) is None:
        return [node.place]
    serving = (name for name, pool in pools.items() if pool._serves(stream.name))
    return [Place("pools", name, node.place) for name in serving]
