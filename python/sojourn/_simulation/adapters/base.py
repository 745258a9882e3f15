"""What the simulator asks of a model, and of each place in it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

from ..._laws.arrivals import Arrivals, Batch, Modulated, gap_cycle, renewal_gaps
from ..._laws.law import Law
from ..._methods.scope import AnyOf, Scope
from ..._models.places import Place
from ..._types import lazy
from ..run_length import RELAXATIONS, Need, correlation_span
from ..samplers import Fields, Unit
from ..tails import Tail, least_index


class Adapter(ABC):
    """A model as a whole or, with a `place`, one part of it."""

    scope: ClassVar[Scope | AnyOf]
    """The features that its tails, certainties and cuts allow for. Any other is refused."""
    longest_block = 4096
    """The most customers between restarts of the clock."""

    most_budgets = 1
    """The usual budgets that a run may take while its main figures are rough."""

    rate: float
    """Customers per unit of time, in the whole model. It may be an estimate."""
    arrivals: Sequence[Arrivals]
    services: Sequence[Law]
    other_times: Sequence[Law] = ()
    """Patience, delays and the like."""
    servers: float = 1
    """At this place."""
    retrial: Law | None = None
    bits: int = 8
    """Each doubling of a time at this place is cut into 2^bits bins."""
    has_utilization = False
    """Whether the whole has one, though it is not one queue."""
    may_drift = False
    """Whether only a run can tell that the model is overloaded."""

    def __init__(self, model: Any, place: Place | None = None) -> None:
        self.model, self.place = model, place

    def at(self, place: Place) -> Self:
        return type(self)(self.model, place)

    @property
    def prefix(self) -> str:
        """What the names of this place's tallies begin with."""
        return "" if self.place is None else f"{self.place}."

    # Of the whole model.

    @abstractmethod
    def system(self, unit: Unit, tiny_stays: bool) -> Fields:
        """The model as the core takes it. `tiny_stays` says that many are too short for a clock."""

    @property
    @abstractmethod
    def effort(self) -> float:
        """About how many customers of M/M/1 take as long to simulate as one of this model."""

    @property
    def memory(self) -> float:
        """The customers over which the system is sure to remember its past."""
        return max(map(correlation_span, self.arrivals), default=1.0)

    @property
    def targets(self) -> list[str]:
        """The figures that `rtol` applies to."""
        return ["response.mean"]

    @property
    def regenerates_when_empty(self) -> bool:
        """Whether every arrival that finds the system empty starts a cycle."""
        return len(self.arrivals) == 1 and (
            isinstance(self.arrivals[0], Batch) or renewal_gaps(self.arrivals[0]) is not None
        )

    def why_no_renovation(self, system: Fields) -> str | None:
        """Why a renovation event cannot cut a run of this system."""
        return "it needs a Queue"

    @property
    def notes(self) -> list[str]:
        return []

    @property
    def details(self) -> dict[str, object]:
        return {}

    def unsimulated(
        self, simulated: Callable[[Place], dict[str, Any]]
    ) -> dict[Place | None, dict[str, Any]]:
        """The figures of places that the run leaves out, from those of the others."""
        return {}

    # Of this place.

    @abstractmethod
    def _tails(self) -> dict[str, Tail]:
        """For each law of the vocabulary, leaving the gaps between arrivals aside."""

    @lazy
    def tails(self) -> dict[str, Tail]:
        found = self._tails()
        if least_index(law for each in self.arrivals for law in gap_cycle(each)) <= 2:
            # The time that a run covers has no variance, and so no average over time has.
            found |= {name: Tail(found[name].finite, 0) for name in ("in_system", "in_queue")}
        return found

    @abstractmethod
    def _relaxation(self) -> float:
        """The customers of the whole model over which this place forgets its state."""

    def to_relax(self) -> Need:
        """How long a run must be for any figure to have an interval."""
        span = self._relaxation()
        if any(isinstance(each, Modulated) for each in self.arrivals):
            span = max(span, self.memory / 2)
        return Need(RELAXATIONS * span, "to see the queue's slow swings often enough")

    @abstractmethod
    def to_see_tails(self, name: str, order: int) -> Need:
        """The same for the moment of this order of the law `name`. A probability's order is 0."""

    @abstractmethod
    def _rules_out(self, quantity: str) -> bool:
        """`is_certain`, for a model in which something is random."""

    def is_certain(self, quantity: str) -> bool:
        """Whether the model itself rules out what a run did not see of this quantity."""
        return self._is_deterministic or self._rules_out(quantity)

    @property
    def _is_deterministic(self) -> bool:
        modulated = any(isinstance(each, Modulated) for each in self.arrivals)
        return not modulated and all(map(is_fixed, self.model._laws()))

    @property
    def varies_by_waits_alone(self) -> bool:
        """Whether the response time is constant but for the waits."""
        return False


def bits_for(places: int) -> int:
    """Many places get coarser histograms."""
    return 8 - min((places // 8).bit_length(), 4)


def is_fixed(law: Law) -> bool:
    low, high = law._support()
    return low == high


def drawing_effort(arrivals: Arrivals) -> float:
    """The part of `Adapter.effort` that goes to the moves of a chain between arrivals."""
    if not isinstance(arrivals, Modulated):
        return 0.0
    return 2 * float(arrivals._phase_probs @ -arrivals.d0.diagonal()) / arrivals._rate
