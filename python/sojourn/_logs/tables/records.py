"""Tables whose rows are records with named fields, such as JSON's objects."""

import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from ..._errors import ModelError
from ..cells.rows import TEXT, Cells, Rows
from .other_lines import Message, OtherLines
from .source import SAMPLE, SEARCHED, Source, check_rows
from .table import Table

PIECE = 1 << 16

Record = dict[str, str]
Placed = Iterator[tuple[int, Record | str | None]]
"""Each record with the number of its place. In place of a record, text is a line that the format
does not read, and None is a record that cannot be parsed."""

_STATUS_FIELD = re.compile(r"status|code$", re.I)
_MESSAGE_FIELDS = ("msg", "message", "event", "textPayload")


class Records(Table):
    """A table whose columns are the fields of its first records.

    `records` starts from the beginning each time that it is called. It may add to `notes` and
    `caveats`. Its numbers are those of lines, unless `counts` says what else they count.
    """

    def __init__(
        self,
        source: Source,
        records: Callable[[], Placed],
        *,
        counts: str | None = None,
        broken: str = "not a JSON object.",
        notes: list[str] | None = None,
        caveats: list[str] | None = None,
    ) -> None:
        self._source, self._records, self._counts = source, records, counts
        self._broken = broken + source.advice
        self._notes = [] if notes is None else notes
        self._caveats = [] if caveats is None else caveats
        self._is_of_another_kind: Callable[[Record], bool] | None = None
        self._head = _first_records(records())
        if not self._head:
            raise ModelError(f"{source.name} holds no records that can be read.")
        names = {name: None for _, record in self._head for name in record}
        super().__init__(source.name, list(names))
        self.has_lines = counts is None

    def sample(self, name: str) -> list[str]:
        return [record.get(name, "") for _, record in self._head]

    def recognise_requests_by(self, name: str) -> None:
        """Learns what a request looks like from the first records that have this field.

        A record with a request's status field is a request. If requests have no status, one with
        this field is. Any other is passed over if its message is one that no request has, or if it
        lacks this field and most of a request's usual fields.
        """
        timed = [record for _, record in self._head if name in record]
        counts = Counter(field for record in timed for field in record)
        usual = {field for field, count in counts.items() if count > 0.8 * len(timed)}
        statuses = set(filter(_STATUS_FIELD.search, usual))
        messages = {_message(record) for record in timed if statuses.issubset(record)}

        def is_of_another_kind(record: Record) -> bool:
            if not statuses.isdisjoint(record) or (name in record and not statuses):
                return False
            if _message(record) is not None and _message(record) not in messages:
                return True
            return name not in record and 2 * len(usual.intersection(record)) < len(usual)

        self._is_of_another_kind = is_of_another_kind

    def _requests(self, others: OtherLines) -> Iterator[tuple[int, Record | None]]:
        for number, record in self._records():
            if isinstance(record, str):
                if not others.pass_over(number, record):
                    yield number, None
            elif record and self._is_of_another_kind and self._is_of_another_kind(record):
                others.pass_over(number, Message(_message(record) or ""))
            else:
                yield number, record

    def _places(self, numbers: list[int]) -> list[str]:
        if self._counts is None:
            return self._source.places(numbers)
        return [f"{self._counts} {number}" for number in numbers]

    def _load(self, names: list[str]) -> Rows:
        pieces: dict[str, list[Cells]] = {name: [] for name in names}
        numbers, broken = array("q"), array("b")
        first = {number for number, _ in self._head} if self.has_lines else set()
        examples = (line for number, line in self._source.first_lines if number in first)
        others = OtherLines(self._source, examples, self._places)
        records = self._requests(others)
        while piece := list(islice(records, PIECE)):
            numbers.extend(number for number, _ in piece)
            broken.extend(record is None for _, record in piece)
            check_rows(len(numbers), self.source)
            for name in names:
                pieces[name].append(
                    _text([each.get(name, "") if each else "" for _, each in piece])
                )
        rows = Rows(self.source, pieces, lambda chosen: self._places([numbers[n] for n in chosen]))
        rows.reject(np.array(broken, bool), None, self._broken)
        if self.has_lines:
            rows.lines = np.array(numbers)
            rows.unfinished = numbers[-1] == self._source.unfinished_line
        rows.notes += dict.fromkeys(self._notes)
        rows.caveats += dict.fromkeys(self._caveats)
        others.report(rows)
        return rows


def _first_records(placed: Placed) -> list[tuple[int, Record]]:
    """A sample of the records.

    A log may open with many of another kind. So once the sample is full, a record that brings a new
    field extends it by as many again.
    """
    records = ((n, record) for n, record in placed if record and isinstance(record, dict))
    head: list[tuple[int, Record]] = []
    fields: set[str] = set()
    wanted = SAMPLE
    for number, record in islice(records, SEARCHED):
        if len(head) >= wanted and not fields.issuperset(record):
            wanted += SAMPLE
        if len(head) < wanted:
            head.append((number, record))
            fields.update(record)
    return head


def _message(record: Record) -> str | None:
    return next((record[name] for name in _MESSAGE_FIELDS if name in record), None)


def _text(cells: list[str]) -> Cells:
    try:
        return np.array(cells, TEXT)
    except UnicodeError:  # JSON can spell half of a surrogate pair.
        return np.array([cell.encode(errors="replace").decode() for cell in cells], TEXT)
