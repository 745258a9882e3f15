"""`staff`: its options, and its answer as a DataFrame."""

import os
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from ..._errors import AccuracyWarning, ModelError, unknown
from ..._logs.wording import spelt
from ..._planning.staffing.plan import Plan
from ..._planning.staffing.planner import make_plan
from ..._planning.staffing.policy import Policy
from ..._planning.staffing.reading.arguments import check_arguments
from ..._planning.staffing.reading.forecast import Forecast, read_forecast
from ..._planning.staffing.reading.sheets import Sheets
from ..._planning.staffing.reading.shifts import Shift, is_sheet_of_shifts, read_shifts
from ..._progress import Task
from ..files import check_destination, write_page
from . import words
from .page import as_page

_TARGETS = ("service_level", "max_mean_wait", "max_abandon", "max_occupancy", "shrinkage")
_POLICY = (*_TARGETS, "within", "patience", "speed")
_READING = (
    *("volume", "handle_time", "time", "interval", "agents", "duration_unit", "date_order"),
    *("decimal", "separator", "encoding", "sheet", "drop_bad", "per"),
)
_OTHERS = ("carry_over", "repeat", "shifts", "shifts_sheet", "fractional", "report")


def staff(forecast: Any = None, **options: Any) -> pd.DataFrame:
    """The agents for each interval of a forecast, and the service that they give.

    Times are in seconds or have a unit, as "3min" has. Shares are numbers, or text such as "80%".

    Args:
        forecast: a path or a DataFrame with a row for each interval. Without one, `volume`,
            `handle_time` and `interval` describe a single interval.
        **options: those of `sojourn staff`, with underscores. The targets are `service_level` with
            `within`, `max_mean_wait`, `max_abandon` and `max_occupancy`. `carry_over=True` follows
            the queue through the day, and `repeat=True` also from the forecast's end into its
            start. `agents` names a column of staff to judge. `shifts` is a table of the shifts that
            may be used. See also `patience`, `shrinkage`, `speed`, `per` and `report`.

    Returns:
        A row for each interval. Its `attrs` hold the "notes"; the "overtime" in agent-hours, if the
        queue is followed and does not repeat; and any "shifts", with their "cost" and the
        "least_cost" that any roster is proved to have.

    Warns:
        AccuracyWarning: if the staff would miss its targets through the day or leaves too much
            overtime, if an empty start flatters it, or if a target is empty.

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
    frame.attrs["notes"] = words.remarks(plan)
    frame.attrs |= words.summary(plan)
    return frame


def planned(forecast: Any, **options: Any) -> Plan:
    """The plan for the options of `staff`. Its report is written too, if one is asked for."""
    known = (*_POLICY, *_READING, *_OTHERS)
    for name in options.keys() - known:
        raise ModelError(unknown("option of staff", name, known))
    check_arguments(options)
    given = {name: value for name, value in options.items() if value is not None}
    repeat, fractional = bool(given.get("repeat")), bool(given.get("fractional"))
    follow = repeat or bool(given.get("carry_over"))
    if "agents" in given and "shifts" in given:
        raise ModelError(
            f"{spelt('agents')} judges a staff and {spelt('shifts')} finds one; give one"
        )
    if "shifts_sheet" in given and "shifts" not in given:
        raise ModelError(f"{spelt('shifts_sheet')} needs the workbook, as {spelt('shifts')}")
    if fractional and (follow or "agents" in given):
        raise ModelError(
            f"{spelt('fractional')} is the need of an interval by itself; leave it out"
        )
    policy = Policy.checked(
        **{name: given.get(name) for name in _POLICY} | {"within": given.get("within", 20)}
    )
    if "report" in given:
        check_destination(Path(given["report"]).expanduser())
    with Task("staff"):
        intervals, shifts = _read(forecast, given)
        plan = make_plan(intervals, policy, shifts, follow=follow, repeat=repeat)
        if "report" in given:
            write_page(as_page(plan, fractional), given["report"])
    return plan


def _read(forecast: Any, given: dict[str, Any]) -> tuple[Forecast, list[Shift] | None]:
    """The forecast and any shifts. `sheet` is the forecast's, unless it names a sheet of shifts."""
    reading = {name: given[name] for name in given.keys() & _READING}
    if "shifts" not in given:
        return read_forecast(forecast, **reading), None
    marks = given.get("encoding"), given.get("separator")
    forecast_book = None if forecast is None else Sheets(forecast, *marks)
    if forecast_book is not None and given["shifts"] is forecast:
        book = forecast_book
    else:
        book = _open_shifts(given["shifts"])
    sheet = given.get("shifts_sheet")
    if sheet is None and "sheet" in given:
        forecast_has_sheets = forecast_book is not None and bool(forecast_book.titles)
        if not forecast_has_sheets or is_sheet_of_shifts(book, str(given["sheet"])):
            sheet = reading.pop("sheet")
    intervals = read_forecast(forecast_book, **reading)
    try:
        return intervals, read_shifts(book, sheet, given.get("decimal"))
    except ModelError:
        # The two files need not be written alike, so the forecast's marks are only a second try.
        if marks == (None, None) or not isinstance(given["shifts"], str | os.PathLike):
            raise
        return intervals, read_shifts(Sheets(given["shifts"], *marks), sheet, given.get("decimal"))


def _open_shifts(shifts: Any) -> Sheets:
    try:
        return Sheets(shifts)
    except ModelError as error:
        raise ModelError(f"{spelt('shifts')}: {error}") from None
