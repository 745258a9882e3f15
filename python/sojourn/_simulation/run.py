"""`simulate`: its arguments, and the choice of how long to run."""

import math
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from traceback import walk_stack
from typing import Any

from .. import _core
from .._errors import (
    AccuracyWarning,
    MethodError,
    ModelError,
    Standstill,
    UnstableError,
    shown,
    unknown,
)
from .._laws import checks
from .._methods.scope import Scope
from .._models.model import Model, require_model
from .._models.queue import Queue
from .._models.stability import deadlock
from .._progress import Task, progress_bar
from .._results.result import Result
from .adapter import Adapter, adapter_for
from .bottleneck import name_bottleneck, short_run_for
from .fits import doubts_of_fits
from .held_workers import require_pools_keep_up
from .idle_client import Outcome, run_without_client
from .partial import completed_on_demand, omission_for
from .plan import Plan, plan_of
from .regimes import Collapse, RunCollapsed, Watch, collapse_of, simulate_healthy, words
from .report import Findings, report
from .samplers import Fields
from .settings import (
    DEFAULT_RTOL,
    LONGEST,
    ROUGH,
    USUAL_BUDGET,
    checked_rtol,
    chosen_seed,
    key_of,
    lengthened,
    metric_names,
    relative_width,
    require_whole_laws,
    thread_count,
)
from .timeline.collapsed import MOSTLY_DOWN, is_collapsed
from .timeline.cycle import require_cycle_in_reach, simulate_cycle
from .vacations import require_few_per_request

# The first run and the longest pilot, as shares of the usual budget.
_FIRST_RUN, _PILOT = 0.02, 0.3
_FEW = 400_000
"""The customers in a budget so small that a first run would mostly add the cost of setting up."""
_LIMITS = ("drift", "longest_service", "shortest_gap")

WARNS_OF_CAUTIONS = ContextVar("warns_of_cautions", default=True)
"""A search that tries many models sets this to False, so that it does not warn of each."""


def simulate(
    model: Model,
    *,
    customers: int | None = None,
    rtol: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    renovation: Mapping[str, float] | None = None,
    metrics: Sequence[str] | None = None,
) -> Result:
    """The steady state of any model, by simulation. `result.interval(name)` says how sure it is.

    No warm-up has to be chosen. With neither `customers` nor `rtol`, the run aims at 1% and takes
    about a second at most. It goes on for several more while one of `metrics` is less sure than 2%,
    and so do the main figures of classes, networks, quorums and other orders of service.

    Args:
        model: a `Queue`, `MultiClass`, `Network` or `ForkJoin`.
        customers: how many arrivals to observe; a few more complete the last cycles. With `rtol`,
            the most that a run may have.
        rtol: run until the 95% intervals of the mean wait and response time are within this share
            of them, either way. A note says so if the budget ends first.
        seed: one seed gives one answer, on any number of threads, and gives neighbouring models
            the same random numbers. `result.details["seed"]` has the one that was used.
        threads: by default, one for each processor.
        renovation: for several servers, the event that cuts cycles, in place of the pilot run's
            choice: `window` and `level`, and for Foss and Kalashnikov's own event also `drift`,
            `longest_service` and `shortest_gap`.
        metrics: the figures that `rtol`, and the default length of a run, apply to. The run
            records only what they need. To read any other figure makes the same run once more.

    Raises:
        UnstableError: if the model is overloaded, its retries overload it from an empty start, or
            its stations deadlock.

    Warns:
        AccuracyWarning: if retries, or a `speed` that falls, give the model a second, collapsed
            regime. The figures are then those of the healthy one. Also if its stations can
            deadlock, though they did not in this run; or if the answer goes beyond the log to which
            a `LanguageModel` was fitted.

    Examples:
        >>> result = sj.simulate(sj.Queue(sj.Poisson(rate=0.5), sj.Exponential(mean=1)), seed=1)
        >>> low, high = result.interval("wait.mean")
        >>> result.kind, low < 1 < high
        ('simulated', True)
    """
    require_model(model)
    if customers is not None:
        customers = checks.whole("customers", customers)
    rtol, asked = checked_rtol(rtol), metric_names(metrics)
    workers, chosen = thread_count(threads), chosen_seed(seed)
    model._require_stable()
    require_whole_laws(model)
    if model._schedules and renovation is not None:
        raise MethodError("renovation does not apply to a model with a schedule. Leave it out")
    require_few_per_request(model._system)
    if model._schedules:
        require_cycle_in_reach(model)
    options = {"rtol": rtol, "seed": chosen, "threads": workers, "metrics": asked}
    with Task("simulation"):
        findings = _findings_of(model)
        result = _run(model, customers, findings, renovation, options)
    if warning := deadlock.possible(model._system):
        result._add_notes_in_front([warning])
        _warn(warning)
    if model._system.calls:
        fewer = short_run_for(result.details["customers"])
        of_short_run = options | {"rtol": None, "metrics": ()}

        def short_run(other: Model) -> Result:
            # Relief can only end a collapse, so a model without one needs no new search.
            collapse = _collapse_with_figures(other) if findings.collapse else None
            return _run(other, fewer, Findings(0.0, collapse, keeps_up=True), None, of_short_run)

        name_bottleneck(result, asked, short_run)
    if findings.collapse and findings.collapse.healthy:
        _warn(result.notes[0])
    result._warnings = tuple(doubts_of_fits(model._system, result))
    result._add_notes_in_front(result._warnings)
    for doubt in result._warnings:
        _warn(doubt)
    return result


