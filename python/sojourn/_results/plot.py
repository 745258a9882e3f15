"""Charts of a result: the tails of its times, a closed network against its users, a timeline."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._errors import MethodError
from .._laws.distribution import Time
from .._laws.schedule import common_period
from .._models.model import Model
from .._text import chart_text
from .axes import checked_axes, draw_cells
from .stored import Origin

RAREST = 1e-4
_ENDS = (RAREST, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99)
"""A curve ends at the first of these tail probabilities whose quantile is finite."""
POINTS = 400
USER_COUNTS = 20
# An autoscaler is taken to have forgotten its start after this many times its slowest reaction.
_REACTIONS = 10
_CYCLES = 64
"""The chart of a cycle is the average of so many."""


def plot(result: Any, ax: Any, label: str | None) -> Any:
    """The day of a fleet that grows and shrinks; or the tails, which can be compared."""
    if _repeats_with_changing_replicas(result) and not is_for_comparison(ax, label):
        return _plot_cycle(result.model, ax)
    return _plot_tails(result, ax, label)


def is_for_comparison(ax: Any, label: str | None) -> bool:
    """Whether a result is drawn beside others."""
    return label is not None or (ax is not None and checked_axes(ax).has_data())


def _repeats_with_changing_replicas(result: Any) -> bool:
    """Whether this is the long run of a fleet whose replicas follow a cycle."""
    model = result.model
    if model is None or (result._origin and result._origin.verb == "transient"):
        return False
    return bool(model._schedules) and model._system.replicas_change


def _plot_cycle(model: Model, ax: Any) -> Any:
    """A long-run result has no figures by time of day, so a late cycle is simulated for them."""
    period = common_period(model._schedules)
    scalers = filter(None, (node.facility.autoscaler for node in model._system.stations))
    reactions = [s.every + (s.window or s.every) + s.startup + s.cooldown for s in scalers]
    earlier = max(math.ceil(_REACTIONS * max(reactions, default=0) / period), 1)
    arguments = {"model": model, "until": (earlier + 1) * period, "seed": 0}
    arguments["replications"] = _CYCLES
    title = f"simulated: cycle {earlier + 1} from an empty start"
    return Origin("transient", arguments).reopen()._plot_fleet(ax, None, earlier * period, title)


def _plot_tails(result: Any, ax: Any, label: str | None) -> Any:
    curves, refusals = {}, []
    for name in ("wait", "response"):
        try:
            law: Time = getattr(result, name)
            tail = next((q for q in _ENDS if law.isf(q) < np.inf), None)
            if tail is None:
                raise MethodError(f"nearly every {name} is infinite, so there is no tail to draw")
            # The last point is just short of where the tail of a sample falls to zero.
            times = np.linspace(0, law.isf(tail) * (1 - 1e-9), POINTS)
            curves[name] = times, law.sf(times)
        except MethodError as error:
            refusals.append(error)
    if not curves:
        raise refusals[-1]
    # Under "auto", the tails that an exact method lacks are simulated.
    kinds = {name: result.kind_of(f"{name}.p99") for name in curves}
    titles = {result.kind: f"{result.kind}, by {result.method}"}
    title = " and ".join(titles.get(kind, kind) for kind in dict.fromkeys(kinds.values()))
    ax = checked_axes(ax)
    ax.set(ylim=(RAREST, 1.2), yscale="log")
    # Each result has a colour, and each of its times a kind of line.
    earlier = len({line.get_color() for line in ax.lines})
    if label is None or not str(label):
        label = f"result {earlier + 1}" if earlier else None
    for name, (times, shares) in curves.items():
        style = {"color": f"C{earlier}", "linestyle": "--" if name == "wait" else "-"}
        text = name if label is None else f"{label}: {name}"
        if kinds[name] != result.kind or len(set(kinds.values())) > 1:
            text += f" ({kinds[name]})"
        ax.plot(
            times[shares > 0],
            shares[shares > 0],
            label=chart_text(text),
            **style,
        )
    ax.set(xlabel="time", ylabel="share that takes longer")
    ax.set_title(title if ax.get_title() in ("", title) and not earlier else "")
    ax.autoscale(axis="x")
    ax.set_xlim(left=0)
    ax.grid(visible=True, alpha=0.3)
    ax.legend()
    return ax


def plot_users(
    figures: Callable[[int], tuple[int, float, float]], users: int, ax: Any = None
) -> Any:
    """Plot throughput and mean response time, from one user to twice as many as there are.

    `figures` gives them for about so many users, after the number that it took.
    """
    ax = checked_axes(ax)
    wanted = np.unique(np.linspace(1, 2 * users, USER_COUNTS).round().astype(int)).tolist()
    counts, throughputs, responses = zip(*map(figures, wanted), strict=True)
    for axes, values, name, color in (
        (ax, throughputs, "throughput", "C0"),
        (ax.twinx(), responses, "response.mean", "C1"),
    ):
        axes.plot(counts, values, color=color)
        axes.set_ylabel(name, color=color)
        axes.set_ylim(bottom=0)
    ax.axvline(users, color="gray", linestyle=":")
    ax.set(xlabel="users", xlim=(0, counts[-1]))
    return ax


def plot_through_time(edges: Any, columns: Mapping[str, Sequence[Any]], title: str, ax: Any) -> Any:
    """Plot each column against time. A cell is None, or a figure and its interval."""
    ax = checked_axes(ax)
    for name, cells in columns.items():
        draw_cells(ax, edges, cells, chart_text(name))
    ax.set(xlabel="time", xlim=(0, edges[-1]), title=title)
    ax.set_ylim(bottom=0)
    ax.grid(visible=True, alpha=0.3)
    ax.legend()
    return ax
