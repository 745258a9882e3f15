"""`LanguageModel.from_trace`: the three times of a step, from a log of single requests.

`regression` estimates them from the `run`, and `refining` brings a replay nearer to it. `limits`
tests the settings that the user gave, and `untold` finds the times that the log cannot tell.
`report` puts all that into words.
"""

import math
import warnings

import numpy as np

from ...._errors import AccuracyWarning, ModelError
from ...._laws.language_model import LanguageModel
from ...._laws.tokens import require_room
from ...._models.station_arguments import ARGUMENTS
from ...recording import NO_REPLICA, Logged
from .limits import best_reading
from .report import fit_of
from .run import Limits, Run
from .untold import settled

FEWEST = 5


def language_model_of(
    trace: Logged, servers: object, token_budget: int, memory: int | None, block: int
) -> LanguageModel:
    """The fitted model. It warns of its caveats."""
    _require_fittable(trace)
    assert trace._tokens is not None
    # The constructor checks the limits, and that every request fits in memory.
    unfitted = LanguageModel(
        step_time=1,
        token_time=1,
        prompt=trace._tokens.prompts,
        output=trace._tokens.outputs,
        token_budget=token_budget,
        memory=memory,
        block=block,
    )
    places = ARGUMENTS["servers"].check("servers", servers)
    if not isinstance(places, int | float):
        raise ModelError(
            "servers is a schedule; give the most requests that the server ran at once"
        )
    places = unfitted.token_budget if places == math.inf else int(places)
    given = Limits(places, unfitted.token_budget, unfitted.memory, unfitted.block)
    best, untold = settled(best_reading(Run.of(trace), given))
    fit = fit_of(best, given, untold, trace)
    for doubt in fit.caveats:
        warnings.warn(doubt, AccuracyWarning, stacklevel=4)
    step_time, token_time, context_time = best.times.tolist()
    return unfitted._replace(
        step_time=step_time, token_time=token_time, context_time=context_time, fit=fit
    )._as_seconds()


def limits_shown(trace: Logged, assumed: Limits) -> Limits:
    """The assumed limits, apart from those that the log plainly contradicts."""
    _require_fittable(trace)
    assert trace._tokens is not None
    if assumed.memory is not None:
        prompts, outputs = (np.asarray(counts, float) for counts in trace._tokens[:2])
        require_room(prompts, outputs, assumed.memory, assumed.block)
    return best_reading(Run.of(trace), assumed).limits


def _require_fittable(trace: Logged) -> None:
    if trace._tokens is None:
        raise ModelError(
            "this trace has no token counts. Name their columns in read_trace, with prompt= and "
            "output="
        )
    if trace._responses is None:
        raise ModelError(
            "this trace has no durations, so it says nothing of a server. Fit a benchmark's log, "
            "and replay this trace on that with service=; or name its end= or duration="
        )
    is_timed = trace._responses > 0
    if trace._replicas:
        is_timed &= trace._replicas.codes != NO_REPLICA
    if (count := np.count_nonzero(is_timed)) < FEWEST:
        raise ModelError(
            f"only {count} of this trace's requests took any time on a server, and a fit needs at "
            f"least {FEWEST}; a benchmark of a few hundred is best"
        )
