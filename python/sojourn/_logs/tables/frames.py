"""Tables with typed cells: a DataFrame, Parquet or Arrow, and Excel workbooks."""

import datetime
import importlib
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import ModelError
from ..cells.rows import TEXT, Cells, Rows
from ..wording import listed, quoted, spelt
from .header import find_header, is_value
from .source import SAMPLE, Source, check_rows
from .table import Table, folded

_STORED_INDEX = "__index_level_0__"


class Frame(Table):
    def __init__(self, frame: pd.DataFrame) -> None:
        check_rows(len(frame), "the DataFrame")
        self._labels = frame.index
        self._frame = _unnested(_with_index(frame))
        super().__init__("the DataFrame", [str(name) for name in self._frame.columns])

    def sample(self, name: str) -> list[str]:
        return _texts(self._frame.iloc[:SAMPLE, self.names.index(name)])

    def _load(self, names: list[str]) -> Rows:
        kept = self._frame.notna().any(axis=1).to_numpy()
        labels = self._labels[kept]
        columns = {name: self._frame.iloc[kept, self.names.index(name)] for name in names}
        return _rows(self.source, columns, lambda row: f"row {labels[row]}")


class Arrow(Table):
    """Parquet, or Arrow's own file. The fields of a struct are named as in request.start."""

    def __init__(self, source: Source) -> None:
        self._is_parquet = source.head.startswith(b"PAR1")
        self._kind = "Parquet" if self._is_parquet else "Arrow"
        module = "pyarrow.parquet" if self._is_parquet else "pyarrow.ipc"
        self._arrow = _extra(module, "parquet", source)
        self._source = source
        with _opened(source, self._kind) as stream:
            if self._is_parquet:
                file = self._arrow.ParquetFile(stream)
                check_rows(file.metadata.num_rows, source.name)
                head = next(file.iter_batches(SAMPLE), None)
                empty = file.schema_arrow.empty_table()
                first = empty if head is None else type(empty).from_batches([head])
            else:
                first = self._arrow.open_file(stream).read_all()
                check_rows(len(first), source.name)
        self._outer = first.column_names
        self._head = _flattened(first.slice(0, SAMPLE))
        super().__init__(source.name, self._head.column_names)
        self._name_the_index()

    def _name_the_index(self) -> None:
        """An unnamed DatetimeIndex that pandas stored is the column time, as in a DataFrame."""
        if _STORED_INDEX in self.names and "time" not in self.names:
            position = self.names.index(_STORED_INDEX)
            if str(self._head.schema.types[position]).startswith("timestamp"):
                self.names[position] = self.aliases[_STORED_INDEX] = "time"

    def sample(self, name: str) -> list[str]:
        return _texts(_series(self._head, self.names.index(name)))

    def _load(self, names: list[str]) -> Rows:
        fields = [self._head.column_names[self.names.index(name)] for name in names]
        outer = [top for top in self._outer if any(f"{f}.".startswith(f"{top}.") for f in fields)]
        with _opened(self._source, self._kind) as stream:
            if self._is_parquet:
                table = _flattened(self._arrow.ParquetFile(stream).read(outer))
            else:
                table = _flattened(self._arrow.open_file(stream).read_all().select(outer))
            columns = {
                name: _series(table, field) for name, field in zip(names, fields, strict=True)
            }
        return _rows(self.source, columns, lambda row: f"row {row + 1}")


class Workbook(Table):
    def __init__(self, source: Source, wanted: Sequence[str], sheet: str | None) -> None:
        self._source = source
        with _workbook(source) as book:
            heads = {
                page.title: list(islice(_lines(page), SAMPLE))
                for page in book.worksheets
                if sheet is not None or page.sheet_state == "visible"
            }
        self._sheet = _choose(source.name, heads, wanted, sheet)
        header = find_header(heads[self._sheet], wanted)
        self._first, self._head = header.first, heads[self._sheet][header.first :]
        name = f"{source.name}, sheet {quoted(self._sheet)}" if len(heads) > 1 else source.name
        super().__init__(name, header.names)
        self.named, self.units = header.named, header.units

    def sample(self, name: str) -> list[str]:
        position = self.names.index(name)
        return [row[position] if position < len(row) else "" for row in self._head if any(row)]

    def _load(self, names: list[str]) -> Rows:
        positions = [self.names.index(name) for name in names]
        lines, cells = [], []
        with _workbook(self._source) as book:
            for number, line in enumerate(_lines(book[self._sheet]), 1):
                if number > self._first and any(cell.strip() for cell in line):
                    lines.append(number)
                    cells.append([line[n] if n < len(line) else "" for n in positions])
        grid = np.array(cells, TEXT).reshape(len(cells), len(names))
        return Rows(
            self.source,
            {name: [cells] for name, cells in zip(names, grid.T, strict=True)},
            lambda chosen: [f"row {lines[row]}" for row in chosen],
        )


def visible_sheets(source: Source) -> list[str]:
    with _workbook(source) as book:
        return [page.title for page in book.worksheets if page.sheet_state == "visible"]


