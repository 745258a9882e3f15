"""The arguments that have arguments of their own: an autoscaler, a batching, a client, and pools.

Each of those goes by the name of its part and its own: "autoscaler.target", "pools[front].pace".
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from inspect import get_annotations, signature
from typing import Any

from .._errors import ModelError, unknown
from .calls import Call, in_groups
from .calls.client import Client
from .servers.pools import Pool
from .station import Station
from .station_arguments import ARGUMENTS

PARTS = {name: each.part for name, each in ARGUMENTS.items() if each.part and each.form == "part"}
"""The class of each part."""
PARTS["client"] = Client
PART_ARGUMENTS = {
    f"{name}.{own}": get_annotations(kind)[own]
    for name, kind in PARTS.items()
    for own in signature(kind).parameters
}
"""The type of each argument of a part."""
POOL_ARGUMENTS = tuple(signature(Pool).parameters)
OF_A_POOL = re.compile(r"pools\[([^\[\]]+)\]\.(\w+)$")
"""The name of one argument of one pool. Its groups are the pool and the argument."""


def with_parts(values: Mapping[str, Any], present: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments for these values. A part that is `present` keeps those not named."""
    arguments = {name: value for name, value in values.items() if name not in PART_ARGUMENTS}
    for name, kind in PARTS.items():
        own = {key.removeprefix(f"{name}."): values[key] for key in arguments_of(name, values)}
        if own:
            part = present.get(name)
            arguments[name] = kind(**own) if part is None else part._replace(**own)
    of_pools = {name: arguments.pop(name) for name in values if OF_A_POOL.match(name)}
    if of_pools:
        arguments["pools"] = _with_pools(of_pools, present.get("pools") or {})
    return arguments


def _with_pools(values: Mapping[str, Any], present: Mapping[str, Pool]) -> dict[str, Pool]:
    """The pools with these values. A name that is new adds a pool, if its servers are given."""
    by_pool: dict[str, dict[str, Any]] = defaultdict(dict)
    for found in filter(None, map(OF_A_POOL.match, values)):
        by_pool[found[1]][found[2]] = values[found[0]]
    pools = dict(present)
    for name, own in by_pool.items():
        if name not in pools and "servers" not in own:
            raise ModelError(unknown("pool", name, sorted({*pools, *by_pool} - {name})))
        try:
            pools[name] = pools[name]._replace(**own) if name in pools else Pool(**own)
        except ModelError as error:
            raise ModelError(f"pools[{name}]: {error}") from None
    return pools


def with_clients_of_calls(
    stations: Mapping[str, Station], callee: str, values: Mapping[str, Any]
) -> dict[str, Station]:
    """The stations of a network, with these values for the client of every call to `callee`."""

    def changed(call: Call) -> Call:
        return call._replace(**with_parts(values, call._parameters))

    def with_changed_calls(station: Station) -> Station:
        groups = in_groups(station.calls)
        calls = [[changed(c) if c.station == callee else c for c in group] for group in groups]
        return station._replace(calls=calls)

    return {name: with_changed_calls(s) if s.calls else s for name, s in stations.items()}


def arguments_of(part: str, names: Collection[str] = PART_ARGUMENTS) -> list[str]:
    """Those of the names that are arguments of this part."""
    return [name for name in names if name.startswith(f"{part}.")]


def lacking_argument(part: str, names: Collection[str]) -> str | None:
    """An argument without which the part cannot be built, if it is not among these names."""
    needed = (p.name for p in signature(PARTS[part]).parameters.values() if p.default is p.empty)
    return next((own for own in needed if f"{part}.{own}" not in names), None)
