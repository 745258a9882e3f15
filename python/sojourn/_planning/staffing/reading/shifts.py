"""The shifts that may be worked, read from a table."""

import re
from typing import Any, NamedTuple

import numpy as np

from ...._errors import ModelError
from ...._laws.units import spelt_out
from ...._logs.cells import Rows, durations, numbers, unit_in_name
from ...._logs.tables import Table
from ...._logs.tables.table import folded
from ...._logs.wording import listed
from ...._types import Bools, Floats
from .columns import labels_in
from .layout import DAY
from .sheets import Sheets
from .volumes import LONGER_VOLUMES, VOLUMES

_COLUMNS = {
    "name": ("shift", "name", "shift name", "id"),
    "start": ("start", "start time", "begin", "from", "shift start"),
    "end": ("end", "end time", "finish", "to", "until", "shift end"),
    "length": ("length", "hours", "duration"),
    "breaks": ("breaks", "break", "lunch"),
    "break_start": ("break start", "lunch start", "break from"),
    "break_end": ("break end", "lunch end", "break to"),
    "break_length": ("break length", "break duration", "break minutes", "lunch length"),
    "cost": ("cost", "price", "pay"),
    "most": ("most", "max", "maximum", "limit", "available"),
}
_WANTED = [name for usual in _COLUMNS.values() for name in usual]
_CLOCK = re.compile(
    r"(?:\d{4}-\d\d-\d\d )?(\d\d?)(?:[:.h](\d\d))?(?::00)? ?(?:([ap])\.?m\.?)?", re.I
)


class Shift(NamedTuple):
    """Times are in seconds since the midnight before it starts."""

    name: str
    start: float
    end: float
    breaks: list[tuple[float, float]]
    cost: float
    most: float

    @property
    def time_at_work(self) -> float:
        return self.end - self.start - sum(end - start for start, end in self.breaks)

    def covers(self, starts: Floats, ends: Floats) -> Bools:
        """The intervals that it works the whole of."""
        covered = (self.start <= starts) & (ends <= self.end)
        for start, end in self.breaks:
            covered &= (ends <= start) | (end <= starts)
        return covered


def _clock(text: str) -> float:
    found = _CLOCK.fullmatch(text.strip())
    if not found or int(found[1]) > 24 or int(found[2] or 0) > 59:
        return np.nan
    hours = int(found[1]) % 12 + 12 * (found[3].lower() == "p") if found[3] else int(found[1])
    return 3600.0 * hours + 60 * int(found[2] or 0)


def _pauses(text: str) -> list[tuple[float, float]]:
    """The start and end of each break in "12:00-12:30; 15:00-15:15", or in "12:00+30min"."""
    pauses = []
    for part in filter(
        None, re.split(r"\s*(?:[;,&|]|\band\b)\s*|(?<=\d) +(?=\d)", text.strip(" -"))
    ):
        first, sign, last = (*re.split(r"\s*([-–—+]|to)\s*", part, maxsplit=1), "", "")[:3]
        pauses.append(
            (_clock(first), _clock(first) + spelt_out(last) if sign == "+" else _clock(last))
        )
    return pauses


def _break_cells(rows: Rows, names: dict[str, str]) -> list[str]:
    """Each shift's breaks in the form that `_pauses` reads, however the table gives them."""
    cells = {key: labels_in(rows, name) for key, name in names.items() if key.startswith("break")}
    starts = cells.get("break_start") or cells.get("breaks") or [""] * len(rows)
    if "break_end" in cells:
        return [
            start and f"{start}-{end}"
            for start, end in zip(starts, cells["break_end"], strict=True)
        ]
    lengths = cells.get("break_length") or ("break_start" in cells and cells.get("breaks"))
    if not lengths:
        return starts
    unit = unit_in_name(names.get("break_length", "")) or "min"
    spelt = (length + unit if length.replace(".", "").isdecimal() else length for length in lengths)
    return [start and f"{start}+{length}" for start, length in zip(starts, spelt, strict=True)]


def _has_hours(table: Table) -> bool:
    return bool(table.like(_COLUMNS["start"]) and table.like(_COLUMNS["end"] + _COLUMNS["length"]))


