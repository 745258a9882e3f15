"""Loading the rows of a log whose layout is known, and making a `Trace` of them."""

import math
import os
import re
from typing import Any

import numpy as np
import pandas as pd

from ..._types import Floats, Ints
from ..cells import Rows, Stamps
from ..coarse import step_of
from ..fleet.assigning import as_fleet
from ..formats.format import Format
from ..formats.known import PLAIN
from ..resolution import from_first_arrival
from ..system import System
from ..tables.wrapped import LOGGED_BY
from ..trace import Recording, Trace
from ..users import infer_workers, median_pause
from .days import date_columns, join_dates
from .first_tokens import Timing
from .guesses import Requests, check_guesses
from .layout import Layout
from .pacing import with_pacing
from .replicas import reaching_a_replica, read_replicas
from .requests import WAITED, harmless_rows, note_failures, note_senders, select
from .times import (
    arrivals_from_gaps,
    in_seconds,
    moved_back,
    read_times,
    step_of_stamps,
    undated_start,
    written_offset,
)
from .tokens import read_tokens


def load_trace(layout: Layout, system: System | None, *, drop_bad: bool) -> Trace:
    """The trace as it was logged. `system` is the one that the user says was observed."""
    table, format, columns, labels = layout.table, layout.format, layout.columns, layout.labels
    dates = date_columns(table, columns.stamps)
    rows, calls = select(table, _load_cells(layout, dates), format, labels.where)
    is_fleet = bool(labels.replica and labels.replica.is_wanted)
    if labels.replica and is_fleet:
        rows = reaching_a_replica(rows, labels.replica)
    rows, stamps, durations = _read_good_rows(layout, rows, dates, drop_bad)
    users = _categories(rows, labels.user, labels.user_pattern)
    replicas = labels.replica and read_replicas(rows, labels.replica)
    if not (is_fleet and replicas and replicas.column == LOGGED_BY):
        note_senders(rows)

    stamp_step, stamps_end = step_of_stamps(stamps), columns.stamps_end
    includes_waiting = False if columns.start else format.includes_waiting
    if durations is not None:
        user_codes = None if users is None else users.codes
        durations, stamps_end = check_guesses(Requests(rows, stamps, durations, user_codes), layout)
        if labels.status:
            note_failures(rows, labels.status, durations, is_known=format is not PLAIN)
        if stamps_end:
            stamps = moved_back(stamps, durations)
        if WAITED in rows and not layout.given:
            # The waits stay in the durations only if `recover` is going to take them out.
            includes_waiting = system is not None and system.servers != math.inf
            stamps, durations = _arriving_with_callers(rows, stamps, durations, includes_waiting)
    tokens, kept = None, np.ones(len(rows), bool)
    if layout.tokens:
        timing = Timing(stamps, durations, columns, layout.spelling)
        tokens, kept = read_tokens(rows, layout.tokens, timing, drop_bad=drop_bad)
    times, start = in_seconds(stamps, table.epoch)
    if format.has_workers and users is None and durations is not None:
        users = _workers_as_users(rows, format, times, durations)

    is_dated = start is not None and rows.has_real_dates
    has_clock = stamps.per_second > 1
    utc_offset = written_offset(table.sample(columns.stamps[0])) if has_clock else 0
    recording = Recording(
        name=os.path.basename(table.source).replace("<stdin>", "stdin"),
        tool=None if format is PLAIN else format.tool,
        stamp_step=stamp_step,
        duration_step=None if durations is None else step_of(durations),
        stamps_end=stamps_end,
        includes_waiting=includes_waiting,
        finer_stamps=format.finer_stamps,
        caveats=(*columns.caveats, *rows.caveats),
        calls=calls,
        has_guessed_tokens=bool(layout.tokens and layout.tokens.is_guessed),
        utc_offset=utc_offset if stamps.zone else 0,
        undated_start=None if is_dated else undated_start(stamps, start, utc_offset),
    )
    classes = _categories(rows, labels.by, None)
    if (replicas or tokens) and (times[1:] < times[:-1]).any():
        order = np.argsort(times, kind="stable")
        times, kept = times[order], kept[order]
        replicas, tokens = replicas and replicas.of_rows(order), tokens and tokens.of_rows(order)
        durations, users, classes = (
            None if each is None else each[order] for each in (durations, users, classes)
        )
    trace = Trace(
        times,
        durations,
        start=start if is_dated else None,
        notes=[*columns.notes, *columns.caveats, *rows.notes],
        users=users,
        classes=classes,
    )
    trace = trace._with(_possible_replicas=replicas, _tokens=tokens)._recorded(recording)
    if not kept.all():
        trace = from_first_arrival(trace._rows(np.flatnonzero(kept)), trace.times[0])
    if tokens and tokens.first_tokens is not None:
        trace = with_pacing(trace)
    return as_fleet(trace) if is_fleet else trace


