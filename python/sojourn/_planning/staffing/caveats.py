"""The notes and warnings that a plan's reader must have. Each function adds them to the plan."""

import math

from ..._logs.wording import counted, spelt
from .following.carry_over import LONG_DELAY
from .following.day import OVERTIME_ALLOWED, Day
from .plan import Plan
from .policy import Service
from .reading.layout import DAY, ROUNDING
from .rostering.roster import Roster

_MOST_NAMED = 6
_MARKED = 0.05
"""A relative change that is worth a warning, in a figure that misses its target anyway."""
_FORGOTTEN = 1e-3
"""The relative difference in the number present at which two starts count as the same."""
_WEEK = 7


def on_service(plan: Plan, follow: bool) -> None:
    """Adds the caveats on a finished plan. `follow` says if carry-over was asked for."""
    if plan.is_followed and any(service.mean_wait == math.inf for service in plan.services):
        plan.notes.append(
            "Callers who still wait when the last agents go are never answered, so a mean wait is "
            f"infinite. Give {spelt('patience')}, or keep an agent on after the last calls."
        )
    way_out = "Add agents" if follow else f"Use {spelt('carry_over', True)}"
    _on_broken_targets(plan, way_out)
    _on_overtime(plan, way_out)
    if not follow:
        _on_intervals_alone(plan)
    if plan.roster is not None:
        _on_unused_hours(plan, plan.roster)
    if plan.is_followed and plan.policy.delay > plan.forecast.lengths.max():
        _on_handle_times(plan)
    if plan.period is not None:
        _on_period(plan, plan.period)
    elif plan.is_followed and plan.policy.delay >= DAY / 2:
        plan.notes.append(
            "Work that is left at closing time counts as overtime. If it waits for the next day "
            f"instead, give {spelt('repeat', True)}."
        )


def _listed(items: list[str]) -> str:
    return "; ".join([*items[:_MOST_NAMED], "and more"] if len(items) > _MOST_NAMED else items)


def _number(name: str, value: float) -> str:
    return f"{value:.1f} s" if name == "mean_wait" else f"{value:.1%}"


def _figure(name: str, service: Service) -> str:
    return f"{name.replace('_', ' ')} {_number(name, getattr(service, name))}"


def _on_broken_targets(plan: Plan, way_out: str) -> None:
    """Warns where carry-over breaks a target that the steady state meets."""
    is_promised = plan.forecast.agents is None
    broken = [
        f"{plan.forecast.name(row)}, {_figure(missed[0], service)}"
        for row, service in enumerate(plan.followed or ())
        if (missed := plan.missed(row, service))
        and (is_promised or not plan.missed(row, plan.services[row]))
    ]
    if broken:
        plan.warnings.append(
            "Callers left over from one interval delay the next. With that carry-over, this staff "
            f"misses its targets in {counted(len(broken), 'interval')}: {_listed(broken)}. "
            f"{way_out}."
        )


def _on_intervals_alone(plan: Plan) -> None:
    """Notes where carry-over would show better service, or could do with fewer agents."""
    forecast, policy = plan.forecast, plan.policy
    if plan.followed is None:
        return
    if forecast.agents is not None:
        rescued = [
            forecast.name(row)
            for row, (alone, followed) in enumerate(zip(plan.services, plan.followed, strict=True))
            if plan.missed(row, alone) and not plan.missed(row, followed)
        ]
        if rescued:
            plan.notes.append(
                "Each interval is judged as if it went on for ever. With the queue followed "
                f"through the day, these meet their targets after all: {_listed(rescued)}. "
                f"For those figures, give {spelt('carry_over', True)}."
            )
    elif policy.max_occupancy is None and policy.delay >= LONG_DELAY * forecast.lengths.max():
        plan.notes.append(
            "Each interval is staffed for its own work, though the targets let work wait for a "
            f"later one. To spread it over the day, give {spelt('carry_over', True)}; or "
            f"{spelt('repeat', True)} if it can also wait for the next day."
        )


