"""`LanguageModel.from_trace`: the three times of a step, from a log of single requests.

| File | Its job |
| --- | --- |
| `run` | holds the log as arrays, and replays it |
| `regression` | estimates the times from the stamps |
| `refining` | moves them until a replay is nearest to the log |
| `settings` | tests the settings that the user gave, such as `memory` |
| `untold` | finds the times that the log cannot tell |
| `report` | puts the outcome into a `Fit` |
"""

import math

import numpy as np

from ...._errors import ModelError
from ...._laws.language_model import LanguageModel
from ...._laws.tokens import require_room
from ...._models.station_arguments import ARGUMENTS
from ...recording import NO_REPLICA, Logged, Tokens
from .report import fit_of
from .run import Run, Settings
from .settings import best_trial, with_replicas_shown
from .untold import with_untold_times

FEWEST_REQUESTS = 5


def language_model_of(
    trace: Logged, servers: object, token_budget: int, memory: int | None, block: int
) -> LanguageModel:
    """The fitted model. Its caveats are in its `fit`, and the caller warns of them."""
    tokens = _tokens_to_fit(trace)
    # The constructor checks the settings, and that every request fits in memory.
    unfitted = LanguageModel(
        step_time=1,
        token_time=1,
        prompt=tokens.prompts,
        output=tokens.outputs,
        token_budget=token_budget,
        memory=memory,
        block=block,
    )
    places = ARGUMENTS["servers"].check("servers", servers)
    if not isinstance(places, int | float):
        raise ModelError(
            "servers is a schedule; give the most requests that the server ran at once"
        )
    # Each request in a step takes a token, so the budget limits the places too.
    places = unfitted.token_budget if places == math.inf else int(places)
    given = Settings(places, unfitted.token_budget, unfitted.memory, unfitted.block)
    trace = with_replicas_shown(trace, given)
    best, untold = with_untold_times(best_trial(Run.of(trace), given))
    fit = fit_of(best, given, untold, trace)
    step_time, token_time, context_time = best.times.tolist()
    return unfitted._replace(
        step_time=step_time, token_time=token_time, context_time=context_time, fit=fit
    )._as_seconds()


def settings_shown(trace: Logged, assumed: Settings) -> Settings:
    """The assumed settings, with the log's own value for any that it plainly contradicts."""
    tokens = _tokens_to_fit(trace)
    if assumed.memory is not None:
        prompts, outputs = tokens.as_floats()
        require_room(prompts, outputs, assumed.memory, assumed.block)
    return best_trial(Run.of(with_replicas_shown(trace, assumed)), assumed).settings


def _tokens_to_fit(trace: Logged) -> Tokens:
    """The log's tokens. Raises if it lacks anything that a fit needs."""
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
    if (count := np.count_nonzero(is_timed)) < FEWEST_REQUESTS:
        raise ModelError(
            f"only {count} of this trace's requests took any time on a server, and a fit needs at "
            f"least {FEWEST_REQUESTS}; a benchmark of a few hundred is best"
        )
    return trace._tokens
