"""When each row of a forecast is, and to which queue it belongs."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...._errors import ModelError
from ...._logs.cells import Rows, Stamps, stamps
from ...._logs.wording import spelt
from ...._types import Floats, Ints

DAY = 86_400.0
ROUNDING = 1.0
"""The seconds by which one row may miss the end of another, and still follow it."""
RANGE = re.compile(r"(\d\d?):(\d\d)\s*(?:[-–—]|to)\s*(\d\d?):(\d\d)")
_WAY_OUT = f"Give the length of an interval, as {spelt('interval', '30min')}."


class Layout(NamedTuple):
    starts: Floats
    """In seconds since the midnight before the first. NaN if the table does not say."""
    queues: Ints

    @property
    def has_times(self) -> bool:
        return not np.isnan(self.starts).any()

    def lines(self) -> Iterator[Ints]:
        """The rows of each queue, in order of time."""
        order = np.lexsort((self.starts, self.queues))
        yield from np.split(order, np.flatnonzero(np.diff(self.queues[order])) + 1)

    def runs(self, lengths: Floats) -> Iterator[Ints]:
        """The rows that follow each other without a gap. Without times, all of a queue do."""
        for line in self.lines():
            gaps = np.abs(np.diff(self.starts[line]) - lengths[line][:-1]) > ROUNDING
            yield from np.split(line, np.flatnonzero(gaps) + 1)

    def placed(self, lengths: Floats) -> Floats:
        """The starts; where there are none, the rows of each queue are put end to end."""
        starts = self.starts.copy()
        for line in self.lines() if np.isnan(starts).any() else ():
            starts[line] = np.cumsum(lengths[line]) - lengths[line]
        return starts

    def totals(self, lengths: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The times at which the sum over simultaneous rows changes, and that sum from each on."""
        starts = self.placed(lengths)
        edges, places = np.unique(np.round([starts, starts + lengths], 6), return_inverse=True)
        sums = np.cumsum(np.bincount(places.ravel(), np.append(values, -values)))[:-1]
        return edges, np.where(sums > 1e-12 * np.max(values), sums, 0.0)


def codes(columns: Sequence[Iterable[object]], count: int) -> Ints:
    """A number for each combination of cells, in order of appearance."""
    numbers: dict[tuple[object, ...], int] = {}
    keys = zip(*columns, strict=True) if columns else [()] * count
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)


def read_stamps(
    rows: Rows, name: str, date_order: str | None, decimal: str | None
) -> Stamps | None:
    """A column's dates or times, or None. Two things that are ambiguous in a log are not here.

    Whether the day or the month comes first has no bearing on a step within the day; and numbers
    that may be a spreadsheet's dates are, since no interval is a fraction of a second.
    """
    for order, unit in (date_order, None), (date_order or "dmy", "d"):
        with suppress(ModelError):
            notes = list(rows.notes)
            found = stamps(rows, name, unit=unit, date_order=order, decimal=decimal)
            rows.notes[:] = notes
            return found
    return None


def clock_ranges(rows: Rows, name: str) -> tuple[Floats, Floats] | None:
    """The starts and lengths of cells such as 09:00-09:30, if most are such."""
    ranges = [RANGE.fullmatch(cell) for cell in rows.text(name)]
    if 2 * sum(map(bool, ranges)) <= len(ranges):
        return None
    clocks = np.array([found.groups() if found else [0] * 4 for found in ranges], float)
    lengths = clocks @ [-3600, -60, 3600, 60] % DAY
    rows.reject(lengths == 0, name, "is not an interval such as 09:00-09:30")
    return clocks @ [3600, 60, 0, 0], lengths


def lay_out(times: Floats, is_dated: bool, days: Floats, queues: Ints) -> Layout:
    """Rows alike in time and labels are further queues if adjacent, or else further days."""
    if np.isnan(times).any():
        return Layout(np.full(len(times), np.nan), codes([queues, days], len(times)))
    times = times if is_dated else times % DAY
    keys, seen, repeats = list(zip(times, days, queues, strict=True)), Counter[object](), []
    for key in keys:
        repeats.append(seen[key])
        seen[key] += 1
    if is_dated or any(first == second for first, second in pairwise(keys)):
        queues = codes([queues, repeats], len(times))
    elif any(repeats):
        days = days + repeats
    if not is_dated:
        # A night shift runs on past midnight under the date on which it began.
        groups = pd.Series(times).groupby(codes([days, queues], len(times)))
        nights = (groups.diff() < -DAY / 2).groupby(groups.ngroup()).cumsum().to_numpy()
        times = times + DAY * (days + nights)
    return Layout(times - times.min() // DAY * DAY, queues)


def own_lengths(layout: Layout, where: str) -> tuple[Floats, Ints]:
    """Each row's length, up to the next start; and the rows that are taken to end before a gap.

    A step that is longer than the shortest is a row's length only if the step beside it is the
    same.
    """
    lines = list(layout.lines())
    steps = [np.diff(layout.starts[line]) for line in lines]
    kinds = np.unique(np.concatenate(steps))
    if not len(kinds):
        kinds = np.diff(np.unique(layout.starts))[:1]
    if not len(kinds) or not kinds[0] > 0:
        raise ModelError(f"{where} does not show how long an interval is. {_WAY_OUT}")
    if kinds[0] >= DAY:
        raise ModelError(
            f"the times in {where} are a day or more apart, and the opening hours are not known. "
            f"Give the time over which a row's volume comes, as {spelt('interval', '12h')}."
        )
    uneven = ModelError(
        f"the times in {where} are not evenly spaced: there are steps of "
        f"{' s and '.join(f'{step:g}' for step in kinds[:3])} s. {_WAY_OUT} "
        "A column of lengths will do too."
    )
    lengths, before_gaps = np.full(len(layout.starts), kinds[0]), []
    for line, step in zip(lines, steps, strict=True):
        padded = np.concatenate([[0], step, [0]])
        is_repeated = (step == padded[:-2]) | (step == padded[2:])
        is_own = (step == kinds[0]) | (is_repeated & (step < DAY / 4))
        own = pd.Series(np.append(np.where(is_own, step, np.nan), np.nan))
        lengths[line] = own.ffill().bfill().fillna(kinds[0])
        lengths[line[:-1]] = np.minimum(lengths[line[:-1]], step)
        is_gap = (step > lengths[line[:-1]]) & (step < DAY / 4)
        if (step[is_gap] % lengths[line[:-1]][is_gap]).any():
            raise uneven
        before_gaps += line[:-1][is_gap].tolist()
    return lengths, np.array(before_gaps, np.int64)
