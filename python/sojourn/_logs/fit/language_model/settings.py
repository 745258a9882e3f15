"""Whether a log shows other limits than those given, or was cut out of a longer run.

Each suspicion is tested by a fit, and is taken up only if that lies much nearer to the log. The
times are fitted under what the log shows, so that they do not make up for a wrong limit.
"""

from collections.abc import Iterator

import numpy as np

from ...._types import Floats
from ...stays import sum_of_present
from .refining import GOOD, Trial, fitted, nearest, refined
from .regression import KNEES, regress
from .run import Limits, Run

_MUCH_NEARER = 0.7
"""The share of the misfit that another reading of the log must get below."""
_USUAL_BUDGETS = (512, 2048, 8192, 16384)
_WAITED_LONGEST = 0.9
"""Those whose first token lies beyond this quantile probably found the server at its limit."""
_SLIGHT_LAG, _PLAIN_LAG = 1.02, 1.1
"""The last requests of a cut log are slow. A slight lag counts only if the others then fit."""
_FEWEST = 30
"""With fewer requests, chance can make any reading look much nearer."""


def best_reading(run: Run, given: Limits) -> Trial:
    """The refined fit under the given limits, or under those that the log shows."""
    best = fitted(run, given)
    if run.first_tokens is None or len(run.arrivals) < _FEWEST:
        return best
    for _ in Limits._fields:
        if best.misfit < GOOD:
            break
        other = _with_other_limit(best) or _as_cut(best)
        if other is None:
            break
        best = other
    return _with_needless_changes_undone(best, given)


def most_at_once(run: Run) -> int:
    """The most requests that were between their first token and their end at one time."""
    assert run.first_tokens is not None
    # A rounded or a late stamp must not make a request overlap with the one whose place it took.
    margin = run.resolution + run.typical_step / 2
    firsts = run.arrivals + run.first_tokens
    ends = np.maximum(run.arrivals + run.responses - margin, firsts)
    return max(int(sum_of_present(firsts, ends, np.ones(len(ends)), firsts).max()), 1)


def _with_other_limit(best: Trial) -> Trial | None:
    run, limits = best.run, best.limits
    assert run.first_tokens is not None
    suspects = list(_suspects(run, limits))
    regressed = {
        budget: regress(run, run.first_tokens, budget, KNEES[0])
        for budget in {each.token_budget for each in suspects}
    }
    trials = (
        Trial(run, other, times)
        for other in suspects
        for times in (best.times, regressed[other.token_budget])
        if times is not None
    )
    other = refined(nearest(trials))
    if other.misfit > _MUCH_NEARER * best.misfit:
        return None
    return nearest([fitted(run, other.limits), other])


def _as_cut(best: Trial) -> Trial | None:
    run = best.run
    if run.is_cut or run.is_late.all() or not run.is_late.any():
        return None
    as_cut = fitted(run.cut(), best.limits)
    as_whole = Trial(as_cut.run, best.limits, best.times)
    as_cut = nearest([as_cut, refined(as_whole)])
    if as_cut.misfit < _MUCH_NEARER * as_whole.misfit:
        return as_cut if _lag(as_cut) > _SLIGHT_LAG else None
    return as_cut if min(_lag(as_cut), _lag(best)) > _PLAIN_LAG else None


def _lag(trial: Trial) -> float:
    """How many times longer the log's last requests took than those of a replay."""
    late = trial.run.is_late
    return float(np.median(trial.run.responses[late] / trial.replayed[2][late]))


def _suspects(run: Run, limits: Limits) -> Iterator[Limits]:
    """The limits with one of them changed to a value that the log suggests."""
    assert run.first_tokens is not None
    if (servers := most_at_once(run)) != limits.servers:
        yield limits._replace(servers=servers)
    if limits.memory is not None:
        yield limits._replace(memory=None)
    waited = run.first_tokens >= np.quantile(run.first_tokens, _WAITED_LONGEST)
    held = float(np.median(_held_at_first_tokens(run)[waited]))
    largest = int((run.prompts + run.outputs).max()) + limits.block
    yield limits._replace(memory=max(int(float(f"{held:.3g}")), largest))
    for budget in _USUAL_BUDGETS:
        if budget != limits.token_budget:
            yield limits._replace(token_budget=budget)


def _held_at_first_tokens(run: Run) -> Floats:
    """The tokens in memory at each first token, if every output grew evenly in time."""
    assert run.first_tokens is not None
    firsts, ends = run.arrivals + run.first_tokens, run.arrivals + run.responses
    growth = (run.outputs - 1) / np.maximum(ends - firsts, run.typical_step)
    at_zero = sum_of_present(firsts, ends, run.prompts - growth * firsts, firsts)
    return at_zero + sum_of_present(firsts, ends, growth, firsts) * firsts


def _with_needless_changes_undone(best: Trial, given: Limits) -> Trial:
    """One limit can stand in for another, until that other is found."""
    for name, value in given._asdict().items():
        if getattr(best.limits, name) != value:
            undone = Trial(best.run, best.limits._replace(**{name: value}), best.times)
            best = undone if _MUCH_NEARER * undone.misfit < best.misfit else best
    return best
