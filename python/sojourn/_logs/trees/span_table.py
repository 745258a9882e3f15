"""The spans of a file as arrays, with a row for each span as it was written."""

from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._types import Bools, Floats, Ints
from ..cells.rows import NOTABLE

UNNAMED = "unknown_service"
"""OpenTelemetry's name for a service that was given none."""


class Kind(IntEnum):
    UNSTATED = 0
    INTERNAL = 1
    SERVER = 2
    CLIENT = 3
    PRODUCER = 4
    CONSUMER = 5


@dataclass
class Remarks:
    """What was assumed or left out. A caveat is a note that could change an answer."""

    notes: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)

    def add(self, text: str, share: float) -> None:
        """Add a note about a share of the spans, or a caveat if that share is `NOTABLE`."""
        (self.caveats if share >= NOTABLE else self.notes).append(text)


@dataclass(frozen=True, eq=False, kw_only=True)
class SpanTable:
    """A column of names holds indices into `texts`, and -1 where a span has none.

    Attributes:
        source: the name of the file.
        texts: the distinct names.
        written_ids: the trace and the id of each span in the file, for messages.
        place: the span's row in `written_ids`.
        trace: a number for each trace, from 0, or -1.
        id: a number for each id.
        parent: the number of its parent's id, or of the span that it `follows`, or -1.
        peer: the name that a client span gives to what it called.
        start: nanoseconds since 1970, or -1.
        length: nanoseconds, or -1.
        chance: the chance with which the span was sampled, or NaN.
        labels: a column for each field that the user asked for.
    """

    source: str
    texts: NDArray[np.object_]
    written_ids: NDArray[Any]
    place: Ints
    trace: Ints
    id: Ints
    parent: Ints
    service: Ints
    instance: Ints
    name: Ints
    peer: Ints
    kind: Ints
    start: Ints
    length: Ints
    success: Bools
    is_shared: Bools
    follows: Bools
    chance: Floats
    labels: Ints

    def __len__(self) -> int:
        return len(self.id)

    @property
    def end(self) -> Ints:
        return self.start + self.length

    def rows(self, chosen: Bools | Ints) -> "SpanTable":
        of_all = ("source", "texts", "written_ids")
        names = [each.name for each in fields(self) if each.name not in of_all]
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def is_of(self, *kinds: Kind) -> Bools:
        return np.isin(np.arange(len(Kind)), kinds)[self.kind]

    def cite(self, row: int) -> str:
        """Where the user finds a span."""
        trace, span = self.written_ids[self.place[row]]
        return f"span {span} of trace {trace}" if self.trace[row] >= 0 else f"span {span}"
