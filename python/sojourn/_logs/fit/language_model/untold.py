"""The times that a log cannot tell: those for which a very different value fits it as well."""

import numpy as np

from ...._laws.language_model import TIMES_OF_A_STEP
from .refining import Trial, refined
from .run import CONTEXT, STEP, TOKEN

_SURE = 3.0
"""The standard errors by which a rival must miss the requests by more, to be ruled out."""
_TIED, _UNSEEN = 1.005, 0.001
"""A rival ties if its misfit is within this factor, once residuals of this size are added."""
_UNLIKE, _HOPELESS = 1.5, 4
"""A rival with so many times the misfit is ruled out without a test, and without refining it."""
_MATERIAL = 0.25
"""A rival `context_time` changes the step of a full batch by this share."""
_FINEST_FACTOR, _MOST_TRIES = 1.04, 30


def settled(best: Trial) -> tuple[Trial, tuple[str, ...]]:
    """The fit with a stated choice for each time that the log cannot tell, and their names.

    `step_time` and `token_time` become the longest that the log allows. `context_time` becomes 0,
    its default, if the log leaves it wholly open.
    """
    untold, chosen = [], best
    fitted, change = best.times[CONTEXT], _material_context_time(best)
    higher = _with_context_time(best, fitted + change)
    if _fits_as_well(higher, best) or (
        fitted > change and _fits_as_well(_with_context_time(best, fitted - change), best)
    ):
        untold.append(CONTEXT)
        if _ties(higher, best) and _ties(without := _with_context_time(best, 0), best):
            chosen = without
    for place in (STEP, TOKEN):
        alone = chosen.times.copy()
        alone[place] /= 2
        with_others = chosen.best_linear({each: alone[each] for each in (place, *untold)})
        if any(_fits_as_well(each, chosen) for each in (chosen.with_times(alone), with_others)):
            untold.append(place)
            chosen = _with_longest(chosen, place)
    return chosen, tuple(TIMES_OF_A_STEP[place] for place in sorted(untold))


def _material_context_time(trial: Trial) -> float:
    servers, memory = trial.limits.servers, trial.limits.memory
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
    if _ties(rival, best) or rival.misfit > _UNLIKE * best.misfit:
        return _ties(rival, best)
    pairs = zip(rival.misses, best.misses, strict=True)
    worse = np.concatenate([(theirs - ours) / ours.mean() for theirs, ours in pairs])
    return bool(worse.mean() * np.sqrt(len(worse)) < _SURE * worse.std())


def _with_longest(best: Trial, place: int) -> Trial:
    """Doubles one time until the log rules it out, and then takes ever smaller factors."""
    longest, factor = best, 2.0
    for _ in range(_MOST_TRIES):
        times = longest.times.copy()
        times[place] *= factor
        if _ties(trial := best.with_times(times), best):
            longest = trial
        elif (factor := factor**0.5) < _FINEST_FACTOR:
            break
    return longest
