"""The replay of a log. This file has its result, since pickles name it here.

`verb` checks the arguments of `replay` and makes a `scenario`, which `serving` runs on the engine.
The figures follow from the `records` of that run. Under a client, those are of tries, and make up
`requests`, among which there may be `outages`. The `tree_` files do the same for trees of calls.
"""

from collections.abc import Iterable
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._errors import ModelError
from ..._models.facility import SHARING
from ..._models.stability.language import details_of_limit
from ..._results.metrics import Metric
from ..._results.result import Result
from ..._results.stored import Origin
from ..._results.table import COLUMNS
from ..._types import lazy
from .language import missing_tokens
from .pools import pool_results
from .records import Records
from .requests import Requests
from .scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

REDRAWS = 20


class Replay(Result):
    """A `Result` that also has a row for each customer."""

    def __init__(self, scenario: Scenario, draw: int = 0) -> None:
        self._scenario, self._records = scenario, scenario.run(draw)
        if np.isinf(self._records.waits).all():
            raise ModelError(
                "every customer of this replay balks; give another seed or a longer log"
            )
        if not self._records.period and "patience" in scenario.rules:
            raise ModelError("this replay takes no time: all arrive at once, and give up at once")
        self._redrawn: dict[str, list[float]] = {}
        figures = tried_once(scenario) | self._records.figures()
        if scenario.classes is not None:
            figures["classes"] = self._classes
        if self._records.pools is not None:
            figures["pools"] = partial(pool_results, self, "", self._records.utilization_by_pool)
        details: Any = None
        if scenario.discipline == SHARING:
            details = {"prob_slowed": self._records.prob_slowed}
        if scenario.language is not None:
            details = partial(details_of_limit, scenario.station)
        super().__init__(
            None,
            "replay",
            scenario.kind,
            figures,
            error=self._records.rounding if scenario.kind == "exact" else None,
            details=details,
            intervals=self._interval if scenario.kind == "simulated" else None,
            missing=missing_tokens(scenario.language) | {"pools": "this replay has no pools"},
        )
        self._replicas, self._is_never_held = scenario.station.fixed_replicas, True
        self._has_client = scenario.has_client

    def _classes(self) -> dict[str, Result]:
        assert self._scenario.classes is not None
        codes = self._records.of_rows(self._scenario.classes)
        order = np.argsort(codes, kind="stable")
        members = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
        reason = "a replay gives the times and shares of a class, and the counts of the whole"
        missing = dict.fromkeys(("in_system", "in_queue", "seen_on_arrival"), reason)
        missing |= missing_tokens(self._scenario.language)
        missing |= dict.fromkeys(("wait", "response", "prob_wait"), "all this class is turned away")

        def result(name: str, rows: np.ndarray) -> Result:
            def interval(metric: Metric, level: float) -> tuple[float, float]:
                return self.interval(f"classes[{name}].{metric.name}", level)

            part = Result(
                None,
                "replay",
                self.kind,
                tried_once(self._scenario) | self._records.part(rows).customer_figures(),
                error=self.error,
                intervals=None if self._intervals is None else interval,
                missing=missing,
            )
            part._is_never_held, part._has_client = self._is_never_held, self._has_client
            return part

        names = (self._scenario.class_names[codes[rows[0]]] for rows in members)
        return {name: result(name, rows) for name, rows in zip(names, members, strict=True)}

    def _interval(self, metric: Metric, level: float) -> tuple[float, float]:
        """An interval from the scatter of further draws."""
        from scipy.special import stdtrit

        name = metric.name
        if name not in self._redrawn:
            # Draws are too large to keep, so one pass serves a whole row of the result's table.
            place = f"{metric.place}." if metric.place else ""
            row = [f"{place}{metric.quantity}.{column}" for column in COLUMNS if metric.figure]
            results = (type(self)(self._scenario, draw) for draw in range(1, 1 + REDRAWS))
            draws = [{key: result[key] for key in (name, *row)} for result in results]
            self._redrawn |= {key: [draw[key] for draw in draws] for key in draws[0]}
        value, others = self[name], self._redrawn[name]
        margin = float(stdtrit(len(others) - 1, (1 + level) / 2) * np.std(others, ddof=1))
        return max(value - margin, 0.0), min(value + margin, 1.0 if metric.is_share else np.inf)

    def plot(self, ax: Any = None, *, label: str | None = None) -> Any:
        """Draws the tails; or where the replicas change, traffic, replicas and p99 through time.

        A `label` always asks for the tails, to compare them with those of another result.
        """
        from ..._results.plot import is_for_comparison
        from ..._results.traffic_plot import plot_replayed_fleet

        run = self._records
        if run.running is None or is_for_comparison(ax, label):
            return super().plot(ax, label=label)
        title = f"{self.kind}, by {self.method}"
        requests = run.requests or run
        return plot_replayed_fleet(requests.times, requests.responses, *run.running, title, ax)

    @lazy
    def customers(self) -> "pd.DataFrame":
        """A row for each customer, in order of arrival.

        A lost customer has no start, departure, wait or response. With a `patience`, the column
        `abandoned` marks those who gave up. They have no start, and waited until their departure.

        In a fleet, `replica` numbers the replicas from 0, in the order in which they were ready,
        and `duration` is the service time at the pace of that replica.

        With `pools`, `pool` names the last that served the customer, and `duration` is at its pace.
        Under `batching` a customer keeps its own `duration`, though it departs with its batch.

        With a `client` there is a row for each request, with `succeeded` and `tries`. Its `arrival`
        and `seen_on_arrival` are those of its first try. Its `response` and `departure` end with
        its success or its last failure. The other columns are those of its last try.

        On a language model there are also `prompt`, `output`, `first_token` and `per_token`, and
        `duration` lasts from the start to the departure.

        Where the log had dates, `arrived_at`, `started_at` and `departed_at` hold the clock times.
        """
        import pandas as pd

        records, scenario = self._records, self._scenario
        lost, starts = np.isinf(records.waits), records.times + records.waits
        departures = records.times + records.responses
        if scenario.discipline == "fifo" and not (
            scenario.interrupts or scenario.rules or scenario.language
        ):
            # This sum rounds so that a departure equals the start of the next at its server.
            departures = starts + records.durations
        has_started = np.zeros(len(starts), bool)
        has_started[records.started] = True
        starts = np.where(has_started, starts, np.inf)
        times = {
            "start": starts,
            "departure": departures,
            "wait": records.waits,
            "response": records.responses,
        }
        frame = pd.DataFrame({"arrival": records.times, "duration": records.durations, **times})
        frame = frame.assign(seen_on_arrival=records.counts.seen, lost=lost)
        if records.gave_up is not None:
            frame["abandoned"] = records.gave_up
        if records.replicas is not None:
            frame["replica"] = records.replicas.astype(int)
        if records.pools is not None:
            frame["pool"] = records.pools.names
        if (tokens := records.tokens) is not None:
            frame = frame.assign(
                prompt=tokens.prompts.astype(int), output=tokens.outputs.astype(int)
            )
            times |= {"first_token": tokens.first_tokens, "per_token": tokens.per_tokens}
            frame = frame.assign(first_token=tokens.first_tokens, per_token=tokens.per_tokens)
        return completed(frame, times, records, scenario)


