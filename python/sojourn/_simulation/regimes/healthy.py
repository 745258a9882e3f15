"""The healthy figures of a system that may collapse by itself.

One long run would sooner or later collapse. So the figures come from short replications, and only
from those that are still healthy after their window. A *scout* finds out whether a replication is:
it is a cheap run with the same random numbers, which keeps only the counts.
"""

from typing import Any

from ..._errors import UnstableError
from ..._models.model import Model
from ..._results.result import Result
from ..timeline.cycle import long_run_window
from ..timeline.replications import Selection
from . import words
from .runs import Run, Runs
from .search import Collapse, mean_lifetime

_WATCHED = 4
"""The length of the window in warm-ups, unless that would leave few replications healthy."""
_MOST_SCOUTS = 30
"""The most scouts for each replication that is wanted."""


class _Scouts:
    """Finds the replications that collapse before the time `until`."""

    def __init__(self, runs: Runs, collapse: Collapse, until: float, options: Any) -> None:
        self._runs, self._collapse, self._until, self._options = runs, collapse, until, options
        self._found: list[Run] = []

    @property
    def lifetime(self) -> float:
        return mean_lifetime(self._found, self._until)

    def select(self, count: int) -> Selection:
        """The replications to skip so that `count` healthy ones remain."""
        scales, found, healthy = self._runs.scales, self._found, self._collapse.healthy
        assert healthy is not None
        while (lacking := count - sum(run.has_recovered for run in found)) > 0:
            if len(found) > _MOST_SCOUTS * count:
                suspect = self._collapse.suspect
                raise UnstableError(words.runaway_note(scales.system, suspect, self.lifetime))
            found += self._runs.run(
                range(len(found), len(found) + lacking),
                end=self._until + scales.least_collapse_time,
                limits=healthy.limits,
                settle=self._until,
                seed=self._options["seed"],
                threads=self._options["threads"],
            )
        last = [number for number, run in enumerate(found) if run.has_recovered][count - 1]
        collapsed = [number for number in range(last) if not found[number].has_recovered]
        return Selection(collapsed, sum(run.events for run in found[: last + 1]))


def simulate_healthy(
    model: Model, customers: int | None, collapse: Collapse, **options: Any
) -> Result:
    runs = Runs(model)
    warm_up, period = runs.scales.warm_up, runs.scales.period
    end = warm_up * (1 + _WATCHED)
    if collapse.lifetime < 3 * end:
        end = 2 * warm_up
    # The scouts look a little further, until the customers of the window have left.
    scouts = _Scouts(runs, collapse, end + warm_up / 4, options)
    result = long_run_window(model, (warm_up, end), customers, options, scouts.select)
    over = f"over a cycle of {period:g}, " if period else ""
    result.notes += (
        f"These are averages {over}in replications that stayed healthy, each after a warm-up of "
        f"{warm_up:.3g}.",
        *model._system.notes,
    )
    result._put_first(words.healthy_note(model._system, collapse, scouts.lifetime))
    return result
