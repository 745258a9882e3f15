"""The figures of one place, from the tallies of each group of customers.

A single figure is a ratio of two sums over the groups. Each group's part of both is kept, since the
interval comes from how they vary.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._errors import MethodError
from ..._results.metrics import COUNTS, SHARES
from ..._types import Floats
from ..adapter import Adapter
from ..adapter.fields import REQUESTS
from ..intervals import Groups
from ..observed import ObservedCount, ObservedTime, Rows
from ..plan import Plan


class Ratios:
    """The distributions and single figures of the place that the adapter stands for."""

    def __init__(
        self, adapter: Adapter, plan: Plan, tallies: Sequence[Mapping[str, Any]], groups: Groups
    ) -> None:
        self.adapter, self._plan, self._all, self._groups = adapter, plan, tallies, groups
        self._prefix, self._servers = adapter.prefix, adapter.servers
        self._laws: dict[str, Any] = {}
        self.tails = adapter.tails

    @property
    def _is_pool(self) -> bool:
        return self.adapter.place is not None and self.adapter.place.group == "pools"

    def _has(self, name: str) -> bool:
        return self._prefix + name in self._all[0]

    def _tallies(self, name: str) -> list[Any]:
        return [group[self._prefix + name] for group in self._all]

    def _sums(self, name: str) -> Floats:
        """Each group's sum of this name. Runs that have no such events may leave it out."""
        return np.array(self._tallies(name)) if self._has(name) else np.zeros(len(self._all))

    def law(self, name: str) -> Any:
        if name not in self._laws:
            self._laws[name] = self._count(name) if name in COUNTS else self._time(name)
        return self._laws[name]

    def _time(self, name: str) -> ObservedTime:
        finite = self.tails[name].finite if name in self.tails else math.inf
        law = ObservedTime(self._tallies(name), self._plan, self.adapter.bits, finite)
        if name != "abandoned":
            _require_some(law._sizes, name)
        return law

    def _count(self, name: str) -> ObservedCount:
        firsts, times, seen = zip(
            *self._tallies(name if self._has(name) else "in_system"), strict=True
        )
        rows = seen if name == "seen_on_arrival" else times
        if name == "in_queue" and not self._has(name):
            # The line is those beyond the servers, so the levels up to c all become level 0.
            c = self._servers
            rows = tuple(
                row if first >= c else np.append(row[: c + 1 - first].sum(), row[c + 1 - first :])
                for first, row in zip(firsts, rows, strict=True)
            )
            firsts = tuple(max(first - c, 0) for first in firsts)
        if name == "running":
            firsts = tuple(first + self.adapter.uncounted_replicas for first in firsts)
        weights = Rows(firsts, rows)
        _require_some(weights.total, name)
        return ObservedCount(weights, self.tails[name].finite)

    def _ratio(self, name: str, time: float = math.nan) -> tuple[Floats, Floats]:
        """Each group's part of the numerator and the denominator of a single figure."""
        if name == "utilization" and self._is_pool:
            return self._sums("busy"), self._sums("staffed")
        if name == "utilization":
            present = self.law("in_system")
            if self._has("busy"):
                return self._busy_and_staffed(present._sizes)
            if self._has("in_queue"):
                busy = present._sums(1) - self.law("in_queue")._sums(1)
                return busy / self._servers, present._sizes
            idle = present._rows.times(np.maximum(1 - present._counts / self._servers, 0))
            busy = present._rows.times(np.minimum(present._counts / self._servers, 1))
            return busy, busy + idle
        if name == "token_throughput":
            return self._sums("tokens"), self.law("in_system")._sizes * self._plan.unit
        gave_up = self.law("abandoned")._sizes if self._has("abandoned") else self._sums("gave_up")
        unserved = self._sums("unserved") if self._has("unserved") else gave_up
        if name == "goodput":
            return self._ratio("throughput")
        if name == "throughput":
            time_covered = self.law("in_system")._sizes * self._plan.unit
            return self.law("response")._sizes - unserved, time_covered
        admitted = self._admitted()
        arrivals = self.law("seen_on_arrival")._sizes if self._has("abandoned") else admitted
        if self._has("lost"):
            arrivals = admitted + self._sums("lost")
        if name == "prob_loss":
            return arrivals - admitted + self._sums("lost_later"), arrivals
        if name == "prob_abandon":
            return gave_up - self._sums("withdrawn"), arrivals
        if name == "prob_fail":
            return arrivals - admitted + unserved + self._sums("endless_response"), arrivals
        if name == "mean_tries" and self.adapter.retrial is None:
            return self._tries(arrivals)
        if name == "service_level" and not admitted.any():
            return admitted, arrivals
        wait = self.law("wait")
        if name == "prob_wait":
            return wait._positive, admitted
        if name == "mean_tries":
            # Wald's identity: a wait is the sum of the delays before each further try.
            assert self.adapter.retrial is not None
            return admitted + wait._sums(1) / self.adapter.retrial._mean, admitted
        late = wait._above(np.array([time]))[:, 0]
        if gave_up.any():
            late = late - self.law("abandoned")._above(np.array([time]))[:, 0]
        return admitted - gave_up - np.clip(late, 0, admitted - gave_up), arrivals

    def _tries(self, arrivals: Floats) -> tuple[Floats, Floats]:
        """Each group's tries at this place, and its requests from outside."""
        if self._prefix.endswith(REQUESTS):
            return self._sums("tries"), arrivals - self._sums("endless_response")
        if self.adapter.place is None or self.adapter.system.is_one_queue:
            return arrivals, arrivals
        # The tries of a class at a station are for each request of that class.
        place = self.adapter.place
        prefix = f"{place._replace(within=None)}." if place.group == "classes" else ""
        requests, tries = f"{prefix}{REQUESTS}in_system", f"{prefix}in_system"
        counts = (group.get(requests, group[tries]) for group in self._all)
        return arrivals, np.array([seen.sum() for _, _, seen in counts])

    def _admitted(self) -> Floats:
        """The number in each group who were let in."""
        sizes: Floats = self.law("wait" if self._has("wait") else "response")._sizes
        return sizes

    def _busy_and_staffed(self, lengths: Floats) -> tuple[Floats, Floats]:
        """Each group's time of the busy servers, and of all, divided by the most there can be."""
        if self._servers == math.inf:
            return np.zeros_like(lengths), lengths
        fixed = lengths * (self.adapter.fixed_servers / self._servers)
        busy, staffed = (self._of_stations(name) / self._servers for name in ("busy", "staffed"))
        return busy, fixed + staffed

    def _of_stations(self, name: str) -> Floats:
        """Each group's sum of this name at this station or, in a fork, at all stations."""
        if self._has("wait"):
            return self._sums(name)
        # The sums of pools are left out, since those of their stations include them.
        names = [key for key in self._all[0] if key.endswith(f".{name}") and "pools[" not in key]
        return np.array([sum(group[each] for each in names) for group in self._all], float)

    def number(self, name: str, time: float = math.nan) -> float:
        if name == "mean_tries" and self.adapter.retrial and self.tails["wait"].finite <= 1:
            return math.inf
        sums, sizes = self._ratio(name, time)
        return min(float(sums.sum() / sizes.sum()), 1.0 if name in SHARES else math.inf)


def _require_some(weights: Floats, name: str) -> None:
    if name == "per_token" and not weights.any():
        raise MethodError("no request completed more than one token, so there is no per_token")
    if not weights.any():
        raise MethodError(f"the run was too short to observe {name}; simulate more customers")
