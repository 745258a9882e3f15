"""The token counts of a language model's requests, and the times until their first tokens."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._errors import ModelError
from ..._types import Floats, Ints
from ..cells import Rows, Stamps, numbers, unit_in_name
from ..cells import durations as read_durations
from ..cells.rows import Mask
from ..coarse import step_of
from ..formats import usual_names as usual
from ..formats.format import Format
from ..recording import MOST_TOKENS, Tokens
from ..tables import Table
from ..wording import quoted, spelt
from .columns import Columns
from .times import Spelling

_COARSEST_ROUNDING = 0.001
"""Seconds by which a rounded end may at most precede its first token."""
_ENOUGH_ROWS = 10
"""The fewest rows from which a unit is inferred."""


@dataclass(frozen=True)
class TokenColumns:
    prompt: str
    output: str
    first_token: str | None
    is_guessed: bool
    """Whether only their usual names marked them out. Then no row is refused for their sake."""
    is_length: bool
    """Whether the format says that `first_token` counts from the arrival."""

    @property
    def names(self) -> list[str]:
        return [name for name in (self.prompt, self.output, self.first_token) if name]


def token_columns(
    table: Table, format: Format, named: dict[str, str], columns: Columns
) -> TokenColumns | None:
    """The columns of tokens: as the user says, as the format says, or by usual names."""

    def column(option: str, own: tuple[str, ...], usual_names: tuple[str, ...]) -> str | None:
        if option in named:
            return table.find(named[option], option=option)
        likely = table.like(usual_names)
        return table.first(*own) or (likely[0] if len(likely) == 1 else None)

    prompt = column("prompt", format.prompt, usual.PROMPTS)
    output = column("output", format.output, usual.OUTPUTS)
    first_token = column("first_token", format.first_token, usual.FIRST_TOKENS)
    if not (prompt and output):
        if named:
            raise ModelError(
                f"Name both columns of token counts in {table.source}, with {spelt('prompt')} and "
                f"{spelt('output')}. {table.contents}"
            )
        return None
    if not (columns.duration or columns.parts or (columns.time and columns.end)):
        if "first_token" in named:
            raise ModelError(
                f"{spelt('first_token')} needs the end of each request too. Name its column with "
                f"{spelt('end')} or {spelt('duration')}. {table.contents}"
            )
        first_token = None
    if "first_token" in named and first_token in (prompt, output, *columns.names):
        raise ModelError(
            f"Column {quoted(first_token)} is named twice. Give two different columns."
        )
    is_its_own = format.prompt and format.selection  # Its selection leaves out the failures.
    is_length = bool(format.duration) and first_token == table.first(*format.first_token)
    return TokenColumns(prompt, output, first_token, not (named or is_its_own), is_length)


class Timing(NamedTuple):
    """When the requests of some rows arrived, how long they took, and how that was written."""

    arrivals: Stamps
    durations: Floats | None
    columns: Columns
    spelling: Spelling


def read_tokens(
    rows: Rows, columns: TokenColumns, timing: Timing, *, drop_bad: bool
) -> tuple[Tokens | None, Mask]:
    """The tokens of each row, and the rows to keep."""
    if not columns.is_guessed:
        return _tokens(rows, columns, timing), rows.settle(drop_bad)

    trial, everything = rows.apart(), np.ones(len(rows), bool)
    try:
        tokens = _tokens(trial, columns, timing)
        fault = None if trial.good.all() else trial.place(int(trial.good.argmin()))
    except ModelError:
        fault = "the file"
    if fault:
        rows.notes.append(
            f"No token counts are read, since {fault} has some that are unclear or cannot be "
            f"right. To read them, give {spelt('prompt', columns.prompt)} and "
            f"{spelt('output', columns.output)}."
        )
        return None, everything
    first = f", and first tokens from {quoted(columns.first_token)}" if columns.first_token else ""
    rows.notes.append(
        f"Took token counts from the columns {quoted(columns.prompt)} and "
        f"{quoted(columns.output)}{first}."
    )
    rows.notes += trial.notes
    rows.caveats += trial.caveats
    return tokens, everything


def _tokens(rows: Rows, columns: TokenColumns, timing: Timing) -> Tokens:
    # Counts have no decimals, so 1,234 has thousands. Between semicolons, 1.234 may have too.
    decimal = timing.spelling.decimal or (None if rows.separator == ";" else ".")
    prompts, outputs = (_counts(rows, name, decimal) for name in (columns.prompt, columns.output))
    if columns.first_token is None:
        return Tokens(prompts, outputs, None)
    first_tokens = _first_tokens(rows, columns.first_token, timing, columns.is_length)
    return Tokens(prompts, outputs, first_tokens)


def _counts(rows: Rows, name: str, decimal: str | None) -> Ints:
    values = numbers(rows, name, decimal)
    rows.reject(values < 1, name, "is too few: a request has at least 1 token in, and 1 out")
    rows.reject(values != np.rint(values), name, "is not a whole number of tokens")
    rows.reject(values > MOST_TOKENS, name, f"is more than {MOST_TOKENS:,} tokens")
    return np.clip(np.nan_to_num(values), 1, MOST_TOKENS).astype(np.int64)


class _Reading(NamedTuple):
    """One way to read the column of first tokens."""

    seconds: Floats
    """The time from each arrival, or NaN where the cell cannot be read in this way."""
    kind: str
    remarks: Rows
    """The rows on which it was tried, with its notes and caveats."""


def _first_tokens(rows: Rows, name: str, timing: Timing, is_length: bool) -> Floats:
    """The seconds from each arrival to its first token, in the reading that most rows fit."""
    durations = timing.durations
    assert durations is not None
    slack = _rounding(timing.arrivals, durations)

    def fitting(reading: _Reading) -> int:
        return int(np.sum((reading.seconds >= -slack) & (reading.seconds <= durations + slack)))

    readings = []
    for reading in _readings(rows, name, timing, is_length):
        readings.append(reading)
        if fitting(reading) == len(rows):
            break
    seconds, kind, remarks = max(readings, key=fitting)
    rows.reject(np.isnan(seconds), name, f"is not {kind}")
    rows.reject(seconds < -slack, name, "puts the first token before the arrival")
    rows.reject(seconds > durations + slack, name, "puts the first token after the end")
    rows.notes += remarks.notes
    rows.caveats += remarks.caveats
    return np.clip(np.nan_to_num(seconds), 0, durations)


def _readings(rows: Rows, name: str, timing: Timing, is_length: bool) -> Iterator[_Reading]:
    """The column as stamps, as lengths of time, and as milliseconds if no unit is stated."""
    arrivals, durations, columns, spelling = timing
    if columns.stamps and not is_length:
        with suppress(ModelError):
            trial = rows.apart()
            stamps = spelling.like(name, columns.stamps[0]).stamps(trial, name, arrivals)
            if (stamps.dated, stamps.per_second) == (arrivals.dated, arrivals.per_second):
                seconds = (stamps.values - arrivals.values) / arrivals.per_second
                yield _Reading(np.where(trial.good, seconds, np.nan), "a time", trial)

    def as_lengths(unit: str | float | None) -> _Reading:
        trial = rows.apart()
        lengths = read_durations(trial, name, unit, spelling.decimal)
        return _Reading(lengths, "a length of time", trial)

    if unit_in_name(name) or name in spelling.units:
        yield as_lengths(spelling.units.get(name))
        return
    beside = columns.duration or columns.end or columns.parts[0]
    likeliest = as_lengths(
        spelling.duration_unit or spelling.units.get(beside) or unit_in_name(beside)
    )
    assert durations is not None
    yield likeliest
    if len(rows) >= _ENOUGH_ROWS and np.mean(likeliest.seconds > durations) > 0.5:
        in_milliseconds = as_lengths("ms")
        in_milliseconds.remarks.caveats.append(
            f"Column {quoted(name)} is read in milliseconds, since most first tokens would "
            "otherwise come after their ends."
        )
        # Stamps on another clock can look like milliseconds too, but they grow with the arrivals.
        by_arrival = in_milliseconds.seconds[np.argsort(arrivals.values)]
        if np.mean(np.diff(by_arrival) > 0) < 0.7:
            yield in_milliseconds


def _rounding(arrivals: Stamps, durations: Floats) -> float:
    """How far rounding alone can put a first token past its end."""
    if arrivals.per_second > 1:
        of_floats = 1e-6  # Epoch seconds keep no more digits as floats.
    else:
        of_floats = 4 * float(np.spacing(np.abs(arrivals.values).max() + durations.max()))
    return of_floats + min(step_of(durations) or 0.0, _COARSEST_ROUNDING) / 2
