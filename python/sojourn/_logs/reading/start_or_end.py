"""Whether the one stamp of each request marks its start or its end.

There are two kinds of evidence. A user who waits for each reply has no requests that overlap. And
most files are in some order: a server writes a line when its request ends, and a table may be
sorted by start. Under the right reading, those times never fall back.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ..formats.format import StampDoubt
from ..users import ROUNDING, overlaps
from ..wording import quoted, spelt

_ENOUGH = 5
"""The fewest pairs of rows that count as evidence."""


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


class Decision(NamedTuple):
    """How a column of stamps is read."""

    as_ends: bool
    reason: str | None = None
    """A sentence for the user, or None if nothing needs saying."""
    is_doubtful: bool = False

    def text(self, column: str) -> str:
        taken, other, option = (
            ("end", "starts", "time") if self.as_ends else ("start", "ends", "end")
        )
        return (
            f"Column {quoted(column)} is read as the {taken} of each request. {self.reason} "
            f"For {other}, give {spelt(option, column)}."
        )


def decide(as_ends: bool, evidence: Evidence, doubt: StampDoubt) -> Decision:
    """Keeps or reverses the first reading, `as_ends`. Only a reading in doubt can be reversed."""
    contrary = Evidence.STARTS if as_ends else Evidence.ENDS
    if evidence is contrary and doubt is StampDoubt.NONE:
        other = "starts" if as_ends else "ends"
        return Decision(as_ends, f"But the order of the rows is that of {other}.", is_doubtful=True)
    if evidence is contrary:
        return Decision(not as_ends, "Only so are its requests in order.")
    if as_ends or doubt is StampDoubt.NONE or evidence is Evidence.STARTS:
        return Decision(as_ends)

    # The stamps were taken for starts, and the file neither proves nor refutes that.
    if doubt is StampDoubt.SERVER and evidence is Evidence.SORTED:
        reason = "A server writes in order of ends, and it never falls back."
        return Decision(as_ends=True, reason=reason, is_doubtful=True)
    if doubt is StampDoubt.SERVER:
        reason = "Some servers stamp the end, and this log does not show which."
        return Decision(as_ends=False, reason=reason, is_doubtful=True)
    reason = "The file does not show which it is."
    return Decision(as_ends=False, reason=reason, is_doubtful=evidence is not Evidence.NONE)
