"""The times with which a replay comes nearest to the log, request by request.

The residuals are the logarithms of replayed over logged times, in two groups: the first tokens,
and the times from there to the end. A log without first tokens has one group, the responses. The
misfit is the geometric mean of the groups' mean absolute residuals, which is the likelihood of
Laplace errors with an unknown scale for each group.

A client may add a constant overhead to each request. It is fitted anew for each replay.

A replay is a rough function of its times, since a tiny change can move an arrival into the next
step. Gauss-Newton steps therefore take their slopes over a few percent, from a start that the
regression gives.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...._types import Floats, lazy
from ...stays import batch_size
from .least_squares import non_negative
from .regression import KNEES, first_guess, regress
from .run import CONTEXT, STEP, Limits, Run

_CLOSE = 0.002
"""Residuals below this count as squares, and no misfit is less."""
GOOD = 0.004
"""A misfit that leaves nothing to look for."""
_SLOPE_OVER = 0.02
_MOST_ROUNDS, _LEAST_GAIN = 20, 0.002
_LONG_MOVES, _MOST_LONG_MOVES = (0.7, 1.3, 0.9, 1.1), 4
_BY_LUCK = 0.95
"""The roughness of a replay can lessen a misfit to this share, with times that are no better."""
_REWEIGHINGS = 4
_SHORTEST_STEP = 1e-3
"""No fitted step is shorter than this share of the log's typical one."""
_SHARES_OF_A_MOVE = (1, 0.4, 0.1)


@dataclass(frozen=True)
class Trial:
    """A replay of the log with some times and limits."""

    run: Run
    limits: Limits
    times: Floats

    def with_times(self, times: Floats) -> Self:
        return type(self)(self.run, self.limits, times)

    @lazy
    def replayed(self) -> tuple[Floats, Floats, Floats]:
        """The waits, the first tokens and the responses, without the overhead."""
        return self.run.replayed(self.times, self.limits)

    @lazy
    def overhead(self) -> float:
        """The constant that a client adds to each request, as the weighted median of the excess."""
        run, (_, first_tokens, responses) = self.run, self.replayed
        ours, logged = first_tokens, run.first_tokens
        if logged is None:
            ours, logged = responses, run.responses
        order = np.argsort(logged - ours)
        weights = np.cumsum(1 / (logged[order] + run.floor))
        middle = order[np.searchsorted(weights, weights[-1] / 2)]
        return float(np.clip(logged[middle] - ours[middle], 0, run.most_overhead))

    @lazy
    def residuals(self) -> list[Floats]:
        run, (_, first_tokens, responses) = self.run, self.replayed
        if run.first_tokens is None:
            pairs = [(responses + self.overhead, run.responses)]
        else:
            ours, logged = responses - first_tokens, run.responses - run.first_tokens
            pairs = [(first_tokens + self.overhead, run.first_tokens)]
            pairs.append((ours[run.has_pace], logged[run.has_pace]))
        floor = run.floor
        return [np.log((ours + floor) / (logged + floor)) for ours, logged in pairs if len(ours)]

    @lazy
    def misses(self) -> list[Floats]:
        """The size of each residual, by group."""
        return [np.hypot(group, _CLOSE) for group in self.residuals]

    @lazy
    def misfit(self) -> float:
        logs, sizes = zip(*((np.log(each.mean()), len(each)) for each in self.misses), strict=True)
        return float(np.exp(np.average(logs, weights=sizes)))

    @lazy
    def units(self) -> Floats:
        """For each time, an amount that is of its own order, even if the time is 0."""
        run, step = self.run, self.times[STEP]
        waits, _, responses = self.replayed
        batch = batch_size(run.arrivals + waits, run.arrivals + responses)
        context = run.typical_step / 5 / (batch * run.mean_context)
        least = [run.typical_step / 5, step / self.limits.token_budget, context]
        return np.maximum(self.times, least)

    @lazy
    def slopes(self) -> Floats:
        """The change of each residual with each time, in its unit."""
        columns = []
        for place, change in enumerate(np.diag(self.units) * _SLOPE_OVER):
            higher, lower = self.times + change, self.times - change
            # A time near 0 has its slope on one side only.
            ends = self.with_times(higher), self.with_times(lower) if lower[place] > 0 else self
            width = (ends[0].times - ends[1].times)[place] / self.units[place]
            above, below = (np.concatenate(each.residuals) for each in ends)
            columns.append((above - below) / width)
        return np.column_stack(columns)

    def best_linear(self, fixed: Mapping[int, float]) -> Self:
        """The trial of the least misfit if the slopes held, with some times `fixed` by place."""
        edges = np.cumsum([len(group) for group in self.residuals])[:-1]
        point, is_free = self.times / self.units, np.ones(len(self.times), bool)
        at_zero = np.concatenate(self.residuals) - self.slopes @ point
        for place, time in fixed.items():
            point[place], is_free[place] = time / self.units[place], False
        wanted = -at_zero - self.slopes[:, ~is_free] @ point[~is_free]
        for _ in range(_REWEIGHINGS):
            misses = np.split(np.hypot(at_zero + self.slopes @ point, _CLOSE), edges)
            weights = np.concatenate([1 / np.sqrt(each * each.mean()) for each in misses])
            point[is_free] = non_negative(self.slopes[:, is_free], wanted, weights, point[is_free])
        least = self.run.typical_step * _SHORTEST_STEP
        floors = [least, least / self.limits.token_budget, 0]
        return self.with_times(np.maximum(point * self.units, floors))


