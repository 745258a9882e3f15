"""The result of a replay, made from plain data so that it can be stored as that data."""

from dataclasses import dataclass, replace
from datetime import datetime
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._laws.law import Law
from .._laws.schedule import Schedule
from .._models.facility import PRIORITIES
from .._results.metrics import SHARES, Metric
from .._results.result import Kind, Result
from .._results.stored import Origin
from .._results.table import COLUMNS
from .._types import Floats, Ints, lazy
from .coarse import scattered
from .resolution import Resolution
from .run import Pool, Run

if TYPE_CHECKING:
    import pandas as pd

REDRAWS = 20


@dataclass(frozen=True, eq=False)
class Script:
    """All that a replay needs. Pickles hold these fields, so a new one needs a default."""

    times: Floats
    durations: Floats
    servers: int
    capacity: int | None = None
    service: Law | None = None
    """The law from which `durations` were drawn."""
    entropy: Any = None
    discipline: str = "fifo"
    step: float | None = None
    """Within which the arrivals are scattered."""
    users: Ints | None = None
    """Given for a closed loop, with the logged `responses`, which show the pauses."""
    responses: Floats | None = None
    pauses: Floats | None = None
    """In place of `responses`."""
    classes: Ints | None = None
    class_names: tuple[str, ...] = ()
    start: datetime | None = None
    approximate: bool = False
    resolution: tuple[int, float] | None = None
    """Of all the times above, if they have one."""
    roster: Schedule | None = None
    """On the clock of `times`."""
    interrupts: bool = False

    @property
    def is_random(self) -> bool:
        return self.service is not None or self.step is not None or self.discipline == "random"

    @property
    def kind(self) -> Kind:
        return "approximate" if self.approximate else "simulated" if self.is_random else "exact"

    def run(self, draw: int = 0) -> Run:
        """Draw 0 is the result itself, and later ones show its scatter."""
        if self.resolution and not self.is_random:
            unit = Resolution(*self.resolution)
            logged = (
                None
                if self.users is None or self.responses is None
                else unit.counts(self.responses)
            )
            times, durations = unit.counts(self.times), unit.counts(self.durations)
            roster = self.roster and self.roster._from(self.times[0], unit.per_second / unit.step)
            whole = replace(
                self,
                times=times - times[0],
                durations=durations,
                responses=logged,
                resolution=None,
                roster=roster,
            )
            return whole.run().converted(unit.seconds, times[0])
        times, durations, rows = self.times, self.durations, None
        pool = Pool(self.servers, self.capacity, self.discipline)
        if self.discipline == "random":
            state = np.random.SeedSequence(self.entropy, spawn_key=(draw, 2)).generate_state(1)
            pool = pool._replace(seed=int(state[0]))
        if self.service is not None and draw:
            seed = np.random.SeedSequence(self.entropy, spawn_key=(draw,))
            durations = self.service.rvs(len(times), seed)
        if self.step is not None:
            seed = np.random.SeedSequence(self.entropy, spawn_key=(draw, 1))
            times = scattered(times, self.step, seed)
            rows = np.argsort(times)
            times, durations = times[rows], durations[rows]
        order = slice(None) if rows is None else rows
        ranks = (
            self.classes[order]
            if self.classes is not None and self.discipline in PRIORITIES
            else None
        )
        if self.roster is not None:
            pool = pool._replace(roster=self.roster._from(times[0]), interrupts=self.interrupts)
        if self.users is not None and self.pauses is not None:
            return Run.closed(self.pauses, self.users, durations, pool, 0.0, ranks)
        if self.users is None or self.responses is None:
            return Run.open(times, durations, pool, rows, ranks)
        pauses = _core.replay_pauses(times - times[0], self.responses[order], self.users[order])
        run = Run.closed(pauses, self.users[order], durations, pool, times[0], ranks)
        run.rows = run.rows if rows is None else run.of_rows(rows)
        return run


