"""Poisson arrivals into two exponential branches, in closed form.

Source: Flatto and Hahn, "Two parallel queues created by arrivals with two demands I", for the
edges of the joint law. The core (fork/pair.rs) derives from them the first sibling's response time
and the join wait, each a mixture of exponentials. A branch alone is M/M/1, so

    P(response > t) = exp(−(μ₁ − λ)t) + exp(−(μ₂ − λ)t) − P(first sibling > t).

With one branch nothing forks: the model is one M/M/1 queue, or two in series.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _core
from ..._errors import ModelError, shown
from ..._laws.atoms import Deterministic
from ..._models.fork_join import ForkJoin
from ..._results.result import Result
from ..._results.spectral import ArrivalsDuring, Exponentials
from ..._results.times import PhaseTime
from ..method import Method, negligible
from ..scope import Scope
from .figures import fork_figures, not_exponential, relative_rates, station_alone

NAME = "fork-pair"


@dataclass(frozen=True)
class JointLengths:
    """The joint distribution of the numbers in the two branches, at a random time or an arrival."""

    _rates: tuple[float, ...]

    def pmf(self, i: ArrayLike, j: ArrayLike) -> Any:
        """P(i in the first branch, j in the second), within about 1e-16. Arrays broadcast."""
        try:
            given = [np.asarray(k).astype(np.float64, casting="same_kind") for k in (i, j)]
            lengths = np.stack(np.broadcast_arrays(*given), axis=-1)
        except (TypeError, ValueError):
            lengths = np.array(np.nan)
        if np.isnan(lengths).any():
            raise ModelError(
                f"i and j are {shown(i)} and {shown(j)}; "
                "they must be numbers, or arrays of them that broadcast"
            )
        likely = (
            (lengths >= 0) & (lengths * np.log(self._rates) < 42) & (lengths == np.floor(lengths))
        )
        inside = likely.all(axis=-1)
        values = np.zeros(inside.shape)
        values[inside] = _core.ForkPair(self._rates).joint(*lengths[inside].astype(np.uintp).T)
        return values if values.ndim else values.item()


def _obstacle(model: ForkJoin) -> str | None:
    if len(model.branches) > 2:
        return "it needs one or two branches"
    if len(model.branches) == 2 and model._shared_service is not None:
        return "it does not handle a shared queue after two branches"
    return not_exponential(model)


def _run(model: ForkJoin) -> Result:
    rates, arrival_rate = relative_rates(model), model._rate
    spare = arrival_rate * (np.array(rates) - 1)
    rounding = 1e-13 + 4e-15 / (1 - 1 / min(rates))
    if len(model.branches) == 1:
        return Result(model, NAME, "exact", _without_fork(model, spare), error=rounding)

    pair = _core.ForkPair(rates)
    weights, decays = pair.first_response()
    response = Exponentials(np.append([1, 1], -weights), np.append(spare, arrival_rate * decays))
    figures = fork_figures(model, NAME, response, ArrivalsDuring(response, arrival_rate))

    def join_wait() -> Exponentials:
        weights, decays = pair.join_wait()
        return Exponentials(weights, arrival_rate * decays)

    return Result(
        model,
        NAME,
        "exact",
        figures | {"join_wait": join_wait},
        error=rounding + 4 * abs(float(weights.sum()) - 1),
        details={"joint": JointLengths(tuple(rates))},
    )


def _without_fork(model: ForkJoin, spare: Any) -> dict[str, Any]:
    """The figures of one branch.

    By Burke's theorem a shared queue after it is M/M/1 too, and the two stays are independent.
    """
    figures: dict[str, Any] = {"join_wait": Deterministic(value=0)}
    if model._shared_service is None:
        alone = Exponentials(np.ones(1), spare)
        return figures | fork_figures(model, NAME, alone, ArrivalsDuring(alone, model._rate))
    both = PhaseTime(np.array([1.0, 0.0]), np.array([[-spare[0], spare[0]], [0, -spare[1]]]))
    shared = station_alone(model, model._shared_service)
    return figures | fork_figures(model, NAME, both) | {"shared": shared}


METHOD = Method(
    NAME,
    "exact",
    "Poisson arrivals into one or two exponential branches",
    Scope(ForkJoin, "shared", obstacle=_obstacle),
    negligible,
    _run,
)