def fitted(run: Run, limits: Limits) -> Trial:
    """The refined trial from the nearest of the regressions and the first guesses."""
    guesses = [Trial(run, limits, first_guess(run, knee)) for knee in KNEES]
    if run.first_tokens is None:
        return _without_first_tokens(nearest(map(refined, guesses)))
    start = nearest([*_regressed(run, limits, run.first_tokens), *guesses])
    best = refined(start)
    if best.misfit > _BY_LUCK * start.misfit:
        best = start
    if limits.memory is None or best.misfit < GOOD:
        return best
    never_fills = Trial(run, limits._replace(memory=None), best.times).misfit == best.misfit
    return best if never_fills else _along_valley(best)


def _regressed(run: Run, limits: Limits, first_tokens: Floats) -> list[Trial]:
    found = (regress(run, first_tokens, limits.token_budget, knee) for knee in KNEES)
    return [Trial(run, limits, times) for times in found if times is not None]


def _without_first_tokens(best: Trial) -> Trial:
    """The regression takes the first tokens of the best replay so far, while that helps."""
    for _ in range(_MOST_ROUNDS):
        first_tokens = np.minimum(best.replayed[1] + best.overhead, best.run.responses)
        starts = _regressed(best.run, best.limits, first_tokens)
        if not starts or (trial := refined(nearest(starts))).misfit > _BY_LUCK * best.misfit:
            return nearest([best, *starts])
        best = trial
    return best


def _along_valley(best: Trial) -> Trial:
    """The best trial after long moves of `context_time`, with the other times fitted to each.

    Where memory is full, the tokens in it hardly vary, and `context_time` trades against
    `step_time` along a valley. Its floor is too rough for Gauss-Newton steps to follow.
    """
    for factor in _LONG_MOVES:
        for _ in range(_MOST_LONG_MOVES):
            moved = best.best_linear({CONTEXT: best.times[CONTEXT] * factor})
            if (moved := refined(moved, [CONTEXT])).misfit > (1 - _LEAST_GAIN) * best.misfit:
                break
            best = moved
    return best


def nearest(trials: Iterable[Trial]) -> Trial:
    return min(trials, key=lambda trial: trial.misfit)


def refined(trial: Trial, fixed: Iterable[int] = ()) -> Trial:
    """The trial at which no further step lessens the misfit. The `fixed` times stay."""
    kept = {place: trial.times[place] for place in fixed}
    for _ in range(_MOST_ROUNDS):
        move = trial.best_linear(kept).times - trial.times
        tries = (trial.with_times(trial.times + share * move) for share in _SHARES_OF_A_MOVE)
        better = next((each for each in tries if each.misfit < trial.misfit), trial)
        if better.misfit > (1 - _LEAST_GAIN) * trial.misfit:
            return better
        trial = better
    return trial
