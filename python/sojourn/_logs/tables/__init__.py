"""Tables as people save them: logs and forecasts in any usual format and spelling.

`open_table` finds the format and the column names, and `Table.read` loads the columns that are
needed. `numbers`, `durations` and `stamps` then give the cells their meaning and mark those that
have none, and `Rows.settle` reports the marked rows by line.
"""

from .durations import durations, unit_in_name, unit_seconds
from .numbers import numbers
from .opening import Readable, open_table
from .rows import Rows
from .stamps import stamps
from .table import Table
from .ticks import Stamps

__all__ = [
    "Readable",
    "Rows",
    "Stamps",
    "Table",
    "durations",
    "numbers",
    "open_table",
    "stamps",
    "unit_in_name",
    "unit_seconds",
]
