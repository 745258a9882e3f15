"""A table whose column names are known and whose rows are not yet loaded."""

import difflib
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

from ..._errors import ModelError
from ..cells.rows import Rows
from ..cells.wording import listed, quoted, spelt

MAX_COLUMNS = 16_384

_UNIT = re.compile(
    r"\s*[(\[].*[)\]]\s*$|[\s_.-](?:in[\s_])?(?:[nuμm]?s|secs?|(?:milli)?seconds|min(?:ute)?s?|utc)$"
)


def folded(name: str) -> str:
    """A name without its letter case, spacing and punctuation."""
    name = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]+", "", name) or name.strip()


def check_columns(count: int, source: str) -> None:
    if count > MAX_COLUMNS:
        raise ModelError(
            f"{source} has {count:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "A table needs one row for each record."
        )


class Table(ABC):
    """The base of the readers: each supplies `names` and `_load`."""

    def __init__(self, source: str, names: Sequence[str]) -> None:
        check_columns(len(names), source)
        self.source = source
        self.names = [name.strip() for name in names]
        self.advice = ""
        """A sentence to add when a column is not found."""

    def matches(self, name: str) -> list[str]:
        """The columns of that name; failing those, the ones that differ only in spelling."""
        return [found for found in self.names if found == name] or [
            found for found in self.names if found and folded(found) == folded(name)
        ]

    def find(self, name: str, *, option: str) -> str:
        """The one column that the user means by `name`."""
        found = self.matches(name)
        if len(found) == 1:
            return found[0]
        if found:
            raise ModelError(
                f"{self.source} has {len(found)} columns named like {quoted(name)} "
                f"({listed(found)}). Give each its own name."
            )
        known = {folded(known): known for known in self.names}
        nearest = difflib.get_close_matches(folded(name), known, n=1)
        guess = f" Did you mean {quoted(known[nearest[0]])}?" if nearest else ""
        raise ModelError(
            f"{self.source} has no column {quoted(name)} for {spelt(option)}.{guess} "
            + self.contents
        )

    def like(self, usual: Iterable[str]) -> list[str]:
        """The columns that bear one of the usual names, with or without a unit after it."""
        keys = {folded(name) for name in usual}
        return [
            name
            for name in self.names
            if folded(name) in keys
            or folded(_UNIT.sub("", unicodedata.normalize("NFKC", name).casefold())) in keys
        ]

    def guess(self, usual: Iterable[str], *, option: str) -> str | None:
        """The only column with one of the usual names, or None if there is no such column."""
        found = self.like(usual)
        if len(found) > 1:
            raise ModelError(
                f"In {self.source}, each of the columns {listed(found)} could be the {option}. "
                f"Choose one with {spelt(option)}."
            )
        return found[0] if found else None

    @property
    def contents(self) -> str:
        return f"Its columns are {listed([name for name in self.names if name])}.{self.advice}"

    def read(self, names: Iterable[str]) -> Rows:
        """The cells of these columns, in every row that is not empty."""
        rows = self._load(list(dict.fromkeys(names)))
        if not len(rows):
            raise ModelError(f"{self.source} has a header but no rows of data.")
        return rows

    @abstractmethod
    def _load(self, names: list[str]) -> Rows: ...
