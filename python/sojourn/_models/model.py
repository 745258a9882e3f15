"""What the two kinds of model share."""

from collections.abc import Iterator

from .._laws.arrivals import Arrivals
from .._laws.law import Law
from .._laws.moments import Moments
from .._laws.spec import Spec
from .._types import lazy

# A load this close to 1 is 1, rounded: 0.1 × 3 / 0.3, say.
FULL = 1 - 1e-15


class Model(Spec):
    _family = "model"
    arrivals: Arrivals
    _rate: float
    """The arrival rate."""

    def _laws(self) -> Iterator[Law]:
        """Every law in the model."""
        raise NotImplementedError

    def _require_stable(self) -> None:
        """Raises `UnstableError` if there is no steady state."""
        raise NotImplementedError

    @lazy
    def _has_moments_only(self) -> bool:
        """Whether some law is known by two moments alone."""
        return Moments in map(type, self._laws())
