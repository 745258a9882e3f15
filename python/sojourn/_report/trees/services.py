"""What a replay shows of each service: its load, its calls, and its part in the responses."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ..._logs.replay.tree_result import TreeReplay
from ..._logs.trees.visits import Trees
from ..._types import Bools, Floats, Ints

_SLOWEST = 0.01
"""The share of the requests that count as the slowest."""
_FEWEST_SLOW = 10


class Service(NamedTuple):
    """One service. Its times are means over its visits, in seconds."""

    servers: float
    """The servers of one replica, which are infinite where nobody waits."""
    replicas: int
    pace: float
    visits: float
    """The mean number of its visits in a request."""
    busy: float
    """The mean number of its workers that are at work or held."""
    wait: float
    own: float
    held: float
    calls: dict[str, float]
    """The mean number of calls that one visit makes to each service."""

    @property
    def load(self) -> float | None:
        """The share of its workers that are at work or held, if their number is known."""
        return self.busy / (self.servers * self.replicas) if self.servers < np.inf else None


class Spent(NamedTuple):
    """The mean seconds that some requests spend at each service, along their longest paths."""

    requests: int
    response: float
    wait: dict[str, float]
    own: dict[str, float]

    @property
    def between(self) -> float:
        """The rest of the response: the ways between the services."""
        rest = self.response - sum(self.wait.values()) - sum(self.own.values())
        return max(round(rest, 9), 0.0)


def services_in(trees: Trees, replay: TreeReplay) -> dict[str, Service]:
    """The services with callers before those that they call."""
    visits = replay._visits
    counts = np.bincount(trees.service, minlength=len(trees.services))
    wait, own, held = (_sums(trees, times) for times in (visits.wait, visits.own, visits.held))
    calls = _calls(trees)

    services = {}
    for name in _callers_first(trees, calls):
        code = trees.services.index(name)
        count = int(counts[code])
        facility = replay._scenario.facilities[name]
        services[name] = Service(
            servers=facility.servers,
            replicas=facility.most_replicas,
            pace=float(np.mean(facility.pace)),
            visits=count / len(trees.roots),
            busy=float(own[code] + held[code]) / replay._records.period,
            wait=float(wait[code]) / count,
            own=float(own[code]) / count,
            held=float(held[code]) / count,
            calls={called: n / count for called, n in calls.get(name, {}).items()},
        )
    return services


def _callers_first(trees: Trees, calls: dict[str, Counter[str]]) -> list[str]:
    """The services in topological order, apart from calls that close a circle.

    Those that could come in either order go by how early in a request they are called.
    """
    counts = np.bincount(trees.service, minlength=len(trees.services))
    lateness = _sums(trees, trees.sent - trees.arrivals[trees.request]) / np.maximum(counts, 1)
    by_lateness = dict(zip(trees.services, lateness, strict=True))
    entries, _ = zip(*Counter(trees.service[trees.roots].tolist()).most_common(), strict=True)

    # In a search by depth, each service is finished after all that it calls.
    finished, seen = [], set()
    pending = [(trees.services[code], False) for code in entries]
    while pending:
        name, is_finished = pending.pop()
        if is_finished:
            finished.append(name)
        elif name not in seen:
            seen.add(name)
            called = sorted(calls.get(name, ()), key=by_lateness.__getitem__)
            pending += [(name, True), *((each, False) for each in called)]
    return finished[::-1]


def _sums(trees: Trees, times: Floats, among: Bools | None = None) -> Floats:
    """The sum of the visits' times at each service."""
    counted = np.isfinite(times) if among is None else np.isfinite(times) & among
    return np.bincount(trees.service[counted], times[counted], len(trees.services)).astype(float)


def _calls(trees: Trees) -> dict[str, Counter[str]]:
    """How often each service called each other."""
    is_call, size = trees.parent >= 0, len(trees.services)
    pairs: Ints = trees.service[trees.parent[is_call]] * size + trees.service[is_call]
    calls: dict[str, Counter[str]] = {}
    for pair, count in zip(*np.unique(pairs, return_counts=True), strict=True):
        caller, called = (trees.services[code] for code in divmod(pair, size))
        calls.setdefault(caller, Counter())[called] = int(count)
    return calls


def time_spent(trees: Trees, replay: TreeReplay) -> tuple[Spent, Spent]:
    """Where all requests spend their time, and where the slowest do."""
    visits = replay._visits
    responses = (visits.replied - visits.sent)[trees.roots]

    def spent(requests: Ints) -> Spent:
        on_path = visits.critical & np.isin(trees.request, requests)

        def by_service(times: Floats) -> dict[str, float]:
            means = _sums(trees, times, on_path) / len(requests)
            return dict(zip(trees.services, means.tolist(), strict=True))

        response = float(responses[requests].mean())
        return Spent(len(requests), response, by_service(visits.wait), by_service(visits.own))

    from_slowest = np.argsort(-responses, kind="stable")
    slow = max(round(_SLOWEST * len(responses)), min(_FEWEST_SLOW, len(responses) // 2))
    return spent(from_slowest), spent(from_slowest[:slow])
