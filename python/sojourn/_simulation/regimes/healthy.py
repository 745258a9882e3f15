"""The healthy figures of a system that may collapse by itself.

One long run would sooner or later collapse. So the figures come from short replications, and only
from those that are still healthy after their window. A scout with the same random numbers tells
which those are.
"""

from typing import Any

from ..._errors import UnstableError
from ..._models.model import Model
from ..._results.result import Result
from ..._results.stored import Origin
from ..timeline.replications import Replications
from . import words
from .runs import Run, Runs
from .search import Collapse, mean_lifetime

_WATCHED = 4
"""The length of the window in warm-ups, unless that would leave few replications healthy."""
_FEWEST_REPLICATIONS = 8
_MOST_SCOUTS = 30
"""The most scouts for each replication that is wanted."""


class _Scouts:
    """Finds the replications that collapse before a time."""

    def __init__(self, runs: Runs, collapse: Collapse, until: float, options: Any) -> None:
        self._runs, self._collapse, self._until, self._options = runs, collapse, until, options
        self._found: list[Run] = []

    @property
    def lifetime(self) -> float:
        return mean_lifetime(self._found, self._until)

    def leave_out(self, count: int) -> tuple[list[int], int]:
        """The numbers of those that collapse before so many have not, and the events of all."""
        scales, found = self._runs.scales, self._found
        while (lacking := count - sum(run.fate == "recovered" for run in found)) > 0:
            if len(found) > _MOST_SCOUTS * count:
                fleeting = self._collapse._replace(lifetime=self.lifetime, is_endless=True)
                raise UnstableError(words.collapsed_note(scales.system, fleeting))
            found += self._runs.run(
                range(len(found), len(found) + lacking),
                end=self._until + max(2 * scales.warm_up, scales.lasting / 10),
                limits=self._collapse.limits,
                settle=self._until,
                seed=self._options["seed"],
                threads=self._options["threads"],
            )
        last = [number for number, run in enumerate(found) if run.fate == "recovered"][count - 1]
        collapsed = [number for number in range(last) if found[number].fate != "recovered"]
        return collapsed, sum(run.events for run in found[: last + 1])


def simulate_healthy(
    model: Model, customers: int | None, collapse: Collapse, **options: Any
) -> Result:
    runs = Runs(model)
    scales = runs.scales
    warm_up = scales.warm_up
    watched = warm_up * (_WATCHED if collapse.lifetime > 4 * _WATCHED * warm_up else 1)
    scouts = _Scouts(runs, collapse, 1.25 * warm_up + watched, options)
    count = customers and max(round(customers / (scales.rate * watched)), _FEWEST_REPLICATIONS)
    course = Replications(
        model, 0, replications=count, is_cycle=True, leave_out=scouts.leave_out, **options
    )
    result = course.window((warm_up, warm_up + watched))
    over = f"over a cycle of {scales.period:g}, " if scales.period else ""
    result.notes += (
        f"These are averages {over}in replications that stayed healthy, each after a warm-up of "
        f"{warm_up:.3g}.",
        *model._system.notes,
    )
    result._put_first(words.healthy_note(model._system, collapse, scouts.lifetime))
    arguments = {"model": model, "method": "simulation", "customers": customers}
    result._origin = Origin("solve", arguments | options)
    return result
