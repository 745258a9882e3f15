"""`sojourn staff`."""

import sys
from functools import cache, partial
from typing import Annotated, Any

import typer

from .._errors import ModelError, SojournError, shown
from .._laws.given import as_law
from .._laws.law import Law
from .._laws.phase_type import Exponential
from .._logs.tables import open_table
from .._models.expression import parse
from .._planning.forecast import HANDLE_TIMES, VOLUMES, Forecast, read_forecast, seconds
from .._planning.progress import progress
from .._planning.staffing import Policy, Staffing, staff_interval
from .._results.result import FORMAT
from . import reading
from .options import Json, print_json
from .output import Csv, print_csv, print_table, require_one_form
from .size import parse_number

USUAL_LEVEL = 0.8

_STYLES = {
    "volume": ".6g",
    "handle_time": ".6g",
    "load": ".2f",
    "agents": "d",
    "with_shrinkage": "d",
    "fractional": ".2f",
    "fractional_with_shrinkage": ".2f",
    "service_level": ".2%",
    "mean_wait": ".1f",
    "occupancy": ".1%",
    "abandonment": ".2%",
}


def _option(panel: str, metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel=panel)


_table, _target = partial(_option, "The forecast"), partial(_option, "Targets")
Text = str | None


def staff(
    forecast: Annotated[
        str,
        typer.Argument(metavar="FORECAST", help="A table with a row per interval; - for stdin."),
    ],
    volume: Annotated[Text, _table("COL", "The column of contacts per interval.")] = None,
    handle_time: Annotated[
        Text, _table("COL|TIME", "The column of mean handling times, or one for all: 3min.")
    ] = None,
    time: Annotated[Text, _table("COL", "The column of the intervals' starts.")] = None,
    interval: Annotated[
        Text, _table("COL|TIME", "The length of an interval; by default, the step between starts.")
    ] = None,
    duration_unit: Annotated[
        Text, _table("UNIT", "The unit of handling times that are bare numbers; s by default.")
    ] = None,
    service_level: Annotated[
        Text, _target("SHARE", "To be answered in time; 80% if no target on waits is given.")
    ] = None,
    within: Annotated[str, _target("TIME", "The time of the service level.")] = "20s",
    max_mean_wait: Annotated[Text, _target("TIME", "The most that the mean wait may be.")] = None,
    max_abandon: Annotated[Text, _target("SHARE", "The most that may hang up.")] = None,
    max_occupancy: Annotated[Text, _target("SHARE", "The most that agents may be busy.")] = None,
    shrinkage: Annotated[
        str,
        typer.Option(metavar="SHARE", help="The part of paid time that is spent off the phones."),
    ] = "0",
    patience: Annotated[
        Text,
        typer.Option(
            metavar="TIME|LAW", help="Callers hang up after this mean time, or a law in seconds."
        ),
    ] = None,
    fractional: Annotated[
        bool, typer.Option("--fractional", help="Add the need before rounding up.")
    ] = False,
    csv: Csv = False,
    json: Json = False,
    date_order: reading.DateOrder = None,
    decimal: reading.Decimal = None,
    separator: reading.Separator = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    drop_bad: reading.DropBad = False,
) -> None:
    """Find the agents for each interval of a forecast, by Erlang C or A."""
    require_one_form(csv, json)
    if max_abandon is not None and patience is None:
        raise ModelError("--max-abandon needs callers who hang up; give --patience, such as 90s")
    level = _share("--service-level", service_level)
    policy = Policy(
        within=seconds("--within", within),
        service_level=USUAL_LEVEL
        if level is None and not (max_mean_wait or max_abandon)
        else level,
        max_mean_wait=None if max_mean_wait is None else seconds("--max-mean-wait", max_mean_wait),
        max_abandon=_share("--max-abandon", max_abandon),
        max_occupancy=_share("--max-occupancy", max_occupancy),
        shrinkage=_share("--shrinkage", shrinkage) or 0.0,
        patience=None if patience is None else _patience(patience),
    )
    _require_reachable(policy)
    named = [name for name in (volume, handle_time, time) if name]
    table = open_table(
        sys.stdin.buffer if forecast == "-" else forecast,
        wanted=[*named, *VOLUMES, *HANDLE_TIMES],
        encoding=encoding,
        separator=separator,
        sheet=sheet,
    )
    intervals = read_forecast(
        table,
        volume=volume,
        handle_time=handle_time,
        time=time,
        interval=interval,
        duration_unit=duration_unit,
        date_order=date_order,
        decimal=decimal,
        drop_bad=drop_bad,
    )
    plans = _staff_all(intervals, policy)
    for note in intervals.notes:
        print(f"Note: {note}", file=sys.stderr)

    records = _records(intervals, plans, fractional)
    if json:
        print_json(_as_dict(intervals, records, policy))
        return
    hidden = {"kind"} if all(plan.kind == "exact" for plan in plans) else set()
    hidden |= set() if policy.shrinkage else {"with_shrinkage", "fractional_with_shrinkage"}
    hidden |= set() if policy.patience else {"abandonment"}
    names = [name for name in records[0] if name not in hidden | {"interval"}]
    cells = [
        [*label, *(_cell(name, record[name], csv) for name in names)]
        for *label, record in zip(*intervals.labels.values(), records, strict=True)
    ]
    if csv:
        print_csv([[*intervals.labels, *names], *cells])
    else:
        header = [*intervals.labels, *(name.replace("_", " ") for name in names)]
        print(_heading(intervals, policy), end="\n\n")
        print_table([header, *cells], [*range(len(intervals.labels)), header.index("decided by")])
        print(f"\n{_totals(intervals, plans, policy)}")


