"""`staff`: its options, and its answer as a DataFrame."""

import os
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from ..._errors import AccuracyWarning, ModelError, shown, unknown
from ..._logs.wording import spelt
from ..._planning.staffing.forecast import read_forecast
from ..._planning.staffing.plan import Plan, make_plan
from ..._planning.staffing.policy import Policy
from ..._planning.staffing.shifts import read_shifts
from ..files import check_destination, write_page
from . import words
from .page import as_page

_TARGETS = ("service_level", "max_mean_wait", "max_abandon", "max_occupancy", "shrinkage")
_POLICY = (*_TARGETS, "within", "patience", "speed")
_READING = (
    *("volume", "handle_time", "time", "interval", "agents", "duration_unit", "date_order"),
    *("decimal", "separator", "encoding", "sheet", "drop_bad"),
)


def staff(forecast: Any = None, **options: Any) -> pd.DataFrame:
    """The agents for each interval of a forecast, and the service that they give.

    Times are in seconds or have a unit, as "3min" has. Shares are numbers, or text such as "80%".

    Args:
        forecast: a path or a DataFrame with a row for each interval. Without one, `volume`,
            `handle_time` and `interval` describe a single interval.
        **options: those of `sojourn staff`, with underscores. The targets are `service_level` with
            `within`, `max_mean_wait`, `max_abandon` and `max_occupancy`. `carry_over=True` follows
            the queue through the day. `agents` names a column of staff to judge. `shifts` is a
            table of the shifts that may be used. See also `patience`, `shrinkage`, `speed` and
            `report`.

    Returns:
        A row for each interval. Its `attrs` hold the "notes", and any "shifts" with their "cost".

    Warns:
        AccuracyWarning: if the staff would miss its targets through the day, or a target is empty.

    Examples:
        >>> sj.staff(volume=100, handle_time="3min", interval="30min")["agents"].tolist()
        [14]
    """
    plan = planned(forecast, **options)
    for text in plan.warnings:
        warnings.warn(text, AccuracyWarning, stacklevel=2)
    frame = pd.DataFrame(plan.records(bool(options.get("fractional"))))
    for name in frame.columns.intersection(list(words.LISTS)):
        frame[name] = frame[name].map(" and ".join)
    labels = {f"{n} label" if n in frame else n: cells for n, cells in plan.forecast.labels.items()}
    frame = pd.concat([pd.DataFrame(labels), frame], axis=1)
    frame.attrs["notes"] = plan.warnings + plan.notes
    if plan.roster is not None:
        frame.attrs |= {"shifts": words.shift_records(plan), "cost": plan.roster.cost}
    return frame


def planned(
    forecast: Any,
    *,
    carry_over: bool = False,
    shifts: Any = None,
    fractional: bool = False,
    report: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Plan:
    """Also writes the report, if one is asked for."""
    for name in options.keys() - {*_POLICY, *_READING}:
        known = (*_POLICY, *_READING, "carry_over", "shifts", "fractional", "report")
        raise ModelError(unknown("option of staff", name, known))
    if not isinstance(carry_over, bool):
        raise ModelError(f"carry_over is {shown(carry_over)}; it must be True or False")
    is_judged = options.get("agents") is not None
    if is_judged and shifts is not None:
        raise ModelError(
            f"{spelt('agents')} judges a staff and {spelt('shifts')} finds one; give one"
        )
    if fractional and (carry_over or is_judged):
        raise ModelError(
            f"{spelt('fractional')} is the need of an interval by itself; leave it out"
        )
    policy = Policy.checked(
        **dict.fromkeys(_POLICY)
        | {"within": 20}
        | {n: v for n, v in options.items() if n in _POLICY and v is not None}
    )
    if report is not None:
        check_destination(Path(report).expanduser())
    intervals = read_forecast(
        forecast, **{name: options[name] for name in options.keys() & _READING}
    )
    allowed = None if shifts is None else read_shifts(shifts, options.get("decimal"))
    plan = make_plan(intervals, policy, carry_over, allowed)
    if report is not None:
        write_page(as_page(plan, fractional), report)
    return plan
