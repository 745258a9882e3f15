"""Service times from response times, given the system on which they were measured."""

import math

import numpy as np

from .. import _core
from .._errors import ModelError
from .._types import Floats
from .calibration import calibrate
from .coarse import FEWEST, coarse_step, finer_stamps, stamp_step
from .fleet.presence import presence_in
from .fleet.sample import stays_in
from .fleet.slowdowns import find_paces
from .fleet.tries import all_tries
from .misfit import Misfit, misfit, sign_of_sharing
from .resolution import resolution_of
from .stays import Stays, rounding, strays, too_many_strays
from .system import System
from .trace import Observation, Trace
from .waiting import (
    UNFIT_FLEET,
    Waiting,
    find_waiting,
    fits_better,
    other_systems,
    strays_of,
    waiting_in,
)
from .wording import counted, spelt

_CLEAR_TREND = 0.1
_CLEAR_SHARE = 0.1


def recover(trace: Trace, system: System) -> Trace:
    """The trace with service times in place of its response times."""
    responses = trace.durations
    if responses is None:
        raise ModelError(
            f"observed_servers needs response times. Name their column with {spelt('duration')}."
        )
    if system.servers == math.inf:
        return _taken_as_services(trace, responses, system)
    if trace._recording.includes_waiting is False:
        raise ModelError(
            "This log shows when each service began, so its durations are service times already. "
            f"Leave out {spelt('observed_servers')}."
        )
    services = _services(trace, responses, system)
    if step := _too_coarse(trace, responses, services):
        services, error = calibrate(trace, responses, system, step)
        fit = (
            f"Stamps of {step:g} s are too coarse to recover each service time, so these are "
            f"approximate: they have a mean of {services.mean():.3g} s, calibrated until the "
            f"replay on {_in_words(trace, system)} matches the log's percentiles within "
            f"{error:.0%}. To make them exact, {finer_stamps(trace)}."
        )
        if trace._replicas:
            fit += " If the balancer chose the less busy replicas, they are somewhat too short."
        observation = Observation(responses, *system, fit, calibrated=True)
        return _observed(trace, observation, services, fit)

    early, waiting = strays(services, responses, rounding(trace))
    np.maximum(services, 0.0, out=services)
    # A slow replica would pass for a slow spell. Its order of departures is tested all the same.
    replicas = trace._replicas
    odd = find_paces(replicas.codes, services, len(replicas.names)).slowest if replicas else {}
    objection = _objection(trace, stays_in(trace, responses, odd), system, early, waiting)
    fit = _describe_fit(trace, system, responses, services, early, objection)
    caveat = _caveat(trace, system, objection) if objection else None
    refutation = caveat if objection and objection.refutes else None
    observation = Observation(responses, *system, fit, refutation=refutation)
    return _observed(trace, observation, services, caveat)


def _services(trace: Trace, responses: Floats, system: System) -> Floats:
    """The service times. One is negative if its request left before a server was free."""
    times, codes, is_request = trace.times, None, None
    if trace._replicas:
        times, responses, codes, is_request = all_tries(times, responses, trace._replicas)
    servers = int(min(system.servers, len(times)))
    if unit := resolution_of(trace):
        times, responses = unit.counts(times), unit.counts(responses)
    services = _core.recover_services(times, responses, servers, system.sharing, codes)
    services = services if is_request is None else services[is_request]
    return unit.seconds(services, out=services) if unit else services


def _in_words(trace: Trace, system: System) -> str:
    return f"{trace._once(presence_in)} of {system}" if trace._replicas else str(system)


def _describe_fit(
    trace: Trace,
    system: System,
    responses: Floats,
    services: Floats,
    early: int,
    objection: Misfit | None,
) -> str:
    """The note on a recovery. `early` requests left before a server can have been free."""
    waited = 1 - services.sum() / responses.sum() if responses.any() else 0.0
    lost = "lost to sharing" if system.sharing else "waiting"
    fit = (
        f"Service times are recovered for {_in_words(trace, system)}: {waited:.0%} of the logged "
        f"time was {lost}."
    )
    if early:
        fit += (
            f" {counted(early, 'request')} ({early / len(responses):.1%}) left before a server can "
            "have been free, and are taken to need no work."
        )
    elif not (objection or system.sharing):
        fit += " Every request fits that."
    elif not objection and len(responses) >= FEWEST:
        fit += " They no longer rise with the number in flight."
    return fit


def _too_coarse(trace: Trace, responses: Floats, services: Floats) -> float | None:
    """The step of the stamps, if it hides the order of events."""
    step = stamp_step(trace)
    # If both ends of each stay lie on one fine grid, they keep their order.
    if step is None or (step <= 0.001 and step <= (trace._recording.duration_step or 0.0)):
        return None
    return coarse_step(trace, float(np.maximum(services, 0).mean()))


