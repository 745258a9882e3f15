"""Converts local times to UTC, including the nights on which the clocks change.

In autumn an hour comes twice. The order of the rows tells the two apart: the stamps fall back once,
by more than they do anywhere else. Ties and logs that run newest first change nothing in that.
"""

from datetime import tzinfo

import numpy as np
import pandas as pd

from ..._types import Ints
from ..wording import counted, quoted, spelt
from .instants import DAY, HOUR
from .rows import Mask, Rows

_NEVER = np.iinfo(np.int64).min


def to_utc(
    rows: Rows, name: str, nanos: Ints, local: Mask, zone: tzinfo, earlier: Ints | None = None
) -> Ints:
    """Convert the `local` stamps to UTC. In a repeated hour, each follows its `earlier` time."""
    clocks = nanos[local]
    one, other = (_localized(clocks, zone, summer) for summer in (True, False))
    first, second = np.minimum(one, other), np.maximum(one, other)
    twice = first != second
    if earlier is not None:
        first = np.where(twice & (first < earlier[local]), second, first)
    elif twice.any():
        first = _by_order(rows, name, clocks, first, second)
    nanos = nanos.copy()
    nanos[local] = first
    unplaced = nanos == _NEVER
    rows.reject(unplaced, name, f"is skipped or comes twice when the clocks change in {zone}")
    nanos[unplaced] = 0
    return nanos


def _localized(clocks: Ints, zone: tzinfo, summer: bool) -> Ints:
    index = pd.DatetimeIndex(clocks.view("M8[ns]"))
    placed = index.tz_localize(zone, ambiguous=np.full(len(clocks), summer), nonexistent="NaT")
    return placed.tz_convert(None).to_numpy().view(np.int64)


def _by_order(rows: Rows, name: str, clocks: Ints, first: Ints, second: Ints) -> Ints:
    """Pick each stamp's first or second reading, or `_NEVER` if the row order does not tell."""
    trend = np.sign(np.diff(clocks)).sum() or clocks[-1] - clocks[0]
    order = slice(None, None, -1 if trend < 0 else 1)
    placed = first.copy()
    clocks, chosen, second = clocks[order], placed[order], second[order]
    twice = chosen != second
    falls = np.maximum(clocks[:-1] - clocks[1:], 0)
    disorder = int(falls[~(twice[:-1] & twice[1:])].max(initial=0))
    nights = (clocks + DAY // 2) // DAY
    for night in np.unique(nights[twice]):
        these = np.flatnonzero(twice & (nights == night))
        drops = np.append(0, clocks[these[:-1]] - clocks[these[1:]])
        turn, largest = int(drops.argmax()), int(drops.max())
        drops[turn] = 0
        if largest > 2 * max(disorder, int(drops.max())):
            chosen[these[turn:]] = second[these[turn:]]
        elif max(largest, disorder) > HOUR // 6:
            chosen[these] = _NEVER
        elif these[0] == 0 and these[-1] < len(clocks) - 1:
            chosen[these] = second[these]
        elif these[-1] < len(clocks) - 1:
            rows.remark(
                f"Column {quoted(name)} has {counted(len(these), 'row')} in the hour that comes "
                "twice when the clocks go back, and never falls back. They are put in the first.",
                len(these) / len(clocks),
            )
    return placed


def check_clock_change(rows: Rows, name: str, nanos: Ints) -> None:
    """Add a caveat if a log without zones is in order except for one jump back, at night."""
    falls = np.flatnonzero(nanos[1:] < nanos[:-1] - HOUR // 2)
    if len(falls) == 1 and rows.good[falls[0] : falls[0] + 2].all():
        before, after = nanos[falls[0] : falls[0] + 2]
        if before - after <= HOUR and after % DAY < 4 * HOUR and len(nanos) > 3:
            rows.caveats.append(
                f"Column {quoted(name)} falls back in {rows.place(int(falls[0]) + 1)}. If the "
                f"clocks changed then, give the zone, as {spelt('timezone', 'Europe/Paris')}."
            )
