"""Which replica served each request, as a proxy, a container's prefix or a table names it.

nginx lists every replica that it tried, with commas between those of one group and a colon before
the next group, and lists their times alike. If none was available, it writes the group's name.
HAProxy writes only the last that it tried, and a word such as <NOSRV> if there was none.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import ModelError
from ..._types import Codes, Ints
from ..cells.rows import Rows
from ..fleet.assigning import UNSENT, are_too_many
from ..formats.common_log import ADDRESS
from ..formats.format import Format, note_left_out
from ..recording import NO_REPLICA, FailedTries, Replicas
from ..tables import Table
from ..tables.wrapped import LOGGED_BY
from ..wording import listed, quoted, spelt, spelt_where

_BETWEEN_TRIES = re.compile(r", | : ")
_NOBODY = re.compile(r"-?|<\w+>|null|none|nan", re.I)
_SECONDS = re.compile(r"\d+(?:\.\d+)?")


class ReplicaColumns(NamedTuple):
    replica: str
    backend: str | None
    try_times: str | None
    is_named: bool
    """Whether the user named the column. If not, a container's prefix may take its place."""
    is_wanted: bool
    """Whether the log is read as that of a fleet. If not, the column is only kept for `analyze`."""

    @property
    def names(self) -> list[str]:
        return list(filter(None, (self.replica, self.backend, self.try_times)))


def replica_columns(
    table: Table, format: Format, named: str | None, *, is_wanted: bool
) -> ReplicaColumns | None:
    """The column that the user named, or else the format's own, and those that go with it."""
    columns = (table.first(table.aliases.get(name, name)) for name in (*format.replica, LOGGED_BY))
    own = [name for name in columns if name and table.names.count(name) == 1]
    replica = named
    if not named and own:
        replica = next((name for name in own if _varies(table, name)), own[0])
    if replica is None:
        if is_wanted:
            raise ModelError(
                f"No column of {table.source} is known to name the replica. Name it with "
                f"{spelt('replica')}; nginx logs it as $upstream_addr. {table.contents}"
            )
        return None
    backend = table.first(*format.backend) if replica in own else None
    return ReplicaColumns(replica, backend, table.first(*format.try_times), bool(named), is_wanted)


def _varies(table: Table, name: str) -> bool:
    """Whether the first cells of a column could be the names of several replicas."""
    cells = table.sample(name)
    return len(set(cells)) > 1 and not are_too_many(len(set(cells)), len(cells))


def reaching_a_replica(rows: Rows, columns: ReplicaColumns) -> Rows:
    """The rows without the requests that reached no replica, whose times may be missing."""
    cells = _Cells.of(rows, columns)
    unsent = (cells.last_codes() == NO_REPLICA) & rows.good
    if unsent.all():
        raise ModelError(
            f"Column {quoted(cells.column)} of {rows.source} names no replica in any row. Name "
            f"another with {spelt('replica')}, or leave that out."
        )
    note_left_out(rows, unsent, UNSENT)
    return rows.chosen(~unsent)


def read_replicas(rows: Rows, columns: ReplicaColumns) -> Replicas | None:
    """The replica of each row. None if nobody asked for them, and the column shows no fleet."""
    cells = _Cells.of(rows, columns)
    if not columns.is_wanted and (
        len(cells.names) < 2 or are_too_many(len(cells.names), len(rows))
    ):
        return None
    caveats = []
    if len(cells.backends) > 1 and columns.backend:
        caveats.append(
            f"The requests went to several groups of replicas ({listed(cells.backends)}), which "
            "are taken for one fleet. Choose one, as with "
            f"{spelt_where(columns.backend, cells.backends[:1])}."
        )
    failed = _failed_tries(rows, cells, columns.try_times)
    return Replicas(cells.column, cells.last_codes(), cells.names, failed, tuple(caveats))


class _Cells(NamedTuple):
    """The distinct cells of the replica's column, taken apart."""

    column: str
    of_row: Ints
    """For each row, the number of its cell."""
    tries: list[list[int]]
    """For each cell, the replicas that were tried, as indexes into `names`, or `NO_REPLICA`."""
    names: tuple[str, ...]
    backends: list[str]
    """The groups to which the replicas belong, if the log says."""

    @classmethod
    def of(cls, rows: Rows, columns: ReplicaColumns) -> "_Cells":
        column, backend = columns.replica, columns.backend
        index, cells = rows.labels(column)
        # A proxy inside each container sends everything to one address.
        if len(cells) == 1 and LOGGED_BY in rows and not columns.is_named:
            column, backend = LOGGED_BY, None
            index, cells = rows.labels(column)
        groups = [""] * len(cells)
        if backend:
            group_of_row, names = rows.labels(backend)
            index, pairs = pd.factorize(index * len(names) + group_of_row)
            cells = [cells[pair // len(names)] for pair in pairs]
            groups = [names[pair % len(names)] for pair in pairs]

        tried = _names_tried(cells)
        backends = list(dict.fromkeys(g for g, each in zip(groups, tried, strict=True) if each[-1]))
        codes: dict[str, int] = {}

        def code(group: str, name: str) -> int:
            # HAProxy's names of servers are unique only within a backend.
            is_shared = len(backends) > 1 and not ADDRESS.fullmatch(name)
            key = f"{group}/{name}" if is_shared else name
            return codes.setdefault(key, len(codes)) if name else NO_REPLICA

        tries = [[code(g, name) for name in each] for g, each in zip(groups, tried, strict=True)]
        return cls(column, index, tries, tuple(codes), backends)

    def last_codes(self) -> Codes:
        """For each row, the replica that was tried last."""
        return np.array([each[-1] for each in self.tries], np.int32)[self.of_row]


def _names_tried(cells: list[str]) -> list[list[str]]:
    """The replicas that each cell lists. An empty name stands for a try that reached none."""
    lists = [_BETWEEN_TRIES.split(cell) for cell in cells]
    # A try names an address, or a replica that has cells of its own. "Doe, Jo" is one name.
    whole, parts = set(cells), (name for each in lists if len(each) > 1 for name in each)
    if not any(name in whole or ADDRESS.fullmatch(name) for name in parts):
        lists = [[cell] for cell in cells]
    names = {name for each in lists for name in each if not _NOBODY.fullmatch(name)}
    addresses = set(filter(ADDRESS.fullmatch, names))
    if 2 * len(addresses) >= len(names):
        # Among addresses, a name without a port is that of a group in which nobody was available.
        names = {name for name in names if ":" in name}
    return [[name if name in names else "" for name in each] for each in lists]


def _failed_tries(rows: Rows, cells: _Cells, try_times: str | None) -> FailedTries | None:
    is_retried = np.array([len(each) > 1 for each in cells.tries])[cells.of_row]
    if not is_retried.any():
        return None
    retried = np.flatnonzero(is_retried).tolist()
    lists = rows.chosen(is_retried).text(try_times) if try_times else [""] * len(retried)
    found = []
    for row, text in zip(retried, lists, strict=True):
        *failed, _ = cells.tries[cells.of_row[row]]
        *times, _ = _BETWEEN_TRIES.split(text)
        lengths = [float(time) if _SECONDS.fullmatch(time) else 0.0 for time in times]
        if len(lengths) != len(failed):
            lengths = [0.0] * len(failed)
        for number, code in enumerate(failed):
            found.append((row, code, lengths[number], sum(lengths[number:])))
    requests, codes, lasted, leads = map(np.array, zip(*found, strict=True))
    return FailedTries(requests, codes.astype(np.int32), lasted, leads)
