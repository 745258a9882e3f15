"""Finding a forecast or its shifts among the sheets of a workbook, which the two may share."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from ...._errors import ModelError
from ...._logs.tables import Table
from ...._logs.tables.opening import open_source, sheets_in, table_in
from ...._logs.wording import listed, spelt


class Sheets:
    """A file with one table, or a workbook with several."""

    def __init__(self, file: Any, encoding: str | None = None, separator: str | None = None):
        self._source, self._separator = open_source(file, encoding), separator
        self.titles = [] if isinstance(self._source, Table) else sheets_in(self._source)
        """The visible sheets, or none if this is no workbook."""

    def table(self, wanted: Sequence[str], sheet: str | None) -> Table:
        if isinstance(self._source, Table):
            return self._source
        return table_in(self._source, wanted, self._separator, sheet)

    def only(self, wanted: Sequence[str], fits: Callable[[Table], bool], option: str) -> Table:
        """The table on the only sheet that fits. `option` is the one that names a sheet."""
        if len(self.titles) < 2:
            return self.table(wanted, None)
        tables = {}
        for title in self.titles:
            with suppress(ModelError):  # A sheet of charts or remarks need not be a table.
                tables[title] = self.table(wanted, title)
        filled = [title for title, table in tables.items() if any(table.names)]
        found = [title for title in filled if fits(tables[title])] or filled
        if len(found) > 1:
            assert not isinstance(self._source, Table)
            raise ModelError(
                f"{self._source.name} has a table on each of the sheets {listed(found)}. "
                f"Choose one with {spelt(option)}."
            )
        return tables[found[0]] if found else self.table(wanted, None)