def _on_unused_hours(plan: Plan, roster: Roster) -> None:
    names = [
        turn.shift.name
        for turn, _ in roster.turns
        if turn.shift.time_at_work > plan.forecast.lengths[turn.rows].sum() + ROUNDING
    ]
    if names:
        plan.notes.append(
            "Some shifts work outside the forecast's intervals, or only part of one: "
            f"{_listed(list(dict.fromkeys(names)))}. That time is in the cost, but not in the "
            "hours, and no work is done in it. To use it, add rows for it, with a volume of 0 if "
            "nothing comes then."
        )


def _on_overtime(plan: Plan, way_out: str) -> None:
    excesses = [
        f"{end.hours:,.2f} agent-hours after {plan.forecast.name(end.row)}, "
        f"against {end.limit:,.2f}"
        for end in plan.closings or ()
        if end.hours > end.limit
    ]
    if not excesses:
        return
    plan.warnings.append(
        f"This staff leaves more overtime than {OVERTIME_ALLOWED} handling times for each agent of "
        f"the last interval: {_listed(excesses)}. {way_out}, or give {spelt('repeat', True)} if "
        "that work waits for the next day."
    )


def _on_handle_times(plan: Plan) -> None:
    times, volumes = plan.forecast.handle_times, plan.forecast.volumes
    assert times is not None
    by_queue = [times[line[volumes[line] > 0]] for line in plan.forecast.layout.lines()]
    if any(len(own) and own.max() > (1 + _MARKED) * own.min() for own in by_queue):
        plan.notes.append(
            "Work that waits takes the handling time of the interval in which it is done, not of "
            "the one in which it came."
        )


def _on_period(plan: Plan, period: float) -> None:
    days = round(period / DAY)
    if not plan.forecast.layout.has_times and len(plan.needs) > 1:
        plan.notes.append(
            "The forecast has no times of day, so its first interval follows its last at once. For "
            "closed hours, add a column of start times."
        )
    elif days > 1 and days % _WEEK:
        plan.notes.append(
            f"The forecast repeats every {days} days. If closed days follow, such as a weekend, "
            "add a row for each of them, with 'closed' as its volume."
        )


def on_thin_reserve(plan: Plan, days: list[Day]) -> None:
    """Notes the cycles in which a given staff has less to spare than a sized one would."""
    thin = [
        f"{day.paid_hours:,.6g} paid hours for {day.work_hours:,.6g} hours of work"
        for day in days
        if not day.has_reserve()
    ]
    if thin:
        plan.notes.append(
            f"This staff barely keeps up, with {_listed(thin)}. Calls that are under way at the "
            "end of a shift are finished outside those hours. A sized staff has more in reserve."
        )


def on_empty_start(plan: Plan, days: list[Day]) -> None:
    """Warns if a day runs round the clock, and would begin worse with the queue that it ends on."""
    if not plan.forecast.layout.has_times:
        return
    round_the_clock = [day for day in days if day.duration >= DAY - ROUNDING]
    if changes := [change for day in round_the_clock if (change := _first_harm(plan, day))]:
        plan.warnings.append(
            "The day starts empty, though the forecast runs round the clock. Starting as it ends, "
            f"{_listed(changes)}. If the forecast repeats, give {spelt('repeat', True)}."
        )


def _first_harm(plan: Plan, day: Day) -> str | None:
    """The first target that the queue of the day before would break, or miss by much more."""
    present = [day.present(index) for index in range(len(day))]
    with day.started_from_end():
        for index, row in enumerate(day.rows.tolist()):
            empty, carried = plan.services[row], day.service(index, plan.policy.targets)
            for name in plan.missed(row, carried):
                before, after = getattr(empty, name), getattr(carried, name)
                if name not in plan.missed(row, empty) or abs(after - before) > _MARKED * before:
                    return (
                        f"{plan.forecast.name(row)} would have {_figure(name, carried)}, "
                        f"not {_number(name, before)}"
                    )
            if math.isclose(day.present(index), present[index], rel_tol=_FORGOTTEN):
                break
    return None
