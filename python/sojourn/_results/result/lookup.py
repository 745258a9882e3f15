"""How a result finds a figure: from its method, from the model itself, or by a simulation."""

import math
from typing import Any, Literal, TypeAlias

from ..._errors import ConvergenceError, MethodError, ModelError, unknown
from ..._laws.atoms import Deterministic
from ..._laws.distribution import Distribution
from ..._models.model import Model
from ..._models.places import GROUPS, Place, members
from ..._models.quantities import OF_A_STATION, OF_TOKENS
from ..._models.system import System
from ..._progress import Task
from .. import stored
from ..counts import Tabulated
from ..deferred import CostlyTime, DeferredCount, DeferredTime, MeanOnly
from ..metrics import SHARES, TIMES

Kind: TypeAlias = Literal["exact", "simulated", "approximate"]

_WITHOUT_CLIENT = {"prob_fail": ("prob_loss", "prob_abandon"), "goodput": ("throughput",)}
"""The figures that add up to those of requests, where each request is one try."""


class Figures:
    """The base of `Result`, which finds, completes and keeps its figures."""

    model: Model | None
    method: str
    kind: Kind
    _figures: dict[str, Any]
    _read: dict[str, Any]
    """The figures that have been read, and need no further work."""
    _missing: dict[str, str]

    _place: Place | None = None
    """Where a part of another result stands."""
    _whole: System | None = None
    """The system that such a part belongs to. A replay has none."""
    _origin: stored.Origin | None = None
    """How to compute this result again. The verb that returns it sets this, and pickles rely on it.
    """
    _simulation: stored.Origin | None = None
    """Under "auto", how to simulate what an exact method cannot give."""
    _replicas: int | None = None
    """The fixed number of replicas of a result that has no model, such as a part of another."""
    _is_never_held = False
    """Whether a result that has no model is known to be of a station where nobody is held."""
    _has_client = False
    """Whether a result that has no model is of requests that a client sent."""

    def _get(self, quantity: str) -> Any:
        if quantity in self._read:
            return self._read[quantity]
        if self._simulation is None:
            return self._own(quantity)
        if quantity not in self._figures and self._can_simulate(quantity):
            return self._simulation.reopen()._get(quantity)
        value = self._read[quantity] = self._completed(
            quantity, self._own(quantity), self._simulation
        )
        return value

    def _can_simulate(self, quantity: str) -> bool:
        if self._simulation is None or quantity in ("details", "tipping_burst"):
            return False
        if self._settled(quantity) or (self._is_pool and quantity != "utilization"):
            return False
        if quantity in _WITHOUT_CLIENT and quantity not in self._missing:
            return not all(name in self._figures for name in _WITHOUT_CLIENT[quantity])
        if self.model is None:
            if quantity in GROUPS:
                return self._has_group(quantity)
            if self._is_of_trips and quantity in OF_A_STATION:
                return False
            return quantity not in ("join_wait", "mean_tries", *OF_TOKENS)
        return self.model._why_no(quantity) is None

    def _completed(self, quantity: str, value: Any, simulation: stored.Origin) -> Any:
        if quantity in GROUPS:
            for place, part in members(quantity, value):
                below = simulation.below(quantity)
                part._simulation = below if place.key is None else below.below(place.key)
                part._read = {}
        elif quantity == "service_level" and self._is_left_to_simulation(quantity):
            return lambda time: simulation.reopen().service_level(time)
        elif self._is_left_to_simulation(quantity):
            kind = DeferredTime if quantity in TIMES else DeferredCount
            return kind(value.mean(), lambda: simulation.reopen()._get(quantity))
        return value

    def _is_left_to_simulation(self, quantity: str) -> bool:
        """Whether "auto" takes no more than a mean from what the method gave for a quantity."""
        value = self._own(quantity)
        return isinstance(getattr(value, "wait", value), MeanOnly) or self._is_costly(quantity)

    def _is_costly(self, quantity: str) -> bool:
        """Whether the method could give this quantity in full, but would take long."""
        time = "wait" if quantity == "service_level" else quantity
        return time in TIMES and time in self._figures and isinstance(self._own(time), CostlyTime)

    def _own(self, quantity: str) -> Any:
        """The quantity as the method itself gave it, without completing it by simulation."""
        if quantity not in self._figures:
            if settled := self._settled(quantity):
                return settled
            if quantity == "tipping_burst":
                return self._tipping().burst
            if quantity in _WITHOUT_CLIENT and quantity not in self._missing:
                return sum(map(self._number, _WITHOUT_CLIENT[quantity]))
            if quantity == "mean_tries" and self.model is not None and self._shows_clients:
                return 1.0  # The client does nothing.
            raise MethodError(self._why_missing(quantity))
        value = self._figures[quantity]
        if callable(value) and quantity != "service_level":
            with Task(quantity):
                value = self._figures[quantity] = value()
        if quantity in GROUPS:
            for place, part in members(quantity, value, self._place):
                self._introduce(part, place)
        if self._origin is not None and quantity != "details":
            if quantity != "service_level" and not isinstance(value, float):
                self._origin.below(quantity).mark(value)
            if self._simulation is None:
                self._read[quantity] = value
        return value

    def _introduce(self, part: "Figures", place: Place) -> None:
        """Tells a part where it stands, and what the model settles about it."""
        part._place = place
        if (system := self._whole if self.model is None else self.model._system) is not None:
            part._whole, part._has_client = system, self._shows_clients
            part._replicas = system.fixed_replicas.get(place)
            part._is_never_held = place in system.never_held

    @property
    def _is_pool(self) -> bool:
        return self._place is not None and self._place.group == "pools"

    @property
    def _is_of_trips(self) -> bool:
        """Whether this part is a class of a network, and so has the figures of whole trips."""
        is_class = self._place is not None and self._place.steps[0].group == "classes"
        return is_class and self._whole is not None and self._whole.is_network

    def _has_group(self, group: str) -> bool:
        """Whether the model has places of this group within this part."""
        places = () if self._whole is None else self._whole.inner_places
        return any(each.group == group and each.within == self._place for each in places)

    def _settled(self, quantity: str) -> Distribution | None:
        """A figure that the model itself settles, so that no method has to give it."""
        if quantity in self._figures or quantity not in ("running", "held"):
            return None
        system = None if self.model is None else self.model._system
        if quantity == "running":
            replicas = self._replicas if system is None else system.fixed_replicas[None]
            return None if replicas is None else Tabulated([1.0], first=replicas)
        if quantity == "held" and (self._is_never_held if system is None else system.is_one_queue):
            return Deterministic(value=0)
        return None

    def _tipping(self) -> Any:
        """The search for `tipping_burst`, which depends on the model alone and is cached."""
        if self.model is None:
            raise MethodError(
                "tipping_burst is a figure of a whole model. A log gives one through trace.model()"
            )
        return stored.Origin("tipping", {"model": self.model}).reopen()

    @property
    def _shows_clients(self) -> bool:
        """Whether the figures of requests are worth showing beside those of their tries."""
        return self._has_client or (self.model is not None and "client" in self.model._features)

    def _number(self, quantity: str) -> float:
        most = 1.0 if quantity in SHARES else math.inf
        return checked_figure(quantity, self._get(quantity), most)

    def _why_missing(self, quantity: str) -> str:
        model = self.model
        if quantity in self._missing:
            return self._missing[quantity]
        if model is not None and (reason := model._why_no(quantity)):
            return reason
        if self._is_pool and quantity != "utilization":
            return f"a pool has only a utilization; ask its station for {quantity}"
        if self._is_of_trips and quantity in (*OF_A_STATION, "stations"):
            figure = "…" if quantity == "stations" else quantity
            return (
                f"{self._place} has the figures of whole trips. Those of its visits to one station "
                f"are named as in stations[name].{self._place}.{figure}"
            )
        if quantity in OF_TOKENS and self.kind == "simulated":
            return f"{quantity} belongs to a station whose service is a LanguageModel"
        if quantity == "running":
            return "running counts the replicas of one station, or those of the whole"
        if quantity in GROUPS and self._whole is not None and not self._has_group(quantity):
            return f"{self._place} has no {quantity}"
        if quantity == "classes" and self._whole is None and model is None:
            return "there are no classes here; those of a log come from read_trace(by=)"
        is_of_larger_models = quantity in (*GROUPS, "join_wait", "mean_tries")
        if model is None and is_of_larger_models and not self._has_group(quantity):
            return f"this is a single queue, which has no {quantity}"
        if model is not None and model._has_moments_only:
            return f"two moments do not settle {quantity}; give whole distributions, such as Gamma"
        if self.kind == "simulated":
            return f"{quantity} is not defined for this model as a whole; ask it of one queue"
        return f'{self.method} does not give {quantity}; method="simulation" does'

    def _member(self, place: Place) -> Any:
        """The result at one of this result's own places."""
        parts = self._get(place.group)
        if isinstance(place.key, int) and place.key >= len(parts):
            raise ModelError(f"there is no {place}; the last is {len(parts) - 1}")
        if isinstance(place.key, str) and place.key not in parts:
            where = "" if place.within is None else f" at {place.within}"
            raise ModelError(unknown(f"name among the {place.group}{where}", place.key, parts))
        return parts if place.key is None else parts[place.key]


def checked_figure(name: str, value: float, most: float) -> float:
    """Raise on NaN, a negative figure or a share above 1. Rounding in a share is clipped."""
    if not (value >= 0 if most > 1 else -1e-6 <= value <= 1 + 1e-6):
        raise ConvergenceError(f"{name} came out as {value:g}, which it cannot be")
    return min(max(float(value), 0.0), most)
