"""A whole forecast staffed or judged: each interval by itself, through the day, or by shifts."""

from functools import cache

import numpy as np

from ..._errors import ModelError, SojournError, UnstableError, shown
from ..._logs.wording import spelt
from ..._progress import progress
from ..._types import Ints
from . import caveats
from .following import carry_over
from .following.day import CLOSED, Day
from .following.days import days_of, in_steps, period_of
from .plan import Overtime, Plan
from .policy import Policy, Service
from .reading.forecast import Forecast
from .reading.shifts import Shift
from .rostering import roster_search
from .rostering.roster import cover, joined, most_on_duty, shortage, turns_of
from .steady import Interval, Need

_SECONDS_TO_CHECK = 10
"""The most that is spent on following a staff through the day, unless that was asked for."""
_MOST_SECONDS = 120


def make_plan(
    forecast: Forecast, policy: Policy, shifts: list[Shift] | None, *, follow: bool, repeat: bool
) -> Plan:
    """With `follow`, the staff is found or judged with the queue followed through the day."""
    needs, services = _each_interval(forecast, policy, forecast.agents)
    plan = Plan(forecast, policy, needs, services, list(forecast.notes), policy.warnings())
    if repeat:
        plan = plan._replace(period=period_of(forecast))
    if not follow:
        plan = _checked(plan) if shifts is None else _covered(plan, shifts)
    elif forecast.agents is not None:
        plan = _followed(plan, _days(plan, forecast.agents))
    else:
        plan = _sized(plan) if shifts is None else _rostered(plan, shifts)
    caveats.on_service(plan, follow)
    return plan


def _each_interval(
    forecast: Forecast, policy: Policy, agents: Ints | None
) -> tuple[list[Need], list[Service]]:
    assert forecast.handle_times is not None
    interval_of = cache(lambda rate, handle_time: Interval(rate, handle_time, policy))
    columns = forecast.volumes.tolist(), forecast.lengths.tolist(), forecast.handle_times.tolist()
    needs, services = [], []
    with progress(len(forecast.volumes), "staff") as advance:
        for row, (volume, length, handle_time) in enumerate(zip(*columns, strict=True)):
            try:
                interval = interval_of(volume / length if volume else 0.0, handle_time)
                needs.append(interval.need() if agents is None else Need(int(agents[row])))
                services.append(interval.service(needs[-1].agents))
            except SojournError as error:
                raise type(error)(f"interval {shown(forecast.name(row))}: {error}") from None
            advance()
    return needs, services


def _days(plan: Plan, agents: Ints, most: Ints | None = None) -> list[Day]:
    can_staff = None if most is None else most > 0
    days = days_of(plan.forecast, agents, plan.policy, plan.period is not None, can_staff)
    if (seconds := sum(day.seconds for day in days)) > _MOST_SECONDS:
        raise ModelError(
            f"following this forecast through the day would take about {seconds:.2g} s for each "
            f"pass, and the limit is {_MOST_SECONDS} s; staff it in parts"
        )
    return days


def _services(days: list[Day], count: int) -> list[Service]:
    found = {row: day.service(index) for day in days for index, row in enumerate(day.rows.tolist())}
    return [found.get(row, Service()) for row in range(count)]


def _followed(plan: Plan, days: list[Day]) -> Plan:
    """The plan with the figures of the staff that the days now have."""
    for day in days:
        _require_to_keep_up(plan.forecast, day)
        day.settle()
    services = _services(days, len(plan.needs))
    plan = plan._replace(services=services, followed=services, is_followed=True)
    if plan.period is None:
        closings = [
            Overtime(int(day.rows[-1]), day.overtime() / 3600, day.overtime_limit / 3600)
            for day in days
        ]
        plan = plan._replace(closings=closings)
        caveats.on_empty_start(plan, days)
    else:
        caveats.on_thin_reserve(plan, days)
    return plan


