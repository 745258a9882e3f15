"""Which rows are requests, and what the user should know of the rest."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

import numpy as np

from ..._errors import ModelError, shown
from ..._types import Floats
from ..cells.rows import Mask, Rows
from ..conditions import refuse_operator_in_value
from ..formats.format import Calls, Format
from ..tables import Table
from ..tables.delimited import Delimited
from ..tables.frames import Frame, Workbook
from ..tables.wrapped import LOGGED_BY
from ..wording import counted, listed, spelt, spelt_where

Where = dict[str, list[str]]

WAITED = "\0waited"
"""A column for the seconds that each request waited before its stamp. No file has this name."""

_SUMMARY = re.compile(r"(?:grand |sub)?totals?\b|sum\b|summe|gesamt|average|avg\b|mean\b", re.I)
_SUCCESS = re.compile(r"true|ok|[123]\d\d", re.I)
_FAILURE = re.compile(r"false|ko|[45]\d\d|non http .*", re.I)
_MOST_SUMMARIES = 4


def checked_where(where: object) -> Where:
    """The values to keep in each column, as text."""
    if where is None:
        return {}
    if not isinstance(where, Mapping) or not all(isinstance(name, str) for name in where):
        raise ModelError(
            f"where is {shown(where)}; it must map columns to values, as in {{'status': 200}}."
        )

    def each(values: object) -> Iterable[object]:
        return values if isinstance(values, Iterable) and not isinstance(values, str) else [values]

    return {name: [str(value) for value in each(values)] for name, values in where.items()}


def comparable(cell: str) -> str:
    """A cell as `where` compares it: in lower case, and with 200.0 as 200."""
    return re.sub(r"^(-?\d+)\.0*$", r"\1", unicodedata.normalize("NFC", cell).strip().lower())


def select(table: Table, rows: Rows, format: Format, where: Where) -> tuple[Rows, tuple[str, ...]]:
    """The requests that the user wants, and the other services that those call.

    Rows that cannot be parsed stay, to be reported.
    """
    chosen = np.ones(len(rows), bool)
    for column, values in where.items():
        wanted = set(map(comparable, values))
        chosen &= rows.having(column, lambda cell: comparable(cell) in wanted)  # noqa: B023
        if not chosen.any():
            refuse_operator_in_value(column, values)
            others = " and the other conditions" if len(where) > 1 else ""
            raise ModelError(
                f"No row of {rows.source} passes {spelt_where(column, values)}{others}. "
                f"That column holds {listed(rows.labels(column)[1])}."
            )
    if format.selection:
        requests = format.selection.requests(table, rows, chosen) & chosen
        if requests.any():
            chosen = requests
        elif where:
            rows.notes.append(f"The chosen rows are not those that {format.tool} has for requests.")
        else:
            raise ModelError(
                f"{rows.source} has none of the rows that are read: {format.requests}."
            )
    if where:
        conditions = " and ".join(
            f"{name} is {' or '.join(found)}" for name, found in where.items()
        )
        rows.notes.append(f"Kept the {counted(int(chosen.sum()), 'row')} in which {conditions}.")
    calls = format.calls(rows, chosen) if format.calls else Calls()
    if calls.waits is not None:
        rows[WAITED] = calls.waits
    return rows.chosen(chosen | ~rows.good), calls.services


def note_senders(rows: Rows) -> None:
    """Two containers may be replicas, or a proxy and its server that both log each request."""
    if LOGGED_BY in rows and len(senders := list(filter(None, rows.labels(LOGGED_BY)[1]))) > 1:
        rows.caveats.append(
            f"The requests were logged by {listed(senders)}, which are taken for one system. "
            f"If they are replicas, give {spelt('replica', LOGGED_BY)}. Otherwise choose one, as "
            f"with {spelt_where(LOGGED_BY, senders[:1])}."
        )


def harmless_rows(table: Table, rows: Rows, used: list[str], *, is_written_live: bool) -> Mask:
    """Bad rows that can go with a note: totals, and the cut-off last line of a tool's log."""
    bad, found = ~rows.good, np.zeros(len(rows), bool)
    if bad.all():
        return found
    if rows.unfinished and (is_written_live or not bad[-1]):
        at_risk = any(map(table.ends_line, used))
        place = rows.place(len(rows) - 1)
        if bad[-1]:
            found[-1] = True
            rows.notes.append(f"Left out {place}, the last, which is cut off.")
        elif at_risk:
            rows.notes.append(f"The last line, {place}, has no line end. It may be cut off.")
    # Totals stand first, or below all the data.
    outside = np.logical_and.accumulate(bad[::-1])[::-1] & ~found
    outside[0] = bad[0]
    if 0 < outside.sum() <= _MOST_SUMMARIES and isinstance(table, Delimited | Frame | Workbook):
        first = next(name for name in table.names if table.names.count(name) == 1)
        totals = table.read([first, *used]).having(first, _SUMMARY.match)
        totals = outside & (totals if rows.origin is None else totals[rows.origin])
        if totals.any():
            rows.notes.append(f"Left out the totals in {rows.place(int(totals.argmax()))}.")
        found |= totals
    return found


def note_failures(rows: Rows, status: str, durations: Floats, *, is_known: bool) -> None:
    """Counts the failed requests, which often end at once or last until a time-out."""
    codes, values = rows.labels(status)
    fails = np.array([bool(_FAILURE.fullmatch(v) or (is_known and v == "0")) for v in values])
    present = [values[code] for code in np.flatnonzero(np.bincount(codes))]
    succeeded = sorted(filter(_SUCCESS.fullmatch, present))
    failed = fails[codes]
    has_no_status = present == ["0"]  # As for the connections that Envoy logs.
    if has_no_status or not failed.any() or not (is_known or succeeded):
        return
    text = f"{failed.sum():,} of {counted(len(codes), 'request')} failed ({failed.mean():.0%})"
    if succeeded:
        text += (
            f", in {durations[failed].mean():.3g} s on average against "
            f"{durations[~failed].mean():.3g} s for the rest. They are counted as work; to leave "
            f"them out, give {spelt_where(status, succeeded)}"
        )
    rows.remark(f"{text}.", float(failed.mean()))
