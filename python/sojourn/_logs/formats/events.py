"""Event logs, as process mining has them: a row for each step in the life of an activity.

Within one activity of one case, a completion or an abort ends the earliest attempt that is open.
An attempt's arrival is the scheduling before it, if there is one.
"""

from collections import defaultdict, deque
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pandas as pd

from ..._errors import ModelError
from ..._types import Ints
from ..cells.rows import Rows
from ..cells.stamps import stamps
from ..tables.markup import elements, root_tag
from ..tables.records import Placed, Records
from ..tables.source import MAY_BE_CUT_OFF, Source
from ..tables.table import Table
from ..wording import counted, listed, spelt_where
from .format import Format

_STEP = (
    "lifecycle:transition",
    "lifecycle",
    "lifecycle_id",
    "registration_type",
    "transition",
    "event_type",
    "event",
    "status",
)
_STAMP = ("time:timestamp", "timestamp", "time", "datetime")
_INSTANCE = ("concept:instance", "activity_instance_id", "activity_instance", "handling_id")
_CASE = ("case:concept:name", "case_id", "case", "patient", "request_id", "job_id", "id")
_ACTIVITY = ("concept:name", "activity", "activity_id", "handling")
_ROLES = {
    "arrival": ("schedule", "scheduled", "arrival", "arrive", "enqueue"),
    "start": ("start", "started", "begin"),
    "end": ("complete", "completed", "end", "finish", "finished"),
}
_ABORTS = ("ate_abort", "pi_abort", "abort", "aborted", "withdraw", "autoskip", "manualskip")
_KINDS = {word: role for role, words in _ROLES.items() for word in words}
_KINDS |= dict.fromkeys(_ABORTS, "abort")


def _is_event_log(table: Table) -> bool:
    step = table.first(*_STEP)
    steps = {cell.strip().lower() for cell in table.sample(step)} if step else set()
    begins = not steps.isdisjoint(_ROLES["start"]) or step == "lifecycle:transition"
    timed = table.first("duration", "elapsed", "end", "end_time")
    return bool(begins and table.first(*_STAMP) and table.first(*_INSTANCE, *_CASE) and not timed)


class _Activities(Table):
    """A row for each activity that started and completed, with the other cells of its start."""

    def __init__(self, events: Table) -> None:
        self._events = events
        self._step, self._stamp = str(events.first(*_STEP)), str(events.first(*_STAMP))
        keys = (events.first(*names) for names in (_INSTANCE, _CASE, _ACTIVITY))
        self._keys = [key for key in keys if key]
        steps = {cell.strip().lower() for cell in events.sample(self._step)}
        self._roles = ["start", "end"] if steps.isdisjoint(_ROLES["arrival"]) else list(_ROLES)
        others = [name for name in events.names if name not in (self._step, self._stamp, *_ROLES)]
        super().__init__(events.source, [*self._roles, *others])
        self.aliases = {self._stamp: self._roles[0]}

    def sample(self, name: str) -> list[str]:
        return self._events.sample(self._stamp if name in _ROLES else name)

    def _load(self, names: list[str]) -> Rows:
        others = [name for name in names if name not in _ROLES]
        events = self._events.read([self._step, self._stamp, *self._keys, *others])
        events.reject(~events.having(self._step, bool), self._step, "names no step")
        pairs = self._paired(events)
        starts = np.zeros(len(events), bool)
        starts[pairs["start"]] = True
        rows = events.chosen(starts)
        for role in self._roles:
            rows[role] = events[self._stamp][pairs[role]]
            if self._stamp in events.zones:
                rows.zones[role] = events.zones[self._stamp]
        if events.unfinished:
            rows.notes.append(MAY_BE_CUT_OFF)
        rows.unfinished = rows.unfinished and not events.good[-1]
        activity = self._events.first(*_ACTIVITY)
        if activity and activity not in names and len(found := rows.labels(activity)[1]) > 1:
            rows.caveats.append(
                f"The activities {listed(found)} are taken to share their servers. Choose one, "
                f"as with {spelt_where(activity, found[:1])}."
            )
        return rows

    def _paired(self, events: Rows) -> pd.DataFrame:
        """For each completed attempt, the rows of its arrival, its start and its end."""
        codes, words = events.labels(self._step)
        kinds = [_KINDS.get(words[code].lower()) for code in codes]
        keys = list(zip(*(events.labels(key)[0].tolist() for key in self._keys), strict=True))
        activities: dict[tuple[int, ...], list[int]] = defaultdict(list)
        order = self._in_order(events)
        for row in order[events.good[order]].tolist():
            if kinds[row]:
                activities[keys[row]].append(row)
        attempts = _Attempts()
        for rows in activities.values():
            attempts.add([(row, kinds[row]) for row in rows])
        if not attempts.completed:
            raise ModelError(
                f"No activity in {self.source} has both a start and a completion in column "
                f"{self._step!r}, so it holds no durations."
            )
        attempts.report(events)
        if suspended := int(events.having(self._step, lambda step: step == "suspend").sum()):
            events.caveats.append(
                f"Work is suspended {counted(suspended, 'time')}. Those pauses count as service."
            )
        # A bad event stays as a row of its own, to be reported.
        bad = [(row, row, row) for row in np.flatnonzero(~events.good).tolist()]
        return pd.DataFrame(attempts.completed + bad, columns=list(_ROLES)).sort_values("start")

    def _in_order(self, events: Rows) -> Ints:
        """The rows by time. Stamps that need an option to be read leave the file's order."""
        with suppress(ModelError):
            trial = events.apart()
            moments = stamps(trial, self._stamp).values
            if trial.good.all():
                step = -1 if moments[0] > moments[-1] else 1
                return np.arange(len(events))[::step][np.argsort(moments[::step], kind="stable")]
        return np.arange(len(events))


