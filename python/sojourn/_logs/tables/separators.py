"""What separates the cells of a delimited file."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from ..._errors import ModelError
from ..wording import quoted
from .header import is_value
from .table import folded

SEPARATORS = "\t;|,"
SPACES = " "
"""The separator that stands for any run of spaces and tabs."""

HINT = re.compile(r'"?sep=(.)"?\s*')
"""The first line by which Excel is told the separator."""

_SPACE_INSIDE_STAMP = re.compile(
    r"[\d/.,-]+ \d+:\d\d[\d:.,]*(?: ?[AP]M| ?[+-][\d:]+| UTC|Z)?$", re.I
)


def find_separator(lines: list[str], wanted: Sequence[str], given: str | None) -> str:
    hint = HINT.fullmatch(lines[0])
    return _checked(given or (hint[1] if hint else _detect(lines, wanted)))


def records(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each record, with the number of lines before it. A quoted cell can span lines."""
    if separator == SPACES:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    before = 0
    for cells in reader:
        yield before, cells
        before = reader.line_num


def _checked(separator: str) -> str:
    separator = {"tab": "\t", "\\t": "\t", "space": SPACES}.get(separator, separator)
    if not (len(separator) == 1 and separator.isascii() and separator not in '"\r\n\0'):
        raise ModelError(
            f"The separator must be one ASCII character, 'tab' or 'space', not {quoted(separator)}."
        )
    return separator


def _alone(cell: str) -> bool:
    """Whether a cell is one value, with nothing of its neighbours in it."""
    return is_value(cell) and not re.search(r"[\t;|]|,.*,|,\D", cell) and len(cell) < 40


def _detect(lines: list[str], wanted: Sequence[str]) -> str:
    """The separator that cuts most rows, the header among them, to one width."""
    lines = [line for line in lines if line.strip() and not line.startswith("# ")] or lines
    keys = {folded(name) for name in wanted}

    def merit(separator: str) -> tuple[bool, bool, float, int]:
        """The marks of a good separator, the weightiest first.

        They are: whether it finds the wanted names; whether it gives a row of names above rows of
        values; the share of the rows that have the usual width; the clean values in the last row.
        """
        try:
            rows = [cells for _, cells in records(lines, separator)]
        except csv.Error:
            return False, False, 0.0, 0
        # The semicolons of a quoted user agent, between other fields, leave halves of quotes.
        rows = [row if sum(cell.count('"') % 2 for cell in row) < 2 else [] for row in rows]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        width = max(widths, key=lambda width: (widths[width], width), default=0)
        valued = {any(map(is_value, row)) for row in rows if len(row) >= max(width - 1, 2)}
        return (
            bool(keys) and any(keys <= set(map(folded, row)) for row in rows if len(row) > 1),
            len(valued) == 2 and 3 * widths[width] > len(rows),
            round(widths[width] / len(rows), 1),
            sum(map(_alone, rows[-1])),
        )

    best = max(SEPARATORS, key=merit)
    found, headed, share, _ = merit(best)
    if found or headed:
        return best
    last = lines[-1].strip()
    if not _SPACE_INSIDE_STAMP.match(last):
        found, headed, spaced, _ = merit(SPACES)
        if found or (headed and spaced >= share) or (spaced > 0.5 > share):
            return SPACES
    # One column of numbers with decimal commas has a name without a comma above it.
    alone = best == "," and re.fullmatch(r"[\d :/.T-]+,\d+", last) and not is_value(lines[0])
    return best if share > 0.5 and not alone else ";"
