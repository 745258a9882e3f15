"""Changing the parts of a model, each found by the path that the description gives it."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, TypeAlias, TypeVar, cast

from .._laws.law import Law
from .._laws.spec import Spec
from .station import Station
from .system import Path

Changes: TypeAlias = Mapping[Path, Mapping[str, Any]]
"""New arguments for the part at each path. The empty path is the model itself."""

S = TypeVar("S", bound=Spec)


def changed_at(model: S, changes: Changes) -> S:
    """A copy of the model in which these parts have new arguments.

    Each part is built once, so arguments that are only valid together can change together. A
    station that was written as a distribution alone becomes a `Station` if it needs to.
    """
    return cast("S", _changed(model, changes)) if changes else model


def _changed(part: Any, changes: Changes) -> Any:
    arguments = dict(changes.get((), {}))
    if isinstance(part, Law):
        service = arguments.pop("service", part)
        return Station(service, **arguments) if arguments else service

    if len(changes) == 1 and arguments:
        return part._replace(**arguments)

    by_key: dict[Any, dict[Path, Mapping[str, Any]]] = defaultdict(dict)
    for path, new in changes.items():
        if path:
            by_key[path[0]][path[1:]] = new
    members = part._parameters if isinstance(part, Spec) else part
    changed = {key: _changed(members[key], inner) for key, inner in by_key.items()}
    if isinstance(part, Spec):
        return part._replace(**changed, **arguments)
    if isinstance(part, Mapping):
        return {**part, **changed}
    return [changed.get(index, member) for index, member in enumerate(part)]