def _findings_of(model: Model) -> Findings:
    """Raises `UnstableError` if runs from a flood, or from an empty start, show an overload."""
    held_load = require_pools_keep_up(model)
    return Findings(held_load, _collapse_with_figures(model))


def _collapse_with_figures(model: Model) -> Collapse | None:
    """How the model can collapse. Raises `UnstableError` if it has no regime with figures."""
    collapse = collapse_of(model)
    if collapse and not (collapse.healthy or collapse.collapsed):
        raise UnstableError(words.runaway_note(model._system, collapse.suspect, collapse.lifetime))
    return collapse


def _run(
    model: Model,
    customers: int | None,
    findings: Findings,
    renovation: Mapping[str, float] | None,
    options: dict[str, Any],
) -> Result:
    """One long run, or else replications: for a cycle, or if the system collapses by itself."""
    collapse = findings.collapse
    if collapse and collapse.healthy and (model._schedules or collapse.lifetime < math.inf):
        return simulate_healthy(model, customers, collapse, **options)
    try:
        if model._schedules:
            result = simulate_cycle(model, customers, findings.keeps_up, **options)
        else:
            result = _steady_state(adapter_for(model), customers, findings, renovation, **options)
    except Standstill as stopped:
        raise UnstableError(deadlock.met(model._system, stopped.args[0])) from None
    except RunCollapsed:
        assert collapse is not None
        return simulate_healthy(model, customers, collapse, **options)
    if collapse:
        note = words.healthy_note if collapse.healthy else words.collapsed_note
        result._put_first(note(model._system, collapse))
    elif model._system.clients and is_collapsed(model._system, result):
        result._add_notes_in_front([MOSTLY_DOWN])
    return result


def _warn(caution: str) -> None:
    if WARNS_OF_CAUTIONS.get():
        warnings.warn(caution, AccuracyWarning, stacklevel=_level_of_user())


def _level_of_user() -> int:
    """The `stacklevel` that makes the caller's warning name the first line outside this package."""
    for level, (frame, _) in enumerate(walk_stack(sys._getframe(1)), 1):
        if frame.f_globals.get("__name__", "").partition(".")[0] != "sojourn":
            return level
    return 1


def _steady_state(
    adapter: Adapter,
    customers: int | None,
    findings: Findings,
    renovation: Mapping[str, float] | None,
    *,
    rtol: float | None,
    metrics: list[str],
    seed: int,
    threads: int,
) -> Result:
    plan, work = plan_of(adapter), adapter.effort
    event = None if renovation is None else _renovation_event(adapter, plan, renovation)
    watch = Watch(adapter.model, findings.collapse)

    def run_plan(plan: Plan, customers: int) -> Outcome:
        most = max(2 * customers, int(_PILOT * USUAL_BUDGET / work), 2048)
        least = int(min(max(32 * adapter.memory, 1024), most))
        with progress_bar(customers, f"{customers:,} customers") as progress, watch.for_runaway():
            return _core.simulate(
                plan.fields(),
                customers=customers,
                pilot=(least, most),
                most_present=watch.most_present,
                seed=key_of(seed),
                renovation=event,
                threads=threads,
                vector=True,
                progress=progress,
            )

    def run_for_metrics(customers: int) -> Outcome:
        # A system that may collapse is watched at all its stations.
        omission = None if findings.collapse else omission_for(adapter, plan, metrics)
        if omission is None:
            return run_plan(plan, customers)
        outcome = run_plan(omission.plan, customers)
        groups = completed_on_demand(
            outcome["groups"], omission, lambda: run_plan(plan, customers)["groups"]
        )
        return outcome | {"groups": groups}

    def run(customers: int) -> Result:
        if shortcut := run_without_client(adapter, customers, run_plan):
            return report(adapter, *shortcut, seed, findings)
        outcome = run_for_metrics(customers)
        watch.require_healthy(outcome["groups"])
        return report(adapter, plan, outcome, seed, findings)

    if rtol is None and customers is not None:
        return run(customers)
    usual = usual_budget(adapter)
    longest = customers or usual * LONGEST
    budget = usual if rtol is None else longest
    first = max(
        usual * _FIRST_RUN, 20_000, adapter.to_relax().customers, findings.to_relax.customers
    )
    if adapter.tails["response"].estimable > 1:
        first = max(first, adapter.to_see_tails("response", 1).customers)
    if rtol is None and usual < _FEW:
        first = usual
    extended = longest if metrics or rtol else usual * adapter.most_budgets
    targets = metrics or adapter.targets
    return _refine(run, adapter, targets, int(min(first, budget)), (budget, extended), rtol)


