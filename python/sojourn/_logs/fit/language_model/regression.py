"""The three times of a step, by regression on who was running when.

From its first token to its end, a request with o tokens of output takes part in o - 1 steps. A
step with n tokens, whose requests hold H, lasts max(s, t n) + c H. So its time per token is

    s (share of light steps) + t (mean of n, with 0 for a light step) + c (mean of H),

where a step is *light* if t n <= s, and *heavy* otherwise.

The stamps give the number B of requests that generate at each moment, and the steps that read each
prompt end at its first token. A step is counted as one that only generates, with n = B, plus the
excess that prompts add to it. Which steps are light, and how many steps lie between two
stamps, depend on s, t and c, so the regression is repeated until they settle.

Nothing here depends on the arrivals, on `servers` or on `memory`. A request that was preempted
seems to run slowly, and gets little weight.
"""

import numpy as np

from ...._types import Floats
from .least_squares import non_negative
from .run import CONTEXT, STEP, TOKEN, Run

_MOST_ROUNDS, _SETTLED = 12, 1e-4
_LONG_OUTPUT = 200
"""The weight of a request grows with its steps up to so many. More do not lessen its error."""
_OUTLIER = 3.5
"""A residual of so many times the median has half the weight."""
KNEES = (256, 4)
"""The *knee* is the tokens that make a step heavy. These are first guesses for a GPU and a CPU."""


def first_guess(run: Run, knee: int) -> Floats:
    """Times of the right order, with which a server is too fast rather than too slow."""
    step = float(np.quantile((run.responses / run.outputs)[run.responses > 0], 0.02)) / 2
    return np.array([step, step / knee, 0.0])


def regress(run: Run, first_tokens: Floats, token_budget: int, knee: int) -> Floats | None:
    """The fitted times; None if too few requests have a time per token."""
    rows = run.has_per_token & (run.responses > first_tokens)
    if np.count_nonzero(rows) < 3:
        return None
    later = run.outputs[rows] - 1
    per_token = (run.responses - first_tokens)[rows] / later
    step = float(np.quantile(per_token, 0.02))
    times = np.array([step, step / knee, 0.0])
    # A time that reached 0 would drop out of the later rounds.
    least = np.array([step / 100, step / 10 / token_budget, 0.0])
    steps = _Steps(run, first_tokens, token_budget, step)
    weights = plain_weights = np.sqrt(np.minimum(later, _LONG_OUTPUT)) / per_token
    for _ in range(_MOST_ROUNDS):
        terms = steps.mean_terms(times)[rows]
        scales = np.abs(terms).mean(axis=0)
        scales[scales == 0] = 1
        fitted = non_negative(terms / scales, per_token, weights, times * scales) / scales
        fitted = np.clip(fitted, least, [step, step, np.inf])
        change, times = np.abs(fitted - times) @ scales, fitted
        if change < _SETTLED * step:
            break
        misses = np.abs(terms @ times - per_token) * plain_weights
        weights = plain_weights / np.hypot(1, misses / (_OUTLIER * np.median(misses) + _SETTLED))
    return times


