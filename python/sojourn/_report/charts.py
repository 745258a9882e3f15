"""Line charts as inline SVG that fits any width.

Positions are percentages and only the lines are stretched, so text keeps its size on a phone. A
chart from a plotting library would shrink as a whole, and would make the report need that library.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats
from .words import figure


@dataclass(frozen=True)
class Line:
    label: str
    style: str
    """A class of the page's style sheet."""
    x: ArrayLike
    y: ArrayLike
    dots: bool = False


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    log: bool = False
    whole: bool = False
    is_clock: bool = False
    """Whether it counts hours since a midnight."""

    def share(self, values: ArrayLike) -> Floats:
        """How far along the axis each value lies. Zero on a log axis lies far outside."""
        points = np.append(np.asarray(values, float), [self.low, self.high])
        if self.log:
            points = np.log(np.maximum(points, 1e-300))
        return np.asarray(np.clip((points[:-2] - points[-2]) / (points[-1] - points[-2]), -9, 9))

    def ticks(self) -> list[float]:
        if self.log:
            first, last = (
                math.ceil(math.log10(self.low) - 1e-9),
                math.floor(math.log10(self.high) + 1e-9),
            )
            return [10.0**power for power in range(first, last + 1, (last - first) // 6 + 1)]
        step = self._step()
        first, last = math.ceil(self.low / step), math.floor(self.high / step)
        return [step * n for n in range(first, last + 1)]

    def _step(self) -> float:
        """The round distance between the ticks of a linear axis."""
        span = self.high - self.low
        if self.is_clock:
            whole_days = 24 * math.ceil(span / 24 / 7)
            return next((n for n in (0.25, 0.5, 1, 2, 3, 6, 12) if 5 * n >= span), whole_days)
        least = max(span / 6, 1 if self.whole else 0)
        power = 10.0 ** math.floor(math.log10(least))
        return next(step * power for step in (1, 2, 5, 10, 20) if step * power >= least)

    def label(self, value: float) -> str:
        if not self.is_clock:
            return _tick(value)
        if self.high - self.low > 60:
            return f"day {value // 24 + 1:.0f}"
        return f"{value % 24 // 1:02.0f}:{value % 1 * 60:02.0f}"


def decades(title: str, values: ArrayLike, most: int) -> Axis:
    """A log axis of at most `most` whole decades. It covers the largest values."""
    positive = [value for value in np.ravel(values) if 0 < value < math.inf] or [1.0]
    high = math.floor(math.log10(max(positive))) + 1
    low = max(math.floor(math.log10(min(positive))), high - most)
    return Axis(title, 10.0**low, 10.0**high, log=True)


def chart(x: Axis, y: Axis, lines: Sequence[Line]) -> str:
    marks = []
    for label, at in zip(map(x.label, x.ticks()), 100 * x.share(x.ticks()), strict=True):
        marks.append(f'<line x1="{at:.2f}%" x2="{at:.2f}%" y2="100%"/>')
        marks.append(f'<text x="{at:.2f}%" y="100%" dy="16" class="x">{label}</text>')
    for label, at in zip(map(_tick, y.ticks()), 100 - 100 * y.share(y.ticks()), strict=True):
        marks.append(f'<line y1="{at:.2f}%" y2="{at:.2f}%" x2="100%"/>')
        marks.append(f'<text x="-6" y="{at:.2f}%" dy="4" class="y">{label}</text>')
    paths, dots = [], []
    for line in lines:
        points = list(zip(100 * x.share(line.x), 100 - 100 * y.share(line.y), strict=True))
        for is_gap, piece in groupby(points, lambda point: math.isnan(point[1])):
            joined = " ".join(f"{across:.2f},{down:.2f}" for across, down in piece)
            if not is_gap:
                paths.append(f'<polyline class="{line.style}" points="{joined}"/>')
        dots += [
            f'<circle class="{line.style}" cx="{across:.2f}%" cy="{down:.2f}%" r="3"/>'
            for across, down in points
            if line.dots and 0 <= down <= 100
        ]
    legend = "".join(
        f'<li><svg width="26" height="8"><polyline class="{line.style}" points="0,4 26,4"/></svg>'
        f"{escape(line.label)}</li>"
        for line in lines
    )
    return (
        f'<figure><figcaption>{escape(y.title)}</figcaption><div class="plot">'
        f'<svg role="img" aria-label="{escape(y.title)}, against {escape(x.title)}">'
        f"{''.join(marks)}"
        f'<svg viewBox="0 0 100 100" preserveAspectRatio="none">{"".join(paths)}</svg>'
        f'{"".join(dots)}</svg></div><p class="axis">{escape(x.title)}</p>'
        f'<ul class="legend">{legend}</ul></figure>'
    )


def stacked_bars(
    title: str, rows: Mapping[str, Sequence[float]], styles: Mapping[str, str], longest: float
) -> str:
    """A bar for each row of seconds. `styles` has the label and the class of each of its parts."""
    bars = []
    for name, times in rows.items():
        parts = "".join(
            f'<i class="{style}" style="width:{75 * time / (longest or 1):.2f}%"></i>'
            for style, time in zip(styles.values(), times, strict=True)
        )
        bars.append(f"<dt>{escape(name)}</dt><dd>{parts}<span>{figure(sum(times))} s</span></dd>")
    legend = "".join(f'<li><i class="{c}"></i>{escape(label)}</li>' for label, c in styles.items())
    return (
        f'<figure><figcaption>{escape(title)}</figcaption><dl class="bars">{"".join(bars)}</dl>'
        f'<ul class="legend">{legend}</ul></figure>'
    )


def _tick(value: float) -> str:
    if value == 0 or 1e-4 <= abs(value) < 1e5:
        return f"{value:g}"
    mantissa, exponent = f"{value:.3e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"
