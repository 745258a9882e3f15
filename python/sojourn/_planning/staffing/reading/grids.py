"""A forecast with a column for each day, or for each time of day, as one with a row for each."""

import re

import pandas as pd

from ...._logs.cells.rows import is_text
from ...._logs.tables import Table, open_table

_DAY = re.compile(
    r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?(?:,? .*\d.*)?"
    r"|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(?: 00:00:00)?"
    r"|day \d+",
    re.I,
)
_CLOCK = re.compile(r"\d\d?:\d\d(?::00)?(?: ?[ap]m|\s*[-–]\s*\d\d?:\d\d)?", re.I)


def unfolded(table: Table) -> Table | None:
    """The grid as a table with a row for each interval, or None if it is no grid."""
    for label, pattern in ("day", _DAY), ("start", _CLOCK):
        across = [name for name in table.names if pattern.fullmatch(name)]
        if len(across) < 2:
            continue
        others = [name for name in table.names if name not in across and not _is_total(name)]
        rows = table.read([*others, *across])
        wide = pd.DataFrame(
            {
                name: rows.text(name) if is_text(rows[name]) or name in across else rows[name]
                for name in (*others, *across)
            }
        )
        long = wide.melt(others, across, var_name=label, value_name="volume", ignore_index=False)
        if label == "start":
            long = long.sort_index(kind="stable").rename(columns={"": "day"})
        else:
            long = long[[label, *others, "volume"]].rename(columns={"": "start"})
        found = open_table(long.reset_index(drop=True))
        found.source = table.source
        return found
    return None


def _is_total(name: str) -> bool:
    return name.lower() in ("total", "sum", "week", "average")
