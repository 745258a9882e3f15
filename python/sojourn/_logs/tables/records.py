"""Tables whose rows are records with named fields, such as JSON's objects."""

import json
import re
from array import array
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from ..._errors import ModelError
from ..cells.rows import TEXT, Cells, Rows
from .source import SAMPLE, Source, check_rows
from .table import Table

PIECE = 1 << 16
MAX_DEPTH = 5
MAX_DOCUMENT = 1 << 29

Record = dict[str, str] | None
"""The fields as text, or None for a record that cannot be parsed."""
Placed = Iterator[tuple[int, Record]]
"""Each record, with the number of its place."""

_REMARKS = re.compile(r"\A(?:[\s\ufeff]|(?://|```|# ).*\n)+")
_BETWEEN = re.compile(r"(?:[\s,\ufeff]|(?://|```|# ).*\n?)*")


class Records(Table):
    """A table whose columns are the fields of its first records.

    `records` starts from the beginning each time that it is called. It may add to `notes`.
    """

    def __init__(
        self,
        source: Source,
        records: Callable[[], Placed],
        *,
        place: str = "line",
        broken: str = "not a JSON object.",
        notes: list[str] | None = None,
    ) -> None:
        self._source, self._records, self._place = source, records, place
        self._broken = broken + source.advice
        self._notes = [] if notes is None else notes
        self._head = [record for _, record in islice(records(), SAMPLE) if record]
        if not self._head:
            raise ModelError(f"{source.name} holds no records that can be read.")
        super().__init__(source.name, list({name: None for each in self._head for name in each}))

    def sample(self, name: str) -> list[str]:
        return [record.get(name, "") for record in self._head]

    def _load(self, names: list[str]) -> Rows:
        pieces: dict[str, list[Cells]] = {name: [] for name in names}
        places, broken = array("q"), array("b")
        records = self._records()
        while piece := list(islice(records, PIECE)):
            places.extend(place for place, _ in piece)
            broken.extend(record is None for _, record in piece)
            check_rows(len(places), self.source)
            for name in names:
                cells = [record.get(name, "") if record else "" for _, record in piece]
                try:
                    pieces[name].append(np.array(cells, TEXT))
                except UnicodeError:  # JSON can spell half of a surrogate pair.
                    pieces[name].append(
                        np.array([cell.encode(errors="replace").decode() for cell in cells], TEXT)
                    )
        place = self._place
        rows = Rows(self.source, pieces, lambda chosen: [f"{place} {places[n]}" for n in chosen])
        rows.reject(np.array(broken, bool), None, self._broken)
        rows.unfinished = place == "line" and places[-1] == self._source.unfinished_line
        rows.notes += dict.fromkeys(self._notes)
        return rows


def json_text(source: Source) -> str | None:
    """The beginning of a file of JSON, without remarks above it; None for another file."""
    head = _REMARKS.sub("", source.beginning)
    return head if re.match(r'\[\s*(?:\[\s*)?\{|\[\s*\]|\{\s*"', head) else None


def json_table(source: Source) -> Records:
    """One object on each line, an array of objects, or an object that holds one array."""
    if _line_by_line(source):
        return Records(source, lambda: ((n, flat(value)) for n, value in json_values(source)))
    items: list[Any] = []
    for _, value in json_values(source):
        lists = (
            [item for item in value.values() if isinstance(item, list)]
            if isinstance(value, dict)
            else [value]
        )
        items += lists[0] if len(lists) == 1 and isinstance(lists[0], list) else [value]
    return Records(source, lambda: enumerate(map(flat, items), 1), place="record")


def json_values(
    source: Source, hook: Callable[[dict[str, Any]], Any] | None = None
) -> Iterator[tuple[int, Any]]:
    """Each outermost value with its line. In a file of one on each line, a broken one is None."""
    # Numbers stay text, so that epoch nanoseconds keep every digit.
    decoder = json.JSONDecoder(
        object_hook=hook, parse_int=str, parse_float=str, parse_constant=str, strict=False
    )
    if not _line_by_line(source):
        yield from _document(source, decoder)
        return
    source.check_lines()
    for number, line in source.lines():
        line = line.strip().removesuffix(",")
        if line and not line.startswith(("//", "#", "```")):
            try:
                yield number, decoder.decode(line)
            except (ValueError, RecursionError):
                yield number, None


def flat(value: Any, depth: int = 0) -> Record:
    """An object's fields, with nested ones named as in request.start."""
    if not isinstance(value, dict):
        return None
    record = {}
    for name, item in value.items():
        if isinstance(item, str):
            record[name.strip()] = item
        elif depth < MAX_DEPTH and (inner := flat(item, depth + 1)):
            record.update({f"{name.strip()}.{key}": cell for key, cell in inner.items()})
        else:
            record[name.strip()] = "" if item is None else str(item)
    return record


def _document(source: Source, decoder: json.JSONDecoder) -> Iterator[tuple[int, Any]]:
    with source.text() as stream:
        text = stream.read(MAX_DOCUMENT + 1)
    if len(text) > MAX_DOCUMENT:
        raise ModelError(
            f"{source.name} is one JSON value of more than {MAX_DOCUMENT >> 20} MB, which is "
            "the limit. Save it with one object on each line."
        )
    line, start, end = 1, 0, 0
    while (gap := _BETWEEN.match(text, end)) and gap.end() < len(text):
        line, start = line + text.count("\n", start, gap.end()), gap.end()
        try:
            value, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            raise ModelError(f"{source.name} is not valid JSON: {error}.{source.advice}") from None
        yield line, value


def _line_by_line(source: Source) -> bool:
    first, _, rest = _REMARKS.sub("", source.beginning).partition("\n")
    if first.startswith("["):
        return False
    if rest.strip():
        whole = first.rstrip(", \t").endswith("}")
        return whole or (rest.lstrip().startswith("{") and not first.rstrip().endswith("["))
    try:
        return not any(isinstance(value, list) for value in json.loads(first).values())
    except (ValueError, RecursionError):
        return False