class Replay(Result):
    """A `Result` that also has a row for each customer."""

    def __init__(self, script: Script, draw: int = 0) -> None:
        self._script, self._run = script, script.run(draw)
        self._redrawn: dict[str, list[float]] = {}
        figures = self._run.figures()
        if script.classes is not None:
            figures["classes"] = self._classes
        super().__init__(
            None,
            "replay",
            script.kind,
            figures,
            error=self._run.rounding if script.kind == "exact" else None,
            details={"prob_slowed": self._run.prob_slowed} if self._run.pool.sharing else None,
            intervals=self._interval if script.kind == "simulated" else None,
        )

    def _classes(self) -> dict[str, Result]:
        assert self._script.classes is not None
        codes = self._run.of_rows(self._script.classes)
        order = np.argsort(codes, kind="stable")
        members = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
        reason = "a replay gives the times and shares of a class, and the counts of the whole"
        missing = dict.fromkeys(("in_system", "in_queue", "seen_on_arrival"), reason)
        missing |= dict.fromkeys(("wait", "response", "prob_wait"), "all this class is turned away")

        def result(name: str, rows: np.ndarray) -> Result:
            def interval(metric: Metric, level: float) -> tuple[float, float]:
                return self.interval(f"classes[{name}].{metric.name}", level)

            figures, intervals = (
                self._run.part(rows).customer_figures(),
                self._intervals and interval,
            )
            return Result(
                None,
                "replay",
                self.kind,
                figures,
                error=self.error,
                intervals=intervals,
                missing=missing,
            )

        names = (self._script.class_names[codes[rows[0]]] for rows in members)
        return {name: result(name, rows) for name, rows in zip(names, members, strict=True)}

    def _interval(self, metric: Metric, level: float) -> tuple[float, float]:
        """From the scatter of further draws."""
        from scipy.special import stdtrit

        name = metric.name
        if name not in self._redrawn:
            # Draws are too large to keep, so one pass serves a whole row of the result's table.
            place = f"{metric.place}." if metric.place else ""
            row = [f"{place}{metric.quantity}.{column}" for column in COLUMNS if metric.figure]
            results = (Replay(self._script, draw) for draw in range(1, 1 + REDRAWS))
            draws = [{key: result[key] for key in (name, *row)} for result in results]
            self._redrawn |= {key: [draw[key] for draw in draws] for key in draws[0]}
        value, others = self[name], self._redrawn[name]
        margin = float(stdtrit(len(others) - 1, (1 + level) / 2) * np.std(others, ddof=1))
        is_share = metric.quantity in (*SHARES, "service_level") or metric.figure in (
            "sf",
            "cdf",
            "pmf",
        )
        return max(value - margin, 0.0), min(value + margin, 1.0 if is_share else np.inf)

    @lazy
    def customers(self) -> "pd.DataFrame":
        """In order of arrival. A lost customer has no start, departure, wait or response.

        Where the log had dates, `arrived_at`, `started_at` and `departed_at` hold the clock times.
        """
        import pandas as pd

        run, script = self._run, self._script
        lost = np.isinf(run.waits)
        served = {
            "start": run.times + run.waits,
            "departure": run.times + run.responses
            if script.discipline != "fifo" or script.interrupts
            else run.times + run.waits + run.durations,
            "wait": run.waits,
            "response": run.responses,
        }
        frame = pd.DataFrame({"arrival": run.times, "duration": run.durations, **served})
        frame = frame.assign(seen_on_arrival=run.occupancy[1], lost=lost)
        if script.classes is not None:
            frame["class"] = np.array(script.class_names, object)[run.of_rows(script.classes)]
        if script.start is not None:
            clocks = {"arrived_at": "arrival", "started_at": "start", "departed_at": "departure"}
            for name, column in clocks.items():
                micros = ((frame[column] - script.times[0]) * 1e6).round()
                since = pd.to_timedelta(micros.where(micros < 2**53), unit="us")
                frame[name] = pd.Timestamp(script.start) + since
        if lost.any():
            frame = frame.astype(dict.fromkeys(served, "Float64"))
            frame.loc[lost, list(served)] = pd.NA
        return frame


def reopen(**fields: Any) -> Replay:
    """A replay from the fields of a `Script`. Pickles name this function."""
    result = Replay(Script(**fields))
    result._origin = Origin("replay", fields)
    return result


def __getattr__(name: str) -> Any:
    """Pickles of format 1 name these."""
    if name in ("_Run", "_Redraws", "_law_of"):
        return import_module("sojourn._migration").stand_in(__name__, name)
    raise AttributeError(name)
