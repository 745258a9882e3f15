"""`size`: the value of one quantity that just meets every target."""

from collections.abc import Mapping
from typing import Any

from .._errors import ModelError
from .._logs.trace import Trace
from .._models.model import Model
from .._progress import Task
from .allocation import allocate
from .cautions import cautions_of, only_in_notes, warn_of
from .finding import Finder, Found
from .reach import require_reachable
from .sizing import Sizing
from .subjects import as_subject
from .subjects.base import Subject
from .targets import Target, as_targets, times_with_units
from .trials import Trials
from .uncertainty import DOUBT

# If the last two candidates take so many longer runs, the short ones mislead and are given up.
_MOST_PROMOTIONS = 10


def size(
    model: Model | Trace,
    vary: str,
    *,
    at_most: Mapping[str, float | str] | None = None,
    at_least: Mapping[str, float | str] | None = None,
    between: tuple[Any, Any] | None = None,
    start: int | Mapping[str, int] | None = None,
    costs: Mapping[str, float] | None = None,
    **options: Any,
) -> Sizing:
    """The fewest servers or replicas, the most traffic, or the cheapest setting that will do.

    Args:
        model: any model, which may be overloaded; or a `Trace`, to size by replay.
        vary: "servers", "replicas", "capacity", "service_rate", "pace", "arrival_rate", "load",
            "traffic", "users", "balancer_count", or a number of a pool, the batching, the
            autoscaler or the client, such as "pools[front].servers" or "client.timeout". A prefix
            names one station or class, as in "stations[db].capacity". For a network or a trace of
            calls, "servers" and "replicas" size every station, and a network's "capacity" every
            buffer. "pools.servers" sizes every pool.
        at_most: upper limits by metric, such as {"response.p99": 2}.
        at_least: lower limits, such as {"service_level(20)": 0.8}. {"tipping_burst": inf} asks
            that the system always recover; with only that, "capacity" is the largest that will do.
        between: two times. The targets are then those of this window of `transient`, and the
            model needs no steady state.
        start: with `between`, how many are present at time 0, as for `transient`.
        costs: where several stations or pools are sized, what one server, replica or place costs
            in each, under the names that the answer has. By default 1.
        **options: those of `solve`; of `transient` with `between`; of `replay` for a trace.

    Raises:
        ModelError: if no value meets every target.

    Examples:
        >>> calls = sj.Queue(sj.Poisson(rate=100 / 1800), sj.Exponential(mean=180))
        >>> sj.size(calls, "servers", at_least={"wait.cdf(20)": 0.8}).value
        14
        >>> sj.size(calls, "servers", at_most={"wait.mean": 60}, between=(0, 900), start=40).value
        19
    """
    subject, options = as_subject(model, {**options, "between": between, "start": start})
    is_allocation = isinstance(vary, str) and bool(subject.shares(vary))
    if not is_allocation:
        subject.require_variable(vary, to_size=True)
        subject.require_together([vary])
        if costs is not None:
            raise ModelError(
                f"costs weigh several counts against each other, and {vary} is one value. They go "
                "with pools.servers, or with the servers, replicas or capacity of a whole network"
            )
    targets = as_targets(at_most, at_least)
    subject = subject.with_units_checked(times_with_units(at_most, at_least))
    for target in targets:
        require_reachable(subject, vary, target)
    # Of all the values that are tried, only the answer is warned of.
    with only_in_notes(), Task("size"):
        if is_allocation:
            sizing = allocate(subject, vary, targets, options, costs)
        else:
            sizing = _search(subject, vary, targets, options)
    warn_of(cautions_of(sizing.result), stacklevel=2)
    return sizing


def _search(
    subject: Subject, vary: str, targets: list[Target], options: Mapping[str, Any]
) -> Sizing:
    trials = Trials(subject, vary, targets, options)
    try:
        found = _confirmed(trials)
    except ModelError:
        if not trials.stop_screening():
            raise
        found = _confirmed(trials)  # Estimates alone do not show that there is no answer.
    return _conclude(trials, found)


def _confirmed(trials: Trials) -> Found:
    """The answer, once it and the value that fails beside it have had all the runs they need."""
    finder = Finder(trials)
    found, promotions = finder.find(), 0
    while trials.promote([found.value, found.failing]) or trials.lengthen(found.value):
        if (promotions := promotions + 1) == _MOST_PROMOTIONS:
            trials.stop_screening()
        found = finder.find(near=found.value)
    return found


def _conclude(trials: Trials, found: Found) -> Sizing:
    subject, vary, targets = trials.subject, trials.vary, trials.targets
    trial = trials[found.value]
    assert trial.result is not None
    decided_by: list[str] = []
    notes = []
    failing = None if found.failing is None else trials.in_full(found.failing)
    if failing is not None and failing.result is None:
        decided_by.append("stability")
        notes.append(f"With {vary} = {found.failing:.10g} the model {failing.failure}.")
    elif failing is not None:
        missed = failing.missed(targets)
        decided_by += [target.metric.name for target in missed]
        is_open = all(map(failing.is_undecided, missed))
        if is_open and any(map(failing.lacks_interval, missed)):
            notes.append(
                f"With {vary} = {found.failing:.10g} the run was too short for an interval, so "
                "that value and others beyond it may do as well. Longer runs would tell."
            )
        elif is_open:
            notes.append(
                f"With {vary} = {found.failing:.10g} the 95% interval holds the limit, so that "
                "value may do as well. The answer is the first whose whole interval meets the "
                "targets."
            )
    if failing is not None and any(target.is_of_recovery for target in targets):
        notes.append(
            "This is the edge, at which the system may take very long to recover. Leave a margin, "
            "and follow a burst with transient to see how long it takes."
        )
    notes += [
        f"{target.metric.name} has no interval in this run; it was held to meet its limit "
        f"only if a figure {DOUBT} times worse would meet it too."
        for target in targets
        if trial.lacks_interval(target)
    ]
    sized, other_changes = trials.sized(found.value)
    notes += trials.notes_on_method(found.value)
    notes += [*found.notes, *other_changes, *subject.notes_on(vary)]
    return Sizing(
        vary,
        found.value,
        trial.result,
        found.failing,
        failing.result if failing else None,
        tuple(decided_by),
        tuple(notes),
        tuple(targets),
        *subject.window,
        sized.costs,
    )
