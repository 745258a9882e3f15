"""The runs of a load generator, as a table with the same columns for every tool."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from re import Pattern
from typing import Any, NamedTuple

import numpy as np

from ...._errors import ModelError
from ...cells.rows import Mask, Rows
from ...tables.json_records import Prose, json_text, json_values
from ...tables.records import Placed, Records
from ...tables.source import Source
from ...tables.table import Table
from ...tables.wrapped import innermost
from ...wording import spelt, spelt_where
from ..format import Format, Selection, note_left_out

FAILED = "the requests that failed or gave no token"


class Request(NamedTuple):
    """One request. A field is None if the file does not give it."""

    sent: str | float | None
    """Its stamp, as text if a float would lose digits."""
    duration: float | None = None
    first_token: float | None = None
    """The seconds from `sent` to the first token."""
    prompt: int | None = None
    output: int | None = None
    success: bool = True

    @property
    def has_tokens(self) -> bool:
        return bool(self.success and self.prompt and self.output)


@dataclass
class Run:
    """The requests of one benchmark, at one setting of its load."""

    requests: list[Request]
    caveats: list[str] = field(default_factory=list)
    refusal: str | None = None
    """Why this run cannot be used, as the rest of a sentence about it."""


class _Runs(Records):
    """A row for each request, with the number of its run in the column "run"."""

    def __init__(self, source: Source, runs: list[Run]) -> None:
        self.runs = runs
        requests = [each for run in runs for each in run.requests if each.has_tokens]
        self._is_streamed = any(each.first_token is not None for each in requests)
        super().__init__(source, self._rows, counts="request")

    def _rows(self) -> Placed:
        numbered = (
            (number, each) for number, run in enumerate(self.runs, 1) for each in run.requests
        )
        for place, (run, request) in enumerate(numbered, 1):
            cells = request._asdict() | {"run": run, "success": request.has_tokens}
            if not self._is_streamed:
                del cells["first_token"]
            elif request.first_token is None:
                cells["success"] = False
            yield place, {name: "" if cell is None else str(cell) for name, cell in cells.items()}


def _usable_requests(table: Table, rows: Rows, chosen: Mask) -> Mask:
    """The requests that gave tokens. A chosen run adds its caveats, or raises its refusal."""
    codes, names = rows.labels("run")
    numbers = [int(names[code]) for code in np.unique(codes[chosen])]
    table = innermost(table)
    runs = table.runs if isinstance(table, _Runs) else []
    for number, run in enumerate(runs, 1):
        if number not in numbers:
            continue
        if run.refusal and len(names) == 1:
            raise ModelError(f"{rows.source} {run.refusal}")
        if run.refusal:
            raise ModelError(
                f"Run {number} of {rows.source} {run.refusal} Or choose another of its "
                f"{len(names)} runs, with {spelt('where')} and the column 'run'."
            )
        rows.caveats += [each for each in run.caveats if each not in rows.caveats]
    if len(numbers) > 1:
        rows.caveats.append(
            f"The file holds {len(numbers)} runs, which are taken for one log of one server. If "
            "the server differed, or one run stands for your traffic, choose it, as with "
            f"{spelt_where('run', [str(numbers[-1])])}."
        )
    succeeded = rows.having("success", lambda cell: cell == "true")
    if not (chosen & succeeded).any():
        raise ModelError(f"Every request in {rows.source} failed, or gave no token.")
    note_left_out(rows, chosen & ~succeeded, FAILED, took_time=True)
    return succeeded


def _open(
    signs: Iterable[Pattern[str]], runs_in: Callable[[Any], Iterator[Run]], source: Source
) -> Table | None:
    head = json_text(source) or ""
    if not all(sign.search(head) for sign in signs):
        return None
    documents = [(line, each) for line, each in json_values(source) if not isinstance(each, Prose)]
    runs: list[Run] = []
    for line, document in documents:
        if document is None:
            raise ModelError(f"{source.name} is not valid JSON in line {line}.")
        try:
            runs += (run for run in runs_in(document) if run.requests)
        except (AttributeError, IndexError, KeyError, TypeError, ValueError, OverflowError):
            return None  # It has the tool's names, but not its layout.
    return _Runs(source, runs) if runs else None


def format_of_runs(
    *,
    signs: Iterable[Pattern[str]],
    runs_in: Callable[[Any], Iterator[Run]],
    stamp_unit: str = "s",
    **fields: Any,
) -> Format:
    """The format of JSON that begins with all these `signs`, and whose values hold runs."""
    return Format(
        opens=partial(_open, signs, runs_in),
        requests="those that gave tokens",
        selection=Selection(lambda table: ["run", "success"], _usable_requests),
        time=("sent",),
        duration=("duration",),
        units={"sent": stamp_unit, "duration": "s", "first_token": "s"},
        prompt=("prompt",),
        output=("output",),
        first_token=("first_token",),
        **fields,
    )


def whole_number(value: Any) -> int | None:
    """A count in JSON, whose numbers are read as text."""
    return None if value is None else int(float(value))


def difference(earlier: Any, later: Any) -> float | None:
    return None if earlier is None or later is None else float(later) - float(earlier)
