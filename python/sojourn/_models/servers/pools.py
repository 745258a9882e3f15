"""Pools of servers that share a station's line, each with its own skills and pace."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..._errors import MethodError, ModelError, shown
from ..._laws import checks
from ..._laws.schedule import Schedule, common_period, edges_of, value_at
from ..._laws.spec import Spec
from ..._types import lazy

_MOST_SERVERS = 10**7


class Pool(Spec):
    """Some of a station's servers, which have the same skills and pace.

    A station takes `pools={name: Pool}` in place of `servers`. An arrival goes to the free pool
    with the fewest skills, then the fastest, then the first by name. A server that comes free
    takes, of those whom it can serve, the one that the discipline puts first.

    Args:
        servers: a number, or a `Schedule`.
        skills: the names of the classes that it serves; by default all.
        pace: a service takes its time / pace.

    Examples:
        >>> pools = {"senior": sj.Pool(1, pace=2), "junior": sj.Pool(3, pace=0.7)}
        >>> sj.Queue(sj.Poisson(rate=3.2), sj.Exponential(mean=1), pools=pools).servers
        4
    """

    _family, _tag = "part", "pool"
    _essential = ("servers", "skills", "pace")
    servers: int | Schedule
    skills: tuple[str, ...] | None
    pace: float

    def __init__(self, servers: int | Schedule, *, skills: Any = None, pace: float = 1) -> None:
        values = {
            "servers": _checked_servers(servers),
            "skills": None if skills is None else _checked_skills(skills),
            "pace": checks.positive("pace", pace),
        }
        is_given = {"servers": True, "skills": skills is not None, "pace": values["pace"] != 1}
        self._define({name: value for name, value in values.items() if is_given[name]}, **values)

    def _serves(self, class_name: str | None) -> bool:
        return self.skills is None or class_name in self.skills

    @property
    def _mean_rate(self) -> float:
        """The work that it can do in unit time, on average over any cycle."""
        count = self.servers._mean if isinstance(self.servers, Schedule) else self.servers
        return count * self.pace


def _checked_servers(servers: object) -> int | Schedule:
    if not isinstance(servers, Schedule):
        return checks.whole("servers", servers, most=_MOST_SERVERS)
    for index, count in enumerate(servers.values.tolist()):
        checks.whole(f"servers.values[{index}]", count, least=0, most=_MOST_SERVERS)
    return servers


def _checked_skills(skills: object) -> tuple[str, ...]:
    if isinstance(skills, str):
        return (skills,)
    names = checks.items("skills", skills)
    for name in names:
        if not isinstance(name, str):
            raise ModelError(f"skills has {shown(name)}; each skill is the name of a class")
    return tuple(sorted(set(names)))


class Pools(Mapping[str, Pool]):
    """The pools of one station, by name. Unlike a dictionary, it can be hashed."""

    def __init__(self, pools: Mapping[str, Pool]) -> None:
        self._pools = dict(pools)

    def __getitem__(self, name: str) -> Pool:
        return self._pools[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._pools)

    def __len__(self) -> int:
        return len(self._pools)

    def __hash__(self) -> int:
        return hash(frozenset(self._pools.items()))

    def __repr__(self) -> str:
        return repr(self._pools)

    @property
    def mean_rate(self) -> float:
        """The work that all pools can do in unit time, on average over any cycle."""
        return sum(pool._mean_rate for pool in self.values())

    @property
    def paces(self) -> list[float]:
        return [pool.pace for pool in self.values()]

    def in_order_of_choice(self, class_names: Sequence[str | None]) -> dict[str, Pool]:
        """The pools, in the order in which an arrival tries them, given the system's classes."""

        def rank(name: str) -> tuple[int, float, str]:
            skills = sum(map(self[name]._serves, class_names))
            return skills, -self[name].pace, name

        return {name: self[name] for name in sorted(self, key=rank)}

    @lazy
    def servers(self) -> int | Schedule:
        """The servers of all pools together."""
        counts = [pool.servers for pool in self.values()]
        rosters = [count for count in counts if isinstance(count, Schedule)]
        if not rosters:
            return sum(count for count in counts if isinstance(count, int))
        edges = edges_of(rosters, _span_of(rosters))
        values = np.sum([value_at(count, edges[:-1]) for count in counts], axis=0)
        return Schedule(values=values, durations=np.diff(edges), repeat=rosters[0].repeat)


def _span_of(rosters: list[Schedule]) -> float:
    if len({roster.repeat for roster in rosters}) > 1:
        raise ModelError(
            "the schedule of one pool repeats, and that of another does not; give repeat=True to "
            "all of a station's pools, or to none"
        )
    if not rosters[0].repeat:
        return max(roster._span for roster in rosters)
    try:
        return common_period(rosters)
    except MethodError:
        spans = " and ".join(f"{roster._span:g}" for roster in rosters)
        raise ModelError(
            f"the pools' schedules repeat after {spans}, which make no common cycle of a usable "
            "length; give them the same length"
        ) from None
