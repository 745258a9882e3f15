"""Service times from response times, given the system on which they were measured."""

import math
from dataclasses import replace

import numpy as np

from .. import _core
from .._errors import ModelError, shown
from .._models.facility import server_count
from .._types import Floats
from .calibration import calibrate
from .coarse import FEWEST, coarse_step, finer_stamps, stamp_step
from .resolution import resolution_of
from .trace import Observation, Trace
from .waiting import Stays, System, rounding, strays, too_many
from .wording import counted, spelt

DISCIPLINES = ("fifo", "processor-sharing")
_CLEAR_TREND = 0.1
_CLEAR_SHARE = 0.1


def checked_system(servers: object, discipline: object) -> System | None:
    if not isinstance(discipline, str) or discipline not in DISCIPLINES:
        raise ModelError(
            f'observed_discipline is {shown(discipline)}; it must be "fifo" or "processor-sharing"'
        )
    if servers is None:
        if discipline != "fifo":
            raise ModelError(f"observed_discipline needs {spelt('observed_servers')} beside it.")
        return None
    return System(server_count("observed_servers", servers), discipline)


def recover(trace: Trace, system: System) -> Trace:
    """The trace with service times in place of its response times."""
    responses = trace.durations
    if responses is None:
        raise ModelError(
            f"observed_servers needs response times. Name their column with {spelt('duration')}."
        )
    if system.servers == math.inf:
        return _observed(trace, responses, system, "Nobody waited, so durations are service times.")
    if trace._recording.includes_waiting is False:
        raise ModelError(
            "This log shows when each service began, so its durations are service times already. "
            f"Leave out {spelt('observed_servers')}."
        )
    servers = int(min(system.servers, len(trace)))
    if unit := resolution_of(trace):
        whole = unit.counts(trace.times), unit.counts(responses)
        services = unit.seconds(_core.recover_services(*whole, servers, system.sharing))
    else:
        services = _core.recover_services(trace.times, responses, servers, system.sharing)
    if step := _too_coarse(trace, responses, services):
        services, misfit = calibrate(trace, responses, system, step)
        fit = (
            f"Stamps of {step:g} s are too coarse to recover each service time, so these are "
            f"approximate: they have a mean of {services.mean():.3g} s, calibrated until the "
            f"replay on {system} matches the log's percentiles within {misfit:.0%}. To make them "
            f"exact, {finer_stamps(trace)}."
        )
        return _observed(trace, services, system, fit, calibrated=True)

    early, waiting = strays(services, responses, rounding(trace))
    doubt = _check(Stays(trace, responses), system, early, waiting, len(trace))
    np.maximum(services, 0.0, out=services)
    waited = 1 - services.sum() / responses.sum() if responses.any() else 0.0
    lost = "lost to sharing" if system.sharing else "waiting"
    fit = f"Service times are recovered for {system}: {waited:.0%} of the logged time was {lost}."
    if early:
        fit += (
            f" {counted(early, 'request')} ({early / len(trace):.1%}) left before a server can "
            "have been free, and are taken to need no work."
        )
    elif not system.sharing:
        fit += " Every request fits that."
    elif not doubt:
        fit += " They no longer rise with the number in flight."
    return _observed(trace, services, system, fit, doubt=doubt)


def _too_coarse(trace: Trace, responses: Floats, services: Floats) -> float | None:
    """The step of the stamps, if it hides the order of events."""
    step = stamp_step(trace)
    # If both ends of each stay lie on one fine grid, they keep their order.
    if step is None or (step <= 0.001 and step <= (trace._recording.duration_step or 0.0)):
        return None
    return coarse_step(trace, float(np.maximum(services, 0).mean()))


def _check(stays: Stays, system: System, early: int, waiting: int, count: int) -> str | None:
    """Raises if the log contradicts the system. Returns a lesser doubt."""
    left = stays.trend(stays.services(system)) if count >= FEWEST else 0.0
    has_trend = stays.is_sure(abs(left))
    found = stays.waiting()
    fitting = found.system if found else None
    differs = fitting is not None and fitting != system
    reason = None
    if too_many(early, waiting):
        reason = f"{counted(early, 'request')} of {count:,} would have left before one was free"
    elif differs and fitting and _is_clearly_a_pool(stays, fitting, system):
        reason = "its waits are those of another system"
    elif has_trend and abs(left) > _CLEAR_TREND and (differs or (system.sharing and left < 0)):
        reason = f"service times would {'rise' if left > 0 else 'fall'} with the number in flight"
    if reason:
        advice = (
            f"It fits {fitting}: give {fitting.options}."
            if differs and fitting
            else _advice(system)
        )
        raise ModelError(f"This log contradicts {system}: {reason}. {advice}")
    if not has_trend or abs(left) < _CLEAR_TREND / 2:
        return None
    return (
        f"The recovered service times still {'rise' if left > 0 else 'fall'} with the number in "
        f"flight (rank correlation {left:.2f}). Check the count, and look for a second bottleneck."
    )


def _is_clearly_a_pool(stays: Stays, fitting: System, claimed: System) -> bool:
    if fitting.sharing:
        return False
    if claimed.sharing:
        return stays.matters(stays.services(fitting), _CLEAR_SHARE)
    return stays.fits_better(fitting.servers, claimed.servers)


def _advice(system: System) -> str:
    other = "fifo" if system.sharing else "processor-sharing"
    return (
        f"Check the count; try {spelt('observed_discipline', other)}; or, if some requests never "
        f"reach these servers, leave them out with {spelt('where')}."
    )


def _observed(
    trace: Trace,
    services: Floats,
    system: System,
    fit: str,
    *,
    calibrated: bool = False,
    doubt: str | None = None,
) -> Trace:
    assert trace.durations is not None
    observation = Observation(trace.durations, *system, fit, calibrated)
    trace = trace._with(durations=services, _observed=observation, notes=(*trace.notes, fit))
    caveats = (*trace._recording.caveats, *filter(None, (fit if calibrated else None, doubt)))
    return trace._recorded(replace(trace._recording, caveats=caveats))
