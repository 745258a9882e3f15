"""Which column holds what: as the user says, as the format says, or by usual names."""

from dataclasses import dataclass, field, replace

from ..._errors import ModelError
from ..formats.format import Format
from ..tables import Table
from ..wording import quoted, spelt

_ARRIVALS = "arrival arrivals arrival_time arrived arrived_at created_at received_at submit_time "
_ARRIVALS += "submit submitted submitted_at queued_at enqueued_at"
_STARTS = "start start_time started started_at begin service_start service_start_time answered_at"
_STAMPS = "time timestamp @timestamp ts t datetime"
_DURATIONS = "duration durations elapsed elapsed_time service service_time handle_time "
_DURATIONS += "handling_time processing_time runtime latency response_time time_taken"
_ENDS = "end end_time ended ended_at finish finish_time finished finished_at completed_at "
_ENDS += "service_end service_end_time departure departure_time"
_DATES = "date day start_date call_date datum"


@dataclass(frozen=True)
class Columns:
    time: str | None = None
    gaps: str | None = None
    start: str | None = None
    end: str | None = None
    duration: str | None = None
    parts: tuple[str, ...] = ()
    """Add up to the duration."""
    notes: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)

    @property
    def stamps(self) -> list[str]:
        return [name for name in (self.time, self.start, self.end) if name]

    @property
    def names(self) -> list[str]:
        return [*self.stamps, *filter(None, (self.gaps, self.duration, *self.parts))]


def choose(table: Table, format: Format, given: dict[str, str], *, responses: bool) -> Columns:
    """`given` has the user's names by option. With `responses`, durations must include waits."""
    named = Columns(**{role: table.find(name, option=role) for role, name in given.items()})  # type: ignore[arg-type]
    is_known = table.first(*format.time, *format.end) is not None
    columns = _by_format(table, format, named, responses) if is_known else _by_name(table, named)
    if columns.start and not columns.time:
        columns = replace(columns, time=columns.start, start=None)
    if not (columns.time or columns.gaps or (columns.end and (columns.duration or columns.parts))):
        raise ModelError(
            f"Name the column of arrival times in {table.source} with {spelt('time')}, or those of "
            f"the ends and the durations with {spelt('end')} and {spelt('duration')}. "
            f"{table.contents}"
        )
    if twice := [name for name in columns.names if columns.names.count(name) > 1]:
        raise ModelError(f"Column {quoted(twice[0])} is named twice. Give two different columns.")
    return columns


def _by_format(table: Table, format: Format, named: Columns, responses: bool) -> Columns:
    def free(*names: str) -> str | None:
        return table.first(*(name for name in names if table.first(name) not in named.names))

    time, start, end, duration = named.time, named.start, named.end, named.duration
    if not (time or named.gaps or (end and (duration or not format.end))):
        time = free(*format.time)
    if not (start or (named.time and named.end) or duration) and free(*format.start) != time:
        start = free(*format.start)
    parts: tuple[str, ...] = ()
    if not (duration or (time and end)):
        duration = (responses and free(*format.response)) or free(*format.duration)
        parts = tuple(filter(None, map(free, format.parts)))
    if not (end or named.gaps or (time and (duration or parts))):
        end = free(*format.end)
    if end is None and time and not named.time and not (duration or parts):
        start = None
    columns = Columns(time, named.gaps, start, end, duration, parts)
    columns.notes.append(f"Read in the format of {format.tool}.")
    if named.time and named.time == table.first(*format.end) and not format.time:
        columns.caveats.append(
            f"{format.tool} stamps a request when it ends, so column {quoted(time)} may not hold "
            f"arrivals. To take the durations off, give {spelt('end', time)}."
        )
    return columns


def _by_name(table: Table, named: Columns) -> Columns:
    def only(usual: str) -> str | None:
        free = [name for name in table.like(usual.split()) if name not in taken]
        return free[0] if len(free) == 1 else None

    time, start, end, duration = named.time, named.start, named.end, named.duration
    taken, gaps = named.names, named.gaps
    if not (time or gaps or (end and duration)):
        time = only(_ARRIVALS) if start or only(_STARTS) else None
        usual = f"{_STAMPS} {_ARRIVALS} {_STARTS}".split()
        if not (time or start):
            time = table.guess(usual, option="time") or table.guess(_DATES.split(), option="time")
            time = time or (table.names[0] if len(table.names) == 1 else None)
            time = None if time in taken else time
    taken.append(time or "")
    between = only(_STARTS) if time in table.like(_ARRIVALS.split()) else None
    if between and not (start or duration or (named.time and named.end)) and (end or only(_ENDS)):
        start, end = between, end or only(_ENDS)
    if not (duration or ((time or start) and end)):
        duration = only(_DURATIONS)
    if not (end or gaps or ((time or start) and duration)):
        end = only(_ENDS)

    columns = Columns(time, gaps, start, end, duration)
    roles = {
        "arrival times": time,
        "starts of service": start,
        "durations": duration,
        "end times": end,
    }
    guessed = [
        f"{role} from column {quoted(name)}"
        for role, name in roles.items()
        if name and name not in named.names
    ]
    if guessed:
        columns.notes.append(f"Took {' and '.join(guessed)}.")
    if between and end and not start:
        columns.caveats.append(
            f"The durations run from arrival to end, so they include any wait. If service begins "
            f"at column {quoted(between)}, give {spelt('start', between)}."
        )
    return columns
