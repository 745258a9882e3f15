"""Short runs from an empty start, with a surge of extra requests or without.

They keep *counts*: one of the visits at each station, and a last one of the requests in the whole
system. A run has recovered when an ordinary arrival finds all counts within their healthy limits.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ... import _core
from ..._models.model import Model
from ..._types import Floats
from ..plan import plan_of
from ..samplers import Fields, Unit
from ..settings import MOST_IN_LINE, key_of, thread_count
from .scales import Scales, Surge

_NO_LIMIT = 2**62
_TO_DRAIN = 50
"""A burst gets time to drain: so many ordinary arrivals for each of its requests."""
_SPARE_EVENTS = 10_000_000
_EVENTS_PER_VISIT = 20
"""A run is stopped after so many events for each expected visit, plus the spare events."""


class Run(NamedTuple):
    """One run. Its arrays have a row for each quarter that it completed, and a column by count."""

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
    def has_recovered(self) -> bool:
        return self.fate == "recovered"

    @property
    def is_complete(self) -> bool:
        return len(self.means) == 4

    @property
    def is_rising(self) -> bool:
        """Whether some count ran away, or was still rising in the second half."""
        return not self.is_complete or bool((self._change > 1).any())

    @property
    def is_falling(self) -> bool:
        return not self.is_rising and bool((self._change < -1).any())

    @property
    def _change(self) -> Floats:
        """The change from the second quarter to the last, in units of what chance explains."""
        noise = 3 * deviations(self.means[-1], self.squares[-1]) + 1
        return np.asarray((self.means[-1] - self.means[1]) / noise)


def deviations(means: Floats, squares: Floats) -> Floats:
    return np.sqrt(np.maximum(squares - means**2, 0))


class Runs:
    """The runs of one model. Runs with the same number and seed have the same random numbers."""

    def __init__(self, model: Model, shrink: float = 1.0) -> None:
        self.scales = Scales(model, shrink)
        self._plan = plan_of(self.scales.adapter)
        fields, stations = self._plan.system, len(model._system.stations)
        if shrink != 1:
            longer = Unit(self._plan.unit * shrink)
            in_longer = self.scales.adapter.fields(longer, has_atoms=False, has_tiny_stays=False)
            fields["clients"] = in_longer["clients"]
        # Each count gets a new place, after the model's own. Visits and requests go only to those.
        places, system = fields["places"], model._system
        # A surge enters at the place of a class at a station. A lone class has the station's count.
        self._first_entry, classes = len(places), len(system.classes)
        has_entries = system.is_network and classes > 1
        if has_entries:
            places += [places[0] | {"station": n} for n in range(stations) for _ in range(classes)]
        self._first_count = len(places)
        places += [places[0] | {"station": n} for n in (*range(stations), None)]
        owners = (number for number, each in enumerate(system.classes) for _ in each.demands)
        for number, demand in zip(owners, fields["demands"], strict=True):
            demand["places"] = [self._first_count + demand["station"]]
            if has_entries:
                demand["places"].append(self._entry_at(demand["station"]) + number)
        for each in fields["classes"]:
            each["places"] = [self._first_count + stations]

    @classmethod
    def at_small_scale(cls, model: Model) -> "Runs":
        """The runs for floods and bursts, in which very long timeouts are shortened."""
        return cls(model, Scales(model).harmless_shrink)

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
        surge = surge or Surge()
        runs = _core.run_surges(
            self._plan.fields(),
            self._criteria(limits, settle, end, surge, seed),
            self._surge_fields(surge),
            (numbers.start, numbers.stop),
            thread_count(threads),
        )
        return [self._read(run) for run in runs]

    def tipping_points(
        self, numbers: range, limits: Sequence[int], shape: Surge, guess: int, most: int
    ) -> list[tuple[int | None, int]]:
        """For each run, the least surge of this shape that tips it, and the events that it took."""
        scales = self.scales
        settle = shape.duration + 2 * scales.memory
        end = settle + scales.least_collapse_time
        if not all(node.facility.capacity for node in scales.system.stations):
            end += _TO_DRAIN * guess / scales.rate
        criteria = self._criteria(limits, settle, end, Surge(shape.station, most), seed=0)
        if scales.point_of_no_return is not None:
            criteria |= {"ceiling": scales.point_of_no_return, "ceiling_per_request": 0.0}
        return _core.tipping_points(
            self._plan.fields(),
            criteria,
            self._surge_fields(shape),
            guess,
            most,
            (numbers.start, numbers.stop),
            thread_count(None),
        )

    def _entry_at(self, station: int) -> int:
        """The place at which a surge of the first class enters a station."""
        return self._first_entry + station * len(self.scales.system.classes)

    def _class_weights(self, surge: Surge) -> list[float]:
        """The classes of a surge come in the proportions of the visits to its station."""
        system = self.scales.system
        if surge.station is None or len(system.classes) == 1:
            return list(system.rates)
        pairs = zip(system.rates, system.visits, strict=True)
        return [rate * visits[surge.station] for rate, visits in pairs]

    def _surge_fields(self, surge: Surge) -> Fields:
        place = None
        if surge.station is not None and not self.scales.system.is_one_queue:
            place = self._entry_at(surge.station)
        counts = {"at_once": surge.at_once, "later": surge.later}
        return counts | {"place": place, "duration": surge.duration / self._plan.unit}

    def _criteria(
        self, limits: Sequence[int], settle: float, end: float, surge: Surge, seed: int
    ) -> Fields:
        scales, unit, extra = self.scales, self._plan.unit, surge.size
        visits = (scales.rate * end + extra) * scales.amplification * len(scales.system.stations)
        if limits and scales.late_pauses:
            limits = [*limits[:-1], _NO_LIMIT]
        return {
            "classes": self._class_weights(surge),
            "healthy": [*[_NO_LIMIT] * self._first_count, *limits] if limits else [],
            "settle": settle / unit,
            "end": end / unit,
            "ceiling": scales.runaway_count,
            "ceiling_per_request": min(2 * scales.amplification, MOST_IN_LINE / max(extra, 1)),
            "most_events": int(min(_SPARE_EVENTS + _EVENTS_PER_VISIT * visits, 1e15)),
            "seed": key_of(seed),
        }

    def _read(self, run: Fields) -> Run:
        places = len(self._plan.system["places"])
        means, squares, arrived, served = (
            run[name].reshape(-1, places)[:, self._first_count :]
            for name in ("mean", "mean_square", "arrived", "served")
        )
        if self.scales.late_pauses:
            means[:, -1] = squares[:, -1] = 0
        success = min(served[2:, -1].sum() / max(arrived[2:, -1].sum(), 1), 1.0)
        last_healthy = run["last_healthy"] * self._plan.unit
        return Run(run["fate"], last_healthy, means, squares, float(success), run["events"])
