"""The times with which a replay comes nearest to the log, request by request.

The residuals are the logarithms of replayed over logged times, in two groups: the first tokens,
and the times from there to the end. A log without first tokens has one group, the responses. The
misfit is the geometric mean of the groups' mean absolute residuals, which is the likelihood of
Laplace errors with an unknown scale for each group.

A client may add a constant overhead to each request. It is fitted anew for each replay.

A replay is a rough function of its times, since a tiny change can move an arrival into the next
step. The Gauss-Newton method therefore takes its slopes over a few percent, and starts from the
regression. Its steps are called *moves* here, since a step is the server's.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...._types import Floats, lazy
from ...stays import batch_size
from .least_squares import non_negative
from .regression import KNEES, first_guess, regress
from .run import CONTEXT, STEP, Replayed, Run, Settings

GOOD_MISFIT = 0.004
"""A misfit below this leaves nothing to look for."""
_CLOSE = 0.002
"""Residuals below this count as squares, and no misfit is less."""
_SLOPE_OVER = 0.02
"""Slopes are measured by moving a time this share of its unit each way."""
_MOST_ROUNDS = 20
_LEAST_GAIN = 0.002
"""A search ends when a move takes less than this share off the misfit."""
_BY_LUCK = 0.95
"""The roughness of a replay can lessen a misfit to this share, with times that are no better."""
_REWEIGHINGS = 4
"""The rounds of reweighted least squares that approach the least absolute residuals."""
_SHORTEST_STEP = 1e-3
"""No fitted `step_time` is shorter than this share of the log's typical step."""
_SHARES_OF_A_MOVE = (1, 0.4, 0.1)
"""The shares of a Gauss-Newton move that are tried, until one lessens the misfit."""
_LONG_MOVES = (0.7, 1.3, 0.9, 1.1)
"""The factors on `context_time` that `_along_valley` tries, each up to `_MOST_LONG_MOVES` times."""
_MOST_LONG_MOVES = 4


@dataclass(frozen=True)
class Trial:
    """A replay of the log with some times and settings."""

    run: Run
    settings: Settings
    times: Floats

    def with_times(self, times: Floats) -> Self:
        return type(self)(self.run, self.settings, times)

    @lazy
    def replayed(self) -> Replayed:
        """The replay, which has no overhead of a client."""
        return self.run.replayed(self.times, self.settings)

    @lazy
    def overhead(self) -> float:
        """The constant that a client adds to each request, as the weighted median of the excess."""
        run, replayed = self.run, self.replayed
        if run.first_tokens is None:
            ours, logged = replayed.responses, run.responses
        else:
            ours, logged = replayed.first_tokens, run.first_tokens
        order = np.argsort(logged - ours)
        weights = np.cumsum(1 / (logged[order] + run.floor))
        middle = order[np.searchsorted(weights, weights[-1] / 2)]
        return float(np.clip(logged[middle] - ours[middle], 0, run.most_overhead))

    @lazy
    def residuals(self) -> list[Floats]:
        """The residual of each request, by group."""
        run = self.run
        _, first_tokens, responses = self.replayed
        if run.first_tokens is None:
            pairs = [(responses + self.overhead, run.responses)]
        else:
            ours, logged = responses - first_tokens, run.responses - run.first_tokens
            pairs = [(first_tokens + self.overhead, run.first_tokens)]
            pairs.append((ours[run.has_per_token], logged[run.has_per_token]))
        floor = run.floor
        return [np.log((ours + floor) / (logged + floor)) for ours, logged in pairs if len(ours)]

    @lazy
    def misses(self) -> list[Floats]:
        """The size of each residual, by group."""
        return [np.hypot(group, _CLOSE) for group in self.residuals]

    @lazy
    def misfit(self) -> float:
        logs = [np.log(group.mean()) for group in self.misses]
        return float(np.exp(np.average(logs, weights=[len(group) for group in self.misses])))

    @lazy
    def units(self) -> Floats:
        """The scale on which each time is moved: the time itself, unless that is near 0."""
        run, step = self.run, self.times[STEP]
        waits, _, responses = self.replayed
        batch = batch_size(run.arrivals + waits, run.arrivals + responses)
        context = run.typical_step / 5 / (batch * run.mean_context)
        least = [run.typical_step / 5, step / self.settings.token_budget, context]
        return np.maximum(self.times, least)

    @lazy
    def slopes(self) -> Floats:
        """The change of each residual with each time, in its unit."""
        columns = []
        for index, change in enumerate(np.diag(self.units) * _SLOPE_OVER):
            higher = self.with_times(self.times + change)
            # A time near 0 has its slope on one side only.
            has_room = self.times[index] > change[index]
            lower = self.with_times(self.times - change) if has_room else self
            width = (higher.times - lower.times)[index] / self.units[index]
            rise = np.concatenate(higher.residuals) - np.concatenate(lower.residuals)
            columns.append(rise / width)
        return np.column_stack(columns)

    def best_linear(self, fixed: Mapping[int, float]) -> Self:
        """One Gauss-Newton move: the best trial if the residuals were linear in the times.

        `fixed` maps the indices of the times that are not fitted to their values.
        """
        edges = np.cumsum([len(group) for group in self.residuals])[:-1]
        point, is_free = self.times / self.units, np.ones(len(self.times), bool)
        at_zero = np.concatenate(self.residuals) - self.slopes @ point
        for index, time in fixed.items():
            point[index], is_free[index] = time / self.units[index], False
        wanted = -at_zero - self.slopes[:, ~is_free] @ point[~is_free]
        for _ in range(_REWEIGHINGS):
            misses = np.split(np.hypot(at_zero + self.slopes @ point, _CLOSE), edges)
            weights = np.concatenate([1 / np.sqrt(each * each.mean()) for each in misses])
            point[is_free] = non_negative(self.slopes[:, is_free], wanted, weights, point[is_free])
        least = self.run.typical_step * _SHORTEST_STEP
        floors = [least, least / self.settings.token_budget, 0]
        return self.with_times(np.maximum(point * self.units, floors))


