"""Reads the cells of a table as numbers, durations or timestamps, in any usual spelling.

`numbers`, `durations` and `stamps` each read one column of `Rows` and mark the cells that it cannot
read. `Rows.settle` then reports the marked rows by line.
"""

from .durations import durations, unit_in_name, unit_seconds
from .instants import Stamps
from .numbers import numbers
from .rows import Rows
from .stamps import stamps

__all__ = ["Rows", "Stamps", "durations", "numbers", "stamps", "unit_in_name", "unit_seconds"]