def usual_budget(adapter: Adapter) -> int:
    """The most customers of a run whose length nobody chose."""
    return math.ceil(USUAL_BUDGET / adapter.effort)


def _refine(
    run: Callable[[int], Result],
    adapter: Adapter,
    targets: list[str],
    customers: int,
    budgets: tuple[int, int],
    rtol: float | None,
) -> Result:
    """Starts afresh with as many customers as the last run says are needed.

    The second budget is only for a figure that would otherwise be rough, or have no interval.
    """
    normal, extended = budgets
    wanted, spent = rtol or DEFAULT_RTOL, 0
    # If the mean has no interval at any length, a third run would not help.
    tries = 2 if adapter.tails["response"].estimable <= 1 else math.inf
    while True:
        result = run(customers)
        widths = {name: relative_width(result, name) for name in targets}
        if rtol is None:
            # Nobody asked for an event too rare to be seen, and a note tells of it.
            widths = {name: width for name, width in widths.items() if _was_seen(result, name)}
        name = max(widths, key=widths.__getitem__, default=None)
        if name is None or widths[name] <= wanted:
            return result
        budget = normal
        longer = min(lengthened(customers, widths[name] / wanted, budget), budget)
        if widths[name] > ROUGH and extended > budget:
            enough = lengthened(customers, widths[name] / ROUGH, budget)
            if enough > budget and (widths[name] < math.inf or customers >= budget / 2):
                budget = extended
                longer = min(enough, budget)
        spent, tries = spent + customers, tries - 1
        if rtol is None and budget == normal and spent > budget / 4:
            longer = min(longer, budget - spent)
        if longer <= customers or not tries:
            break
        customers = longer
    reached = f"is within ±{widths[name]:.2%}" if widths[name] < math.inf else "has no interval"
    advice = " Give a larger budget as customers=." if tries == math.inf else ""
    result.notes += (
        f"The budget of {max(budget, customers):,} customers ran out before rtol={wanted:g} was "
        f"reached: {name} {reached}.{advice}",
    )
    return result


def _was_seen(result: Result, name: str) -> bool:
    try:
        return result[name] > 0
    except MethodError:  # No customer of a rare class came.
        return False


def _renovation_event(adapter: Adapter, plan: Plan, given: Any) -> Fields:
    if not isinstance(given, Mapping):
        raise ModelError(f'renovation is {shown(given)}; give {{"window": 200, "level": 6}}, say')
    names = ("window", "level", *_LIMITS)
    for name in given:
        if name not in names:
            raise ModelError(unknown("key of renovation", name, names))
    needed = names if given.keys() & set(_LIMITS) else names[:2]
    if missing := [name for name in needed if name not in given]:
        raise ModelError(f"renovation lacks {missing[0]}; it needs {', '.join(needed)}")
    if reason := _why_no_renovation(adapter, plan):
        raise MethodError(f"renovation does not apply to this model: {reason}. Leave it out")
    window = checks.whole("window", given["window"], most=10**7)
    limits = {name: checks.positive(name, given[name]) / plan.unit for name in needed[1:]}
    return {"window": window, "level": limits.pop("level"), "limits": limits or None}


def _why_no_renovation(adapter: Adapter, plan: Plan) -> str | None:
    if reason := Scope(Queue, "servers").why_not(adapter.model):
        return reason
    if plan.system["kind"] != "fifo" or not 1 < adapter.servers <= 10**6:
        return "it needs from 2 to a million servers, and services that take time"
    return None