@contextmanager
def _workbook(source: Source) -> Iterator[Any]:
    openpyxl = _extra("openpyxl", "excel", source)
    with _opened(source, "an Excel workbook") as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # It warns of styles that it drops.
        yield openpyxl.load_workbook(stream, read_only=True, data_only=True)


def _extra(module: str, extra: str, source: Source) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise ModelError(
            f"Reading {source.name} needs {package}. Install the extra sojourn[{extra}] "
            f"(or: pip install {package}), or save the table as CSV."
        ) from None


@contextmanager
def _opened(source: Source, kind: str) -> Iterator[io.IOBase | Any]:
    with source.binary() as stream:
        try:
            yield stream
        except (ModelError, MemoryError):
            raise
        except Exception as error:  # Neither library keeps to one class for a damaged file.
            raise ModelError(f"{source.name} cannot be read as {kind}: {error}") from None


def _lines(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some programs write a wrong size, which would cut rows off.
    for line in sheet.iter_rows(values_only=True):
        yield [_text(value) for value in line]


def _choose(
    source: str, heads: dict[str, list[list[str]]], wanted: Sequence[str], sheet: str | None
) -> str:
    """The sheet that the user named, or else the only one that holds the table."""
    if sheet is not None:
        found = [title for title in heads if folded(title) == folded(str(sheet))]
        if not found:
            raise ModelError(f"{source} has no sheet {quoted(sheet)}, only {listed(list(heads))}.")
        return sheet if sheet in found else found[0]
    keys = set(map(folded, wanted))
    tables = [
        title
        for title, lines in heads.items()
        if sum(any(map(is_value, line)) for line in lines) > 1
    ]
    matching = [
        title
        for title, lines in heads.items()
        if keys and keys <= set(map(folded, find_header(lines, wanted).names))
    ]
    found = matching or tables or [title for title, lines in heads.items() if lines][:1]
    if not found:
        raise ModelError(f"{source} is empty.")
    if len(found) > 1:
        raise ModelError(
            f"{source} has a table on each of the sheets {listed(found)}. "
            f"Choose one with {spelt('sheet')}."
        )
    return found[0]


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, datetime.timedelta):
        # As a clock, it can be read as a duration or as a time of day.
        seconds, nanos = divmod(abs(pd.Timedelta(value).value), 10**9)
        clock = f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}.{nanos:09}"
        sign = "-" if value < datetime.timedelta(0) else ""
        return sign + clock.rstrip("0").rstrip(".")
    return str(value)


def _texts(column: "pd.Series[Any]") -> list[str]:
    return [_text(value) for value in column.astype(object).where(column.notna(), None)]


def _flattened(table: Any) -> Any:
    while any(str(field.type).startswith("struct<") for field in table.schema):
        table = table.flatten()
    return table


def _series(table: Any, column: int | str) -> "pd.Series[Any]":
    series: pd.Series[Any] = table.column(column).to_pandas(integer_object_nulls=True)
    return series


def _unnested(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with a column for each field of its structs or dictionaries."""
    parts = []
    for position, (name, column) in enumerate(frame.items()):
        first = column.iloc[:SAMPLE].dropna()
        if len(first) and isinstance(first.iloc[0], dict):
            records = [cell if isinstance(cell, dict) else {} for cell in column]
            inner = _unnested(pd.DataFrame(records, frame.index, dtype=object))
            parts.append((position, inner.add_prefix(f"{name}.")))
    if not parts:
        return frame
    plain = frame.iloc[:, [n for n in range(frame.shape[1]) if n not in dict(parts)]]
    return pd.concat([plain, *(inner for _, inner in parts)], axis=1)


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its index as a column, if that has a name or holds times."""
    index = frame.index
    if isinstance(index, pd.DatetimeIndex) and index.name is None:
        frame = frame.rename_axis("time")
    names = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(names) if names else frame


def _rows(source: str, columns: dict[str, "pd.Series[Any]"], place: Callable[[int], str]) -> Rows:
    rows = Rows(
        source,
        {name: [_cells(column)] for name, column in columns.items()},
        lambda chosen: list(map(place, chosen)),
    )
    for name, column in columns.items():
        if column.dtype.kind == "M" and not _is_date(column) and column.dt.tz is not None:
            rows.zones[name] = column.dt.tz
    return rows


def _is_date(column: "pd.Series[Any]") -> bool:
    """Whether it holds Arrow's date32 or date64, which have no zone to ask for."""
    return str(column.dtype).startswith(("date32", "date64"))


def _cells(column: "pd.Series[Any]") -> Cells:
    kind = "O" if _is_date(column) else column.dtype.kind
    if kind == "M":
        return pd.DatetimeIndex(pd.to_datetime(column, utc=True)).tz_convert(None).to_numpy()
    if kind == "m":
        return pd.TimedeltaIndex(column).to_numpy()
    if kind == "f":
        return column.to_numpy(float, na_value=np.nan)
    if kind in "iu" and not column.hasnans:
        return column.to_numpy(f"{kind}8")
    return np.array(_texts(column), TEXT)
