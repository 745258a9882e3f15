"""Places: the parts of a model that have figures of their own, such as `branches[0]`.

A kind of model names its groups of places in `Model._groups`, and lists the places of one model in
`Model._places`. Metrics, results, tables, simulation and planning know of no particular group.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

Key: TypeAlias = int | str | None

GROUPS: dict[str, type[Key]] = {}
"""The groups of all kinds of model, each with the type of its keys. `Model` fills this."""

_PREFIX = re.compile(r"(\w+)(?:\[([^\[\]]+)\])?\.")
_INDEX = re.compile(r"[0-9]{1,9}")


class Place(NamedTuple):
    group: str
    key: Key = None
    """An index, a name, or None where the group is one place, as `shared` is."""

    def __str__(self) -> str:
        return self.group if self.key is None else f"{self.group}[{self.key}]"


def split_place(text: str) -> tuple[Place | None, str]:
    """The place that a name such as "branches[0].wait.mean" starts with, and the rest of it."""
    if found := _PREFIX.match(text):
        group, key = found.groups()
        if GROUPS.get(group) is int and key and _INDEX.fullmatch(key):
            return Place(group, int(key)), text[found.end() :]
        if GROUPS.get(group) is type(key):
            return Place(group, key), text[found.end() :]
    return None, text


def prefixes() -> list[str]:
    """How each group is written, for messages."""
    keys = {int: "[i]", str: "[name]"}
    return [f"{group}{keys.get(kind, '')}.…" for group, kind in GROUPS.items()]


def members(group: str, parts: Any) -> Iterator[tuple[Place, Any]]:
    """The places of a group, from a sequence of parts, a mapping of them, or the one part."""
    if GROUPS[group] is int:
        return ((Place(group, index), part) for index, part in enumerate(parts))
    if GROUPS[group] is str:
        return ((Place(group, name), part) for name, part in parts.items())
    return iter([(Place(group), parts)])


def as_group(parts: Mapping[Place, Any]) -> Any:
    """The inverse of `members`: the parts of one group as a sequence, a mapping or the one part."""
    by_key = {place.key: part for place, part in parts.items()}
    first = next(iter(by_key))
    if first is None:
        return by_key[None]
    return tuple(by_key.values()) if isinstance(first, int) else by_key
