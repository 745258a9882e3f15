"""What all charts share: the axes to draw on, and a curve with the band of its intervals."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any, TypeAlias

import numpy as np

from .._errors import MethodError, ModelError, shown
from .._types import Floats

Cell: TypeAlias = tuple[float, tuple[float, float] | None] | None
"""A figure with its interval, if it is simulated; None where there is no such figure."""


def draw_cells(ax: Any, edges: Floats, cells: Sequence[Cell], label: str) -> None:
    """Draws the figure of each window between the edges at its middle."""
    middles = (edges[:-1] + edges[1:]) / 2
    (line,) = ax.plot(middles, [cell[0] if cell else np.nan for cell in cells], label=label)
    lows, highs = zip(*((cell and cell[1]) or (np.nan, np.nan) for cell in cells), strict=True)
    if not np.isnan(lows).all():
        ax.fill_between(middles, lows, highs, color=line.get_color(), alpha=0.2, linewidth=0)


def checked_axes(ax: Any) -> Any:
    """The axes that the user gave, or else new ones."""
    if ax is None:
        return new_axes()
    if not hasattr(ax, "set_xlim"):
        raise ModelError(f"ax is {shown(ax)}; it must be one Matplotlib Axes, or None for new ones")
    return ax


def new_axes(on_screen: bool = True) -> Any:
    try:
        import_module("matplotlib")
    except ImportError:
        raise MethodError(
            "plotting needs Matplotlib. Install the extra sojourn[plot] "
            "(or: pip install matplotlib)"
        ) from None
    from matplotlib.figure import Figure

    if not on_screen:
        return Figure(layout="constrained").subplots()
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]