class _Attempts:
    """The attempts that were completed, and the events that belong to none of them."""

    def __init__(self) -> None:
        self.completed: list[tuple[int, int, int]] = []
        self._aborted: list[int] = []
        self._lone: list[int] = []

    def add(self, events: list[tuple[int, str | None]]) -> None:
        """Pairs the rows of one activity in one case, which are in order of time."""
        kinds = [kind for _, kind in events]
        # Where ends are missing, a start that another start follows is the one that has none.
        endless = kinds.count("start") - kinds.count("end") - kinds.count("abort")
        steps = [(row, kind) for row, kind in events if kind != "arrival"]
        repeated = [row for (row, a), (_, b) in pairwise(steps) if a == b == "start"]
        given_up = set(repeated[: max(endless, 0)])
        scheduled: deque[int] = deque()
        running: deque[tuple[int, int]] = deque()
        for row, kind in events:
            if kind == "arrival":
                scheduled.append(row)
            elif kind == "start":
                arrival = scheduled.popleft() if scheduled else row
                if row not in given_up:
                    running.append((arrival, row))
            elif running and kind == "end":
                self.completed.append((*running.popleft(), row))
            elif running:
                self._aborted.append(running.popleft()[1])
            else:
                self._lone.append(scheduled.popleft() if scheduled else row)
        self._lone += [*given_up, *scheduled, *(start for _, start in running)]

    def report(self, events: Rows) -> None:
        if self._lone:
            events.remark(
                f"Left out {counted(len(self._lone), 'event')} without both a start and a "
                f"completion, the first in {events.place(min(self._lone))}.",
                len(self._lone) / (len(self._lone) + len(self.completed)),
            )
        if self._aborted:
            events.caveats.append(
                f"Left out {counted(len(self._aborted), 'attempt')} that ended in an abort, the "
                f"first in {events.place(min(self._aborted))}. They took a server's time, so the "
                "load is understated."
            )


def _xes_events(source: Source, notes: list[str]) -> Placed:
    """The events of XES, whose depths are: 1 the log, 2 a trace, 3 an event, 4 its attributes."""
    event: dict[str, str] | None = None
    case, at, inside = 0, 0, ""
    for line, depth, tag, fields in elements(source, notes):
        if depth <= 3 and event:
            yield at, event
        if depth == 2:
            case, inside = case + 1, tag
        if depth <= 3:
            is_event = inside == "trace" and tag == "event"
            event = {"case": str(case)} if is_event else None
            at = line
        elif depth == 4 and event and "key" in fields:
            event[fields["key"]] = fields.get("value", "")
    if event:
        yield at, event


def _open_xes(source: Source) -> Table | None:
    if root_tag(source) != "log":
        return None
    notes: list[str] = []
    events = Records(source, lambda: _xes_events(source, notes), notes=notes)
    return _Activities(events) if _is_event_log(events) else events


EVENTS = Format(
    name="events",
    tool="Event logs",
    sign="a lifecycle column with `start` and `complete`, or XES",
    checked_against="real logs in XES and CSV from the tests of pm4py",
    requests="a start with its completion",
    opens=_open_xes,
    recognises=_is_event_log,
    reshapes=_Activities,
    time=("arrival", "start"),
    start=("start",),
    end=("end",),
    includes_waiting=False,
)
