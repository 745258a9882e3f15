"""Event logs, as process mining has them: a row for each step in the life of an activity.

The n-th start of an activity in a case goes with its n-th completion, and with its n-th scheduling,
which is the arrival.
"""

import numpy as np
import pandas as pd

from ..._errors import ModelError
from ..cells.rows import Rows
from ..tables.markup import elements, root_tag
from ..tables.records import Placed, Records
from ..tables.source import Source
from ..tables.table import Table
from ..wording import counted, listed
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


def _is_event_log(table: Table) -> bool:
    step = table.first(*_STEP)
    steps = {cell.strip().lower() for cell in table.sample(step)} if step else set()
    begins = not steps.isdisjoint(_ROLES["start"]) or step in _STEP[:1]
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
        self._roles = list(_ROLES)[steps.isdisjoint(_ROLES["arrival"]) :]
        others = [name for name in events.names if name not in (self._step, self._stamp, *_ROLES)]
        super().__init__(events.source, [*self._roles, *others])
        self.aliases = {self._stamp: self._roles[0]}

    def sample(self, name: str) -> list[str]:
        return self._events.sample(self._stamp if name in _ROLES else name)

    def _load(self, names: list[str]) -> Rows:
        others = [name for name in names if name not in _ROLES]
        events = self._events.read([self._step, self._stamp, *self._keys, *others])
        pairs = self._paired(events)
        starts = np.zeros(len(events), bool)
        starts[pairs["start"]] = True
        rows = events.chosen(starts)
        for role in self._roles:
            rows[role] = events[self._stamp][pairs[role]]
            if self._stamp in events.zones:
                rows.zones[role] = events.zones[self._stamp]
        if events.unfinished:
            rows.notes.append("The last line has no line end. It may be cut off.")
        rows.unfinished = False
        activity = self._events.first(*_ACTIVITY)
        if activity and activity not in names and len(found := rows.labels(activity)[1]) > 1:
            rows.caveats.append(
                f"The activities {listed(found)} are taken to share their servers. Choose one "
                f"with where={{{activity!r}: …}} (--where {activity}=…)."
            )
        return rows

    def _paired(self, events: Rows) -> pd.DataFrame:
        """For each activity, the row of each of its events."""
        keys = pd.DataFrame({key: events.labels(key)[0] for key in self._keys})
        keys["row"] = np.arange(len(events))
        steps = {}
        for role in self._roles:
            found = keys[events.having(self._step, _ROLES[role].__contains__)]
            found = found.assign(turn=found.groupby(self._keys).cumcount())
            steps[role] = found.set_index([*self._keys, "turn"])["row"]
        every = pd.concat(steps, axis=1)
        if "arrival" in every:
            every["arrival"] = every["arrival"].fillna(every["start"])
        pairs = every.dropna().astype(np.int64).sort_values("start")
        if not len(pairs):
            raise ModelError(
                f"No activity in {self.source} has both a start and a completion in column "
                f"{self._step!r}, so it holds no durations."
            )
        if lone := len(every) - len(pairs):
            text = f"Left out {counted(lone, 'event')} without both a start and a completion."
            events.remark(text, lone / len(every))
        return pairs


def _xes_events(source: Source, notes: list[str]) -> Placed:
    event: dict[str, str] | None = None
    case, at, inside = 0, 0, ""
    for line, depth, tag, fields in elements(source, notes):
        if depth <= 3 and event:
            yield at, event
        if depth == 2:
            case, inside = case + 1, tag
        if depth <= 3:
            event, at = ({"case": str(case)} if (inside, tag) == ("trace", "event") else None), line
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
    requests="a start with its completion",
    opens=_open_xes,
    recognises=_is_event_log,
    reshapes=_Activities,
    time=("arrival", "start"),
    start=("start",),
    end=("end",),
    includes_waiting=False,
)
