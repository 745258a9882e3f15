"""`sweep`: metrics at every point of a grid, here or on an executor."""

import itertools
import math
import pickle
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from datetime import timedelta
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._errors import ModelError, SojournError, shown
from .._laws import checks
from .._logs.trace import Trace
from .._logs.wording import counted
from .._models.model import Model
from .._models.station_arguments import ARGUMENTS
from .._progress import progress
from .._results.metrics import parse_metric
from .cautions import cautions_of, only_in_notes, warn_of
from .quantities import quantity_of
from .subjects import as_subject
from .subjects.base import Subject

if TYPE_CHECKING:
    import pandas as pd

MAX_POINTS = 1_000_000
MOST_TASKS = 512
"""A larger grid goes to an executor in batches, which spares it a message for each point."""

Point = tuple[Any, ...]
Row = tuple[Any, ...]


class Job(NamedTuple):
    """All that a worker needs, apart from its points."""

    subject: Subject
    names: tuple[str, ...]
    metrics: tuple[str, ...]
    options: dict[str, Any]

    def row(self, point: Point) -> Row:
        """The figures, the kind, the status and the warnings. A figure may fail by itself."""
        figures, kind, reasons = [math.nan] * len(self.metrics), None, []
        doubts: tuple[str, ...] = ()
        try:
            subject = self.subject.with_values(dict(zip(self.names, point, strict=True)))
            with only_in_notes():
                result = subject.evaluate(self.options)
        except (SojournError, MemoryError) as error:
            reasons.append(str(error) or "out of memory")
        else:
            kind, doubts = result.kind, cautions_of(result)
            for column, name in enumerate(self.metrics):
                try:
                    figures[column] = result[name]
                    kind = "simulated" if result.kind_of(name) == "simulated" else kind
                except SojournError as error:
                    reasons.append(str(error))
        return *figures, kind, "; ".join(dict.fromkeys(reasons)) or "ok", doubts

    def rows(self, points: Sequence[Point]) -> list[Row]:
        return [self.row(point) for point in points]


def sweep(
    model: Model | Trace,
    grid: Mapping[str, Iterable[Any]],
    metrics: str | Iterable[str],
    *,
    executor: Executor | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """A table with a row for each combination of the grid's values; the last name varies fastest.

    Its columns are the grid's names, the metrics, `kind` and `status`. The status is "ok", or the
    reason why figures of the row are missing. The table is the same on any executor.
    `table.plot()` draws the metrics against the name that has the most values, and
    `table.attrs["notes"]` has sentences on what the reader should know.

    Args:
        model: any model; or a `Trace`, to be replayed.
        grid: values under any name that `size` can vary, such as "servers" or "load"; under any
            other argument of a station, such as "discipline" or "stations[db].patience"; or under
            a fork's "wait_for" and "delay". Two names that set the same thing are refused.
        metrics: names such as "wait.p99".
        executor: any `concurrent.futures` executor, or a Dask client. It is left running.
        **options: as for `size`, with its `between` and `start`.

    Examples:
        >>> queue = sj.Queue(sj.Poisson(rate=0.5), sj.Exponential(mean=1))
        >>> sj.sweep(queue, {"servers": [1, 2]}, ["prob_wait"])["prob_wait"].round(3).tolist()
        [0.5, 0.1]
    """
    job, points = prepare(model, grid, metrics, options)
    return tabulate(job, points, executor)


def prepare(
    model: object, grid: object, metrics: object, options: Mapping[str, Any]
) -> tuple[Job, list[Point]]:
    """The job and its points. Raises for whatever would fail at every point alike."""
    subject, remaining = as_subject(model, options)
    if not isinstance(grid, Mapping) or not grid:
        raise ModelError(
            f'grid is {shown(grid)}; it must map names to values, as {{"servers": [1, 2]}} does'
        )
    for name in grid:
        subject.require_variable(name)
    subject.require_together(grid)
    axes = [_axis(name, values) for name, values in grid.items()]
    require_within_limit(math.prod(map(len, axes)))
    names = (metrics,) if isinstance(metrics, str) else checks.items("metrics", metrics)
    names = tuple(dict.fromkeys(parse_metric(name).name for name in names))
    subject = subject.with_units_checked(
        [time for name in names if (time := parse_metric(name).written)]
    )
    return Job(subject, tuple(grid), names, remaining), list(itertools.product(*axes))


def require_within_limit(count: float) -> None:
    if count > MAX_POINTS:
        raise ModelError(
            f"the grid has more than {MAX_POINTS:,} points, which is the limit; "
            "take wider steps, or sweep it in parts"
        )


def _axis(name: str, values: object) -> tuple[Any, ...]:
    if isinstance(values, np.ndarray):
        values = values[: MAX_POINTS + 1].tolist() if values.ndim else values.item()
    if isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping):
        values = list(itertools.islice(values, MAX_POINTS + 1))
    return checks.items(f"grid[{name!r}]", values)