def _taken_as_services(trace: Trace, responses: Floats, system: System) -> Trace:
    """The user says that nobody waited. That settles it, but a log that disagrees gets a caveat."""
    caveat = None
    if found := trace._once(waiting_in):
        fit = f", and fit {_in_words(trace, found.system)}" if found.system else ""
        caveat = (
            f"The durations rise with the number in flight{fit}, as if they included waiting. If "
            "they do, that waiting is counted twice."
        )
    fit = "Nobody waited, so durations are service times."
    return _observed(trace, Observation(responses, *system, fit), responses, caveat)


def _objection(
    trace: Trace, stays: Stays, system: System, early: int, waiting: int
) -> Misfit | None:
    """Raises if the log rules the system out. Returns a lesser objection, if there is one."""
    objection = misfit(stays, system) if len(stays) >= FEWEST else None
    found = find_waiting(trace, stays)
    other = _rival(stays, system, objection, found)
    trend = stays.trend(stays.services(system)) if len(stays) >= FEWEST else 0.0
    has_trend = stays.is_sure(abs(trend)) and abs(trend) > _CLEAR_TREND
    # A pool may slow down under load and still be a pool. Shared cores must show their sharing.
    never_shares = system.sharing and not stays.closed and sign_of_sharing(stays, system) < 2

    if too_many_strays(early, waiting):
        reason = (
            f"{counted(early, 'request')} of {len(trace):,} would have left before one was free"
        )
    elif other and _is_clearly_a_pool(stays, other, system):
        reason = "its waits are those of another system"
    elif has_trend and (other or (system.sharing and trend < 0)):
        reason = f"service times would {'rise' if trend > 0 else 'fall'} with the number in flight"
    elif objection and objection.refutes and (other or never_shares):
        reason = objection.evidence
    else:
        return objection
    claimed = _in_words(trace, system)
    raise ModelError(f"This log contradicts {claimed}: {reason}. {_advice(trace, system, found)}")


def _rival(
    stays: Stays, claimed: System, objection: Misfit | None, found: Waiting | None
) -> System | None:
    """The other system that the log fits, unless a slow spell could have made it seem so."""
    if not (found and found.system) or found.system == claimed:
        return None
    rival = found.system
    if objection and objection.refutes:
        return rival
    # A rival that needs the same excuse, or that serves more requests out of turn, is no better.
    is_pools = not (rival.sharing or claimed.sharing)
    if is_pools and strays_of(stays, rival)[0] > strays_of(stays, claimed)[0] and objection:
        return None
    return None if misfit(stays, rival) else rival


def _is_clearly_a_pool(stays: Stays, fitting: System, claimed: System) -> bool:
    if fitting.sharing:
        return False
    if claimed.sharing:
        return stays.share_waited(stays.services(fitting)) > _CLEAR_SHARE
    return fits_better(stays, fitting.servers, claimed.servers)


def _advice(trace: Trace, system: System, found: Waiting | None) -> str:
    if found and found.system and found.system != system:
        return f"It fits {_in_words(trace, found.system)}: give {found.system.options}."
    bypass = f"some requests never reach these servers, leave them out with {spelt('where')}."
    if found and not (found.system or found.shares_cores or found.finer_stamps):
        if trace._replicas:
            return f"No one number of servers fits the replicas. {UNFIT_FLEET} Or, if {bypass}"
        return f"No single pool fits it. {other_systems(found.calls)} Or, if {bypass}"
    other = "fifo" if system.sharing else "processor-sharing"
    return f"Check the count; try {spelt('observed_discipline', other)}; or, if {bypass}"


def _caveat(trace: Trace, system: System, objection: Misfit) -> str:
    if trace._replicas:
        claimed = _in_words(trace, system)
        if objection.refutes:
            return (
                f"This log does not fit {claimed}: {objection.evidence}. Check the count. "
                f"{UNFIT_FLEET} The figures here assume such replicas all the same, so they are "
                "approximate at best."
            )
        return (
            f"On {claimed}, {objection.evidence}. Slow spells do that, but so do a wrong count and "
            "a bottleneck that the replicas share, for which the figures here would be wrong."
        )
    if objection.refutes:
        return (
            f"This log does not fit a single pool of {system}: {objection.evidence}. Check the "
            f"count. {other_systems(trace._recording.calls)} The figures here assume one such pool "
            "all the same, so they are approximate at best."
        )
    return (
        f"On {system}, {objection.evidence}. Slow spells do that, but so do a wrong count, a fleet "
        "of replicas and a second bottleneck, for which the figures here would be wrong."
    )


def _observed(
    trace: Trace, observation: Observation, services: Floats, caveat: str | None
) -> Trace:
    recovered = trace._with(durations=services, _observed=observation, _possible_replicas=None)
    recovered = recovered._noted([observation.fit], filter(None, [caveat]))
    return recovered._keeping(trace, presence_in) if trace._replicas else recovered
