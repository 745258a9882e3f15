"""The chart of a fleet that grows and shrinks: its traffic, its replicas and its p99, in time."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._laws.arrivals import arrival_rate, poisson_rate
from .._laws.schedule import edges_of, value_at
from .._models.model import Model
from .._models.system import Users
from .._text import chart_text
from .._types import Floats, Ints
from .axes import Cell, checked_axes, draw_cells

Columns: TypeAlias = Mapping[str, Sequence[Cell]]

TAIL = "response.p99"
# A log is cut into windows of so many requests, on average, and into no more than so many.
_REQUESTS_IN_A_WINDOW, _MOST_WINDOWS = 500, 120


def fleet_metrics(model: Model) -> list[str]:
    """The figures that the chart of a model needs. Users make their own traffic."""
    changing = [place for place, n in model._system.fixed_replicas.items() if place and not n]
    names = [f"{place}.running.mean" for place in changing] or ["running.mean"]
    return [*names, TAIL, *(["throughput"] if model._system.is_closed else [])]


def plot_modelled_fleet(
    model: Model, edges: Floats, columns: Columns, title: str, ax: Any = None
) -> Any:
    """Plots the `fleet_metrics` of the windows between these edges, which start at time 0."""
    traffic, replicas, tail = _panels(ax, title)
    if "throughput" in columns:
        draw_cells(traffic, edges, columns["throughput"], "traffic")
    else:
        traffic.stairs(*_arrival_rate(model, edges[-1]), baseline=None, label="traffic")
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
