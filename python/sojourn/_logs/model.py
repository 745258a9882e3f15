"""`Trace.model`: the model that a log implies."""

import warnings
from typing import Any

from .._errors import AccuracyWarning, ModelError
from .._laws.arrivals import Poisson
from .._laws.atoms import Empirical
from .._models.network import Network
from .._models.queue import Queue
from .fleet.presence import presence_in
from .fleet.station import has_slowdowns, what_if
from .recording import Logged
from .replay.balancing import balancing_caveat
from .replay.language import NO_FIXED_WORK
from .trees.model import network_of
from .waiting import waiting_in


def model_of(trace: Logged) -> Queue | Network:
    """The model with the log's rate, service times, servers, replicas and calls."""
    span = float(trace.times[-1] - trace.times[0])
    if trace.durations is None or not trace.durations.any():
        raise ModelError(
            "this trace has no durations above 0, which a model needs. Name their column in "
            "read_trace, with duration= or end="
        )
    if not span:
        raise ModelError("all of this trace arrives at one instant, so it has no rate for a model")

    if trace._trees:
        return network_of(trace._trees, (len(trace) - 1) / span)

    given: dict[str, Any] = {}
    observed, waiting = trace._observed, trace._once(waiting_in)
    doubts = [waiting and str(waiting), observed and observed.refutation]
    doubts.append(balancing_caveat(trace))
    if trace._tokens and trace._tokens.first_tokens is not None:
        doubts.append(NO_FIXED_WORK)
    if observed:
        given |= {"servers": observed.servers, "discipline": observed.discipline}
    if trace._replicas:
        presence = trace._once(presence_in)
        given["replicas"] = presence.average
        if len(presence.counts) > 1:
            doubts.append(
                f"The log has {presence}, and the model has their average, {presence.average:,}. "
                "To model one period, read it with since= and until=."
            )
    station, durations, caveats = what_if(trace, given)
    if "pace" not in station or has_slowdowns(trace):
        doubts.append(" ".join(caveats))
    for doubt in filter(None, doubts):
        warnings.warn(str(doubt), AccuracyWarning, stacklevel=3)
    assert durations is not None
    arrivals = Poisson(rate=(len(trace) - 1) / span)._as_seconds()
    return Queue(arrivals, Empirical(samples=durations), **station)