def _load_cells(layout: Layout, dates: list[str]) -> Rows:
    """The cells of every column that is needed: times, labels, and those that choose the rows."""
    table, columns, labels = layout.table, layout.columns, layout.labels
    others = [labels.user, labels.by, labels.status, *labels.where, *dates]
    if labels.replica:
        if not labels.replica.is_wanted:
            table.incidental |= set(labels.replica.names) - {*columns.names, *others}
        others += labels.replica.names
    if layout.tokens:
        if layout.tokens.is_guessed:
            table.incidental |= set(layout.tokens.names) - {*columns.names, *others}
        others += layout.tokens.names
    if layout.format.selection:
        others += layout.format.selection.columns(table)
    else:
        table.recognise_requests_by(columns.names[-1])
    return table.read([*columns.names, *filter(None, [*others, columns.spare_end])])


def _read_good_rows(
    layout: Layout, rows: Rows, dates: list[str], drop_bad: bool
) -> tuple[Rows, Stamps, Floats | None]:
    """The good rows, with their stamps and durations.

    A bad row is an error, unless it is harmless or `drop_bad` is set.
    """
    columns, spelling = layout.columns, layout.spelling
    dated_by = join_dates(rows, columns.stamps, dates, spelling.date_order)
    stamps, durations = read_times(rows, columns, spelling, dated_by)
    is_written_live = layout.format is not PLAIN
    keep = ~harmless_rows(layout.table, rows, columns.names, is_written_live=is_written_live)
    keep[keep] = rows.chosen(keep).settle(drop_bad)
    if not keep.all():
        rows = rows.chosen(keep)
        stamps = Stamps(stamps.values[keep], stamps.dated, stamps.zone)
        durations = None if durations is None else durations[keep]
    return rows, arrivals_from_gaps(stamps.values) if columns.gaps else stamps, durations


def _arriving_with_callers(
    rows: Rows, starts: Stamps, services: Floats, include_waits: bool
) -> tuple[Stamps, Floats]:
    """The arrivals of spans that began after a wait, and their response or service times."""
    waits = rows[WAITED]
    share = waits.sum() / (waits.sum() + services.sum())
    rows.notes.append(
        "Each request is taken to arrive when its caller's span starts. The time until its own "
        f"span starts is its wait, {share:.0%} of the whole."
    )
    return moved_back(starts, waits), services + waits if include_waits else services


def _workers_as_users(rows: Rows, format: Format, times: Floats, durations: Floats) -> Ints:
    """The worker of a load tester that sent each request, with a caveat if they seem to pause."""
    users = infer_workers(times, durations)
    if (pause := median_pause(times, durations, users)) > durations.mean() / 10:
        rows.caveats.append(
            f"{format.tool} is taken to have had {users.max():,} workers, but they would pause for "
            f"{pause:.3g} s between requests. If it ran at a fixed rate, replay it with "
            "closed=False (--no-closed)."
        )
    return users


def _categories(rows: Rows, name: str | None, pattern: str | None) -> Any:
    """A column as a `pd.Categorical`. None without the column, or if no cell has the pattern."""
    if name is None:
        return None
    codes, cells = rows.labels(name)
    if pattern:
        cells = [found[1] if (found := re.search(pattern, cell)) else "" for cell in cells]
        if not any(cells):
            return None
    # Shorter whole numbers come first, so that class 2 goes before class 10.
    names = pd.Index(sorted(set(cells), key=lambda c: (len(c) if c.isdecimal() else math.inf, c)))
    return pd.Categorical.from_codes(names.get_indexer(pd.Index(cells))[codes], names)
