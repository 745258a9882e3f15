"""A staffing plan in words, in rows of text, and in JSON's types."""

from typing import Any

import numpy as np

from ..._logs.wording import spelt
from ..._planning.staffing.plan import Plan
from ..._planning.staffing.reading.layout import DAY
from ..._planning.staffing.reading.shifts import time_of_day
from ..._planning.staffing.rostering.roster import Roster
from ..._results.result import FORMAT, json_number
from ..._types import Ints

_STYLES = {
    **dict.fromkeys(("volume", "handle_time"), ".6g"),
    **dict.fromkeys(("load", "fractional", "fractional_with_shrinkage"), ".2f"),
    **dict.fromkeys(("service_level", "abandonment"), ".2%"),
    "mean_wait": ".1f",
    "occupancy": ".1%",
}
LISTS = ("decided_by", "missed")


def rows(plan: Plan, fractional: bool, exactly: bool = False) -> list[list[Any]]:
    """The header and the intervals, without the columns that say nothing."""

    def cell(name: str, value: Any) -> Any:
        if name in LISTS:
            return " and ".join(value)
        return value if exactly else format(value, _STYLES.get(name, ""))

    records, labels = list(plan.records(fractional)), plan.forecast.labels
    hidden = {"kind", "interval"}
    if plan.policy.patience is None:
        hidden.add("abandonment")
    if not plan.policy.shrinkage:
        hidden |= {"with_shrinkage", "fractional_with_shrinkage"}
    names = [name for name in records[0] if name not in hidden]
    header = [*labels, *(name if exactly else name.replace("_", " ") for name in names)]
    lines = zip(*labels.values(), records, strict=True)
    return [
        header,
        *([*label, *(cell(name, record[name]) for name in names)] for *label, record in lines),
    ]


def shift_records(plan: Plan) -> list[dict[str, Any]]:
    labels = plan.forecast.labels
    return [
        {
            "shift": shift.name,
            "start": time_of_day(shift.start),
            "end": time_of_day(shift.end),
            "agents": agents,
            "cost": agents * shift.cost,
            "first_interval": {name: cells[rows[0]] for name, cells in labels.items()},
        }
        for (shift, rows), agents in (plan.roster.turns if plan.roster else ())
    ]


def shift_rows(plan: Plan) -> list[list[str]]:
    """The header and the shifts that are worked; or nothing, if there are none."""
    lines = [
        [
            record["shift"],
            " ".join(record["first_interval"].values()),
            record["start"],
            record["end"],
            f"{record['agents']:,}",
            f"{record['cost']:,.6g}",
        ]
        for record in shift_records(plan)
    ]
    return [["shift", "first interval", "start", "end", "agents", "cost"], *lines] if lines else []


def overtime_rows(plan: Plan) -> list[list[str]]:
    lines = [
        [plan.forecast.name(end.row), f"{end.hours:,.2f}", f"{end.limit:,.2f}"]
        for end in plan.closings or ()
    ]
    return [["after the interval", "agent-hours", "limit"], *lines] if lines else []


def summary(plan: Plan) -> dict[str, Any]:
    """The figures of the whole plan, for a DataFrame's `attrs` and for JSON."""
    found: dict[str, Any] = {}
    if (roster := plan.roster) is not None:
        least_cost = roster.cost if roster.is_cheapest else roster.least_cost
        found = {"shifts": shift_records(plan), "cost": roster.cost, "least_cost": least_cost}
    if plan.overtime is not None:
        found["overtime"] = plan.overtime
    return found


def remarks(plan: Plan) -> list[str]:
    """The warnings, the notes, and any doubt that the roster is the cheapest."""
    if plan.roster is None or plan.roster.is_cheapest:
        return plan.warnings + plan.notes
    return [*plan.warnings, *plan.notes, _proof(plan, plan.roster)]


def as_dict(plan: Plan, fractional: bool) -> dict[str, Any]:
    policy, labels = plan.policy, plan.forecast.labels
    lines = zip(zip(*labels.values(), strict=True), plan.records(fractional), strict=True)
    return {
        "format": FORMAT,
        **{name: getattr(policy, name) for name in policy.__dataclass_fields__},
        "patience": policy.patience and policy.patience.to_dict(),
        "carry_over": plan.is_followed,
        "repeat": plan.period is not None,
        "intervals": [
            {
                "labels": dict(zip(labels, label, strict=True)),
                **record,
                "mean_wait": json_number(record["mean_wait"]),
            }
            for label, record in lines
        ],
        **summary(plan),
        "notes": remarks(plan),
    }


def deadline(seconds: float) -> str:
    """Whole hours are shown as such, since nobody knows a day as 86400 s."""
    return f"{seconds / 3600:g} h" if seconds and not seconds % 3600 else f"{seconds:g} s"


