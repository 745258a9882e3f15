"""What is decided about a log from its first rows, before the rest are loaded."""

from dataclasses import dataclass

from ..conditions import refuse_operator_in_name
from ..formats.format import Format
from ..tables import Table
from .columns import Columns
from .replicas import ReplicaColumns, replica_columns
from .requests import Where
from .times import Spelling
from .tokens import TokenColumns
from .units import Guess


@dataclass(frozen=True)
class LabelColumns:
    """The columns that describe a request or choose it, as the table spells them."""

    user: str | None
    user_pattern: str | None
    """A pattern that finds the user in a cell that holds more."""
    by: str | None
    status: str | None
    where: Where
    replica: ReplicaColumns | None


@dataclass(frozen=True)
class Layout:
    table: Table
    format: Format
    columns: Columns
    given: dict[str, str]
    """The columns of times and durations that the user named, by option."""
    labels: LabelColumns
    spelling: Spelling
    unit_guess: Guess | None
    """The unit of the durations, if nothing states it."""
    tokens: TokenColumns | None


def find_labels(
    table: Table, format: Format, named: dict[str, str], where: Where, *, is_fleet: bool
) -> LabelColumns:
    """Looks up `user`, `by`, `replica` and the columns of `where`. The format supplies the rest."""
    found = {option: table.find(name, option=option) for option, name in named.items()}
    for name, values in where.items():
        refuse_operator_in_name(name, values, table.names)
    return LabelColumns(
        user=found.get("user") or table.first(*format.user),
        user_pattern=None if "user" in found else format.user_pattern,
        by=found.get("by"),
        status=table.first(*format.status),
        where={table.find(name, option="where"): values for name, values in where.items()},
        replica=replica_columns(table, format, found.get("replica"), is_wanted=is_fleet),
    )
