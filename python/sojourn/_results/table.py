"""A result as a short table: text for a terminal, HTML for a notebook."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from .._errors import ConvergenceError, MethodError
from .._models.places import GROUPS, Place, members
from .._progress import Task
from .._text import printable
from .metrics import LAWS, SCALARS, TIMES_OF_TOKENS, metric_list, parse_metric

COLUMNS = ("mean", "std", "p50", "p90", "p99", "p99.9")
STATION_COLUMNS = ("utilization", "throughput", "wait.mean", "response.mean", "in_system.mean")
_COLUMNS_WITH_HELD = ("utilization", "throughput", "wait.mean", "held.mean", "response.mean")
_OWN_WORK = "own work"
WIDTH = 96
_MOST_NAMED = 30
_MOST_NUMBERED = 4
"""A group of more numbered places than this stays out of the table."""
_BRIEF = ("wait", "response", "in_system", "utilization")
_BRIEF_BY_GROUP = {
    "classes": ("wait", "response", *TIMES_OF_TOKENS, "utilization", "prob_abandon", "prob_fail"),
    "stations": (*TIMES_OF_TOKENS, "token_throughput"),
}
_BRIEF_OF_TRIPS = ("response", "throughput", "prob_loss", "prob_abandon", "prob_fail")
_OF_REQUESTS = ("prob_fail", "goodput")
"""Without a client, these say nothing that other figures do not."""
_COSTLY = (
    "The means are exact. Exact percentiles would take long, so they were simulated; "
    'method="exact" insists on them.'
)

Rows = list[list[str]]


def number(value: float) -> str:
    """Format a number to five digits, with an exponent only where it helps."""
    return f"{value:.0f}" if 1e5 <= value < 1e9 else f"{value:.5g}"


def _parts(result: Any, within: Place | None) -> Iterator[tuple[str, Any, tuple[str, ...]]]:
    """The parts of a result at any depth, each with its prefix and the quantities to show."""
    for group in (group for group in GROUPS if group in result._figures):
        found = list(members(group, result._get(group), within))
        most = _MOST_NUMBERED if GROUPS[group] is int else _MOST_NAMED
        # The classes at a station stand in the table of stations.
        if len(found) > most or (group == "classes" and within is not None):
            continue
        is_of_trips = group == "classes" and "stations" in result._figures
        names = _BRIEF_OF_TRIPS if is_of_trips else _BRIEF_BY_GROUP.get(group, _BRIEF)
        for place, part in found:
            yield f"{place}.", part, names
            yield from _parts(part, place)


def _quantities(result: Any) -> Iterator[tuple[str, bool]]:
    """The names that the table shows, and whether each is a law."""
    parts = [("", result, LAWS + SCALARS), *_parts(result, None)]
    hidden = () if result._shows_clients else _OF_REQUESTS
    for prefix, part, names in parts:
        shown = (name for name in names if name in part._figures and name not in hidden)
        yield from ((prefix + name, name in LAWS) for name in shown)
        if part._alert is not None and not part._is_window:
            yield "tipping_burst", False


def values(result: Any) -> dict[str, float]:
    """Every figure of the table that the method can give."""
    names = []
    for quantity, is_law in _quantities(result):
        names += [f"{quantity}.{column}" for column in COLUMNS] if is_law else [quantity]
    names += _station_metrics(result)
    found = {}
    with Task("table", total=len(names)) as task:
        for name in names:
            with suppress(MethodError, ConvergenceError):
                found[name] = result[name]
            task.advance()
    return found


def chosen(result: Any, metrics: Iterable[str]) -> dict[str, float]:
    return {name: result[name] for name in metric_list(metrics)}


def interval_of(result: Any, name: str) -> tuple[float, float] | None:
    """The 95% interval of a simulated figure, if it has an honest one."""
    try:
        return result.interval(name) if result.kind_of(name) == "simulated" else None
    except MethodError:
        return None


def heading(result: Any, names: Iterable[str]) -> str:
    if result.kind == "simulated":
        return f"simulated, by {result.method}; ± gives 95% intervals"
    error = f"; relative error about {result.error:.0e}" if result.error else ""
    simulated = [name for name in names if result.kind_of(name) == "simulated"]
    legend = "; ~ marks what is simulated" if simulated else ""
    return f"{result.kind}, by {result.method}{error}{legend}"


def _shown(result: Any, name: str, text: str) -> str:
    return text if result.kind_of(name) == result.kind else f"~{text}"


def _margin(result: Any, name: str) -> str:
    return margin(interval_of(result, name))


def margin(ends: tuple[float, float] | None) -> str:
    if ends is not None and ends[0] == ends[1] == math.inf:
        return ""
    return "" if ends is None else f"± {float(f'{(ends[1] - ends[0]) / 2:.2g}'):g}"


def _tables(result: Any, found: dict[str, float]) -> list[Rows]:
    laws: Rows = [["", *COLUMNS]]
    scalars: Rows = []
    for quantity, is_law in _quantities(result):
        names = [f"{quantity}.{column}" for column in COLUMNS]
        if is_law and any(name in found for name in names):
            laws.append(
                [
                    quantity,
                    *(_shown(result, n, number(found[n])) if n in found else "-" for n in names),
                ]
            )
            margins = [_margin(result, n) if n in found else "" for n in names]
            if any(margins):
                laws.append(["", *margins])
        elif quantity in found and (
            found[quantity] or not quantity.endswith(("prob_loss", "prob_abandon"))
        ):
            scalars.append([quantity, number(found[quantity]), _margin(result, quantity)])
    used = [j for j in range(len(laws[0])) if j == 0 or any(row[j].strip("-") for row in laws[1:])]
    tables = [[[row[j] for j in used] for row in laws] if laws[1:] else [], scalars]
    return [*tables, _station_table(result, found)] if "stations" in result._figures else tables


def _station_columns(result: Any) -> Sequence[str]:
    has_held = any("held" in station._figures for station in result.stations.values())
    columns = _COLUMNS_WITH_HELD if has_held else STATION_COLUMNS
    return (*columns, "mean_tries") if result._shows_clients else columns


def _station_metrics(result: Any) -> list[str]:
    if "stations" not in result._figures:
        return []
    columns = dict.fromkeys((*STATION_COLUMNS, *_station_columns(result)))
    return [f"{place}.{column}" for place, _ in _station_rows(result) for column in columns]


def _station_rows(result: Any) -> Iterator[tuple[Place, Any]]:
    """Each station, followed by the classes that visit it."""
    for place, station in members("stations", result.stations):
        yield place, station
        if "classes" in station._figures and len(station.classes) <= _MOST_NAMED:
            yield from members("classes", station.classes, place)


def _station_table(result: Any, found: dict[str, float]) -> Rows:
    columns = list(_station_columns(result))
    if "held.mean" in columns:
        columns.insert(columns.index("held.mean"), _OWN_WORK)
    rows = [["station", *columns]]
    for place, station in _station_rows(result):
        name = str(place.key) if place.within is None else f"  {place.key}"
        row = {column: found.get(f"{place}.{column}") for column in columns}
        if _OWN_WORK in row:
            row[_OWN_WORK] = _own_work(station)
        rows.append([name, *("-" if value is None else number(value) for value in row.values())])
    return rows


def _own_work(station: Any) -> float | None:
    """The mean time of a visit's own service. Those who gave up had none, and were never held."""
    if "own_work" in station.details:
        return station.details["own_work"]  # type: ignore[no-any-return]
    if station._has_client and station.method == "replay":
        return None  # The figures do not tell how many tries were cancelled before their service.
    try:
        served = 1 - station.prob_abandon / (1 - station.prob_loss)
        after_wait = (station["response.mean"] - station["wait.mean"]) / served
        own: float = after_wait - station["held.mean"]
    except (MethodError, ZeroDivisionError):
        return None
    if not math.isfinite(own):
        return None
    return own if own > 1e-9 * after_wait else 0.0


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Align columns of text: the first to the left, the others to the right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )


