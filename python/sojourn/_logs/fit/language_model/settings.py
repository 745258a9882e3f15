"""Whether a log shows other settings than those given, has replicas, or was cut from a longer run.

Each suspicion is tested by a fit, and is accepted only if that lies much nearer to the log. The
times are fitted under what the log shows, so that they do not make up for a wrong setting.
"""

from collections.abc import Iterator

import numpy as np

from ...._types import Floats
from ...recording import NO_REPLICA, Logged
from ...stays import most_present, sum_of_present
from .refining import GOOD_MISFIT, Trial, fitted, nearest, refined
from .regression import KNEES, regress
from .run import Run, Settings

_MUCH_NEARER = 0.7
"""A suspicion is accepted if it brings the misfit below this share of what it was."""
_USUAL_BUDGETS = (512, 1024, 2048, 4096, 8192, 16384)
_WAITED_LONGEST = 0.9
"""Those whose first token lies beyond this quantile probably found the server at its limit."""
_FULL_AT = (0.5, 0.9, 0.99)
"""The quantiles of the tokens held as such waits ended, each of which may be the memory."""
_MEMORY_MOVES = (0.04, 0.02, 0.01, 0.005)
"""The shares by which a suspected memory is moved up and down, to find the nearest."""
_SLIGHT_LAG, _PLAIN_LAG = 1.02, 1.1
"""The last requests of a cut log take longer than in a replay, by a factor that is their *lag*.
A plain lag shows a cut. A slight one does only if the fit is much nearer without those requests."""
_FEWEST_FOR_A_TEST = 30
"""With fewer requests, chance can make any suspicion look much nearer."""
_MOST_SUSPICIONS = 4
"""There is one for each of `servers`, `token_budget` and `memory`, and one of a cut."""


def best_trial(run: Run, given: Settings) -> Trial:
    """The refined fit under the given settings, or under those that the log shows."""
    best = fitted(run, given)
    if run.first_tokens is None or len(run.arrivals) < _FEWEST_FOR_A_TEST:
        return best
    for _ in range(_MOST_SUSPICIONS):
        if best.misfit < GOOD_MISFIT:
            break
        other = _with_other_setting(best) or _as_cut(best)
        if other is None:
            break
        best = other
    return _with_needless_changes_undone(best, given)


def with_replicas_shown(trace: Logged, settings: Settings) -> Logged:
    """The trace as that of a fleet, if a column may name replicas and that fits much better."""
    replicas = trace._possible_replicas
    if replicas is None or not 2 <= len(replicas.names) <= len(trace) / _FEWEST_FOR_A_TEST:
        return trace
    fleet = trace._with(_replicas=replicas, _possible_replicas=None)
    if np.count_nonzero(replicas.codes != NO_REPLICA) < _FEWEST_FOR_A_TEST:
        return trace
    apart, together = (best_trial(Run.of(each), settings) for each in (fleet, trace))
    return fleet if apart.misfit < _MUCH_NEARER * together.misfit else trace


def most_at_once(run: Run) -> int:
    """The most requests that were between their first token and their end at one time."""
    assert run.first_tokens is not None
    # A rounded or a late stamp must not make a request overlap with the one whose place it took.
    margin = run.resolution + run.typical_step / 2
    firsts = run.arrivals + run.first_tokens
    ends = np.maximum(run.arrivals + run.responses - margin, firsts)
    return max(most_present(firsts, ends), 1)


def _with_other_setting(best: Trial) -> Trial | None:
    """The fit with one setting changed, if any such fit is much nearer to the log."""
    run, settings = best.run, best.settings
    assert run.first_tokens is not None
    suspects = list(_suspects(run, settings))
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
    other = nearest(trials)
    if other.settings.memory not in (None, settings.memory):
        other = _with_nearest_memory(other)
    other = refined(other)
    if other.misfit > _MUCH_NEARER * best.misfit:
        return None
    return nearest([fitted(run, other.settings), other])


def _as_cut(best: Trial) -> Trial | None:
    """The fit that leaves out the ends of the last requests, if the log seems to be cut."""
    run = best.run
    if run.is_cut or run.is_late.all() or not run.is_late.any():
        return None
    as_cut = fitted(run.cut(), best.settings)
    # Misfits can be compared only on the same requests.
    with_old_times = Trial(as_cut.run, best.settings, best.times)
    as_cut = nearest([as_cut, refined(with_old_times)])
    if as_cut.misfit < _MUCH_NEARER * with_old_times.misfit:
        return as_cut if _lag(as_cut) > _SLIGHT_LAG else None
    return as_cut if min(_lag(as_cut), _lag(best)) > _PLAIN_LAG else None


def _lag(trial: Trial) -> float:
    """How many times longer the log's last requests took than those of a replay."""
    late = trial.run.is_late
    return float(np.median(trial.run.responses[late] / trial.replayed.responses[late]))


def _suspects(run: Run, settings: Settings) -> Iterator[Settings]:
    """The settings with one of them changed to a value that the log suggests."""
    assert run.first_tokens is not None
    if (servers := most_at_once(run)) != settings.servers:
        yield settings._replace(servers=servers)
    if settings.memory is not None:
        yield settings._replace(memory=None)
    waited = run.first_tokens >= np.quantile(run.first_tokens, _WAITED_LONGEST)
    for held in np.quantile(_held_at_first_tokens(run)[waited], _FULL_AT):
        yield _with_memory(run, settings, held)
    for budget in _USUAL_BUDGETS:
        if budget != settings.token_budget:
            yield settings._replace(token_budget=budget)


def _with_memory(run: Run, settings: Settings, tokens: float) -> Settings:
    """The settings with about so much memory, and at least enough for every request."""
    largest = int((run.prompts + run.outputs).max()) + settings.block
    in_three_digits = int(float(f"{tokens:.3g}"))
    return settings._replace(memory=max(in_three_digits, largest))


def _with_nearest_memory(best: Trial) -> Trial:
    """The nearest trial after ever smaller moves of the memory. A few percent change many waits."""
    for move in _MEMORY_MOVES:
        assert best.settings.memory is not None
        sizes = (best.settings.memory * factor for factor in (1 + move, 1 - move))
        moved = (_with_memory(best.run, best.settings, size) for size in sizes)
        best = nearest([best, *(Trial(best.run, each, best.times) for each in moved)])
    return best


def _held_at_first_tokens(run: Run) -> Floats:
    """The tokens in memory at each first token, if every output grew evenly in time."""
    assert run.first_tokens is not None
    firsts, ends = run.arrivals + run.first_tokens, run.arrivals + run.responses
    growth = (run.outputs - 1) / np.maximum(ends - firsts, run.typical_step)
    at_zero = sum_of_present(firsts, ends, run.prompts - growth * firsts, firsts)
    return at_zero + sum_of_present(firsts, ends, growth, firsts) * firsts


def _with_needless_changes_undone(best: Trial, given: Settings) -> Trial:
    """The trial with each given setting restored, unless the changed one is still much nearer.

    A change to one setting may only have made up for another, which has been corrected since.
    """
    for name, value in given._asdict().items():
        if getattr(best.settings, name) != value:
            undone = Trial(best.run, best.settings._replace(**{name: value}), best.times)
            if best.misfit > _MUCH_NEARER * undone.misfit:
                best = undone
    return best