def _holds_shifts(table: Table) -> bool:
    """A forecast may have starts and ends too, but it has volumes beside them."""
    return _has_hours(table) and not table.like((*VOLUMES, *LONGER_VOLUMES))


def is_sheet_of_shifts(book: Sheets, sheet: str) -> bool:
    return folded(sheet) in map(folded, book.titles) and _holds_shifts(book.table(_WANTED, sheet))


def _named_columns(table: Table) -> dict[str, str]:
    names = {key: name for key, usual in _COLUMNS.items() for name in table.like(usual)[:1]}
    if not _has_hours(table):
        raise ModelError(
            f"{table.source} needs the columns start and end, or start and hours; it may also have "
            f"shift, breaks, cost and most. {table.contents}"
        )
    # A break that went unread would promise agents who are not there.
    if strange := [
        n for n in table.names if re.search("(?i)break|lunch", n) and n not in names.values()
    ]:
        raise ModelError(
            f"{table.source} has breaks in {listed(strange)}; list them in one column, breaks, as "
            "12:00-12:30; 15:00-15:15"
        )
    return names


def read_shifts(book: Sheets, sheet: str | None, decimal: str | None) -> list[Shift]:
    """A shift costs its hours at work, unless the table says otherwise."""
    if sheet is None:
        table = book.only(_WANTED, _holds_shifts, "shifts_sheet")
    else:
        table = book.table(_WANTED, sheet)
    names = _named_columns(table)
    rows = table.read(names.values())

    def clocks(key: str) -> Floats:
        times = np.array([_clock(cell) for cell in labels_in(rows, names[key])])
        rows.reject(np.isnan(times), names[key], "is not a time of day, such as 08:30")
        return times

    def figures(key: str, default: Any) -> Any:
        if key not in names:
            return default
        is_empty, trial = np.array([not cell for cell in labels_in(rows, names[key])]), rows.apart()
        values = numbers(trial, names[key], decimal)
        rows.reject(~is_empty & ~(values >= 0), names[key], "is not a number of 0 or more")
        if key == "cost" and not is_empty.all():
            rows.reject(is_empty, names[key], "is empty, while other shifts have a cost")
        return np.where(is_empty, default, values)

    starts = clocks("start") % DAY
    if "end" in names:
        lengths = DAY - (starts - clocks("end")) % DAY
    else:
        # A bare 8 is hours, and the last field of 8:30 is minutes.
        bare = "min" if ":" in "".join(rows.text(names["length"])) else "h"
        lengths = durations(rows, names["length"], unit_in_name(names["length"]) or bare, decimal)
        rows.reject(
            (lengths == 0) | (lengths > DAY), names["length"], "is not between 0 and 24 hours"
        )
    breaks = [
        [
            (start + (a - start) % DAY, start + (a - start) % DAY + (b - a) % DAY)
            for a, b in _pauses(cell)
        ]
        for start, cell in zip(starts, _break_cells(rows, names), strict=True)
    ]
    ends = starts + lengths
    is_odd = [any(not a < b <= end for a, b in own) for own, end in zip(breaks, ends, strict=True)]
    column = next((names[key] for key in ("break_start", "breaks") if key in names), None)
    rows.reject(
        np.array(is_odd) & ~np.isnan(ends),
        column,
        "is not a break within the shift, such as 12:00-12:30",
    )
    hours = (lengths - [sum(b - a for a, b in own) for own in breaks]) / 3600
    costs, limits = figures("cost", hours), figures("most", np.full(len(rows), np.inf))
    try:
        rows.settle(False)
    except ModelError as error:
        # No option leaves out a shift, as one does a row of a forecast.
        raise ModelError(re.sub(r", or leave such rows out.*", ".", str(error))) from None
    titles = labels_in(rows, names["name"]) if "name" in names else [""] * len(rows)
    return [
        Shift(title or f"{time_of_day(start)}-{time_of_day(end)}", start, end, *rest)
        for title, start, end, *rest in zip(
            titles,
            starts.tolist(),
            ends.tolist(),
            breaks,
            costs.tolist(),
            limits.tolist(),
            strict=True,
        )
    ]


def time_of_day(seconds: float) -> str:
    return f"{seconds % DAY // 3600:02.0f}:{seconds % 3600 // 60:02.0f}"
