"""A whole forecast staffed or judged, with what its reader must know."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..._errors import ModelError, SojournError, shown
from ..._logs.wording import counted, spelt
from ..._progress import progress
from ..._types import Floats, Ints
from .carry_over import Day
from .forecast import Forecast
from .policy import Policy, Service
from .shifts import Roster, Shift, cover
from .steady import Interval, Need

_SECONDS_TO_CHECK = 10
"""The most that is spent on following a staff through the day, unless that was asked for."""
_MOST_SECONDS = 120
_MOST_NAMED = 6


class Plan(NamedTuple):
    forecast: Forecast
    policy: Policy
    needs: list[Need]
    """Or the staff that was given."""
    services: list[Service]
    is_followed: bool
    """Whether those are with the queue followed through the day."""
    followed: list[Service] | None
    """What the staff gives when it is, if that is known."""
    roster: Roster | None
    notes: list[str]
    warnings: list[str]

    @property
    def agents(self) -> Ints:
        return np.array([need.agents for need in self.needs], np.int64)

    @property
    def loads(self) -> Floats:
        """In erlangs."""
        forecast = self.forecast
        assert forecast.handle_times is not None
        return (
            forecast.volumes
            * forecast.handle_times
            / np.where(forecast.volumes, forecast.lengths, 1)
        )

    def records(self, fractional: bool) -> Iterator[dict[str, Any]]:
        forecast, policy = self.forecast, self.policy
        assert forecast.handle_times is not None
        given = {"interval": forecast.lengths, "volume": forecast.volumes}
        given |= {"handle_time": forecast.handle_times, "load": self.loads}
        for row, (need, service) in enumerate(zip(self.needs, self.services, strict=True)):
            record: dict[str, Any] = {name: float(values[row]) for name, values in given.items()}
            record |= {"agents": need.agents, "with_shrinkage": policy.scheduled(need.agents)}
            if fractional:
                record["fractional"] = need.fractional
                record["fractional_with_shrinkage"] = need.fractional / (1 - policy.shrinkage)
            if self.roster is not None:
                record["rostered"] = int(self.roster.on_duty[row])
            record |= service._asdict()
            if forecast.agents is None:
                record["decided_by"] = [name.replace("_", " ") for name in need.decided_by]
            if forecast.agents is not None or self.roster is not None:
                record["missed"] = [name.replace("_", " ") for name in _missed(self, row, service)]
            yield record | {"kind": "exact"}


def _missed(plan: Plan, row: int, service: Service) -> list[str]:
    return plan.policy.missed(service) if plan.forecast.volumes[row] else []


def _days(forecast: Forecast, agents: Ints, policy: Policy) -> list[tuple[Ints, Day]]:
    assert forecast.handle_times is not None
    lengths, volumes, handling = forecast.lengths, forecast.volumes, forecast.handle_times
    runs = (rows[lengths[rows] > 0] for rows in forecast.layout.runs(lengths))
    return [
        (rows, Day(lengths[rows], volumes[rows], handling[rows], agents[rows].tolist(), policy))
        for rows in runs
        if volumes[rows].any()
    ]


def _require_in_reach(days: list[tuple[Ints, Day]]) -> None:
    if (seconds := sum(day.seconds for _, day in days)) > _MOST_SECONDS:
        raise ModelError(
            f"following this forecast through the day would take about {seconds:.2g} s for each "
            f"pass, and the limit is {_MOST_SECONDS} s; staff it in parts"
        )


def _services(days: list[tuple[Ints, Day]], count: int) -> list[Service]:
    found = {
        row: day.service(index) for rows, day in days for index, row in enumerate(rows.tolist())
    }
    return [found.get(row, Service()) for row in range(count)]


def _each_interval(
    forecast: Forecast, policy: Policy, agents: Ints | None
) -> tuple[list[Need], list[Service]]:
    assert forecast.handle_times is not None
    interval = cache(lambda rate, handle_time: Interval(rate, handle_time, policy))
    columns = forecast.volumes.tolist(), forecast.lengths.tolist(), forecast.handle_times.tolist()
    needs, services = [], []
    with progress(len(forecast.volumes), "staff") as advance:
        for row, (volume, length, handle_time) in enumerate(zip(*columns, strict=True)):
            try:
                own = interval(volume and volume / length, handle_time)
                needs.append(own.need() if agents is None else Need(int(agents[row])))
                services.append(own.service(needs[-1].agents))
            except SojournError as error:
                raise type(error)(f"interval {shown(forecast.name(row))}: {error}") from None
            advance()
    return needs, services


def make_plan(
    forecast: Forecast, policy: Policy, carry_over: bool, shifts: list[Shift] | None
) -> Plan:
    needs, services = _each_interval(forecast, policy, forecast.agents)
    plan = Plan(
        forecast,
        policy,
        needs,
        services,
        False,
        None,
        None,
        list(forecast.notes),
        policy.warnings(),
    )
    if carry_over:
        _require_in_reach(days := _days(forecast, plan.agents, policy))
        if forecast.agents is None:
            with progress(2 * len(needs), "carry-over") as advance:
                for rows, day in days:
                    for row, need in zip(rows, day.staff(advance), strict=True):
                        needs[row] = need
        plan = _followed(plan, days)
    if shifts is not None:
        roster = cover(
            forecast, np.array([policy.scheduled(need.agents) for need in needs]), shifts
        )
        at_work = np.array([policy.at_work(count) for count in roster.on_duty.tolist()])
        plan = plan._replace(roster=roster, notes=plan.notes + roster.notes)
        if policy.patience is not None and policy.patience._order != 1:
            return _checked(plan._replace(services=_each_interval(forecast, policy, at_work)[1]))
        _require_in_reach(days := _days(forecast, at_work, policy))
        plan = _followed(plan, days)
    return _checked(plan)


def _followed(plan: Plan, days: list[tuple[Ints, Day]]) -> Plan:
    services = _services(days, len(plan.needs))
    return plan._replace(services=services, followed=services, is_followed=True)


def _checked(plan: Plan) -> Plan:
    """With a warning where carry-over breaks a target that the steady state meets."""
    forecast, policy = plan.forecast, plan.policy
    if plan.followed is None and any(
        len(rows) > 1 for rows in forecast.layout.runs(forecast.lengths)
    ):
        is_exact = policy.patience is None or policy.patience._order == 1
        days = (
            _days(forecast, plan.agents, policy) if is_exact and plan.agents.max() < 1e6 else None
        )
        if days is None or sum(day.seconds for _, day in days) > _SECONDS_TO_CHECK:
            reason = "would take long" if is_exact else "needs exponential patience"
            plan.notes.append(
                f"The effect of each interval on the next was not checked: that {reason}."
            )
            return plan
        plan = plan._replace(followed=_services(days, len(plan.needs)))
    if plan.is_followed and any(service.mean_wait == np.inf for service in plan.services):
        plan.notes.append(
            "Callers who still wait when the last agents go are never answered, so a mean wait is "
            f"infinite. Give {spelt('patience')}, or keep an agent on after the last calls."
        )
    is_promised = plan.forecast.agents is None
    broken = [
        (row, missed[0])
        for row, service in enumerate(plan.followed or ())
        if (missed := _missed(plan, row, service))
        and (is_promised or not _missed(plan, row, plan.services[row]))
    ]
    if broken and plan.followed:
        named = "; ".join(
            f"{forecast.name(row)}, {name.replace('_', ' ')} "
            f"{figure(name, getattr(plan.followed[row], name))}"
            for row, name in broken[:_MOST_NAMED]
        )
        plan.warnings.append(
            "Callers left over from one interval delay the next. With that carry-over, this staff "
            f"misses its targets in {counted(len(broken), 'interval')}: {named}"
            f"{'; and more' * (len(broken) > _MOST_NAMED)}. Use {spelt('carry_over', True)}."
        )
    return plan


def figure(name: str, value: float) -> str:
    return f"{value:.1f} s" if name == "mean_wait" else f"{value:.1%}"
