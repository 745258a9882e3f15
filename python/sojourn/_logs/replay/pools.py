"""The pools of a station in a replay: what each did, and its figures."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._models.facility import Facility
from ..._models.servers.pools import Pool
from ..._results.metrics import Metric
from ..._results.result import Result
from ..._types import Floats, Ints


class PoolUse(NamedTuple):
    """What the pools of one station did. They stand in the order in which an arrival tries them."""

    pools: Mapping[str, Pool]
    busy: Floats
    staffed: Floats
    """The time of each pool's servers that were on shift or finishing after it, in any unit."""
    served_by: Ints
    """The number of the last pool that served each customer, or -1."""

    @classmethod
    def of(
        cls, facility: Facility, class_names: Sequence[str], found: Mapping[str, Any]
    ) -> "PoolUse | None":
        """The use in the records that the core has `found`, or None if there are no pools."""
        if (pools := facility.pools) is None:
            return None
        in_order = pools.in_order_of_choice(class_names or [None])
        busy, staffed = np.transpose(found["teams"])
        return cls(in_order, busy, staffed, found["served_by"])

    @property
    def paces(self) -> Floats:
        """The pace at which each customer was served, and 1 for one who was not."""
        return np.array([*(pool.pace for pool in self.pools.values()), 1.0])[self.served_by]

    @property
    def names(self) -> np.ndarray:
        """The pool that served each customer, or None."""
        return np.array([*self.pools, None], object)[self.served_by]

    def utilizations(self, of_station: float) -> dict[str, float]:
        """The utilization of each pool, over the same period as that of the whole station."""
        staffed = self.staffed.sum()
        # The core's clock may run on after the last departure, to an arrival that balks, say. This
        # factor makes the pools add up to the station, whose period ends with that departure.
        to_period = of_station * staffed / self.busy.sum() if self.busy.any() else 0.0
        shares = np.divide(
            self.busy, self.staffed, out=np.zeros_like(self.busy), where=self.staffed > 0
        )
        return dict(zip(self.pools, np.minimum(shares * to_period, 1).tolist(), strict=True))


def pool_results(
    whole: Result, prefix: str, utilizations: Callable[[], Mapping[str, float]]
) -> dict[str, Result]:
    """A result for each pool of the station whose figures have this prefix in the `whole`."""

    def interval(name: str, metric: Metric, level: float) -> tuple[float, float]:
        return whole.interval(f"{prefix}pools[{name}].{metric.name}", level)

    return {
        name: Result(
            None,
            "replay",
            whole.kind,
            {"utilization": utilization},
            error=whole.error,
            intervals=partial(interval, name) if whole.kind == "simulated" else None,
        )
        for name, utilization in sorted(utilizations().items())
    }


def is_by_service(argument: str, value: object) -> bool:
    """Whether an argument of `replay` is a mapping by service. Pools are a mapping in any case."""
    if not isinstance(value, Mapping):
        return False
    return argument != "pools" or any(isinstance(each, Mapping | None) for each in value.values())
