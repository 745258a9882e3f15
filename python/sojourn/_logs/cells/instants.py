"""Points in time, in the form that the timestamp readers return.

Dates and clocks are held as whole nanoseconds. A float of epoch seconds is good to only 0.2 µs,
which would blur short gaps and break ties.
"""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

from numpy.typing import NDArray

SECOND = 10**9
HOUR = 3600 * SECOND
DAY = 24 * HOUR
YEAR = 365 * DAY

LAST_DAY = 50_000
"""Within this many days of 1970, the difference of two stamps fits 64 bits of nanoseconds."""

PLACEHOLDER = "is a placeholder, not a real time"


@dataclass(frozen=True)
class Stamps:
    values: NDArray[Any]
    """Whole nanoseconds for dates and clocks, seconds for plain numbers; arbitrary in bad rows."""
    dated: bool = False
    """Whether the values count from the start of 1970."""
    zone: tzinfo | None = None
    """The zone to show the values in, if they are in UTC."""

    @property
    def per_second(self) -> int:
        return SECOND if self.values.dtype.kind == "i" else 1


def spread(cells: NDArray[Any]) -> NDArray[Any]:
    """A sample of about a thousand cells, spread evenly over the column."""
    return cells[:: len(cells) // 1000 + 1]
