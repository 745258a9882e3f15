"""What heavy tails leave finite, and what they leave a central limit theorem for.

A rare long service, of length x, adds some power of x to the sum behind a figure. The figure is
finite if that addition has a mean, and its estimate has an interval if it has a variance. The
adapter's `heavy_tails` works out the powers.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from .._laws.continuous import Pareto
from .._laws.language_model import LanguageModel
from .._laws.law import Law
from .._laws.mixture import Mixture


class Tail(NamedTuple):
    finite: float = math.inf
    """Moments of this order and above are infinite."""
    estimable: float = math.inf
    """Estimates of moments of this order and above have no variance. A probability's is 0."""


def index(law: Law | None) -> float:
    """The index α of a distribution whose tail falls as x^−α."""
    if isinstance(law, Mixture):
        return min(index(part) for _, part in law._parts)
    if isinstance(law, LanguageModel):
        # With a context time, a request's time grows as the square of its tokens.
        of_tokens = least_index(each for each in law._counts if isinstance(each, Law))
        return of_tokens / 2 if law.context_time else of_tokens
    if isinstance(law, Pareto):
        return law.shape
    # The slack is that of an index measured from a density.
    return law._panels.power * (1 - 1e-9) if law is not None and law._tag == "scipy" else math.inf


def least_index(laws: Iterable[Law | None]) -> float:
    return min(map(index, laws), default=math.inf)
