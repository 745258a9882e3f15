"""The times that a log cannot tell: those for which a very different value fits it as well.

A *rival* is a trial with such a value. It is compared with the best fit.
"""

import numpy as np

from ...._laws.language_fit import TIMES_OF_A_STEP
from .refining import Trial, refined
from .run import CONTEXT, STEP, TOKEN

_SURE = 3.0
"""A rival is ruled out if its misses exceed those of the best fit by so many standard errors."""
_TIED = 1.005
"""A rival ties with the best fit if its misfit is within this factor."""
_UNSEEN = 0.001
"""Residuals of this size are too small to tell two fits apart."""
_UNLIKE = 1.5
"""A rival with so many times the best misfit is ruled out without a test."""
_HOPELESS = 4
"""A rival with so many times the best misfit is not even refined."""
_MATERIAL = 0.25
"""A rival `context_time` changes the step of a full batch by this share."""
_FINEST_FACTOR, _MOST_TRIES = 1.04, 30


def with_untold_times(best: Trial) -> tuple[Trial, tuple[str, ...]]:
    """The fit with a stated choice for each time that the log cannot tell, and their names.

    `step_time` and `token_time` become the longest that the log allows. `context_time` becomes 0,
    its default, if the log leaves it wholly open.
    """
    untold, chosen = [], best
    fitted, change = best.times[CONTEXT], _material_context_time(best)
    higher = _with_context_time(best, fitted + change)
    is_untold = _fits_as_well(higher, best)
    if not is_untold and fitted > change:
        is_untold = _fits_as_well(_with_context_time(best, fitted - change), best)
    if is_untold:
        untold.append(CONTEXT)
        if _ties(higher, best) and _ties(without := _with_context_time(best, 0), best):
            chosen = without
    for index in (STEP, TOKEN):
        # One rival only halves this time. The other also fits the told times again.
        halved = chosen.times.copy()
        halved[index] /= 2
        refitted = chosen.best_linear({each: halved[each] for each in (index, *untold)})
        if any(_fits_as_well(rival, chosen) for rival in (chosen.with_times(halved), refitted)):
            untold.append(index)
            chosen = _with_longest(chosen, index)
    return chosen, tuple(TIMES_OF_A_STEP[index] for index in sorted(untold))


def _material_context_time(trial: Trial) -> float:
    """The change of `context_time` that makes a material difference to a full batch."""
    servers, memory = trial.settings.servers, trial.settings.memory
    held = min(servers * trial.run.mean_context, memory or np.inf)
    step = max(trial.times[STEP], trial.times[TOKEN] * servers) + trial.times[CONTEXT] * held
    return float(_MATERIAL * step / held)


def _with_context_time(best: Trial, time: float) -> Trial:
    """The best fit with this `context_time`. One that is plainly hopeless is not refined."""
    trial = best.best_linear({CONTEXT: time})
    return refined(trial, [CONTEXT]) if trial.misfit < _HOPELESS * best.misfit else trial


def _ties(rival: Trial, best: Trial) -> bool:
    return bool(rival.misfit <= _TIED * np.hypot(best.misfit, _UNSEEN))


def _fits_as_well(rival: Trial, best: Trial) -> bool:
    """A paired test on the requests. It takes its scale from the roughness of the replays."""
    if _ties(rival, best):
        return True
    if rival.misfit > _UNLIKE * best.misfit:
        return False
    pairs = zip(rival.misses, best.misses, strict=True)
    worse = np.concatenate([(theirs - ours) / ours.mean() for theirs, ours in pairs])
    return bool(worse.mean() * np.sqrt(len(worse)) < _SURE * worse.std())


def _with_longest(best: Trial, index: int) -> Trial:
    """The trial with the longest value of one time that still ties with the best fit.

    The time is doubled until the log rules it out, and then grows by ever smaller factors.
    """
    longest, factor = best, 2.0
    for _ in range(_MOST_TRIES):
        times = longest.times.copy()
        times[index] *= factor
        trial = best.with_times(times)
        if _ties(trial, best):
            longest = trial
            continue
        factor **= 0.5
        if factor < _FINEST_FACTOR:
            break
    return longest
