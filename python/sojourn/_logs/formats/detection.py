"""Which format a file has, and which wrapper is around it.

A file can have several readings: inside a wrapper or as it stands, by a format's own syntax or as
an ordinary table. They are tried in that order. The first that has all the columns which the user
named is taken.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from ..._errors import ModelError
from ..tables.envelopes import Envelopes, column_of_lines, may_be_envelopes
from ..tables.header import is_value
from ..tables.opening import is_container, table_in
from ..tables.prefixes import without_prefixes
from ..tables.records import Records
from ..tables.source import Source
from ..tables.table import Table
from ..tables.wrapped import LOGGED_BY, Unwrapped, Wrapped
from .format import Format, StampDoubt
from .known import FORMATS, PLAIN, format_named, refuse_aggregates
from .usual_names import ARRIVALS, DURATIONS, ENDS

_MOST_WRAPPERS = 3
_TIMED = (*DURATIONS, *ENDS)


@dataclass(frozen=True)
class Hints:
    """What the user says about the file."""

    format: str | None
    times: Sequence[str]
    """The columns that the user names for stamps and durations."""
    labels: Sequence[str]
    """The other columns that the user names."""
    senders: Sequence[str] | None
    """The containers or hosts whose lines the user wants."""
    separator: str | None
    sheet: str | None

    @property
    def formats(self) -> Sequence[Format]:
        if self.format is None:
            return FORMATS
        format = format_named(self.format)
        # The name says which of the servers that write this layout it was.
        is_settled = format.stamp_doubt is StampDoubt.SERVER
        return [replace(format, stamp_doubt=StampDoubt.NONE) if is_settled else format]


class Log(NamedTuple):
    format: Format
    table: Table


def open_log(source: Source | Table, hints: Hints) -> Log:
    found = _best_reading(source, hints)
    if isinstance(found, ModelError):
        raise ModelError(*found.args)  # A private subclass must not reach the user.
    if found.format is PLAIN and hints.format is None:
        refuse_aggregates(found.table)
    return found


def _best_reading(source: Source | Table, hints: Hints) -> Log | ModelError:
    """The first reading that has every column that the user named.

    If none has, it is the first of all, which gives the most useful message.
    """
    named = [name for name in (*hints.times, *hints.labels) if name != LOGGED_BY]
    failures: list[Log | ModelError] = []
    for found in _readings(source, hints, _MOST_WRAPPERS):
        if not named or (isinstance(found, Log) and all(map(found.table.matches, named))):
            return found
        failures.append(found)
    return failures[0]


def _readings(source: Source | Table, hints: Hints, wrappers: int) -> Iterator[Log | ModelError]:
    """Each reading, or the error with which a format that knows the file refuses it."""

    @cache
    def as_table() -> Table | ModelError:
        if isinstance(source, Table):
            return source
        try:
            return table_in(source, hints.times, hints.separator, hints.sheet)
        except ModelError as error:
            return error

    text = source if isinstance(source, Source) and not is_container(source) else None
    if wrappers and text:
        for inner in without_prefixes(text, hints.senders):
            yield from _inside(inner, hints, wrappers)
    if wrappers and (text is None or may_be_envelopes(text)):
        table = as_table()
        if isinstance(table, Table) and (column := _column_that_wraps_a_log(table)):
            yield from _inside(Envelopes(table, column, hints.senders), hints, wrappers)

    def by_columns() -> Log | ModelError:
        table = as_table()
        return table if isinstance(table, ModelError) else _by_columns(table, hints)

    found: list[Log | ModelError] = []
    for reading in _by_own_syntax(text, hints) if text else ():
        if text and 2 * _requests_in(reading) > len(text.first_lines):
            yield reading
        else:
            found.append(reading)
    # A stray line must not decide the format, so the reading with the most requests goes first.
    yield from sorted([*found, by_columns()], key=_requests_in, reverse=True)


def _requests_in(reading: Log | ModelError) -> int:
    """How many of the first rows have a duration or an end, as far as names tell."""
    if isinstance(reading, ModelError):
        return 0
    format, table = reading
    if format is not PLAIN:
        return len(table.sample(next(filter(None, table.names))))
    return max((sum(map(bool, table.sample(name))) for name in table.like(_TIMED)), default=0)


def _column_that_wraps_a_log(table: Table) -> str | None:
    """The column that holds the lines of a log. A table with durations of its own has none."""
    column = column_of_lines(table)
    if column is None or any(each.is_in(table) for each in FORMATS):
        return None
    cells = (cell for name in table.like(DURATIONS) for cell in table.sample(name))
    return None if any(map(is_value, cells)) else column


def _inside(inner: Unwrapped, hints: Hints, wrappers: int) -> Iterator[Log | ModelError]:
    """The readings that show that there really is a log inside."""
    senders = None if LOGGED_BY in inner.columns else hints.senders
    for found in _readings(inner, replace(hints, senders=senders), wrappers - 1):
        if isinstance(found, _Refusal):
            yield found
        elif isinstance(found, Log) and (
            found.format is not PLAIN or _is_whole(found.table, inner)
        ):
            yield Log(found.format, Wrapped(found.table, inner))


def _is_whole(table: Table, inner: Unwrapped) -> bool:
    """Whether a whole table stood behind the prefix. If not, the prefix was its first column."""
    if isinstance(table, Records):
        return True
    if not table.named or len(table.names) < 2 or any(map(is_value, table.names)):
        return False
    return inner.wraps_the_first_line() and all(
        name in inner.first_lines[0][1] for name in table.names
    )


class _Refusal(ModelError):
    """A format knows the file by its syntax, and finds nothing to read in it."""


def _by_own_syntax(source: Source, hints: Hints) -> Iterator[Log | ModelError]:
    for format in hints.formats:
        opens = (hints.format and format.opens_by_name) or format.opens
        try:
            table = opens(source) if opens else None
        except ModelError as error:
            yield _Refusal(*error.args)
        else:
            if table:
                yield Log(format, table)


def _by_columns(table: Table, hints: Hints) -> Log | ModelError:
    for format in hints.formats:
        if format.is_in(table) and (hints.format or not _is_the_users_own(table, format, hints)):
            return Log(format, format.reshapes(table) if format.reshapes else table)
    if hints.format is None or hints.formats[0] is PLAIN:
        return Log(PLAIN, table)
    (format,) = hints.formats
    return ModelError(
        f"{table.source} is not in the format of {format.tool}, which is known by "
        f"{format.sign.replace('`', '')}. {table.contents}"
    )


def _is_the_users_own(table: Table, format: Format, hints: Hints) -> bool:
    """Whether the table has arrivals that the format would overlook, and so only resembles it."""
    if format.reshapes:
        return len(hints.times) > 1
    if format.prompt and format.selection:
        # With other columns for its times, the rows without tokens may be wanted too.
        own = {table.first(name) for name in (*format.time, *format.end, *format.duration)}
        return any(own.isdisjoint(table.matches(name)) for name in hints.times)
    known = {table.first(name) for name in (*format.time, *format.start, *format.end)}
    return bool(format.start) and any(name not in known for name in table.like(ARRIVALS))
