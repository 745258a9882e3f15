"""A staffing plan in words, in rows of text, and in JSON's types."""

from typing import Any

import numpy as np

from ..._planning.staffing.plan import Plan
from ..._planning.staffing.shifts import time_of_day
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
    hidden = {"kind", "interval"} | (set() if plan.policy.patience else {"abandonment"})
    hidden |= set() if plan.policy.shrinkage else {"with_shrinkage", "fractional_with_shrinkage"}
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
            "first_interval": {name: cells[row] for name, cells in labels.items()},
        }
        for shift, agents, row in (plan.roster.turns if plan.roster else ())
    ]


def shift_rows(plan: Plan) -> list[list[str]]:
    lines = [
        [
            r["shift"],
            " ".join(r["first_interval"].values()),
            r["start"],
            r["end"],
            f"{r['agents']:,}",
            f"{r['cost']:,.6g}",
        ]
        for r in shift_records(plan)
    ]
    return lines and [["shift", "first interval", "start", "end", "agents", "cost"], *lines]


def as_dict(plan: Plan, fractional: bool) -> dict[str, Any]:
    policy, labels = plan.policy, plan.forecast.labels
    lines = zip(zip(*labels.values(), strict=True), plan.records(fractional), strict=True)
    return {
        "format": FORMAT,
        **{name: getattr(policy, name) for name in policy.__dataclass_fields__},
        "patience": policy.patience and policy.patience.to_dict(),
        "carry_over": plan.is_followed,
        "intervals": [
            {
                "labels": dict(zip(labels, label, strict=True)),
                **record,
                "mean_wait": json_number(record["mean_wait"]),
            }
            for label, record in lines
        ],
        **({"shifts": shift_records(plan), "cost": plan.roster.cost} if plan.roster else {}),
        "notes": plan.warnings + plan.notes,
    }


def heading(plan: Plan) -> list[str]:
    def percent(share: float | None) -> str:
        return f"{100 * (share or 0):.6g}%"

    policy, lengths = plan.policy, plan.forecast.lengths
    answered = f"{percent(policy.service_level)} answered within {policy.within:g} s"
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
    model = "Followed through the day" if plan.is_followed else model
    model += f", mean patience {policy.patience._mean:g} s" if policy.patience else ""
    model += f", up to {policy.chats} chats each" * (policy.chats > 1)
    shortest, longest = lengths.min() / 60, lengths.max() / 60
    length = f"{shortest:g}" + f" to {longest:g}" * bool(longest > shortest)
    return [
        f"{model}; intervals of {length} min; times in seconds.",
        f"For {', '.join(text for text, value in aims.items() if value) or 'stability'}.",
    ]


def totals(plan: Plan) -> list[str]:
    forecast, policy = plan.forecast, plan.policy

    def total(agents: Ints) -> str:
        _, at_once = forecast.layout.totals(forecast.lengths, agents.astype(float))
        return f"{at_once.max():,.0f} at most, {forecast.lengths @ agents / 3600:,.1f} hours in all"

    lines = [f"Agents: {total(plan.agents)}."]
    if policy.shrinkage:
        scheduled = np.array([policy.scheduled(need.agents) for need in plan.needs])
        lines.append(f"With shrinkage: {total(scheduled)}.")
    if plan.roster is not None:
        lines.append(
            f"Rostered: {total(plan.roster.on_duty)}, at a cost of {plan.roster.cost:,.6g}."
        )
    if (forecast.agents is not None or plan.roster is not None) and forecast.volumes.any():
        level = np.average([each.service_level for each in plan.services], weights=forecast.volumes)
        missed = sum(bool(record["missed"]) for record in plan.records(False))
        lines.append(
            f"This staff answers {level:.1%} in time, and misses a target in {missed:,} of "
            f"{len(plan.needs):,} intervals."
        )
    return lines
