"""`size`: the least room that meets every target.

Targets that more room brings nearer set the answer. The others, such as a wait that grows with the
capacity, can then only confirm it or show that the targets conflict. The service level rises and
then falls with the capacity, so an upper limit on it can also move the answer past its peak.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

from .._errors import ModelError, SojournError
from .._logs.trace import Trace
from .._models.model import Model
from .._results.table import interval_of
from .allocation import allocate
from .reach import require_reachable
from .search import Span, search
from .sizing import Sizing
from .subjects import as_subject
from .subjects.base import SEED, is_whole, quantity_of
from .targets import TINY, Target, as_targets
from .trials import DOUBT, Trial, Trials

# Rates are searched between these loads, starting from the middle one.
LIGHTEST, USUAL, HEAVIEST = 1e-15, 0.7, 1e3
# A rate is found to this relative width, if anything is simulated.
SIMULATED_WIDTH = 1e-3
# Short runs find it this many times less finely, and long ones start with a step of this length.
_ROUGHER, _FIRST_REFINEMENT = 4, 8e-3
# An exact solution of more seconds than this is worth a pilot search, in runs of this length.
DEAR, PILOT_CUSTOMERS = 0.1, 500_000
MOST_SCANNED = 300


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
        model: any model, which may be overloaded; or a `Trace`, to size by replay.
        vary: "servers", "capacity", "service_rate", "arrival_rate", "load" or "users"; or one
            of a place, as "stations[db].servers". For a network, "servers" sizes every station.
        at_most: upper limits by metric, such as {"response.p99": 2}.
        at_least: lower limits, such as {"service_level(20)": 0.8}.
        **options: those of `solve`, or of `replay` for a trace.

    Raises:
        ModelError: if no value meets every target.

    Examples:
        >>> calls = sj.Queue(sj.Poisson(rate=100 / 1800), sj.Exponential(mean=180))
        >>> sj.size(calls, "servers", at_least={"wait.cdf(20)": 0.8}).value
        14
    """
    subject, options = as_subject(model, options)
    is_allocation = vary == "servers" and bool(subject.pools())
    if not is_allocation:
        subject.require_variable(vary)
    targets = as_targets(at_most, at_least)
    wanting = [target for target in targets if target.wants_room(vary)]
    for target in wanting:
        require_reachable(subject, vary, target)
    if is_allocation:
        return allocate(subject, targets, options)
    trials = Trials(subject, vary, targets, options)
    find = _most_users if vary == "users" else _least_count if is_whole(vary) else _best_rate
    failing, value = find(trials, wanting)
    while trials.sharpen(value):
        failing, value = find(trials, wanting, value)
    return _conclude(trials, failing, value)


def _most_users(
    trials: Trials, wanting: list[Target], near: float | None = None
) -> tuple[float | None, float]:
    def excess(users: float) -> float:
        margin = min((trials[int(users)].margin(target) for target in wanting), default=math.inf)
        return -margin or -TINY

    span = trials.subject.count_span("users")
    span = span._replace(start=near, step=1) if near else span
    passing, failing = search(excess, span, None, lambda users: False) if wanting else (0, None)
    if failing is None:
        raise ModelError(f"no target bounds users: all are still met with {span.high:,}")
    return int(failing), int(passing or 1)


def _scan(trials: Trials, span: Span) -> tuple[float | None, float] | None:
    """Each value in turn, where figures can turn. None if there are too many to try."""
    for value in range(int(span.low), int(span.low) + MOST_SCANNED):
        if all(trials[value].margin(target) >= 0 for target in trials.targets):
            return None if value == span.low else value - 1, value
        if trials[value].is_ample(trials.vary, value) or (
            trials[value].simulates(trials.targets) and value > 2 * span.start + 8
        ):
            break
    return None


def _least_count(
    trials: Trials, wanting: list[Target], near: float | None = None
) -> tuple[float | None, float]:
    span = trials.subject.count_span(trials.vary)
    spreads = any(target.metric.figure in ("std", "pmf") for target in trials.targets)
    if (spreads or trials.subject.may_turn(trials.vary)) and (found := _scan(trials, span)):
        return found
    if guess := near or (trials.vary == "servers" and _pilot(trials, span.start, _least_count)):
        span = span._replace(start=guess, step=1)

    # Where customers are lost or give up, the first servers can add to the number present and to
    # the time that it stays. Those targets are searched for upward from where the others are met.
    leaks = trials.vary == "servers" and trials.subject.leaks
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


def _pilot(trials: Trials, start: float, find: Callable[..., tuple[Any, float]]) -> float | None:
    """Where exact solutions are dear, the value that short simulations ask for."""
    if trials.options.get("method", "auto") not in ("auto", "exact"):
        return None
    seconds = trials.subject.sized(trials.vary, start)[0].exact_seconds()
    if seconds is None or seconds < DEAR:
        return None
    options = {"method": "simulation", "customers": PILOT_CUSTOMERS, "seed": SEED}
    wanting = [target for target in trials.targets if target.wants_room(trials.vary)]
    try:
        return find(Trials(trials.subject, trials.vary, wanting, options, level=0), wanting)[1]
    except SojournError:
        return None


def _best_rate(
    trials: Trials, wanting: list[Target], near: float | None = None
) -> tuple[float | None, float]:
    subject, vary = trials.subject, trials.vary
    if not wanting:
        raise ModelError(
            f"no target bounds {vary}: each gets easier as the load grows. "
            "Add a limit on a wait, a loss or the utilization"
        )
    # Points are −ln(load), so that halving an interval is the same in any unit of time.
    full = 1.0 if vary == "load" else subject.full_rate(vary)
    sign = 1 if quantity_of(vary) == "service_rate" else -1
    start = -math.log(USUAL)
    span = Span(-math.log(HEAVIEST), start, -math.log(LIGHTEST), start * (1 + 1e-12))
    if near := near or _pilot(trials, full * math.exp(sign * start), _best_rate):
        span = span._replace(start=sign * math.log(near / full), step=_FIRST_REFINEMENT)

    def width() -> float:
        if trials.any_simulated:
            return SIMULATED_WIDTH * (_ROUGHER if trials.is_rough else 1)
        return max(subject.rate_width, min(trials.error / 2, SIMULATED_WIDTH))

    def rate(point: float) -> float:
        return near if near and point == span.start else full * math.exp(sign * point)

    failing, value = _find(trials, wanting, span, rate, width)
    if failing is None:
        raise ModelError(
            f"no target bounds {vary}: all are still met at {value:.6g}, a load of {HEAVIEST:g}. "
            "Add a limit on prob_loss or prob_abandon, or tighten one"
        )
    return failing, value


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
        return any(stuck) and trial.is_ample(trials.vary, value_at(point))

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
    if trial.simulates(targets):
        notes += [
            f"{target.metric.name} has no interval in this run; it was held to meet its limit "
            f"only if it would if it were {DOUBT} times worse."
            for target in targets
            if trial.simulates([target]) and interval_of(trial.result, target.metric.name) is None
        ]
    notes += trials.subject.sized(vary, value)[1]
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
