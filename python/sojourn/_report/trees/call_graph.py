"""The call graph as inline SVG, with callers above the services that they call.

Each service lies one layer below its lowest caller. A call that spans several layers takes a narrow
place in each one between, so that it crosses no box. Each layer is sorted by where its callers are.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean

from ..html import text
from ..words import figure
from .services import Service

_BOX_WIDTH, _BOX_HEIGHT = 192, 72
_GAP, _LAYER_GAP = 16, 56
_PADDING = 10
_LONGEST_NAME = 20


@dataclass(eq=False)
class _Place:
    """A service's box, or the point at which a call passes a layer."""

    layer: int
    name: str | None = None
    above: list["_Place"] = field(default_factory=list)
    x: float = 0.0
    """The middle of the place, from the middle of the graph."""

    @property
    def width(self) -> int:
        return _BOX_WIDTH if self.name else _GAP

    @property
    def top(self) -> int:
        return self.layer * (_BOX_HEIGHT + _LAYER_GAP)


def call_graph(services: Mapping[str, Service], bottleneck: str | None) -> str:
    """`services` has callers first. A call back to an earlier one is noted in its caller's box."""
    boxes: dict[str, _Place] = {}
    routes: list[tuple[list[_Place], float]] = []
    for name in services:
        callers = [caller for caller in boxes if name in services[caller].calls]
        box = _Place(max((boxes[caller].layer + 1 for caller in callers), default=0), name)
        for caller in callers:
            route = [boxes[caller], *map(_Place, range(boxes[caller].layer + 1, box.layer)), box]
            for upper, lower in pairwise(route):
                lower.above.append(upper)
            routes.append((route, services[caller].calls[name]))
        boxes[name] = box
    passing = [place for route, _ in routes for place in route[1:-1]]
    width = _arrange([*boxes.values(), *passing]) + 2 * _GAP
    height = max(box.top for box in boxes.values()) + _BOX_HEIGHT + 4

    marks = [_arrow(route, count) for route, count in routes]
    for name, box in boxes.items():
        called_back = [
            n for n in services[name].calls if n in boxes and boxes[n].layer <= box.layer
        ]
        marks.append(_box(box, name, services[name], called_back, name == bottleneck))
    repeats = "<li>× calls per visit</li>" if any(count != 1 for _, count in routes) else ""
    return (
        f'<figure class="graph scroll"><svg role="img" aria-label="The call graph" width="{width}" '
        f'height="{height}" viewBox="{-width / 2:g} -2 {width} {height}">{"".join(marks)}</svg>'
        '<ul class="legend"><li><i class="own"></i>own work</li><li><i class="held"></i>held by '
        f"calls</li>{repeats}</ul></figure>"
    )


def _arrange(places: list[_Place]) -> int:
    """Gives each place its x, and returns the width of the widest layer."""
    widest = 0
    for layer in range(max(place.layer for place in places) + 1):
        row = [place for place in places if place.layer == layer]
        row.sort(key=lambda place: fmean(upper.x for upper in place.above) if place.above else 0)
        width = sum(place.width + _GAP for place in row) - _GAP
        left = -width / 2
        for place in row:
            place.x = left + place.width / 2
            left += place.width + _GAP
        widest = max(widest, width)
    return widest


def _arrow(route: list[_Place], count: float) -> str:
    """A call leaves and enters each box on the side that faces the other end."""

    def towards(place: _Place, other: _Place) -> float:
        reach = 0.4 * place.width if place.name else 0
        return place.x + max(-reach, min(reach, 0.3 * (other.x - place.x)))

    path: list[str] = []
    for upper, lower in pairwise(route):
        x0, x1 = towards(upper, lower), towards(lower, upper)
        y0, y1 = upper.top + _BOX_HEIGHT, lower.top - 8
        middle = (y0 + y1) / 2
        path.append(f"{'L' if path else 'M'}{x0:.0f},{y0} C{x0:.0f},{middle} {x1:.0f},{middle}")
        path.append(f"{x1:.0f},{y1}")
    label = f'<text x="{x1 + 7:.0f}" y="{y1 + 3}">×{figure(count)}</text>' if count != 1 else ""
    tip = f'<path class="tip" d="M{x1 - 4:.0f},{y1} h8 l-4,8 z"/>'
    return f'<path class="call" d="{" ".join(path)}"/>{tip}{label}'


def _box(
    place: _Place, name: str, service: Service, called_back: list[str], is_bottleneck: bool
) -> str:
    inner = _BOX_WIDTH - 2 * _PADDING
    title = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
    tooltip = f"{name}, which also calls {', '.join(called_back)}" if called_back else name
    bar = ""
    if service.load is None:
        load, wait = f"{figure(service.busy)} workers busy", "no line"
    else:
        load = f"{service.load:.0%} of {service.servers * service.replicas:,.0f} busy"
        wait = f"wait {figure(service.wait)} s"
        own = service.load * service.own / (service.own + service.held or 1)
        bar = "".join(
            f'<rect class="{style}" x="{_PADDING}" y="58" width="{inner * share:.1f}" height="6"/>'
            for style, share in (("track", 1), ("held", min(service.load, 1)), ("own", own))
        )
    if is_bottleneck or called_back:
        wait += ", bottleneck" if is_bottleneck else ", calls back"
    return (
        f'<g transform="translate({place.x - _BOX_WIDTH / 2:g},{place.top})">'
        f"<title>{text(tooltip)}</title>"
        f'<rect class="box{" bottleneck" if is_bottleneck else ""}" width="{_BOX_WIDTH}" '
        f'height="{_BOX_HEIGHT}" rx="6"/>'
        f'<text class="name" x="{_PADDING}" y="19">{text(title)}</text>'
        f'<text x="{_PADDING}" y="35">{load}</text>'
        f'<text x="{_PADDING}" y="50">{wait}</text>{bar}</g>'
    )