def tried_once(scenario: Any) -> dict[str, Any]:
    """The figure that a client has even if it does nothing."""
    return {"mean_tries": 1.0} if scenario.has_client else {}


def completed(
    frame: "pd.DataFrame", times: Iterable[str], records: Records, scenario: Any
) -> "pd.DataFrame":
    """A table of customers with their classes and clock times, and with only finite `times`."""
    import pandas as pd

    if scenario.classes is not None:
        codes = records.of_rows(scenario.classes)
        frame["class"] = np.array(scenario.class_names, object)[codes]
    if records.requests is not None:
        frame = _by_request(frame, records.requests)
    elif scenario.has_client:
        frame = frame.assign(succeeded=records.succeeded, tries=1)
    if scenario.start is not None:
        clocks = {"arrived_at": "arrival", "started_at": "start", "departed_at": "departure"}
        for name, column in clocks.items():
            if column not in frame:
                continue
            micros = ((frame[column] - scenario.times[0]) * 1e6).round()
            since = pd.to_timedelta(micros.where(micros < 2**53), unit="us")
            frame[name] = pd.Timestamp(scenario.start) + since
    for name in times:
        if (is_missing := ~np.isfinite(frame[name].to_numpy())).any():
            frame[name] = frame[name].astype("Float64").mask(is_missing)
    return frame


def _by_request(tries: "pd.DataFrame", requests: Requests) -> "pd.DataFrame":
    """A table of requests, from that of their tries."""
    return (
        tries.iloc[requests.last_tries]
        .reset_index(drop=True)
        .assign(
            arrival=requests.times,
            departure=requests.times + requests.responses,
            response=requests.responses,
            seen_on_arrival=tries["seen_on_arrival"].to_numpy()[requests.first_tries],
            succeeded=requests.succeeded,
            tries=requests.tries,
        )
    )


def reopen(**fields: Any) -> Replay:
    """A replay from the fields of a `Scenario`. Pickles name this function."""
    result = Replay(Scenario(**fields))
    result._origin = Origin("replay", fields)
    return result


def __getattr__(name: str) -> Any:
    """Gives stand-ins for the classes that pickles of format 1 name here."""
    if name in ("_Run", "_Redraws", "_law_of"):
        return import_module("sojourn._migration").stand_in(__name__, name)
    raise AttributeError(name)