def notes(texts: Iterable[str], word: str = "Note") -> str:
    from textwrap import fill

    lines = (printable(f"{word}: {text}") for text in texts)
    return "\n".join(fill(line, WIDTH, subsequent_indent="  ") for line in lines)


def notes_on_figures(result: Any, names: Iterable[str]) -> list[str]:
    """The notes that come with figures which are only computed when they are read."""
    note = result._tipping().note if "tipping_burst" in names else None
    found = [] if note is None else [note]
    if result._simulation is not None and any(_is_costly(result, name) for name in names):
        found.append(_COSTLY)
    return found


def _is_costly(result: Any, name: str) -> bool:
    """Whether a figure of a time was simulated only because its exact value takes long."""
    metric = parse_metric(name)
    return metric.figure != "mean" and result._part(metric.place)._is_costly(metric.quantity)


def _split_notes(result: Any, names: Iterable[str]) -> tuple[list[str], list[str]]:
    """The note that stands before the figures, if there is one, and those that follow them."""
    others = [note for note in result.notes if note != result._alert]
    others += notes_on_figures(result, names)
    return [] if result._alert is None else [result._alert], others


def as_text(result: Any, metrics: Iterable[str] | None = None) -> str:
    if metrics is None:
        tables = _tables(result, found := values(result))
    else:
        found = chosen(result, metrics)
        tables = [
            [[n, _shown(result, n, f"{v:.8g}"), _margin(result, n)] for n, v in found.items()]
        ]
    alerts, others = _split_notes(result, found)
    parts = [notes(alerts, "Warning"), heading(result, found), *map(aligned, tables), notes(others)]
    return "\n\n".join(filter(None, parts))


def as_html(result: Any) -> str:
    import html

    def escape(text: str) -> str:
        return html.escape(printable(text))

    def row(cells: list[str]) -> str:
        tag = "th" if cells[1] in (COLUMNS[0], STATION_COLUMNS[0]) else "td"
        rest = "".join(f'<{tag} style="text-align:right">{escape(c)}</{tag}>' for c in cells[1:])
        label = escape(cells[0])
        if label.startswith("  "):
            label = f"&emsp;{label.lstrip()}"
        return f'<tr><th style="text-align:left">{label}</th>{rest}</tr>'

    found = values(result)
    tables = "".join(
        f"<table>{''.join(map(row, rows))}</table>" for rows in _tables(result, found) if rows
    )
    alerts, others = _split_notes(result, found)
    warning = "".join(f"<p><b>Warning:</b> {escape(note)}</p>" for note in alerts)
    remarks = "".join(f"<p>{escape(note)}</p>" for note in others)
    return f"<div>{warning}<p><b>{escape(heading(result, found))}</b></p>{tables}{remarks}</div>"
