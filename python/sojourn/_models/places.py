"""Places: the parts of a model that have figures of their own, such as `branches[0]`.

A kind of model names its groups of places in `Model._groups`, and lists the places of one model in
`Model._places`. Those may have places within them, such as `stations[doctor].classes[urgent]`,
which `System.inner_places` lists. Metrics, results and tables know of no particular group.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

from .._errors import ModelError, shown

Key: TypeAlias = int | str | None

GROUPS: dict[str, type[Key]] = {
    "classes": str,
    "stations": str,
    "shared": type(None),
    "branches": int,
    "pools": str,
}
"""The groups of all kinds of model, each with the type of its keys. A new `Model` adds its own."""

_PREFIX = re.compile(r"(\w+)(?:\[([^\[\]]+)\])?\.")
_INDEX = re.compile(r"[0-9]{1,9}")
_NAME = re.compile(r"[^\[\]=\s\x00-\x1f](?:[^\[\]=\x00-\x1f]*[^\[\]=\s\x00-\x1f])?")
_MOST_NESTED = 3


class Place(NamedTuple):
    group: str
    key: Key = None
    """An index, a name, or None where the group is one place, as `shared` is."""
    within: "Place | None" = None
    """The place that this one is a part of. None is the whole model."""

    def __str__(self) -> str:
        own = self.group if self.key is None else f"{self.group}[{self.key}]"
        return own if self.within is None else f"{self.within}.{own}"

    @property
    def steps(self) -> tuple["Place", ...]:
        """The places that lead from the whole model to this one, which is the last."""
        return (self,) if self.within is None else (*self.within.steps, self)


def split_place(text: str) -> tuple[Place | None, str]:
    """The place that a name such as "branches[0].wait.mean" starts with, and the rest of it."""
    place = None
    for _ in range(_MOST_NESTED):
        if not (found := _PREFIX.match(text)):
            break
        group, key = found.groups()
        if GROUPS.get(group) is int and key and _INDEX.fullmatch(key):
            key = int(key)
        if GROUPS.get(group) is not type(key):
            break
        place, text = Place(group, key, place), text[found.end() :]
    return place, text


def inside(outer: Place | None, place: Place | None) -> Place | None:
    """The full form of a place that was named from within `outer`."""
    for step in () if place is None else place.steps:
        outer = step._replace(within=outer)
    return outer


def prefixes() -> list[str]:
    """How each group is written, for messages."""
    keys = {int: "[i]", str: "[name]"}
    return [f"{group}{keys.get(kind, '')}.…" for group, kind in GROUPS.items()]


def members(group: str, parts: Any, within: Place | None = None) -> Iterator[tuple[Place, Any]]:
    """The places of a group, from a sequence of parts, a mapping of them, or the one part."""
    if GROUPS[group] is int:
        return ((Place(group, index, within), part) for index, part in enumerate(parts))
    if GROUPS[group] is str:
        return ((Place(group, name, within), part) for name, part in parts.items())
    return iter([(Place(group, None, within), parts)])


def as_group(parts: Mapping[Place, Any]) -> Any:
    """The inverse of `members`: the parts of one group as a sequence, a mapping or the one part."""
    by_key = {place.key: part for place, part in parts.items()}
    first = next(iter(by_key))
    if first is None:
        return by_key[None]
    return tuple(by_key.values()) if isinstance(first, int) else by_key


def named_parts(what: str, parts: object, kind: type) -> dict[str, Any]:
    """Classes or stations, under names that can stand in a metric."""
    if not isinstance(parts, Mapping) or not parts:
        raise ModelError(
            f"{what} is {shown(parts)}; it must map one or more names to a {kind.__name__} each"
        )
    for name, part in parts.items():
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise ModelError(
                f"{shown(name)} cannot stand in a metric such as {what}[name].wait.mean: a name is "
                "text without brackets, = or spaces at its ends"
            )
        if not isinstance(part, kind):
            raise ModelError(f"{what}[{name}] is {shown(part)}; it must be a {kind.__name__}")
    return dict(parts)
