"""Which columns of a log have a language model's tokens, and the counts in them."""

from dataclasses import dataclass

import numpy as np

from ..._errors import ModelError
from ..._laws.tokens import MOST_TOKENS
from ..._types import Ints
from ..cells import Rows, numbers
from ..cells.rows import Mask
from ..formats import usual_names as usual
from ..formats.format import Format
from ..recording import Tokens
from ..tables import Table
from ..wording import quoted, spelt
from .columns import Columns
from .first_tokens import Timing, read_first_tokens


@dataclass(frozen=True)
class TokenColumns:
    prompt: str
    output: str
    first_token: str | None
    is_guessed: bool
    """Whether only their usual names marked them out. Then no row is refused for their sake."""
    is_from_arrival: bool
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
    # A format's counts can be held to the rules only if its selection leaves out the failures.
    is_guessed = not (named or (format.prompt and format.selection))
    is_from_arrival = bool(format.duration) and first_token == table.first(*format.first_token)
    return TokenColumns(prompt, output, first_token, is_guessed, is_from_arrival)


def read_tokens(
    rows: Rows, columns: TokenColumns, timing: Timing, *, drop_bad: bool
) -> tuple[Tokens | None, Mask]:
    """The tokens of each row, and the rows to keep."""
    if not columns.is_guessed:
        return _tokens(rows, columns, timing), rows.settle(drop_bad)

    # Guessed columns are tried on a copy, so that a fault in them rejects no row.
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
    first_tokens = read_first_tokens(rows, columns.first_token, timing, columns.is_from_arrival)
    return Tokens(prompts, outputs, first_tokens)


def _counts(rows: Rows, name: str, decimal: str | None) -> Ints:
    values = numbers(rows, name, decimal)
    rows.reject(values < 1, name, "is too few: a request has at least 1 token in, and 1 out")
    rows.reject(values != np.rint(values), name, "is not a whole number of tokens")
    rows.reject(values > MOST_TOKENS, name, f"is more than {MOST_TOKENS:,} tokens")
    return np.clip(np.nan_to_num(values), 1, MOST_TOKENS).astype(np.int64)