class _Steps:
    """The steps in the gaps between a log's first tokens and ends, counted anew in each round."""

    def __init__(self, run: Run, first_tokens: Floats, token_budget: int, step: float) -> None:
        self._run, self._budget = run, token_budget
        stamps = np.concatenate([run.arrivals + first_tokens, run.arrivals + run.responses])
        self._stamps, indices = np.unique(stamps, return_inverse=True)
        self._firsts, self._ends = np.split(indices, 2)
        """The index in `_stamps` of each request's first token, and of its end."""
        self._order = np.argsort(self._firsts, kind="stable")
        self._running = self._sum_over_running(np.ones(len(first_tokens)))
        """The number of requests that generate in each gap."""
        self._clock = np.append(0, np.cumsum(np.diff(self._stamps) * (self._running > 0))) / step
        """The number of steps that have been taken by each stamp."""

    def mean_terms(self, times: Floats) -> Floats:
        """For each request, the mean over its steps of what multiplies each of the three times.

        It also counts the steps anew, for the next round.
        """
        running = self._running
        is_heavy = times[TOKEN] * running > times[STEP]
        of_one_step = np.column_stack([~is_heavy, running * is_heavy, self._held()])
        excess = self._excess_of_prompts(times)
        # The time of a gap that prompts do not explain is filled with steps that only generate.
        left = np.maximum(np.diff(self._stamps - excess @ times), 0) * (running > 0)
        counts = left / (of_one_step @ times)
        self._clock = np.append(0, np.cumsum(counts))
        totals = np.vstack([np.zeros(3), np.cumsum(of_one_step * counts[:, None], axis=0)])
        later = np.maximum(self._run.outputs - 1, 1)
        counted = np.maximum(self._during(self._clock), 1e-9)
        return self._during(totals) / counted[:, None] + self._during(excess) / later[:, None]

    def _during(self, totals: Floats) -> Floats:
        """The growth of running totals from each request's first token to its end."""
        return totals[self._ends] - totals[self._firsts]

    def _sum_over_running(self, values: Floats) -> Floats:
        """For each gap between stamps, the sum of the values of those who generate in it."""
        size = len(self._stamps)
        changes = np.bincount(self._firsts, values, size) - np.bincount(self._ends, values, size)
        return np.cumsum(changes)[:-1]

    def _held(self) -> Floats:
        """The tokens in memory in the middle of each gap. Outputs grow evenly with the steps."""
        run, clock = self._run, self._clock
        growth = (run.outputs - 1) / np.maximum(self._during(clock), 1)
        growth[~run.is_complete] = 1  # A cut log lacks some of their steps.
        at_zero = self._sum_over_running(run.prompts + 0.5 - growth * clock[self._firsts])
        middles = (clock[1:] + clock[:-1]) / 2
        held: Floats = at_zero + self._sum_over_running(growth) * middles
        return held.clip(min=0)

    def _excess_of_prompts(self, times: Floats) -> Floats:
        """What the prompts have added to the terms of the three times, by each stamp."""
        firsts = self._firsts[self._order]
        # First tokens that lie less than half a step apart came from one step.
        is_new = np.diff(self._stamps[firsts], prepend=-np.inf) > times[STEP] / 2
        tokens = np.add.reduceat(self._run.prompts[self._order], np.flatnonzero(is_new))
        indices = firsts[is_new]
        running = np.append(0, self._running)[indices]

        # The prompts take `chunks` steps. All but the last fill the budget, and so count as heavy.
        # The excess is their terms, less those that the steps would have had without the prompts.
        room = np.maximum(self._budget - running, 1)
        chunks = np.ceil(tokens / room)
        in_last = tokens - (chunks - 1) * room + running
        is_heavy, was_heavy = (times[TOKEN] * each > times[STEP] for each in (in_last, running))
        excess = np.empty((len(tokens), 3))
        excess[:, STEP] = ~is_heavy - chunks * ~was_heavy
        excess[:, TOKEN] = (
            (chunks - 1) * self._budget + is_heavy * in_last - chunks * running * was_heavy
        )
        excess[:, CONTEXT] = tokens + room * chunks * (chunks - 1) / 2

        # Each excess ends at its first token, or earlier if the next one needs the time.
        totals, lengths = np.cumsum(excess, axis=0), np.maximum(excess @ times, 0)
        spent = np.cumsum(lengths)
        ends = np.minimum.accumulate((self._stamps[indices] - spent)[::-1])[::-1] + spent
        knots = np.column_stack([ends - lengths, ends]).ravel()
        values = np.stack([totals - excess, totals], axis=1).reshape(-1, 3)
        return np.column_stack([np.interp(self._stamps, knots, each) for each in values.T])
