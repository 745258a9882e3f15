"""`read_schedule`: an arrival rate through time, from counts or from a log."""

import warnings
from typing import Any

import numpy as np

from ..._errors import AccuracyWarning, ModelError, unknown
from ..._laws import checks
from ..._laws.schedule import Schedule
from ..._logs.trace import Trace
from ..._logs.wording import spelt
from .reading.arguments import check_arguments
from .reading.forecast import MAX_INTERVALS, Forecast, read_forecast

_OPTIONS = (
    *("volume", "per", "time", "date_order", "decimal", "separator", "encoding", "sheet"),
    "drop_bad",
)


def read_schedule(source: Any, *, interval: Any = None, **options: Any) -> Schedule:
    """The arrivals per second, from time 0 at the first interval or the first arrival.

    Args:
        source: a table of counts for each interval, as a path or a DataFrame; or a `Trace`. A table
            is read as `staff` reads a forecast. Its queues are added up, and its gaps have rate 0.
        interval: the length of a step. A table's own times usually show it.
        **options: for a table, those of `staff` that say how to read it. `per="1s"` says that
            it holds rates.

    Warns:
        AccuracyWarning: if a column is read as counts, though it looks as if it may hold rates.

    Examples:
        >>> sj.read_schedule(sj.Trace([0, 1, 2, 3, 10, 20]), interval=10)
        Schedule(values=[0.4, 0.2], durations=[10.0, 10.0])
    """
    for name in options.keys() - (() if isinstance(source, Trace) else _OPTIONS):
        raise ModelError(unknown("option of read_schedule", name, _OPTIONS))
    check_arguments(options | {"interval": interval})
    if isinstance(source, Trace):
        return of_trace(source, interval)
    if source is None:
        raise ModelError("source is None; give a path, a DataFrame or a Trace")
    forecast = read_forecast(source, interval=interval, handling="ignored", **options)
    if forecast.doubt:
        warnings.warn(forecast.doubt, AccuracyWarning, stacklevel=2)
    return of_forecast(forecast)


def of_forecast(forecast: Forecast) -> Schedule:
    rates = forecast.volumes / np.where(forecast.volumes, forecast.lengths, 1)
    edges, totals = forecast.layout.totals(forecast.lengths, rates)
    return Schedule(values=totals, durations=np.diff(edges))._as_seconds()


def of_trace(trace: Trace, interval: Any) -> Schedule:
    if interval is None:
        raise ModelError(
            f"give the length of the steps in which to count a log, as {spelt('interval', '5min')}"
        )
    step, times = checks.time("interval", interval), trace.times - trace.times[0]
    if not 0 < times[-1] <= MAX_INTERVALS * step:
        raise ModelError(
            f"this log spans {times[-1]:g} s, which must make from 1 to {MAX_INTERVALS:,} steps"
        )
    # A short last step would have a wild rate, so it joins the one before.
    edges = np.append(step * np.arange(max(round(times[-1] / step), 1)), times[-1])
    rates = np.histogram(times, edges)[0] / np.diff(edges)
    return Schedule(values=rates, durations=np.diff(edges))._as_seconds()
