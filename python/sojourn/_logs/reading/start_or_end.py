"""Whether the one stamp of each request marks its start or its end.

Two things tell. A user who waits for each reply has no requests that overlap. And a file is in
order of something: a server writes a line when its request ends, and a table may be sorted by
start. Under the right reading, those times never fall back.
"""

from enum import Enum, auto

import numpy as np

from ..._types import Floats, Ints
from ..formats.format import StampDoubt
from ..users import ROUNDING, overlaps
from ..wording import quoted, spelt

_ENOUGH = 5
"""So many pairs of rows are no accident."""


class Evidence(Enum):
    STARTS = auto()
    ENDS = auto()
    SORTED = auto()
    """The stamps are in order, and the requests overlap: ends as written, or starts once sorted."""
    DISORDER = auto()
    """The file is in no order."""
    NONE = auto()
    """Too few requests overlap to tell, or to matter."""


def _falls(times: Floats, step: float) -> int:
    """How often a time is earlier than the one before, wherever in its step each really lay."""
    return int(np.count_nonzero(np.diff(times) <= -step))


def _far_more(count: int, other: int) -> bool:
    return count >= _ENOUGH and count > 10 * other


def by_users(stamps: Floats, durations: Floats, users: Ints) -> Evidence | None:
    _, as_starts, as_ends = overlaps(stamps, durations, users, ROUNDING)
    if _far_more(as_starts, as_ends):
        return Evidence.ENDS
    return Evidence.STARTS if _far_more(as_ends, as_starts) else None


def by_order(stamps: Floats, durations: Floats, step: float | None) -> Evidence:
    """`stamps` are in seconds, in the order of the file, which may be newest first."""
    if np.sign(np.diff(stamps)).sum() < 0:
        stamps, durations = stamps[::-1], durations[::-1]
    # A hair less than a step, so that rounding hides no fall of exactly one.
    least = max(step or 0.0, 1e-6) * (1 - 1e-6)
    written = _falls(stamps, least)
    as_starts, as_ends = _falls(stamps + durations, least), _falls(stamps - durations, least)
    if _far_more(written, as_starts):
        return Evidence.STARTS
    if _far_more(written, as_ends):
        return Evidence.ENDS
    if _far_more(as_starts, written):
        return Evidence.SORTED
    return Evidence.DISORDER if written >= _ENOUGH else Evidence.NONE


class Reading:
    """The decision on a column that was taken for ends, or else for starts."""

    def __init__(self, column: str, *, as_ends: bool) -> None:
        self._column, self.as_ends = column, as_ends
        self.note: str | None = None
        self.caveat: str | None = None

    def weigh(self, evidence: Evidence, doubt: StampDoubt) -> None:
        contrary = Evidence.STARTS if self.as_ends else Evidence.ENDS
        if evidence is contrary and doubt is StampDoubt.NONE:
            other = "starts" if self.as_ends else "ends"
            self.caveat = self._text(f"But the order of the rows is that of {other}.")
        elif evidence is contrary:
            self.as_ends = not self.as_ends
            self.note = self._text("Only so are its requests in order.")
        elif self.as_ends or doubt is StampDoubt.NONE or evidence is Evidence.STARTS:
            return
        elif doubt is StampDoubt.SERVER and evidence is Evidence.SORTED:
            self.as_ends = True
            self.caveat = self._text("A server writes in order of ends, and it never falls back.")
        elif doubt is StampDoubt.SERVER:
            self.caveat = self._text(
                "Some servers stamp the end, and this log does not show which."
            )
        elif evidence is Evidence.NONE:
            self.note = self._text("The file does not show which it is.")
        else:
            self.caveat = self._text("The file does not show which it is.")

    def _text(self, reason: str) -> str:
        taken, other, option = (
            ("end", "starts", "time") if self.as_ends else ("start", "ends", "end")
        )
        return (
            f"Column {quoted(self._column)} is read as the {taken} of each request. {reason} "
            f"For {other}, give {spelt(option, self._column)}."
        )