def _share(option: str, text: str | None) -> float | None:
    if text is None:
        return None
    if not 0 <= (value := parse_number(text.replace(",", "."))) <= 1:
        raise ModelError(f"{option} is {shown(text)}; it must be a share, such as 0.3 or 30%")
    return value


def _patience(text: str) -> Law:
    if "(" in text:
        return as_law("--patience", parse(text))
    if not (mean := seconds("--patience", text)):
        raise ModelError(f"--patience is {shown(text)}; it must be more than 0")
    return Exponential(mean=mean)


def _require_reachable(policy: Policy) -> None:
    ideals = {
        "--service-level must be below 100%": policy.service_level == 1,
        "--shrinkage must be below 100%": policy.shrinkage == 1,
        "--max-mean-wait must be above 0": policy.max_mean_wait == 0,
        "--max-abandon must be above 0": policy.max_abandon == 0,
        "--max-occupancy must be above 0": policy.max_occupancy == 0,
    }
    for rule, is_broken in ideals.items():
        if is_broken:
            raise ModelError(f"{rule}: no number of agents is enough otherwise")


def _staff_all(intervals: Forecast, policy: Policy) -> list[Staffing]:
    plan_for = cache(partial(staff_interval, policy=policy))
    columns = (
        intervals.volumes.tolist(),
        intervals.lengths.tolist(),
        intervals.handle_times.tolist(),
    )
    plans: list[Staffing] = []
    with progress(len(intervals.volumes), "staff") as advance:
        for volume, length, handle_time in zip(*columns, strict=True):
            try:
                plans.append(plan_for(volume and volume / length, handle_time))
            except SojournError as error:
                label = " ".join(cells[len(plans)] for cells in intervals.labels.values())
                raise type(error)(f"interval {shown(label)}: {error}") from None
            advance()
    return plans


def _records(intervals: Forecast, plans: list[Staffing], fractional: bool) -> list[dict[str, Any]]:
    given = zip(intervals.lengths, intervals.volumes, intervals.handle_times, plans, strict=True)
    return [
        {"interval": float(length), "volume": float(volume), "handle_time": float(handle_time)}
        | {k: v for k, v in plan._asdict().items() if fractional or "fractional" not in k}
        for length, volume, handle_time, plan in given
    ]


def _cell(name: str, value: Any, exactly: bool) -> Any:
    if name == "decided_by":
        return " and ".join(value)
    return value if exactly else format(value, _STYLES.get(name, ""))


def _as_dict(intervals: Forecast, records: list[dict[str, Any]], policy: Policy) -> dict[str, Any]:
    labels = zip(*intervals.labels.values(), strict=True)
    return {
        "format": FORMAT,
        **vars(policy),
        "patience": policy.patience and policy.patience.to_dict(),
        "intervals": [
            {"labels": dict(zip(intervals.labels, label, strict=True)), **record}
            for label, record in zip(labels, records, strict=True)
        ],
        "notes": intervals.notes,
    }


def _heading(intervals: Forecast, policy: Policy) -> str:
    def percent(share: float | None) -> str:
        return f"{100 * (share or 0):.6g}%"

    level = policy.service_level
    aims = {
        f"{percent(level)} answered within {policy.within:g} s": level,
        f"mean wait at most {policy.max_mean_wait or 0:g} s": policy.max_mean_wait,
        f"abandonment at most {percent(policy.max_abandon)}": policy.max_abandon,
        f"occupancy at most {percent(policy.max_occupancy)}": policy.max_occupancy,
        f"shrinkage {percent(policy.shrinkage)}": policy.shrinkage,
    }
    model = "Erlang C"
    if policy.patience is not None:
        name = "Erlang A" if policy.patience._order == 1 else f"M/M/c, {policy.patience._tag}"
        model = f"{name}, mean patience {policy.patience._mean:g} s"
    shortest, longest = intervals.lengths.min() / 60, intervals.lengths.max() / 60
    length = f"{shortest:g}" + f" to {longest:g}" * bool(longest > shortest)
    return (
        f"{model}; intervals of {length} min; times in seconds.\n"
        f"For {', '.join(text for text, value in aims.items() if value) or 'stability'}."
    )


def _totals(intervals: Forecast, plans: list[Staffing], policy: Policy) -> str:
    def total(agents: list[int]) -> str:
        return f"{max(agents):,} at most, {intervals.lengths @ agents / 3600:,.1f} hours in all"

    lines = [f"Agents: {total([plan.agents for plan in plans])}."]
    if policy.shrinkage:
        lines.append(f"With shrinkage: {total([plan.with_shrinkage for plan in plans])}.")
    return "\n".join(lines)
