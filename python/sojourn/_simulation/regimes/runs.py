"""Short runs from an empty start, with a surge of extra requests or without.

They count who is present at each station, and the requests in the whole system. A run has recovered
when an ordinary arrival finds all those counts within their healthy limits.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ... import _core
from ..._models.model import Model
from ..._types import Floats
from ..plan import plan_of
from ..samplers import Fields
from ..settings import MOST_IN_LINE, key_of, thread_count
from .scales import Scales, Surge

_STRETCHES = 4
_SPARE_EVENTS = 10_000_000
_EVENTS_PER_VISIT = 20
"""A run that takes more than so many events for each visit that was expected is given up."""


class Run(NamedTuple):
    """One run. Its arrays have a row for each quarter that it completed.

    They have a column for each station, and a last one for the requests.
    """

    fate: Literal["recovered", "ran away", "lasted"]
    last_healthy: float
    """The last time at which it was within the healthy limits."""
    means: Floats
    squares: Floats
    """The means of the squares of the counts."""
    success: float
    """The share of the requests of its second half that succeeded."""
    events: int

    @property
    def is_complete(self) -> bool:
        return len(self.means) == _STRETCHES

    @property
    def swings(self) -> Floats:
        """The standard deviations of the counts."""
        return np.sqrt(np.maximum(self.squares - self.means**2, 0))

    @property
    def trend(self) -> int:
        """1 if some count was still rising in its second half, -1 if one was falling, or else 0."""
        if not self.is_complete:
            return 1
        change, noise = self.means[-1] - self.means[1], 3 * self.swings[-1] + 1
        return 1 if (change > noise).any() else -1 if (change < -noise).any() else 0


class Runs:
    """The runs of one model. Those with one number and seed have the same random numbers."""

    def __init__(self, model: Model) -> None:
        self.scales = Scales(model)
        self._plan = plan_of(self.scales.adapter)
        fields, stations = self._plan.system, len(model._system.stations)
        places = fields["places"]
        self._first = len(places)
        places += [places[0] | {"station": n} for n in (*range(stations), None)]
        for demand in fields["demands"]:
            demand["places"] = [self._first + demand["station"]]
        for each in fields["classes"]:
            each["places"] = [self._first + stations]
        self._places = len(places)

    def run(
        self,
        numbers: range,
        *,
        end: float,
        surge: Surge | None = None,
        limits: Sequence[int] = (),
        settle: float = 0.0,
        seed: int = 0,
        threads: int | None = None,
    ) -> list[Run]:
        """Runs until the `end`, or until they are within their `limits` after the time `settle`."""
        surge, unit = surge or Surge(), self._plan.unit
        is_at_entrance = surge.station is None or self.scales.system.is_one_queue
        fields = {
            "place": None if is_at_entrance else self._first + (surge.station or 0),
            "at_once": surge.at_once,
            "later": surge.later,
            "duration": surge.duration / unit,
        }
        trial = self._trial(limits, settle, end, surge.at_once + surge.later, seed)
        ends = numbers.start, numbers.stop
        runs = _core.run_surges(self._plan.fields(), trial, fields, ends, thread_count(threads))
        return [self._read(run, end) for run in runs]

    def tipping_points(
        self, numbers: range, limits: Sequence[int], guess: int, most: int
    ) -> list[tuple[int | None, int]]:
        """For each run, the least burst up to `most` that tips it, and the events that it took."""
        scales = self.scales
        end = scales.lasting + 20 * guess / scales.rate
        trial = self._trial(limits, 2 * scales.memory, end, most, seed=0)
        ends = numbers.start, numbers.stop
        return _core.tipping_points(
            self._plan.fields(), trial, guess, most, ends, thread_count(None)
        )

    def _trial(
        self, limits: Sequence[int], settle: float, end: float, extra: int, seed: int
    ) -> Fields:
        scales, unit = self.scales, self._plan.unit
        visits = (scales.rate * end + extra) * scales.amplification * len(scales.system.stations)
        unwatched = [2**62] * self._first
        return {
            "classes": list(scales.system.rates),
            "healthy": [*unwatched, *limits] if limits else [],
            "settle": settle / unit,
            "end": end / unit,
            "ceiling": scales.ceiling,
            "ceiling_per_request": min(2 * scales.amplification, MOST_IN_LINE / max(extra, 1)),
            "most_events": int(min(_SPARE_EVENTS + _EVENTS_PER_VISIT * visits, 1e15)),
            "seed": key_of(seed),
        }

    def _read(self, run: Fields, end: float) -> Run:
        unit = self._plan.unit
        seen = run["seen"].reshape(-1, self._places, 4)[:, self._first :]
        areas, squares, arrived, served = np.moveaxis(seen, -1, 0)
        length = end / unit / _STRETCHES
        success = min(served[2:, -1].sum() / max(arrived[2:, -1].sum(), 1), 1.0)
        times = run["last_healthy"] * unit
        return Run(run["fate"], times, areas / length, squares / length, success, run["events"])
