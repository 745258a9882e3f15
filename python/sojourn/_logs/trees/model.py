"""The `Network` that a trace's trees describe."""

import warnings
from typing import Any

import numpy as np

from ..._errors import AccuracyWarning
from ..._laws.arrivals import Poisson
from ..._laws.atoms import Empirical
from ..._models.calls import Call
from ..._models.network import Network
from ..._models.station import Station
from ..._types import Bools
from ..wording import counted, listed
from .ancestry import climb
from .call_patterns import Lane, patterns_of
from .work import TICKS_PER_SECOND, Work


def network_of(work: Work, rate: float) -> Network:
    """The services with their observed servers, own work and calls. `rate` is that of the log.

    Warns:
        AccuracyWarning: if there are calls that nobody awaits to their end, which a model cannot
            make, or if the log does not fit its observed servers.
    """
    names, service = work.visits.services, work.steps.service
    is_modelled = _on_awaited_paths(work)
    if not is_modelled.all():
        left_out = listed([names[code] for code in np.unique(service[~is_modelled])])
        warnings.warn(
            f"The model leaves out {np.count_nonzero(~is_modelled):,} visits that no request "
            f"waited for, so it understates the load of {left_out}. A replay includes them.",
            AccuracyWarning,
            stacklevel=4,
        )
    if gave_up := np.count_nonzero(is_modelled & np.isfinite(work.steps.timeout)):
        warnings.warn(
            f"The caller went on before the work was done in {counted(int(gave_up), 'visit')}. The "
            "model waits for them in full, so it overstates the responses. A replay does not.",
            AccuracyWarning,
            stacklevel=4,
        )
    for caveat in work.caveats:
        warnings.warn(caveat, AccuracyWarning, stacklevel=4)

    def call(lane: Lane) -> Any:
        if lane.times == lane.chance == 1:
            return names[lane.service]
        return Call(names[lane.service], times=lane.times, chance=lane.chance)

    stations = {}
    for code, (own, stages) in patterns_of(work, is_modelled).items():
        calls = [call(lanes[0]) if len(lanes) == 1 else list(map(call, lanes)) for lanes in stages]
        # Coarse stamps can leave a quick service no time at all, and a station needs some.
        times = own if own.any() else [1 / TICKS_PER_SECOND]
        stations[names[code]] = Station(
            Empirical(samples=times),
            servers=work.servers[names[code]],
            replicas=work.replicas[names[code]],
            calls=calls,
        )
    first, counts = np.unique(service[work.visits.roots], return_counts=True)
    shares = {names[code]: float(n / counts.sum()) for code, n in zip(first, counts, strict=True)}
    arrivals = Poisson(rate=rate / work.visits.sampled_share)._as_seconds()
    return Network(stations, arrivals=arrivals, entry=shares if len(first) > 1 else names[first[0]])


def _on_awaited_paths(work: Work) -> Bools:
    """Whether each visit, and every caller above it, was awaited."""
    parent = work.steps.parent
    reached, _ = climb(parent, stops=work.steps.turn < 0)
    return parent[reached] < 0
