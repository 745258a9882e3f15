"""The charts of the report."""

import math
import warnings
from collections.abc import Iterator

import numpy as np

from .._errors import AccuracyWarning, SojournError
from .._laws.atoms import Empirical
from .._laws.distribution import Time
from .._laws.phase_type import Exponential
from .._logs.fit import fit
from .._logs.wording import counted
from .._results.result import Result
from .._types import Floats
from .analysis import Analysis, View
from .charts import Axis, Line, chart, decades
from .decision import is_time, with_unit
from .question import Targets
from .windows import Window, round_width
from .words import length_of_time

POINTS = 160
STEPS = 80
MOST_FITTED = 20_000
SERVER_COUNTS = 8
CUSTOMERS = 500_000
"""The length of the simulation for one point of a chart, which needs fewer digits than a table."""


def _periods(a: Analysis) -> tuple[list[Window], Axis, Floats, str]:
    """The windows of a chart over time, its axis, both edges of each window, and their length."""
    span = float(np.ptp(a.replayed.times)) or a.span
    width = round_width(span, min(STEPS, max(len(a.trace) // 10, 4)))
    periods = a.windows_of(width)
    x, edges = time_axis([period.start for period in periods], span)
    return periods, x, edges, f"in windows of {length_of_time(width)}"


def time_axis(starts: list[float], span: float) -> tuple[Axis, Floats]:
    """The axis for windows that begin at these times, and both edges of each window on it."""
    units = ((86400, "days"), (3600, "hours"), (60, "minutes"))
    unit, name = next(((size, word) for size, word in units if span > 3 * size), (1, "seconds"))
    x = Axis(f"{name} from the first arrival", 0, span / unit)
    return x, np.repeat([*starts, span], 2)[1:-1] / unit


def traffic_over_time(a: Analysis) -> list[str]:
    periods, x, edges, each = _periods(a)
    work = np.repeat([period.load * a.servers for period in periods], 2)
    y = Axis(f"Servers' worth of work, {each}", 0, 1.1 * work.max() or 1)
    return [chart(x, y, [Line("work that arrives", "replay", edges, work)])]


def over_time(a: Analysis) -> list[str]:
    periods, x, edges, each = _periods(a)
    loads = np.repeat([period.load for period in periods], 2)
    means = np.repeat([period.wait_mean or 0 for period in periods], 2)
    highs = np.repeat([period.wait_p99 or 0 for period in periods], 2)
    return [
        chart(
            x,
            Axis(f"Load {each}", 0, 1.1 * max(loads.max(), 1)),
            [
                Line("work that arrives", "replay", edges, loads),
                Line(f"what {a.system} can do", "limit", [0, x.high], [1, 1]),
            ],
        ),
        chart(
            x,
            Axis(f"Wait in seconds, {each}", 0, 1.1 * max(highs.max(), means.max()) or 1),
            [Line("mean", "replay", edges, means), Line("p99", "second", edges, highs)],
        ),
    ]


def tails(a: Analysis) -> list[str]:
    results = [(view, view.result) for view in a.views if view.result]
    return [
        _tails(
            title, [(v.label, v.key, getattr(result, name)) for v, result in results], len(a.trace)
        )
        for name, title in (
            ("wait", "Share that waits longer"),
            ("response", "Share that takes longer in all"),
        )
    ]


def fits(a: Analysis) -> list[str]:
    charts = []
    for name, values in (("gaps", a.gaps), ("durations", a.durations)):
        data = Empirical(samples=values)
        laws: list[tuple[str, str, Time]] = [("the log", "replay", data)]
        # Evenly spaced quantiles stand for a long log, and keep the fit quick.
        count = min(len(values), MOST_FITTED)
        try:
            with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
                fitted = fit(data.ppf((np.arange(count) + 0.5) / count))
            laws.append((f"fit of {counted(len(fitted.alpha), 'phase')}", "independent", fitted))
        except SojournError:
            laws[0] = ("the log, which no phase-type distribution fits", "replay", data)
        laws.append(("exponential", "textbook", Exponential(mean=data.mean())))
        charts.append(_tails(f"Share of {name} that are longer", laws, len(values)))
    return charts


def _tails(title: str, laws: list[tuple[str, str, Time]], customers: int) -> str:
    """Both axes are logarithmic: on bursty logs the models' tails lie decades apart."""
    rarest = 10.0 ** -min(max(math.floor(math.log10(customers)), 1), 4)
    ends = [law.isf([0.9 * law.sf(0), rarest]) for _, _, law in laws if law.sf(0) > rarest]
    x = decades("seconds", ends, most=6)
    times: Floats = np.geomspace(x.low, x.high, POINTS)
    lines = [Line(label, style, times, law.sf(times)) for label, style, law in laws]
    return chart(x, Axis(title, rarest, 1, log=True), lines)


def against_servers(a: Analysis) -> list[str]:
    needed = [view.needed for view in a.views if view.needed] or [a.fewest_stable]
    low = max(min(*needed, a.fewest_stable), min(needed) - 2 - min(needed) // 10)
    high = max(needed) + 2
    counts = np.union1d(np.linspace(low, high, SERVER_COUNTS).round(), needed).astype(int).tolist()
    results = [
        ("M/M/c" if view.key == "textbook" else view.label, view.key, dict(_results(view, counts)))
        for view in a.views
    ]
    return against_counts(a.targets, "servers", counts, results)


def against_counts(
    targets: Targets,
    noun: str,
    counts: list[int],
    results: list[tuple[str, str, dict[int, Result]]],
) -> list[str]:
    """A chart for each target. Each line has a label, a style, and a result for some counts."""
    low, high, charts = counts[0], counts[-1], []
    for name, side, bound in targets.each:
        lines = [
            Line(label, style, list(found), [result[name] for result in found.values()], dots=True)
            for label, style, found in results
        ]
        lines.append(Line(f"{side} {with_unit(name, bound)}", "limit", [low, high], [bound, bound]))
        values = np.concatenate([np.asarray(line.y, float) for line in lines])
        title = f"{name}, in seconds" if is_time(name) else name
        y = Axis(title, 0, 1.1 * values.max() or 1)
        if values.max() > 10 * bound > 0:
            y = decades(title, np.clip(values, bound / 10, 100 * bound), most=4)
        charts.append(chart(Axis(noun, low, high, whole=True), y, lines))
    return charts


def _results(view: View, counts: list[int]) -> Iterator[tuple[int, Result]]:
    for servers in counts:
        try:
            yield servers, view.on(servers, customers=CUSTOMERS)
        except SojournError:
            continue  # Too few servers for a steady state: the line starts further right.