def _require_to_keep_up(forecast: Forecast, day: Day) -> None:
    if not day.keeps_up():
        raise UnstableError(
            f"the cycle that starts at {shown(forecast.name(day.rows[0]))} brings "
            f"{day.work_hours:,.6g} hours of work, and its agents work {day.paid_hours:,.6g}, so "
            f"the backlog grows without end. Add agents, or leave out {spelt('agents')} to "
            "find them"
        )


def _checked(plan: Plan) -> Plan:
    """Follows a staff that was found or judged interval by interval, if that is quick."""
    forecast, policy = plan.forecast, plan.policy
    if all(len(rows) == 1 for rows in forecast.layout.runs(forecast.lengths)):
        return plan
    reason = "would take long" if policy.can_be_followed else "needs exponential patience"
    if policy.can_be_followed and plan.agents.max() < carry_over.MOST_AGENTS:
        days = days_of(forecast, plan.agents, policy, repeat=False)
        if sum(day.seconds for day in days) <= _SECONDS_TO_CHECK:
            return plan._replace(followed=_services(days, len(plan.needs)))
    plan.notes.append(f"The effect of each interval on the next was not checked: that {reason}.")
    return plan


def _at_work(policy: Policy, on_duty: np.ndarray) -> Ints:
    return np.array([policy.at_work(count) for count in on_duty.tolist()])


def _covered(plan: Plan, shifts: list[Shift]) -> Plan:
    """Where each interval stands alone, a roster meets the targets just if it covers the need."""
    forecast, policy = plan.forecast, plan.policy
    need = np.array([policy.scheduled(need.agents) for need in plan.needs])
    roster = cover(forecast, need, turns_of(forecast, shifts, None))
    plan, at_work = plan._replace(roster=roster), _at_work(policy, roster.on_duty)
    if policy.can_be_followed:
        return _followed(plan, _days(plan, at_work, at_work))
    return _checked(plan._replace(services=_each_interval(forecast, policy, at_work)[1]))


def _staff(plan: Plan, days: list[Day], most: Ints) -> None:
    with progress(2 * sum(map(len, days)), "carry-over") as advance:
        for day in days:
            _record_needs(plan, day, carry_over.staff(day, in_steps(most, day.rows), advance))


def _record_needs(plan: Plan, day: Day, needs: list[Need]) -> None:
    for row, need in zip(day.rows.tolist(), needs, strict=True):
        if row != CLOSED:
            plan.needs[row] = need


def _sized(plan: Plan) -> Plan:
    days = _days(plan, plan.agents)
    _staff(plan, days, np.full(len(plan.needs), carry_over.MOST_AGENTS))
    return _followed(plan, days)


def _rostered(plan: Plan, shifts: list[Shift]) -> Plan:
    """The plan's agents are a staff within the roster's, so the roster always covers them."""
    forecast, policy, count = plan.forecast, plan.policy, len(plan.needs)
    turns = [turn for queue in turns_of(forecast, shifts, plan.period) for turn in queue]
    most = _at_work(policy, np.minimum(most_on_duty(turns, count), carry_over.MOST_AGENTS))
    days = _days(plan, plan.agents, most)
    try:
        _staff(plan, days, most)
    except carry_over.Unreachable as error:
        names = [forecast.name(row) for row in error.rows] or ["the work of a whole cycle"]
        raise shortage(names, is_covered=bool(most[error.rows].all())) from None
    parts = list(roster_search.independent_parts(days, turns))
    with progress(len(parts), "roster") as advance:
        rosters = []
        for own_days, own_turns in parts:
            if own_turns:
                rosters.append(roster_search.cheapest(own_days, own_turns, most))
            advance()
    roster = joined(rosters, count)._replace(is_by_targets=True)
    at_work = _at_work(policy, roster.on_duty)
    for day in days:
        rostered = in_steps(at_work, day.rows)
        if (day.agents > rostered).any():
            _record_needs(plan, day, carry_over.staff_within(day, rostered))
        day.set_all(rostered)
    return _followed(plan._replace(roster=roster), days)
