"""The distributions of times, each from a chain that follows one tagged customer."""

from collections.abc import Sequence
from functools import partial

from ... import _core
from ..._laws.atoms import Deterministic
from ..._laws.distribution import Time
from ..._results.absorption import NARROW, Absorption, width_of
from ..._results.blend import blend
from ..._results.deferred import DeferredTime, MeanOnly
from .cost import MOST_STATES, MOST_TAIL_SECONDS, Plan, Question

_TOO_LARGE = (
    "only the mean is exact here, since the chain that follows one customer is too large; "
    'method="auto" or "simulation" gives more'
)


class Times:
    """Builds each chain when it is first needed, and once for all the places that share it."""

    def __init__(self, plan: Plan, steady: _core.SteadyChain) -> None:
        self._plan = plan._replace(states=steady.states, trial=steady, deepening=1.0)
        self._steady = steady
        self._built: dict[Question, Absorption] = {}

    def over(self, questions: Sequence[Question], rates: Sequence[float], present: float) -> Time:
        """A time over the customers of several roles or classes, who begin it at these rates.

        `present` is the mean number who are within that time, which gives its mean.
        """
        if not present:
            return Deterministic(value=0)
        asked = {question: rate for question, rate in zip(questions, rates, strict=True) if rate}
        mean = present / sum(rates)
        if self._plan.tail_seconds(asked) > MOST_TAIL_SECONDS:
            return MeanOnly(mean, _TOO_LARGE)
        return DeferredTime(mean, partial(self._blend, asked))

    def _blend(self, rates: dict[Question, float]) -> Time:
        return blend(list(rates.values()), [self.of(question) for question in rates])

    def of(self, question: Question) -> Absorption:
        if question not in self._built:
            from scipy import sparse

            start, (sources, targets, rates), exits = self._steady.passage(question, MOST_STATES)
            moves = sparse.csr_array((rates, (sources, targets)), shape=(len(start), len(start)))
            width = width_of(moves)
            self._built[question] = Absorption(
                start, moves, exits, fills_in=width > NARROW, width=width
            )
        return self._built[question]

    def started_within(self, role: int, time: float) -> float:
        """The share of those admitted in a role whose service starts within this time."""
        wait = self.of(("wait", role))
        # The others whose wait is over have given up, which each does at a constant rate.
        impatience = self._plan.description.roles[role].impatience
        gave_up = impatience * wait.mean_until(time) if impatience else 0.0
        return float(wait.cdf(time)) - gave_up
