"""A log inside a wrapper, which adds columns of its own: who wrote each line, and when."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ..._errors import ModelError
from ..._types import Ints
from ..cells.rows import Cells, Rows
from ..wording import listed, spelt_where
from .source import MAY_BE_CUT_OFF, Source
from .table import Table

LOGGED_BY = "logged_by"
"""The column that names the container, pod, stream or host."""
LOGGED_AT = "logged_at"
"""The column of the wrapper's own stamps. A request is logged when it ends."""
LOGGED_PID = "logged_pid"


class Unwrapped(Source, ABC):
    """The lines inside a wrapper, as if they were a file of their own."""

    wrapper: str
    """The wrapper as a note names it: "the prefix of docker compose"."""
    columns: list[str]
    """The columns that the wrapper has, among `LOGGED_BY`, `LOGGED_AT` and `LOGGED_PID`."""

    @abstractmethod
    def cells(self, name: str, lines: Ints) -> Cells:
        """The wrapper's cells in one column, for the lines of these numbers."""

    @abstractmethod
    def has_several_senders(self) -> bool: ...

    def wraps_the_first_line(self) -> bool:
        """Whether the first line is wrapped as the later ones are. A table's header is not."""
        return False

    def other_columns(self, name: str) -> list[str]:
        """The wrapper's further columns that go by this name. Only a user asks for them."""
        return []


def nobody_logged(source: str, wanted: Sequence[str], senders: Sequence[str]) -> ModelError:
    return ModelError(
        f"No line near the start of {source} passes {spelt_where(LOGGED_BY, wanted)}. "
        f"Those lines come from {listed([sender for sender in senders if sender])}."
    )


def innermost(table: Table) -> Table:
    """The table inside all its wrappers."""
    return innermost(table._inner) if isinstance(table, Wrapped) else table


class Wrapped(Table):
    """The table inside a wrapper, with the wrapper's columns beside its own."""

    def __init__(self, inner: Table, source: Unwrapped) -> None:
        self._inner, self._source = inner, source
        added = [name for name in source.columns if inner.has_lines and name not in inner.names]
        super().__init__(inner.source, [*inner.names, *added])
        self.advice, self.named, self.aliases = inner.advice, inner.named, inner.aliases
        self.units, self.epoch, self.has_lines = inner.units, inner.epoch, inner.has_lines
        self.incidental = inner.incidental

    def matches(self, name: str) -> list[str]:
        found = super().matches(name)
        return found if found or not self.has_lines else self._source.other_columns(name)

    def sample(self, name: str) -> list[str]:
        if name in self._inner.names:
            return self._inner.sample(name)
        lines = np.array([number for number, _ in self._source.first_lines])
        return [str(cell) for cell in self._source.cells(name, lines)]

    def ends_line(self, name: str) -> bool:
        return name in self._inner.names and self._inner.ends_line(name)

    def recognise_requests_by(self, name: str) -> None:
        if name in self._inner.names:
            self._inner.recognise_requests_by(name)

    def _load(self, names: list[str]) -> Rows:
        own = [name for name in names if name in self._inner.names]
        rows = self._inner.read(own or self._inner.names[:1])
        rows.notes.insert(0, f"The lines are read from inside {self._source.wrapper}.")
        if self._source.unfinished_line and not rows.unfinished:
            rows.notes.append(MAY_BE_CUT_OFF)
        if rows.lines is not None:
            if self._source.has_several_senders():
                names = [*names, LOGGED_BY]
                first = self._source.cells(LOGGED_BY, rows.lines[rows.good][:1]).tolist()
                rows.advice = (
                    " Several programs wrote this log. To read one of them, give "
                    f"{spelt_where(LOGGED_BY, list(map(str, first)) or ['NAME'])}."
                )
            for name in set(names) - set(own):
                rows[name] = self._source.cells(name, rows.lines)
        return rows
