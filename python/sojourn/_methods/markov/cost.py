"""What the chain of a system will cost, and the chains that follow one customer through it."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

from ... import _core
from ..._errors import ConvergenceError, MethodError
from ..._models.model import Model
from ..method import MAX_BYTES, Cost, Seconds
from .description import STAGES, Description

Question: TypeAlias = tuple[Literal["wait", "held", "visit", "trip"], int]
"""A time, and the role that it is asked of. For a trip it is the class."""

BYTES_PER_STATE = 1000
MOST_STATES = int(MAX_BYTES / BYTES_PER_STATE)
MOST_TAIL_SECONDS = 20.0
"""A time whose distribution would take longer than this is given by its mean alone."""
_TRIAL_STATES = 4000
"""The most states of the trial, a shallow chain that is solved to foresee the whole one."""
_USUAL_MOVES, _USUAL_WORK, _USUAL_STEPS = 6.0, 15.0, 1500.0
"""The moves and the work of a state, and the steps of a tail, if the chain was too large to try."""
_UNSEEN_DEPTH = 4
"""A line that did not thin out in the trial is taken to need this many times the next depth."""
_TAIL_LENGTH = 25
"""A tail is followed for about so many times its mean."""


class _Seconds(Seconds):
    work = 2e-7
    """The time for one unit of the work of finding a chain's moves, as the core counts it."""
    solved = 2.5e-6
    """The time to solve the steady chain and the shallower ones before it, for each move."""
    step = 1.5e-9
    """The time for one step of a tail, for each move of the chain that follows a customer."""


class _Hopeless(Cost):
    """The cost of a chain that will give no answer, which says why in place of a size."""

    reason: str

    @classmethod
    def because(cls, reason: str) -> Cost:
        cost = cls(math.inf, math.inf, math.inf)
        cost.reason = reason
        return cost

    def excess(self, most_seconds: float = math.inf) -> str:
        return self.reason


class Plan(NamedTuple):
    """A chain that is described, and perhaps tried with a shallow cut, but not yet built."""

    description: Description
    chain: _core.SystemChain
    states: float
    trial: _core.SteadyChain | None = None
    deepening: float = 1.0
    """How many times as deep as that of the trial the final cut will be."""
    failure: str | None = None
    """Why the trial has shown that there will be no answer."""

    @property
    def moves_per_state(self) -> float:
        return _USUAL_MOVES if self.trial is None else self.trial.moves / self.trial.states

    @property
    def seconds_per_state(self) -> float:
        """The time to find the moves out of one state."""
        work = _USUAL_WORK if self.trial is None else self.trial.work / self.trial.states
        return _Seconds.work * work

    def tail_seconds(self, questions: Iterable[Question]) -> float:
        """The expected time to build the chains for these questions, and to follow their tails."""
        seconds = 0.0
        for question, steps in self._steps(questions).items():
            states = self.states * self.chain.passage_states(self.trial, self.deepening, question)
            seconds += (self.states + states) * self.seconds_per_state
            seconds += states * self.moves_per_state * steps * _Seconds.step
        return seconds

    def _steps(self, questions: Iterable[Question]) -> dict[Question, float]:
        """The steps of uniformization that each tail takes. Its mean comes from Little's law."""
        if self.trial is None:
            return dict.fromkeys(questions, _USUAL_STEPS)
        visits, trips, steps = self.trial.visits(), self.trial.trips(), {}
        for time, number in questions:
            if time == "trip":
                all_roles = enumerate(self.description.roles)
                roles = [n for n, role in all_roles if role.of_class == number]
                admitted = trips[number]["admitted"]
            else:
                roles, admitted = [number], visits[number]["admitted"]
            present = sum(visits[role][stage] for role in roles for stage in STAGES)
            steps[time, number] = _TAIL_LENGTH * self.trial.fastest * present / (admitted or 1.0)
        return steps


@lru_cache(maxsize=8)
def plan_of(model: Model) -> Plan:
    description = Description(model._system)
    chain = _core.SystemChain(description)
    try:
        states, trial, deepening = chain.forecast(_TRIAL_STATES)
    except (MethodError, ConvergenceError) as error:
        return Plan(description, chain, 0.0, failure=str(error))
    if trial is not None and trial.neglected == math.inf:
        states, deepening = _UNSEEN_DEPTH * states, _UNSEEN_DEPTH * deepening
    return Plan(description, chain, states, trial, deepening)


def cost(model: Model) -> Cost:
    """The cost of the chain, and of the percentiles that the result's table shows."""
    plan, system = plan_of(model), model._system
    if plan.failure is not None:
        return _Hopeless.because(plan.failure)
    shown: list[Question] = [("trip", number) for number in range(len(system.classes))]
    if system.is_one_queue:
        roles = range(len(plan.description.roles))
        shown = [*(("wait", role) for role in roles), *(("visit", role) for role in roles)]
    steady = plan.states * (2 * plan.seconds_per_state + _Seconds.solved * plan.moves_per_state)
    tails = min(plan.tail_seconds(shown), MOST_TAIL_SECONDS)
    return Cost(steady + tails, BYTES_PER_STATE * plan.states, plan.states)
