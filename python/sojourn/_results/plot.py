"""The tails of a result's times, on a log scale."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import MethodError
from .._laws.distribution import Time

RAREST = 1e-4
POINTS = 400


def plot(time_named: Callable[[str], Time], title: str, ax: Any = None) -> Any:
    curves, refusals = {}, []
    for name in ("wait", "response"):
        try:
            law = time_named(name)
            # The last point is just short of where the tail of a sample falls to zero.
            times = np.linspace(0, law.isf(RAREST) * (1 - 1e-9), POINTS)
            curves[name] = times, law.sf(times)
        except MethodError as error:
            refusals.append(error)
    if not curves:
        raise refusals[-1]
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError:
            raise MethodError(
                "plotting needs Matplotlib. Install the extra sojourn[plot] "
                "(or: pip install matplotlib)"
            ) from None
        ax = pyplot.subplots(layout="constrained")[1]
    ax.set(ylim=(RAREST, 1.2), yscale="log")
    for name, (times, shares) in curves.items():
        ax.plot(times[shares > 0], shares[shares > 0], label=name)
    ax.set(xlabel="time", ylabel="share that takes longer")
    ax.set_title(title)
    ax.set_xlim(left=0)
    ax.grid(visible=True, alpha=0.3)
    ax.legend()
    return ax
