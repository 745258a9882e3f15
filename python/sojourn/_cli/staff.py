"""`sojourn staff`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from .._planning.staffing.plan import Plan
from .._report.staffing import words
from .._report.staffing.verb import planned
from .._results.table import notes
from .._text import printable
from . import reading
from .options import Json, print_json
from .output import Csv, print_csv, print_table, require_one_form
from .station_flags import number_list


def _option(panel: str, metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel=panel)


_table, _target = partial(_option, "The forecast"), partial(_option, "Targets")
Text = str | None


def staff(
    forecast: Annotated[
        Text,
        typer.Argument(metavar="FORECAST", help="A table with a row per interval; - for stdin."),
    ] = None,
    volume: Annotated[
        Text, _table("COL|N", "The column of contacts; with no file, those of one interval.")
    ] = None,
    per: Annotated[Text, _table("TIME", "The volumes are rates, for this time: 1s, 1h.")] = None,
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
        Text, _target("SHARE", "The share to answer in time; 80% if there is no target on waits.")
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
            metavar="TIME|DIST",
            help="Callers hang up after this mean time, or a distribution in seconds.",
        ),
    ] = None,
    speed: Annotated[
        Text, typer.Option(metavar="LIST", help="The speed of 1, 2, ... chats at once: 1,0.8,0.6.")
    ] = None,
    carry_over: Annotated[
        bool, typer.Option("--carry-over", help="Follow the queue from one interval into the next.")
    ] = False,
    repeat: Annotated[
        bool, typer.Option("--repeat", help="Also carry the forecast's end over into its start.")
    ] = False,
    agents: Annotated[
        Text, typer.Option(metavar="COL|N", help="Judge this staff, in place of finding one.")
    ] = None,
    shifts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Find the cheapest roster of these shifts.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write an HTML page with charts.")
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
    shifts_sheet: Annotated[
        Text, _option(reading.PANEL, "NAME", "The sheet of the shifts, if several could be.")
    ] = None,
    drop_bad: reading.DropBad = False,
) -> None:
    """Find the agents for each interval of a forecast, or judge a staff that is given.

    Example: sojourn staff forecast.csv --patience 3min --carry-over --report day.html
    """
    options = dict(locals())
    require_one_form(options.pop("csv"), options.pop("json"))
    options["forecast"] = sys.stdin.buffer if forecast == "-" else forecast
    options["speed"] = speed and number_list("speed", speed)
    plan = planned(**options)
    # CSV has no totals, so any doubt about the roster joins the notes.
    remarks = words.remarks(plan) if csv else plan.notes
    for note in (remark for remark in remarks if remark not in plan.warnings):
        print(f"Note: {printable(note)}", file=sys.stderr)
    if report is not None:
        print(f"wrote {report}", file=sys.stderr)
    if json or csv:
        for warning in plan.warnings:
            print(f"warning: {warning}", file=sys.stderr)

    if json:
        print_json(words.as_dict(plan, fractional))
    elif csv:
        print_csv(words.rows(plan, fractional, exactly=True))
    else:
        _print_text(plan, fractional)


def _print_text(plan: Plan, fractional: bool) -> None:
    rows = words.rows(plan, fractional)
    labels = range(len(plan.forecast.labels))
    lists = [place for place, name in enumerate(rows[0]) if name.replace(" ", "_") in words.LISTS]
    print(*words.heading(plan), "", sep="\n")
    print_table(rows, [*labels, *lists])
    if shifts := words.shift_rows(plan):
        print()
        print_table(shifts, [0, 1])
    print("", *words.totals(plan), sep="\n")
    if plan.warnings:
        print("", notes(plan.warnings, "Warning"), sep="\n")
