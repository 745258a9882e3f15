"""The tables of the report on trees, as rows of text, and their legends."""

import math
from collections.abc import Mapping

from ..._text import printable
from ..decision import with_unit
from ..document import Rows
from ..windows import Window
from ..words import figure
from .analysis import FASTER, Change, TreeAnalysis
from .services import Service, Spent

MOST_SERVICES_SHOWN = 30
SERVICE_LEGEND = (
    "Visits are per request, and times are means per visit. A worker is held while it waits for "
    "its calls, and that counts in the load."
)


def change_in_words(a: TreeAnalysis, change: Change) -> str:
    service = a.services[change.service]
    if change.argument == "pace":
        return f"{change.service} {FASTER:g} times as fast"
    if change.value == math.inf:
        return f"{change.service} without a line"
    each = " in each replica" if service.replicas > 1 else ""
    return f"{change.service} from {service.servers:,.0f} to {change.value:,.0f} servers{each}"


def change_rows(a: TreeAnalysis, changes: list[Change]) -> Rows:
    def row(label: str, figures: Mapping[str, float], gain: str, is_met: bool) -> list[str]:
        cells = [printable(label), *(with_unit(name, figures[name]) for name in a.compared), gain]
        return [*cells, "met" if is_met else "missed"] if a.targets else cells

    if not changes:
        return []
    return [
        ["change", *a.compared, "gain", *(["target"] if a.targets else [])],
        row("none", a.figures, "", a.targets.met_by(a.replay)),
        *(
            row(change_in_words(a, c), c.figures, f"{c.gain:z.0%}", c.meets_targets)
            for c in changes
        ),
    ]


def change_legend(a: TreeAnalysis) -> list[str]:
    return [f"Each row is a replay with that one change. The gain is in {a.deciding[0]}."]


def shown_services(a: TreeAnalysis, most: int = MOST_SERVICES_SHOWN) -> dict[str, Service]:
    """The services in their order. Of too many, those that take the most time are shown."""

    def weight(name: str) -> float:
        service = a.services[name]
        return service.visits * (service.wait + service.own + service.held)

    kept = set(sorted(a.services, key=weight, reverse=True)[:most])
    return {name: service for name, service in a.services.items() if name in kept}


def service_rows(a: TreeAnalysis) -> Rows:
    rows = [["service", "servers", "load", "visits", "wait", "own work", "held"]]
    for name, s in shown_services(a).items():
        servers = "-" if s.load is None else f"{s.servers:,.0f}"
        if s.replicas > 1 and s.load is not None:
            servers = f"{s.replicas:,} x {servers}"
        load = f"{figure(s.busy)} busy" if s.load is None else f"{s.load:.0%}"
        times = [f"{figure(time)} s" for time in (s.wait, s.own, s.held)]
        rows.append([printable(name), servers, load, figure(s.visits), *times])
    if (more := len(a.services) - MOST_SERVICES_SHOWN) > 0:
        rows.append([f"and {more:,} more", *[""] * 6])
    return rows


def parts_of(spent: Spent, names: list[str]) -> dict[str, tuple[float, float]]:
    """The wait and the own work at these services, at the others, and between all."""
    parts = {printable(name): (spent.wait[name], spent.own[name]) for name in names}
    if others := [name for name in spent.own if name not in names and spent.own[name]]:
        waits, works = ([times[name] for name in others] for times in (spent.wait, spent.own))
        parts["other services"] = (sum(waits), sum(works))
    if spent.between:
        parts["between services"] = (0.0, spent.between)
    return parts


def costliest(a: TreeAnalysis, most: int) -> list[str]:
    """The services at which the slowest requests spend the most."""
    everybody, slow = a.spent
    names = [name for name in a.services if everybody.wait[name] + everybody.own[name]]
    return sorted(names, key=lambda name: -slow.wait[name] - slow.own[name])[:most]


def spent_rows(a: TreeAnalysis) -> Rows:
    names = costliest(a, MOST_SERVICES_SHOWN)
    everybody, slow = (parts_of(spent, names) for spent in a.spent)
    rows = [["at", "slowest: wait", "slowest: work", "all: wait", "all: work"]]
    for name in dict.fromkeys([*slow, *everybody]):
        times = (*slow.get(name, (0, 0)), *everybody.get(name, (0, 0)))
        rows.append([name, *(f"{figure(time)} s" if time else "-" for time in times)])
    return rows


def spent_legend(a: TreeAnalysis) -> list[str]:
    everybody, slow = a.spent
    who = (
        f"The slowest {slow.requests:,} requests take" if slow.requests > 1 else "The slowest takes"
    )
    return [
        f"{who} {figure(slow.response)} s on average, against {figure(everybody.response)} s for "
        "all. Of calls that go at once, only the last to reply counts."
    ]


def metric_rows(a: TreeAnalysis) -> Rows:
    return [["", a.replay.kind], *([name, with_unit(name, a.figures[name])] for name in a.metrics)]


def class_rows(a: TreeAnalysis) -> Rows:
    if not a.trace._classes:
        return []
    names = ("throughput", "response.mean", "response.p99")
    classes = sorted(a.replay.classes.items(), key=lambda pair: -pair[1].throughput)
    rows = [
        [printable(label), *(with_unit(name, part[name]) for name in names)]
        for label, part in classes[:MOST_SERVICES_SHOWN]
    ]
    return [["class", *names], *rows]


def window_rows(windows: list[Window]) -> Rows:
    rows = [["from", "requests", "mean wait", "p99 of waits"]]
    for window in windows:
        waits = (window.wait_mean, window.wait_p99)
        cells = ["-" if wait is None else f"{figure(wait)} s" for wait in waits]
        rows.append([window.label, f"{window.arrivals:,}", *cells])
    return rows
