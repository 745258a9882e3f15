"""Numbers and lists as they stand in a sentence."""

import math
from collections.abc import Sequence


def figure(value: float) -> str:
    """Three significant digits, and every digit of a whole part below a billion."""
    if math.isfinite(value) and 999.5 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:.3g}"


def length_of_time(seconds: float) -> str:
    for size, unit in ((86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{figure(seconds / size)} {unit}"
    return f"{figure(seconds)} s"


def series(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
