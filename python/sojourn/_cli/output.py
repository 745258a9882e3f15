"""Rows as a table for people or as CSV for a spreadsheet, and charts as files."""

import csv
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from .._errors import ModelError
from .._text import printable

Csv = Annotated[bool, typer.Option("--csv", help="Print CSV, for a spreadsheet.")]


def require_one_form(csv: bool, json: bool) -> None:
    if csv and json:
        raise ModelError("--csv and --json cannot both be printed; give one")


def print_csv(rows: Iterable[Sequence[object]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerows([_inert(cell) for cell in row] for row in rows)


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def print_table(rows: Sequence[Sequence[str]], words: Iterable[int]) -> None:
    """The columns numbered in `words` go to the left, the others to the right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    left = {place % len(widths) for place in words}
    for row in rows:
        cells = enumerate(zip(row, widths, strict=True))
        print("  ".join(c.ljust(w) if i in left else c.rjust(w) for i, (c, w) in cells).rstrip())


def chart_saver(path: Path | None) -> Callable[[Callable[[Any], Any]], None]:
    """Checks the path at once. The function that it gives has a chart drawn, and saves it there."""
    if path is None:
        return lambda draw: None
    from .._report.files import check_destination, write_chart
    from .._results.axes import new_axes

    check_destination(path, is_chart=True)
    ax = new_axes(on_screen=False)

    def save(draw: Callable[[Any], Any]) -> None:
        draw(ax)
        write_chart(ax, path)
        print(f"wrote {path}", file=sys.stderr)

    return save
