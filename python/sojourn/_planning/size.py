"""`size`: the least room that meets every target.

Targets that more room brings nearer set the answer. The others, such as a wait that grows with the
capacity, can then only confirm it or show that the targets conflict. The service level rises and
then falls with the capacity, so an upper limit on it can also move the answer past its peak.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

from .._errors import ModelError, SojournError, UnstableError
from .._logs.trace import Trace
from .._models.fork_join import ForkJoin
from .._models.model import Model
from .._models.queue import Queue
from .._results.table import interval_of
from .._solving.table import METHODS
from .cases import SEED, WHOLE, Case, Replay, as_case, changed, mean_service, require_variable
from .reach import require_reachable
from .search import Span, search
from .sizing import Sizing
from .targets import TINY, Target, as_targets
from .trials import DOUBT, Trial, Trials

MOST = 10**9
"""Servers or places."""
# Rates are searched between these loads, starting from the middle one.
LIGHTEST, USUAL, HEAVIEST = 1e-15, 0.7, 1e3
# A rate is found to this relative width.
EXACT_WIDTH, REPLAY_WIDTH, SIMULATED_WIDTH = 1e-9, 1e-6, 1e-3
# An exact solution of more seconds than this is worth a pilot search, in runs of this length.
DEAR, PILOT_CUSTOMERS = 0.3, 500_000


def size(
    model: Model | Trace,
    vary: str,
    *,
    at_most: Mapping[str, float] | None = None,
    at_least: Mapping[str, float] | None = None,
    **options: Any,
) -> Sizing:
    """The fewest servers, least capacity or service rate, or highest arrival rate that will do.

    Args:
        model: a `Queue` or a `ForkJoin`, which may be overloaded; or a `Trace`, to size by replay.
        vary: "servers", "capacity", "service_rate" or "arrival_rate".
        at_most: upper limits by metric, such as {"response.p99": 2}.
        at_least: lower limits, such as {"service_level(20)": 0.8}.
        options: those of `solve`, or of `replay` for a trace.

    Raises:
        ModelError: if no value meets every target.
    """
    case, options = as_case(model, options)
    require_variable(case, vary)
    targets = as_targets(at_most, at_least)
    wanting = [target for target in targets if target.wants_room(vary)]
    for target in wanting:
        require_reachable(case, vary, target)
    trials = Trials(case, vary, targets, options)
    failing, value = (_least_count if vary in WHOLE else _best_rate)(trials, wanting)
    return _conclude(trials, failing, value)


def _least_count(trials: Trials, wanting: list[Target]) -> tuple[float | None, float]:
    case = trials.case
    assert not isinstance(case, ForkJoin)
    if trials.vary == "capacity":
        span = Span(case.servers, case.servers, MOST, 4)
    else:
        offered = case._rate * case.service._mean
        if offered == math.inf and isinstance(case, Queue):
            case._require_stable()
        if offered > MOST and not isinstance(case, Replay):
            raise ModelError(f"the load is {offered:.6g} erlangs; the limit is {MOST:,} servers")
        # The margin that a target needs grows as the square root of the load.
        most = len(case.trace) if isinstance(case, Replay) else MOST
        step = math.ceil(math.sqrt(offered) / 4) or 1
        span = Span(1, min(math.floor(offered) + step, most), MOST, min(step, most))
        if (guess := _pilot(trials, span.start)) is not None:
            span = span._replace(start=guess, step=1)

    # Where customers are lost or give up, the first servers can add to the number present and to
    # the time that it stays. Those targets are searched for upward from where the others are met.
    leaks = trials.vary == "servers" and (case.capacity or case.patience)
    crowding = ("response", "in_system", "seen_on_arrival") if leaks else ()
    steady = [target for target in wanting if target.metric.quantity not in crowding]
    failing, value = _find(trials, steady, span, int, None)
    if len(steady) < len(wanting):
        later, value = _find(trials, wanting, span._replace(low=value, start=value), int, None)
        failing = later or failing
    # An upper limit on the service level that fails here may hold again past the level's peak.
    ceilings = [t for t in trials.targets if _has_peak(trials, t) and t.at_most and t.limit > 0]
    while missed := [target for target in ceilings if trials[value].margin(target) < 0]:
        failing, value = _find(trials, missed, span._replace(low=value, start=value), int, None)
    return failing, value


def _has_peak(trials: Trials, target: Target) -> bool:
    """More places turn fewer away, and then only make more wait."""
    return (trials.vary, target.metric.quantity) == ("capacity", "service_level")


def _pilot(trials: Trials, servers: float) -> float | None:
    """Where exact solutions are dear, the servers that short simulations ask for."""
    case = trials.case
    if not isinstance(case, Queue) or trials.options.get("method", "auto") not in ("auto", "exact"):
        return None
    queue = case._replace(servers=servers, capacity=case.capacity and max(case.capacity, servers))
    exact = (m for m in METHODS.values() if m.kind == "exact" and not m.why_not(queue))
    cost = next((cost for method in exact if not (cost := method.cost(queue)).excess()), None)
    if cost is None or cost.seconds < DEAR:
        return None
    options = {"method": "simulation", "customers": PILOT_CUSTOMERS, "seed": SEED}
    wanting = [target for target in trials.targets if target.wants_room("servers")]
    try:
        return _least_count(Trials(case, "servers", wanting, options), wanting)[1]
    except SojournError:
        return None


def _best_rate(trials: Trials, wanting: list[Target]) -> tuple[float | None, float]:
    case, vary = trials.case, trials.vary
    if not wanting:
        raise ModelError(
            f"no target bounds {vary}: each gets easier as the load grows. "
            "Add a limit on a wait, a loss or the utilization"
        )
    # Points are −ln(load), so that halving an interval is the same in any unit of time.
    full = _full_rate(case, vary)
    sign = 1 if vary == "service_rate" else -1
    start = -math.log(USUAL)
    span = Span(-math.log(HEAVIEST), start, -math.log(LIGHTEST), start * (1 + 1e-12))

    def width() -> float:
        if trials.any_simulated:
            return SIMULATED_WIDTH
        return REPLAY_WIDTH if isinstance(case, Replay) else EXACT_WIDTH

    failing, value = _find(trials, wanting, span, lambda x: full * math.exp(sign * x), width)
    if failing is None:
        raise ModelError(
            f"no target bounds {vary}: all are still met at {value:.6g}, a load of {HEAVIEST:g}. "
            "Add a limit on prob_loss or prob_abandon, or tighten one"
        )
    return failing, value


def _full_rate(case: Case, vary: str) -> float:
    """The rate at which the load is 1."""
    if vary == "service_rate":
        rate = case._rate / getattr(case, "servers", 1)
        if isinstance(case, ForkJoin):
            # The shared queue keeps its rate, and no speed of the branches can relieve it.
            changed(case, {vary: 2 * rate})._require_stable()  # type: ignore[union-attr]
        return rate or 1 / mean_service(case)
    if isinstance(case, ForkJoin):
        work = max(station.visits * station.service._mean for station in case._stations)
    else:
        work = case.service._mean / case.servers
    if work == math.inf:
        raise UnstableError("a mean service time is infinite, so no arrival rate is stable")
    return 1 / work


def _find(
    trials: Trials,
    targets: list[Target],
    span: Span,
    value_at: Callable[[float], float],
    width: Callable[[], float] | None,
) -> tuple[float | None, float]:
    def margin(point: float) -> float:
        value = value_at(point)
        if trials[value].result is None:
            return -math.inf
        return min((_margin(trials, value, target) for target in targets), default=math.inf)

    def is_ample(point: float) -> bool:
        trial = trials[value_at(point)]
        # Idle servers still lower the utilization.
        stuck = (t for t in targets if t.metric.quantity != "utilization" and trial.margin(t) < 0)
        return any(stuck) and trial.is_ample(trials.vary)

    failing, passing = search(margin, span, width, is_ample)
    if passing is None:
        value = value_at(failing or span.high)
        raise ModelError(
            f"no value of {trials.vary} meets every target: even at {value:.10g}, "
            f"{_misses(trials[value], targets)}"
        )
    return None if failing is None else value_at(failing), value_at(passing)


def _margin(trials: Trials, value: float, target: Target) -> float:
    margin = trials[value].margin(target)
    # Past the peak a lower limit only recedes, so the search may stop.
    if margin < 0 and _has_peak(trials, target) and not target.at_most:
        return TINY if trials[value + 1].margin(target) <= margin else margin
    return margin


def _misses(trial: Trial, targets: list[Target]) -> str:
    if trial.result is None:
        return "the model is overloaded"
    misses = []
    for target in (target for target in targets if trial.margin(target) < 0):
        doubt = ", whose simulated interval does not settle it" * trial.is_undecided(target)
        misses.append(f"{target} fails, with {trial.result[target.metric.name]:.6g}{doubt}")
    return "; ".join(misses)


def _conclude(trials: Trials, failing: float | None, value: float) -> Sizing:
    vary, targets, trial = trials.vary, trials.targets, trials[value]
    if trial.result is None or any(trial.margin(target) < 0 for target in targets):
        raise ModelError(
            f"no value of {vary} meets every target: {value:.10g} comes nearest, and there "
            f"{_misses(trial, targets)}"
        )
    decided_by: list[str] = []
    notes = []
    short = None if failing is None else trials[failing]
    if short is not None and short.result is None:
        decided_by.append("stability")
        notes.append(f"With {vary} = {failing:.10g} the model is overloaded.")
    elif short is not None:
        missed = [target for target in targets if short.margin(target) < 0]
        decided_by += [target.metric.name for target in missed]
        if all(map(short.is_undecided, missed)):
            notes.append(
                f"With {vary} = {failing:.10g} the 95% interval holds the limit, so that value "
                "may do as well. The answer is the first whose whole interval meets the targets."
            )
    if trial.result.kind == "simulated":
        notes += [
            f"{target.metric.name} has no interval in this run; it was held to meet its limit "
            f"only if it would if it were {DOUBT} times worse."
            for target in targets
            if interval_of(trial.result, target.metric.name) is None
        ]
    capacity = getattr(trials.case, "capacity", None)
    if vary == "servers" and capacity and value > capacity:
        notes.append(
            f"The capacity was raised from {capacity} to {value}, a place for each server."
        )
    return Sizing(
        vary,
        value,
        trial.result,
        failing,
        short.result if short else None,
        tuple(decided_by),
        tuple(notes),
        tuple(targets),
    )
