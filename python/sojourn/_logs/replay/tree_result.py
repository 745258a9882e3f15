"""The result of a replay of trees. Pickles name its class and `reopen` here."""

from functools import partial
from typing import TYPE_CHECKING, Any

from ..._errors import ModelError
from ..._results.metrics import LAWS, SCALARS, Metric
from ..._results.result import Result
from ..._results.stored import Origin
from ..._types import lazy
from . import Replay, completed, tried_once
from .pools import pool_results
from .tree_records import TreeRecords, Visits
from .tree_scenario import TreeScenario

if TYPE_CHECKING:
    import pandas as pd

_OF_VISITS = ("wait", "held", "in_queue", "utilization", "prob_wait", "service_level", "running")


class TreeReplay(Replay):
    """A `Replay` whose figures are those of whole requests, with each service's in `stations`."""

    _scenario: Any
    _records: TreeRecords
    _doubts: tuple[str, ...] = ()
    """The notes that say why these figures may be far off."""

    def __init__(self, scenario: TreeScenario, draw: int = 0) -> None:
        self._scenario, self._records, self._redrawn = scenario, scenario.run(draw), {}
        if not self._records.period:
            raise ModelError("this replay takes no time: all arrive at once, and leave at once")
        figures = tried_once(scenario) | self._records.figures() | {"stations": self._stations}
        if scenario.classes is not None:
            figures["classes"] = self._classes
        example = next(iter(scenario.stations))
        missing = {
            name: f"{name} is a figure of one service; ask it of one, such as stations[{example}]"
            for name in _OF_VISITS
        }
        missing["pools"] = f"pools belong to one service, as in stations[{example}].pools[NAME]"
        missing["join_wait"] = "a replay of trees has no such figure"
        missing["mean_tries"] = "mean_tries belongs to a replay with a client"
        Result.__init__(
            self,
            None,
            "replay",
            scenario.kind,
            figures,
            error=self._records.rounding if scenario.kind == "exact" else None,
            intervals=self._interval if scenario.kind == "simulated" else None,
            missing=missing,
        )
        self._has_client = scenario.has_client

    @property
    def _visits(self) -> Visits:
        return self._records.visits

    def _classes(self) -> dict[str, Result]:
        parts = super()._classes()
        for part in parts.values():
            part._missing |= self._missing
        return parts

    def _stations(self) -> dict[str, Result]:
        def result(name: str) -> Result:
            def interval(metric: Metric, level: float) -> tuple[float, float]:
                return self.interval(f"stations[{name}].{metric.name}", level)

            visits = self._records.services[name]
            figures = visits.figures()
            if visits.pools is not None:
                prefix, utilizations = f"stations[{name}].", visits.utilization_by_pool
                figures["pools"] = partial(pool_results, self, prefix, utilizations)
            if self._has_client:
                figures["mean_tries"] = len(visits.times) / len(self._scenario.times)
            reason = f"no visit to {name} got far enough in this replay to give that"
            unreached = set(LAWS + SCALARS) - {"join_wait", "mean_tries"} | {"service_level"}
            part = Result(
                None,
                "replay",
                self.kind,
                figures,
                error=self.error,
                intervals=None if self._intervals is None else interval,
                missing=dict.fromkeys(unreached, reason) | {"pools": f"{name} has no pools"},
            )
            part._replicas = self._scenario.facilities[name].fixed_replicas
            return part

        return {name: result(name) for name in self._records.services}

    @lazy
    def customers(self) -> "pd.DataFrame":
        """A row for each request, in order of arrival.

        `wait` is the sum of the waits on its longest path, and `duration` is the rest of its
        response. `lost` and `abandoned` mark those that failed because they, or one of their calls,
        were turned away or gave up. One that its first service turned away has only an arrival.

        With a `client` there are `tries` too. `response` and `departure` then end with the success
        or the last failure, and the other columns but `arrival` and `seen_on_arrival` are those of
        the last try.

        Where the log had dates, `arrived_at` and `departed_at` hold the clock times.
        """
        import pandas as pd

        records, scenario = self._records, self._scenario
        times = {
            "duration": records.durations,
            "departure": records.times + records.responses,
            "wait": records.waits,
            "response": records.responses,
        }
        frame = pd.DataFrame({"arrival": records.times, **times}).assign(
            seen_on_arrival=records.counts.seen,
            lost=records.lost,
            abandoned=records.gave_up,
            succeeded=records.succeeded,
        )
        return completed(frame, times, records, scenario)


def reopen(**fields: Any) -> TreeReplay:
    """A replay from the fields of a `TreeScenario`."""
    result = TreeReplay(TreeScenario(**fields))
    result._origin = Origin("tree replay", fields)
    return result
