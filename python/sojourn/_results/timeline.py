"""A model through time: a `Result` for any instant, and for any stretch."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._errors import MethodError, ModelError
from .._laws import checks
from .._laws.schedule import edges_of
from .._models.model import Model
from .._progress import Task
from .._types import Floats
from . import table
from .axes import Cell
from .metrics import Metric, metric_list, parse_metric
from .result import FORMAT, Kind, Result, json_number, spec_of
from .stored import Origin

if TYPE_CHECKING:
    import pandas as pd

Window: TypeAlias = tuple[float, float]
"""A start and an end, which are the same for an instant."""

MOST_ROWS = 100_000
_SHORTEST = 1e-290
"""The shortest time that can be divided by. An earlier instant counts as time 0."""
_USUAL_ROWS, _PRINTED_ROWS, _PLOTTED_ROWS, _FLEET_ROWS = 10, 60, 120, 72


class Course:
    """The base class for a method's solution of a model through time."""

    name: str
    kind: Kind

    def window(self, window: Window) -> Result:
        raise NotImplementedError

    def windows(self, edges: Sequence[float], metrics: Sequence[str]) -> Iterable[Result]:
        """The result of each window between the `edges`, in order. Only `metrics` will be read."""
        return map(self.window, pairwise(edges))


class Timeline:
    """What `transient` returns. Figures are computed when they are asked for.

    Attributes:
        model: what was followed.
        until: the last time that can be asked about.
        method: the name of the method that ran.
        kind: "exact" or "simulated".
        notes: sentences on what the reader should know.

    Examples:
        >>> queue = sj.Queue(sj.Poisson(rate=3), sj.Exponential(mean=1), servers=4)
        >>> line = sj.transient(queue, start=60, until=50)
        >>> round(line.at(10)["in_system.mean"], 3), round(line.between(0, 10)["wait.mean"], 3)
        (50.0, 13.0)
    """

    def __init__(
        self,
        course: Course,
        origin: Origin,
        notes: Iterable[str] = (),
        stand_in: Origin | None = None,
        only_means: bool = False,
    ) -> None:
        self.model: Model = origin.arguments["model"]
        self.until: float = origin.arguments["until"]
        self.method, self.kind, self.notes = course.name, course.kind, tuple(notes)
        self._course, self._origin, self._stand_in = course, origin, stand_in
        self._only_means = only_means

    def at(self, time: Any) -> Result:
        """The counts at this time, and the times and shares of a customer who would arrive then."""
        time = self._time("the time", time)
        return self[(0.0, 0.0) if time < _SHORTEST else (time, time)]

    def between(self, start: Any, end: Any) -> Result:
        """The result for a period: its average counts, and the times and shares of its arrivals.

        Each customer who arrives from `start` to `end` is followed until it leaves, however late.
        """
        start, end = self._time("start", start), self._time("end", end)
        if end <= start:
            raise ModelError(f"end is {end:g}, and must be later than start, which is {start:g}")
        if end - start < _SHORTEST:
            raise ModelError(
                f"the stretch until {end:g} is too short to average over; ask at({start:g})"
            )
        return self[start, end]

    def __getitem__(self, window: Window) -> Result:
        with Task("transient"):
            return self._marked(self._course.window(window), window)

    __iter__ = None

    def _marked(self, result: Result, window: Window) -> Result:
        result._origin = self._origin.below(window)
        result._simulation = self._stand_in and self._stand_in.below(window)
        result._add_notes_in_front(self.notes)
        return result

    def _time(self, name: str, value: Any) -> float:
        time = checks.time_or_zero(name, value)
        self.model._warn_of_unit(value, is_on_clock=True)
        if time > self.until * (1 + 1e-12):
            raise ModelError(
                f"{name} is {time:g}, past the end of this timeline at {self.until:g}; give "
                "transient a later until"
            )
        return time

    def _edges(self, step: Any, rows: int | None = None) -> Floats:
        """The edges of the table's rows, a `step` apart.

        Without a step, there are `rows` equal rows, or by default one for each step of the
        schedules (`_USUAL_ROWS` if there is only one).
        """
        if step is None:
            edges = edges_of(self.model._schedules, self.until)
            if rows is None and len(edges) > 2:
                return edges
            step = self.until / (rows or _USUAL_ROWS)
        written, step = step, checks.time("step", step)
        self.model._warn_of_unit(written, is_on_clock=True)
        count = math.ceil(self.until / step * (1 - 1e-12))
        if count > MOST_ROWS:
            raise ModelError(f"step is {step:g}, which makes more than {MOST_ROWS:,} rows")
        return np.append(step * np.arange(count), self.until)

    @property
    def _replicas_change(self) -> bool:
        return self.model._system.fixed_replicas[None] is None

    def _names(self, metrics: str | Iterable[str] | None) -> list[str]:
        if metrics is None:
            more = ["prob_fail", "goodput", "mean_tries"] if self.model._system.clients else []
            more += ["running.mean"] if self._replicas_change else []
            return list(dict.fromkeys(["in_system.mean", *self.model._main_metrics(), *more]))
        names = [metrics] if isinstance(metrics, str) else checks.items("metrics", metrics)
        return list(dict.fromkeys(parse_metric(name).name for name in names))

    def _columns(self, metrics: str | Iterable[str] | None, edges: Floats) -> dict[str, list[Cell]]:
        return self._columns_and_alerts(metrics, edges)[0]

    def _columns_and_alerts(
        self, metrics: str | Iterable[str] | None, edges: Floats
    ) -> tuple[dict[str, list[Cell]], list[str]]:
        """The cells of each metric, and a note if the system is collapsed in some rows."""
        names, times = self._names(metrics), edges.tolist()
        columns: dict[str, list[Cell]] = {name: [] for name in names}
        refusals, alerts, simulated = {}, {}, self._simulated_columns(names, edges)
        columns |= simulated
        with Task("transient", total=len(times) - 1) as task:
            for number, result in enumerate(self._course.windows(times, names)):
                self._marked(result, (times[number], times[number + 1]))
                if result._alert is not None:
                    alerts[number] = result._alert
                for name in (name for name in names if name not in simulated):
                    try:
                        columns[name].append((result[name], table.interval_of(result, name)))
                    except MethodError as error:
                        refusals[name] = error
                        columns[name].append(None)
                task.advance()
        for name in names:
            if not any(columns[name]) and metrics is not None:
                raise refusals[name]
        filled = {name: cells for name, cells in columns.items() if any(cells)}
        if not alerts:
            return filled, []
        start, end = times[min(alerts)], times[max(alerts) + 1]
        extent = f"It is so from {start:.6g} to the end, at {end:.6g}."
        if end < times[-1]:
            extent = f"It is so at times from {start:.6g} to {end:.6g}, and not after that."
        elif len(alerts) <= max(alerts) - min(alerts):
            extent = f"It is so at times from {start:.6g} on, and at the end."
        return filled, [f"{alerts[min(alerts)]} {extent}"]

    def _simulated_columns(self, names: list[str], edges: Floats) -> dict[str, list[Cell]]:
        """The columns that an exact course lacks. One run serves all the rows."""
        lacking = [name for name in names if self._lacks(parse_metric(name))]
        if not (lacking and self._stand_in):
            return {}
        simulated: Timeline = self._stand_in.reopen()
        return simulated._columns(lacking, edges)

    def _lacks(self, metric: Metric) -> bool:
        if metric.quantity == "goodput":
            client = self.model._system.client
            return bool(client and client.timeout)
        is_time = metric.quantity in ("wait", "response")
        return self._only_means and is_time and metric.figure != "mean"

    def table(self, metrics: str | Iterable[str] | None = None, step: Any = None) -> "pd.DataFrame":
        """A row for each stretch of time, with its `start`, its `end` and what `between` gives.

        The stretches have the length `step`, or are those of the schedules. A simulated figure also
        has the columns "low" and "high" after its name, for its 95% interval.
        """
        import pandas as pd

        edges = self._edges(step)
        data: dict[str, list[float | None]] = {
            "start": edges[:-1].tolist(),
            "end": edges[1:].tolist(),
        }
        for name, cells in self._columns(metrics, edges).items():
            data[name] = [cell and cell[0] for cell in cells]
            if any(cell and cell[1] for cell in cells):
                for side, word in enumerate(("low", "high")):
                    data[f"{name} {word}"] = [cell and cell[1] and cell[1][side] for cell in cells]
        kinds = {name: "Float64" if None in values else float for name, values in data.items()}
        return pd.DataFrame({name: pd.Series(data[name], dtype=kinds[name]) for name in data})

    def to_dict(
        self, metrics: str | Iterable[str] | None = None, step: Any = None
    ) -> dict[str, Any]:
        """What `table` gives, in JSON's types. An infinite figure is the text "inf"."""
        edges = self._edges(step)
        (columns, alerts), rows = self._columns_and_alerts(metrics, edges), []
        for row, (start, end) in enumerate(pairwise(edges.tolist())):
            cells = {name: cells[row] for name, cells in columns.items()}
            figures = {name: cell and json_number(cell[0]) for name, cell in cells.items()}
            ends = {name: list(map(json_number, c[1])) for name, c in cells.items() if c and c[1]}
            rows.append(
                {"start": start, "end": end, "metrics": figures}
                | ({"intervals": ends} if ends else {})
            )
        heading = {"format": FORMAT, "kind": self.kind, "method": self.method}
        notes = [*alerts, *self.notes]
        return heading | {"model": spec_of(self.model), "rows": rows, "notes": notes}

    def plot(
        self, metrics: str | Iterable[str] | None = None, ax: Any = None, *, step: Any = None
    ) -> Any:
        """Draws figures against time, with a band for the intervals. Needs the `plot` extra.

        Where the number of replicas changes, the default is three panels in the place of `ax`: the
        traffic, the replicas and the p99 of the response time. With a client, it is the offered
        load, the tries and the goodput.
        """
        from .plot import plot_through_time
        from .traffic_plot import plot_retries, traffic_metrics

        names, title = [] if metrics is None else metric_list(metrics), self._heading
        if not names and self._replicas_change:
            return self._plot_fleet(ax, step, 0.0, title)
        edges = self._edges(step, _PLOTTED_ROWS if self.kind == "exact" else _PLOTTED_ROWS // 3)
        if not names and self.model._system.clients:
            columns = self._columns(traffic_metrics(self.model), edges)
            return plot_retries(self.model, edges, columns, title, ax)
        return plot_through_time(edges, self._columns(names or "in_system.mean", edges), title, ax)

    def _plot_fleet(self, ax: Any, step: Any, since: float, title: str) -> Any:
        """The chart of a fleet from `since` on, which is time 0 or the start of a later cycle."""
        from .traffic_plot import fleet_metrics, plot_modelled_fleet

        edges = (
            np.linspace(since, self.until, _FLEET_ROWS + 1) if step is None else self._edges(step)
        )
        columns = self._columns(fleet_metrics(self.model), edges)
        return plot_modelled_fleet(self.model, edges - since, columns, title, ax)

    @property
    def _heading(self) -> str:
        return f"{self.kind}, by {self.method}"

    def _text(self, metrics: Iterable[str] | None = None, step: Any = None) -> str:
        def shown(cell: Cell) -> str:
            return (
                "-" if cell is None else f"{table.number(cell[0])} {table.margin(cell[1])}".rstrip()
            )

        edges = self._edges(step)
        columns, alerts = self._columns_and_alerts(metrics, edges)
        rows = zip(edges, edges[1:], *columns.values(), strict=False)
        lines = [[f"{start:.6g}", f"{end:.6g}", *map(shown, cells)] for start, end, *cells in rows]
        heading = self._heading
        if self.kind != "exact":
            heading += "; ± gives 95% intervals"
        parts = (
            table.notes(alerts, "Warning"),
            heading,
            table.aligned([["start", "end", *columns], *lines]),
            table.notes(self.notes),
        )
        return "\n\n".join(filter(None, parts))

    def __repr__(self) -> str:
        is_long = len(self._edges(None)) > _PRINTED_ROWS
        return self._text(step=self.until / _USUAL_ROWS if is_long else None)

    def __reduce__(self) -> tuple[Any, ...]:
        return reopen, (tuple(self._origin),)


def reopen(origin: tuple[Any, ...]) -> Timeline:
    """Rebuild a pickled timeline from the arguments of `transient`, its seed among them.

    Pickles name this function, so it cannot move.
    """
    return Origin(*origin).reopen()  # type: ignore[no-any-return]