def fitted(run: Run, settings: Settings) -> Trial:
    """The refined trial from the nearest of the regressions and the first guesses."""
    guesses = [Trial(run, settings, first_guess(run, knee)) for knee in KNEES]
    if run.first_tokens is None:
        return _without_first_tokens(nearest(map(refined, guesses)))
    start = nearest([*_regressed(run, settings, run.first_tokens), *guesses])
    best = refined(start)
    if best.misfit > _BY_LUCK * start.misfit:
        best = start
    if settings.memory is None or best.misfit < GOOD_MISFIT:
        return best
    unlimited = Trial(run, settings._replace(memory=None), best.times)
    never_fills_memory = unlimited.misfit == best.misfit
    return best if never_fills_memory else _along_valley(best)


def _regressed(run: Run, settings: Settings, first_tokens: Floats) -> list[Trial]:
    found = (regress(run, first_tokens, settings.token_budget, knee) for knee in KNEES)
    return [Trial(run, settings, times) for times in found if times is not None]


def _without_first_tokens(best: Trial) -> Trial:
    """The best trial after regressions on the first tokens of a replay, in place of the log's."""
    for _ in range(_MOST_ROUNDS):
        first_tokens = np.minimum(best.replayed.first_tokens + best.overhead, best.run.responses)
        starts = _regressed(best.run, best.settings, first_tokens)
        if not starts:
            break
        trial = refined(nearest(starts))
        if trial.misfit > _BY_LUCK * best.misfit:
            return nearest([best, *starts])
        best = trial
    return best


def _along_valley(best: Trial) -> Trial:
    """The best trial after long moves of `context_time`, with the other times fitted to each.

    Where memory is full, the tokens in it hardly vary, and `context_time` trades against
    `step_time` along a valley. Its floor is too rough for Gauss-Newton moves to follow.
    """
    for factor in _LONG_MOVES:
        for _ in range(_MOST_LONG_MOVES):
            moved = best.best_linear({CONTEXT: best.times[CONTEXT] * factor})
            moved = refined(moved, fixed=[CONTEXT])
            if moved.misfit > (1 - _LEAST_GAIN) * best.misfit:
                break
            best = moved
    return best


def nearest(trials: Iterable[Trial]) -> Trial:
    return min(trials, key=lambda trial: trial.misfit)


def refined(trial: Trial, fixed: Iterable[int] = ()) -> Trial:
    """The trial at which no further move lessens the misfit. The `fixed` times stay."""
    kept = {index: trial.times[index] for index in fixed}
    for _ in range(_MOST_ROUNDS):
        move = trial.best_linear(kept).times - trial.times
        tries = (trial.with_times(trial.times + share * move) for share in _SHARES_OF_A_MOVE)
        better = next((each for each in tries if each.misfit < trial.misfit), trial)
        if better.misfit > (1 - _LEAST_GAIN) * trial.misfit:
            return better
        trial = better
    return trial
