"""Charts of traffic through time: beside a fleet's replicas and p99, or a client's retries."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._laws.arrivals import arrival_rate, poisson_rate
from .._laws.schedule import edges_of, value_at
from .._models.flow import Retried, Visit, within
from .._models.model import Model
from .._models.places import split_place
from .._models.system import Users
from .._text import chart_text
from .._types import Floats, Ints
from .axes import Cell, checked_axes, draw_cells

Columns: TypeAlias = Mapping[str, Sequence[Cell]]

TAIL = "response.p99"
# A log is cut into windows of so many requests, on average, and into no more than so many.
_REQUESTS_IN_A_WINDOW, _MOST_WINDOWS = 500, 120


def traffic_metrics(model: Model) -> list[str]:
    """The figures that a chart of the traffic needs. Users make their own, so it is simulated."""
    system = model._system
    names = ["throughput"] if system.has_users else []
    if not system.clients:
        return names
    calls = (part for flow in system.calls.values() for part in within(flow))
    visits = (visit for call in calls if isinstance(call, Retried) for visit in within(call.flow))
    called = dict.fromkeys(system.stations[v.station].place for v in visits if isinstance(v, Visit))
    tries = [*(["mean_tries"] if system.client else []), *(f"{p}.mean_tries" for p in called)]
    return [*names, "goodput", *([] if system.has_users else tries)]


def plot_retries(model: Model, edges: Floats, columns: Columns, title: str, ax: Any = None) -> Any:
    """Plots the `traffic_metrics` of the windows between these edges, which start at time 0."""
    ax = checked_axes(ax)
    _draw_traffic(ax, model, edges, columns)
    ax.set(xlabel="time", ylabel="in unit time", title=title)
    ax.set(xlim=(0, edges[-1]), ylim=(0, 1.1 * _highest(ax)))
    ax.grid(visible=True, alpha=0.3)
    return ax


def _draw_traffic(ax: Any, model: Model, edges: Floats, columns: Columns) -> None:
    """Tries are drawn at the time when their request arrived."""
    if "throughput" in columns:
        draw_cells(ax, edges, columns["throughput"], "throughput")
    else:
        rates, steps = _arrival_rate(model, edges[-1])
        ax.plot(steps, np.append(rates, rates[-1]), drawstyle="steps-post", label="offered load")
        arrived = np.interp(edges, steps, np.append(0, np.cumsum(rates * np.diff(steps))))
        offered = np.diff(arrived) / np.diff(edges)
        for name in (name for name in columns if name.endswith("mean_tries")):
            cells = [_times(cell, rate) for cell, rate in zip(columns[name], offered, strict=True)]
            place, _ = split_place(name)
            draw_cells(ax, edges, cells, chart_text(f"tries at {place.key}" if place else "tries"))
    if "goodput" in columns:
        draw_cells(ax, edges, columns["goodput"], "goodput")
        ax.legend()


def _times(cell: Cell, factor: float) -> Cell:
    if cell is None:
        return None
    figure, interval = cell
    return figure * factor, interval and (interval[0] * factor, interval[1] * factor)


def fleet_metrics(model: Model) -> list[str]:
    """The figures that the chart of a modelled fleet needs."""
    changing = [place for place, n in model._system.fixed_replicas.items() if place and not n]
    names = [f"{place}.running.mean" for place in changing] or ["running.mean"]
    return [*names, TAIL, *traffic_metrics(model)]


def plot_modelled_fleet(
    model: Model, edges: Floats, columns: Columns, title: str, ax: Any = None
) -> Any:
    """Plots the `fleet_metrics` of the windows between these edges, which start at time 0."""
    traffic, replicas, tail = _panels(ax, title)
    _draw_traffic(traffic, model, edges, columns)
    counts = {name: cells for name, cells in columns.items() if name.endswith("running.mean")}
    for name, cells in counts.items():
        draw_cells(replicas, edges, cells, chart_text(name))
    if len(counts) > 1:
        replicas.legend()
    if TAIL in columns:
        draw_cells(tail, edges, columns[TAIL], TAIL)
    return _finished((traffic, replicas, tail), edges, "time")


def plot_replayed_fleet(
    times: Floats, responses: Floats, changes: Floats, running: Ints, title: str, ax: Any = None
) -> Any:
    """Plots a replay, in which the replicas are `running` from each of the `changes` on.

    The arrivals are in order. One that was lost has an infinite response.
    """
    count = min(math.ceil(len(times) / _REQUESTS_IN_A_WINDOW), _MOST_WINDOWS)
    end = times[-1] if times[-1] > times[0] else times[0] + responses[np.isfinite(responses)].max()
    edges = np.linspace(times[0], end, count + 1)
    windows = np.split(responses, np.searchsorted(times, edges[1:-1]))
    rates = np.array([len(window) for window in windows]) / np.diff(edges)
    admitted = (window[np.isfinite(window)] for window in windows)
    tails = [np.quantile(w, 0.99, method="inverted_cdf") if len(w) else np.nan for w in admitted]

    traffic, replicas, tail = _panels(ax, title)
    traffic.stairs(rates, edges, baseline=None, label="traffic")
    lasts = np.diff(changes, append=math.inf) > 0
    steps = np.append(changes[lasts], max(end, changes[-1]))
    replicas.stairs(running[lasts], steps, baseline=None, label="running")
    tail.stairs(tails, edges, baseline=None, label=TAIL)
    return _finished((traffic, replicas, tail), edges, "time (s)")


def _arrival_rate(model: Model, until: float) -> tuple[Floats, Floats]:
    """The rate of all arrivals in each step, and the edges of the steps."""
    edges = edges_of(model._schedules, until)
    sources = [each.source for each in model._system.classes]
    rates = (poisson_rate(s) or arrival_rate(s) for s in sources if not isinstance(s, Users))
    return np.sum([value_at(rate, edges[:-1]) for rate in rates], axis=0), edges


def _panels(ax: Any, title: str) -> tuple[Any, Any, Any]:
    """Three axes, one above the other, in the place of `ax`. It becomes the first of them."""
    ax = checked_axes(ax)
    if (place := ax.get_subplotspec()) is not None:
        rows = place.subgridspec(3, 1)
    else:
        left, bottom, right, top = ax.get_position().extents
        rows = ax.figure.add_gridspec(3, 1, left=left, bottom=bottom, right=right, top=top)
    ax.set_subplotspec(rows[0])
    ax.set_title(title)
    middle, lowest = (ax.figure.add_subplot(rows[row], sharex=ax) for row in (1, 2))
    return ax, middle, lowest


def _finished(panels: Sequence[Any], edges: Floats, time_label: str) -> Any:
    for panel, label in zip(panels, ("traffic", "replicas", TAIL), strict=True):
        panel.set(ylabel=label, xlim=(edges[0], edges[-1]), ylim=(0, 1.1 * _highest(panel)))
        panel.grid(visible=True, alpha=0.3)
        panel.tick_params(labelbottom=panel is panels[-1])
    panels[1].locator_params(axis="y", integer=True, nbins=5)
    panels[-1].set_xlabel(time_label)
    return panels[0]


def _highest(panel: Any) -> float:
    highest = float(panel.dataLim.ymax)
    return highest if 0 < highest < math.inf else 1.0