def _cycle(period: float) -> str:
    if period == DAY:
        return "a day"
    return (
        f"a cycle of {period / 3600:g} h" if period % DAY else f"a cycle of {period / DAY:g} days"
    )


def _proof(plan: Plan, roster: Roster) -> str:
    """What is proved about the cost of the roster."""
    if roster.is_cheapest and not roster.is_by_targets:
        return "No roster of these shifts covers the need of each interval for less."
    if roster.is_cheapest and plan.period is not None and plan.policy.patience is None:
        # A cheaper roster may meet the targets while it barely keeps up, which sizing rules out.
        return "No cheaper roster of these shifts meets the targets with hours in reserve."
    if roster.is_cheapest:
        return "No roster of these shifts meets the targets for less."
    if not roster.least_cost:
        return "This is the cheapest roster that was found; it is not proved that none is cheaper."
    return (
        "This is the cheapest roster that was found; it is proved only that none costs less than "
        f"{roster.least_cost:,.6g}."
    )


def heading(plan: Plan) -> list[str]:
    def percent(share: float | None) -> str:
        return f"{100 * (share or 0):.6g}%"

    policy, lengths = plan.policy, plan.forecast.lengths
    answered = f"{percent(policy.service_level)} answered within {deadline(policy.within)}"
    aims = {
        answered: policy.service_level,
        f"mean wait at most {policy.max_mean_wait or 0:g} s": policy.max_mean_wait,
        f"abandonment at most {percent(policy.max_abandon)}": policy.max_abandon,
        f"occupancy at most {percent(policy.max_occupancy)}": policy.max_occupancy,
        f"shrinkage {percent(policy.shrinkage)}": policy.shrinkage,
    }
    model = "Erlang C"
    if policy.patience is not None:
        model = "Erlang A" if policy.patience._order == 1 else f"M/M/c, {policy.patience._tag}"
    if plan.period is not None:
        model = f"Followed through {_cycle(plan.period)} that repeats"
    elif plan.is_followed:
        model = "Followed through the day"
    model += f", mean patience {policy.patience._mean:g} s" if policy.patience else ""
    model += f", up to {policy.chats} chats each" if policy.chats > 1 else ""
    shortest, longest = lengths.min() / 60, lengths.max() / 60
    length = f"{shortest:g} to {longest:g}" if longest > shortest else f"{shortest:g}"
    goal = f"For {', '.join(text for text, value in aims.items() if value) or 'stability'}."
    if not policy.service_level:
        goal += f" The service level is the share answered within {deadline(policy.within)}."
    return [f"{model}; intervals of {length} min; times in seconds.", goal]


def totals(plan: Plan) -> list[str]:
    forecast, policy = plan.forecast, plan.policy

    def total(agents: Ints) -> str:
        _, at_once = forecast.layout.totals(forecast.lengths, agents.astype(float))
        return f"{at_once.max():,.0f} at most, {forecast.lengths @ agents / 3600:,.1f} hours in all"

    # Beside a roster, a bare "Agents" would be taken for the number to employ.
    label = "Agents" if plan.roster is None else "Agents, if they could come for single intervals"
    lines = [f"{label}: {total(plan.agents)}."]
    scheduled = np.array([policy.scheduled(need.agents) for need in plan.needs])
    if policy.shrinkage:
        lines.append(f"With shrinkage: {total(scheduled)}.")
    if plan.roster is not None:
        lines.append(
            f"Rostered: {total(plan.roster.on_duty)}, at a cost of {plan.roster.cost:,.6g}."
        )
        lines.append(_proof(plan, plan.roster))
        if not plan.roster.is_by_targets and plan.is_followed:
            lines.append(f"A cheaper one may meet the targets: try {spelt('carry_over', True)}.")
    if plan.overtime is not None:
        on_duty = scheduled if plan.roster is None else plan.roster.on_duty
        paid = forecast.lengths @ on_duty / 3600 + plan.overtime
        lines.append(
            f"Overtime: {plan.overtime:,.1f} hours of work are left at closing time, which makes "
            f"{paid:,.1f} hours in all."
        )
    if (forecast.agents is not None or plan.roster is not None) and forecast.volumes.any():
        lines.append(_verdict(plan))
    return lines


def _verdict(plan: Plan) -> str:
    """How a given staff or a roster does over the whole forecast."""
    levels = [service.service_level for service in plan.services]
    level = np.average(levels, weights=plan.forecast.volumes)
    subject = "This staff" if plan.roster is None else "This roster"
    when = "in time" if plan.policy.service_level else f"within {deadline(plan.policy.within)}"
    missed = sum(bool(plan.missed(row, service)) for row, service in enumerate(plan.services))
    outcome = "meets its targets in every interval"
    if missed:
        outcome = f"misses a target in {missed:,} of {len(plan.needs):,} intervals"
    return f"{subject} answers {level:.1%} {when}, and {outcome}."
