"""Files of records with named fields: JSON Lines, a JSON array, and JMeter's XML."""

import json
import re
from abc import abstractmethod
from array import array
from collections.abc import Iterator
from itertools import islice
from typing import Any
from xml.parsers import expat

import numpy as np

from ..._errors import ModelError
from ..cells.rows import TEXT, Cells, Rows
from .header import SAMPLE
from .source import HEAD, Source, check_rows
from .table import Table

PIECE = 1 << 16
MAX_DEPTH = 5
MAX_DOCUMENT = 1 << 29

Record = dict[str, str] | None
"""The fields as text, or None for a record that cannot be parsed."""

# Numbers stay text, so that epoch nanoseconds keep every digit.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)


class Records(Table):
    """A table whose columns are the fields of its first records."""

    place = "line"
    broken = "not a JSON object."

    def __init__(self, source: str) -> None:
        self.source = source
        first = [record for _, record in islice(self._records(), SAMPLE) if record]
        if not first:
            raise ModelError(f"{source} holds no records that can be read.")
        super().__init__(source, list({name: None for record in first for name in record}))

    @abstractmethod
    def _records(self) -> Iterator[tuple[int, Record]]:
        """Each record, with the number of its place."""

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
        rows = Rows(
            self.source,
            pieces,
            lambda chosen: [f"{self.place} {places[row]}" for row in chosen],
        )
        rows.reject(np.array(broken, bool), None, self.broken)
        return rows


class JsonLines(Records):
    def __init__(self, source: Source) -> None:
        source.check_lines()
        self.broken += source.advice
        self._source = source
        super().__init__(source.name)

    def _records(self) -> Iterator[tuple[int, Record]]:
        with self._source.text() as stream:
            for number, line in enumerate(stream, 1):
                line = line.strip().removesuffix(",").lstrip("\ufeff")
                if line and not line.startswith(("//", "#", "```")):
                    try:
                        yield number, _flat(_DECODER.decode(line))
                    except (ValueError, RecursionError):
                        yield number, None


class JsonArray(Records):
    place = "record"

    def __init__(self, source: Source) -> None:
        with source.text() as stream:
            text = stream.read(MAX_DOCUMENT + 1)
        if len(text) > MAX_DOCUMENT:
            raise ModelError(
                f"{source.name} is one JSON value of more than {MAX_DOCUMENT >> 20} MB, which is "
                "the limit. Save it with one object on each line."
            )
        try:
            value = _DECODER.decode(text)
        except (ValueError, RecursionError) as error:
            raise ModelError(f"{source.name} is not valid JSON: {error}.{source.advice}") from None
        if isinstance(value, dict):
            lists = [item for item in value.values() if isinstance(item, list)]
            value = lists[0] if len(lists) == 1 else [value]
        self._items: list[Any] = value
        super().__init__(source.name)

    def _records(self) -> Iterator[tuple[int, Record]]:
        return enumerate(map(_flat, self._items), 1)


def _flat(value: Any, depth: int = 0) -> Record:
    """An object's fields, with nested ones named as in request.start."""
    if not isinstance(value, dict):
        return None
    record = {}
    for name, item in value.items():
        if isinstance(item, str):
            record[name.strip()] = item
        elif depth < MAX_DEPTH and (inner := _flat(item, depth + 1)):
            record.update({f"{name.strip()}.{key}": cell for key, cell in inner.items()})
        else:
            record[name.strip()] = "" if item is None else str(item)
    return record


class JMeterXml(Records):
    """The attributes of each sample. Samples inside a sample are its parts, and are left out."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._unfinished = False
        super().__init__(source.name)

    def _load(self, names: list[str]) -> Rows:
        rows = super()._load(names)
        if self._unfinished:
            rows.notes.append(
                "The file ends before </testResults>: the test may not have finished."
            )
        return rows

    def _records(self) -> Iterator[tuple[int, Record]]:
        parser = expat.ParserCreate()
        found: list[tuple[int, Record]] = []
        depth = 0

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal depth
            depth += 1
            if depth == 1 and tag != "testResults":
                raise ModelError(
                    f"{self.source} is XML or HTML, but not JMeter's <testResults>. Save it as CSV."
                )
            if depth == 2:
                found.append((parser.CurrentLineNumber, attributes))

        def end(tag: str) -> None:
            nonlocal depth
            depth -= 1

        def entity(*declaration: object) -> None:
            raise ModelError(f"{self.source} declares XML entities, which JMeter never does.")

        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.EntityDeclHandler = entity
        with self._source.text() as stream:
            try:
                while block := stream.read(HEAD):
                    # JMeter writes control characters from responses as references that XML bars.
                    parser.Parse(re.sub(r"&#(?:x1?[\da-fA-F]|[12]?\d|3[01]);", " ", block))
                    yield from found
                    found.clear()
            except expat.ExpatError as error:
                raise ModelError(f"{self.source} is not valid XML: {error}.") from None
        self._unfinished = depth > 0
