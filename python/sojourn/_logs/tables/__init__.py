"""The containers in which people save logs and forecasts.

`open_table` finds the container and the column names, and `Table.read` loads the columns that are
needed. What their cells mean is left to `cells`.
"""

from .opening import Readable, open_table
from .table import Table

__all__ = ["Readable", "Table", "open_table"]
