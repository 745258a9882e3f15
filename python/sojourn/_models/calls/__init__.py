"""The calls that a station makes to others, as the user writes them.

`graph` checks them against the stations of a network, and `unhindered` finds how long they take.
A `client` gives them a timeout and retries.
"""

from collections.abc import Iterator
from typing import Any, TypeAlias

from ..._errors import ModelError, shown
from ..._laws import checks
from ..._laws.spec import Spec
from .client import Client, client_argument

MOST_CALLS = 10_000
"""The most calls that one visit makes itself."""


class Call(Spec):
    """One of the `calls` of a `Station`, where its name alone does not say enough.

    Args:
        station: the name of the station that is called.
        times: how many times in a row the call is made.
        chance: the chance that it is made at all.
        client: a `Client`, for a timeout and retries on each of those times.

    Examples:
        >>> sj.Call("db", times=2, chance=0.5)
        Call(station='db', times=2, chance=0.5)
    """

    _family, _tag = "part", "call"
    _essential = ("station", "times", "chance")
    station: str
    times: int
    chance: float
    client: Client | None

    def __init__(
        self, station: str, *, times: int = 1, chance: float = 1, client: Client | None = None
    ) -> None:
        if not isinstance(station, str):
            raise ModelError(f"a call's station is {shown(station)}; it must be a station's name")
        times = checks.whole("times", times, most=MOST_CALLS)
        chance = checks.non_negative("chance", chance)
        if chance > 1:
            raise ModelError(f"chance is {chance:g}; it can be at most 1. For more, use times")
        values = {"station": station, "times": times, "chance": chance}
        given = {name: value for name, value in values.items() if value != 1}
        self._define(given | client_argument(client), **values, client=client)


Written: TypeAlias = str | Call
Calls: TypeAlias = tuple[Written | tuple[Written, ...], ...]
"""The calls of a station in order. A tuple among them goes out at once."""


def checked_calls(calls: Any) -> Calls:
    """The calls in their plainest form: a name wherever that is enough, and no list of one."""
    entries = (calls,) if isinstance(calls, str | Call) else calls
    if not isinstance(entries, list | tuple):
        raise ModelError(
            f'calls is {shown(calls)}; it must be a list, such as ["auth", ["search", "ads"]]'
        )
    checked = tuple(_entry(f"calls[{index}]", entry) for index, entry in enumerate(entries))
    if (count := sum(call.times for group in in_groups(checked) for call in group)) > MOST_CALLS:
        raise ModelError(f"calls has {count:,} calls in all, and the limit is {MOST_CALLS:,}")
    return checked


def in_groups(calls: Calls) -> Iterator[list[Call]]:
    """The groups of calls that go out at once, in order. A call by itself is a group of one."""
    for entry in calls:
        members = entry if isinstance(entry, tuple) else (entry,)
        yield [Call(each) if isinstance(each, str) else each for each in members]


def _entry(name: str, entry: object) -> Written | tuple[Written, ...]:
    if not isinstance(entry, list | tuple):
        return _one_call(name, entry)
    if not entry:
        raise ModelError(f"{name} is an empty list; name the calls that go out at once")
    members = tuple(_one_call(f"{name}[{index}]", each) for index, each in enumerate(entry))
    return members if len(members) > 1 else members[0]


def _one_call(name: str, call: object) -> Written:
    if isinstance(call, Call):
        return call.station if call == Call(call.station) else call
    if isinstance(call, str):
        return call
    advice = ""
    if isinstance(call, list | tuple):
        advice = (
            '. For calls in a row within such a list, call a Station(calls=[...], servers="inf")'
        )
    raise ModelError(f"{name} is {shown(call)}; it must be a station's name or a Call{advice}")
