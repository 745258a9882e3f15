"""A table whose column names are known and whose rows are not yet loaded."""

import difflib
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

from ..._errors import ModelError
from ..cells.rows import Rows
from ..wording import LONGEST_LIST, listed, quoted, spelt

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
    """The base of the readers: each supplies `names`, `sample` and `_load`."""

    def __init__(self, source: str, names: Sequence[str]) -> None:
        check_columns(len(names), source)
        self.source = source
        self.names = [name.strip() for name in names]
        self.advice = ""
        """A sentence to add when a column is not found."""
        self.named = True
        """False if the file names no columns."""
        self.aliases: dict[str, str] = {}
        """Further names for columns, such as their numbers."""
        self.units: dict[str, str] = {}
        """The units that the file itself shows, as in a row below the header."""
        self.has_lines = False
        """Whether its rows know the numbers of their lines."""
        self.incidental: set[str] = set()
        """Columns that nobody has asked for, so that no line is refused for their sake."""
        self.epoch: int | None = None
        """The second since 1970 from which plain times count, if the file says."""

    @abstractmethod
    def sample(self, name: str) -> list[str]:
        """The first cells of a column, as text."""

    def rename(self, names: Sequence[str]) -> None:
        """Name the first columns of a file that has no header. Their numbers still find them."""
        self.aliases |= dict(zip(self.names, names, strict=False))
        self.names[: len(names)] = names[: len(self.names)]
        self.advice = ""

    def matches(self, name: str) -> list[str]:
        """The columns of that name; failing those, the ones that differ only in spelling.

        Failing those too, "status" finds a nested field such as response.status.
        """
        key = folded(name)
        return (
            [found for found in self.names if found == name]
            or [found for found in self.names if found and folded(found) == key]
            or [found for alias, found in self.aliases.items() if folded(alias) == key][:1]
            or [found for found in self.names if found.lower().endswith(f".{name.lower()}")]
        )

    def first(self, *names: str) -> str | None:
        """The column that bears the earliest of these names in full, if there is one."""
        known = {folded(name): name for name in reversed(self.names)}
        return next((known[folded(name)] for name in names if folded(name) in known), None)

    def has_as_spelt(self, name: str) -> bool:
        """Whether a column has this very name, letter case aside: JobID, but not job_id."""
        return name.lower() in map(str.lower, self.names)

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
        nearest = difflib.get_close_matches(folded(name), known, n=1, cutoff=0.65)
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
                f"In {self.source}, each of the columns {self.shown(found)} could be the {option}. "
                f"Choose one with {spelt(option)}."
            )
        return found[0] if found else None

    def shown(self, names: Sequence[str]) -> str:
        """The names of columns, each with a value from it."""
        values = [next(filter(str.strip, self.sample(name)), "") for name in names[:LONGEST_LIST]]
        pairs = [
            f"{quoted(name)} ({quoted(value.strip()) if value else 'empty'})"
            for name, value in zip(names, values, strict=False)
        ]
        more = len(names) - LONGEST_LIST
        return ", ".join(pairs) + (f" and {more} more" if more > 0 else "")

    @property
    def contents(self) -> str:
        return f"Its columns are {self.shown([name for name in self.names if name])}.{self.advice}"

    def ends_line(self, name: str) -> bool:
        """Whether a line that is cut short could leave a wrong value in this column."""
        return False

    def recognise_requests_by(self, name: str) -> None:  # noqa: B027
        """Names a field that requests have, so that a table of records can pass over the others."""

    def read(self, names: Iterable[str]) -> Rows:
        """The cells of these columns, in every row that is not empty."""
        rows = self._load(list(dict.fromkeys(names)))
        if not len(rows):
            raise ModelError(f"{self.source} has a header but no rows of data.")
        return rows

    @abstractmethod
    def _load(self, names: list[str]) -> Rows: ...
