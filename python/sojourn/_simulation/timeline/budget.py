"""How many replications fit in a run whose length nobody chose, and which runs are refused."""

from ..._errors import MethodError
from ..settings import USUAL_BUDGET

FEWEST = 64
"""The fewest replications, unless they are long."""
FEWEST_LONG = 4
"""The fewest long replications. With fewer, a mean has no interval."""
_BUDGETS_FOR_FEWEST = 3
"""The usual budgets that may be spent on getting near `FEWEST`."""
_MOST_BUDGETS = 400
"""The usual budgets past which a run needs `replications=`."""
_MOST_BUDGETS_OF_ONE = 10_000
"""The usual budgets past which even one replication is refused. They take about two hours."""
_SECONDS_PER_BUDGET = 0.7


def fewest_replications(effort: float) -> int:
    """The replications to begin with, if each has this effort, in customers of M/M/1."""
    return min(max(int(_BUDGETS_FOR_FEWEST * USUAL_BUDGET / effort), FEWEST_LONG), FEWEST)


def usual_replications(effort: float) -> int:
    return max(int(USUAL_BUDGET / effort), fewest_replications(effort))


def usual_seconds(effort: float) -> float:
    """About how long the usual replications take."""
    return _SECONDS_PER_BUDGET * usual_replications(effort) * effort / USUAL_BUDGET


def require_in_reach(effort: float, customers: float, until: float, is_chosen: bool) -> None:
    """Raises if a run is too long. `is_chosen` says that the user gave its length."""
    budgets = effort / USUAL_BUDGET
    size = f"one replication until {until:g} has about {customers:.2g} customers"
    way_out = "Ask about an earlier time, or use solve for a steady state"
    if budgets > _MOST_BUDGETS_OF_ONE:
        raise MethodError(f"{size}, far too many to simulate. {way_out}")
    if FEWEST_LONG * budgets > _MOST_BUDGETS and not is_chosen:
        raise MethodError(
            f"{size}, and takes about {_SECONDS_PER_BUDGET * budgets:,.0f} s. {way_out}. To wait "
            "for it, give replications=8 (--replications 8), or to solve, customers="
        )
