"""What the chains that follow one tagged customer of a class have in common."""

import math
from collections.abc import Callable
from typing import cast

from ..._laws.law import Law
from ..._results.absorption import Absorption
from ..._results.deferred import CostlyTime, DeferredTime
from ..._types import Floats
from ..chains.states import States, limit_for
from .figures import Part

Tagged = tuple[States, Floats]
"""A tagged chain and its initial probabilities. Column "me" is 0 until service first starts."""


def impatience(patience: Law | None) -> float:
    """The rate of giving up, if patience is exponential."""
    return 0.0 if patience is None else 1 / patience._mean


def line_limit(load: float, rate: float, giving_up: float) -> int:
    """A first guess of how long a line can get. `load` includes the lines of higher priority."""
    limit = limit_for(load) if load < 1 else math.inf
    if giving_up:
        crowd = rate / giving_up
        limit = min(limit, max(1 - 1 / load, 0) * crowd + 7 * math.sqrt(crowd) + 10)
    return int(limit) if limit < math.inf else 200


def deferred_times(
    chain: Callable[[], Tagged], mean_wait: float, mean_response: float, is_costly: bool = False
) -> tuple[DeferredTime, DeferredTime]:
    def wait() -> Absorption:
        states, start = chain()
        return states.time_in(start, states["me"] == 0)

    def response() -> Absorption:
        states, start = chain()
        return states.time_in(start)

    kind = CostlyTime if is_costly else DeferredTime
    return kind(mean_wait, wait), kind(mean_response, response)


def service_level(part: Part, giving_up: float) -> Callable[[float], float]:
    """The service level with patience: the share admitted, less those who still wait or gave up."""

    def share(time: float) -> float:
        wait = cast("Absorption", cast("DeferredTime", part.wait)._law)
        return (1 - part.prob_loss) * float(wait.cdf(time) - giving_up * wait.mean_until(time))

    return share