def tabulate(job: Job, points: list[Point], executor: Any) -> "pd.DataFrame":
    # Workers import this file too, and need no pandas.
    import pandas as pd

    from .sweep_plot import SweepPlot

    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(
            f"executor is {shown(executor)}; it must be a concurrent.futures executor, such as "
            "ProcessPoolExecutor(), or a Dask client"
        )
    rows: dict[int, Row] = {}
    with progress(len(points), "sweep") as advance:
        if executor is not None:
            for index, row in _remote(job, points, executor):
                rows[index] = row
                advance()
        for index, point in enumerate(points):
            if index not in rows:
                rows[index] = job.row(point)
                advance()
    table = pd.DataFrame(
        [(*point, *rows[index][:-1]) for index, point in enumerate(points)],
        columns=[*job.names, *job.metrics, "kind", "status"],
    )
    doubts = list(_doubts(job, points, [rows[index][-1] for index in range(len(points))]))
    warn_of(doubts if job.subject.has_steady_state else (), stacklevel=3)
    table.attrs["notes"] = list(dict.fromkeys((*doubts, *_notes(job, points))))
    # A subclass would change the type that pickles and comparisons see.
    vars(table)["plot"] = SweepPlot(table, job.names, job.metrics)
    return table


def _doubts(job: Job, points: list[Point], by_point: list[tuple[str, ...]]) -> Iterator[str]:
    """The warnings of the rows. Those that differ only in their numbers are given once."""
    alike: dict[str, list[tuple[Point, str]]] = {}
    for point, texts in zip(points, by_point, strict=True):
        for text in texts:
            alike.setdefault(re.sub(r"\d[\d.,e+-]*", "", text), []).append((point, text))
    for found in alike.values():
        point, text = found[0]
        # A warning names its row, unless it holds for all rows in the same words.
        if len(found) < len(points) or text != found[-1][1]:
            values = ", ".join(f"{n} = {v}" for n, v in zip(job.names, point, strict=True))
            if len(found) > 1:
                values += f", and likewise in {counted(len(found) - 1, 'other row')}"
            text = f"With {values}: {text}"
        yield text


def _notes(job: Job, points: list[Point]) -> Iterator[str]:
    for column, name in enumerate(job.names):
        yield from job.subject.notes_on(name)
        argument = ARGUMENTS.get(quantity_of(name))
        takes_time = argument is not None and argument.form == "time or distribution"
        if takes_time and any(isinstance(each[column], Real | str | timedelta) for each in points):
            yield f"A plain time is a fixed {quantity_of(name)}, and not the mean of one."


def _sent_once(job: Job, executor: Executor) -> Any:
    """What stands for the job in a task. Dask would keep a copy of a trace for each task."""
    client = getattr(executor, "_client", None)
    if client is None:
        return job
    from distributed.protocol.pickle import dumps

    data = dumps(job)  # type: ignore[no-untyped-call]
    # Data can be scattered only to workers that are there already.
    return client.submit(
        pickle.loads,
        client.scatter(data, hash=False, broadcast=True) if client.nthreads() else data,
        pure=False,
    )


def _remote(job: Job, points: list[Point], executor: Executor) -> Iterator[tuple[int, Row]]:
    """The rows that the executor delivers, with their indices. The caller solves the others."""
    # Striding gives each batch its share of the grid's costly corner.
    tasks = min(len(points), MOST_TASKS)
    futures: dict[Future[list[Row]], int] = {}
    delivered = 0
    failure: Exception | None = None
    try:
        sent = _sent_once(job, executor)
    except Exception as error:
        failure, tasks = error, 0
    try:
        for first in range(tasks):
            try:
                futures[executor.submit(Job.rows, sent, points[first::tasks])] = first
            except BrokenExecutor as error:
                failure = error
                break
        for future in as_completed(futures):
            try:
                rows = future.result()
            except Exception as error:
                failure = error
                continue
            delivered += len(rows)
            yield from zip(range(futures[future], len(points), tasks), rows, strict=True)
    finally:
        for future in futures:
            future.cancel()
    if failure is not None:
        warnings.warn(
            f"the executor lost {len(points) - delivered:,} of {len(points):,} points "
            f"({type(failure).__name__}: {str(failure)[:200]}); they are solved in this process",
            stacklevel=4,
        )
