"""Which column holds what: as the user says, as the format says, or by usual names."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from ..._errors import ModelError
from ..formats import usual_names as usual
from ..formats.format import Format, StampDoubt
from ..formats.known import PLAIN, refuse_untimed
from ..tables import Table
from ..tables.table import folded
from ..tables.wrapped import LOGGED_AT
from ..wording import listed, quoted, spelt

_DATE_AND_TIME = re.compile(r"\d[-/.]\w+[-/.]\d.*\d:\d\d|^\d{10}(?:\d{3}){0,3}(?:\.\d+)?$")
_SUMMARY = re.compile(r"(?:^|[\W_])(?:p(?:50|90|95|99)|percentile|median|avg)(?:$|[\W_])", re.I)


@dataclass(frozen=True)
class Columns:
    """The columns of times and durations by role, and the notes on how they were chosen."""

    time: str | None = None
    gaps: str | None = None
    start: str | None = None
    end: str | None = None
    duration: str | None = None
    parts: tuple[str, ...] = ()
    """Columns that add up to the duration."""
    spare_end: str | None = None
    """A column of ends that is not needed, and so can test the durations."""
    notes: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)

    @property
    def stamps(self) -> list[str]:
        return [name for name in (self.time, self.start, self.end) if name]

    @property
    def stamps_end(self) -> bool:
        """Whether the only stamp of a request is its end."""
        return not (self.time or self.gaps)

    @property
    def names(self) -> list[str]:
        return [*self.stamps, *filter(None, (self.gaps, self.duration, *self.parts))]


def choose_columns(
    table: Table, format: Format, given: dict[str, str], *, responses: bool
) -> Columns:
    """`given` has the user's names by option. With `responses`, durations must include waits."""
    named = Columns(**{role: table.find(name, option=role) for role, name in given.items()})  # type: ignore[arg-type]
    is_known = table.first(*format.time, *format.end) is not None
    columns = _by_format(table, format, named, responses) if is_known else _by_name(table, named)
    if columns.start and not columns.time:
        columns = replace(columns, time=columns.start, start=None)
    if not (columns.time or columns.gaps or (columns.end and (columns.duration or columns.parts))):
        refuse_untimed(table)
        raise ModelError(
            f"Name the column of arrival times in {table.source} with {spelt('time')}, or those of "
            f"the ends and the durations with {spelt('end')} and {spelt('duration')}. "
            f"{table.contents}"
        )
    if twice := [name for name in columns.names if columns.names.count(name) > 1]:
        raise ModelError(f"Column {quoted(twice[0])} is named twice. Give two different columns.")
    if format is PLAIN and not given:
        columns.caveats.extend(_doubts_about_rows(table, columns))
    if format.remarks:
        columns.caveats.extend(format.remarks(table))
    return columns


def _by_format(table: Table, format: Format, named: Columns, responses: bool) -> Columns:
    """Fills the roles that the user left open with the format's columns."""

    def free(*names: str) -> str | None:
        return table.first(*(name for name in names if table.first(name) not in named.names))

    time, start, end, duration = named.time, named.start, named.end, named.duration
    needs_no_start = duration or not format.end or (format.duration and not format.start)
    if not (time or named.gaps or (end and needs_no_start)):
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
    if end and not (named.end or time or start or duration or parts):
        columns.caveats.append(
            f"This log has no durations, so the ends in column {quoted(end)} stand for the "
            f"arrivals. If a column holds durations, name it with {spelt('duration')}."
        )
        return replace(columns, time=end, end=None)
    columns.caveats.extend(_doubts_about_stamps(table, format, columns, named))
    return columns


def _doubts_about_stamps(
    table: Table, format: Format, columns: Columns, named: Columns
) -> Iterator[str]:
    """Caveats for a column that is taken for arrivals, though the format may stamp ends."""
    has_only_arrivals = columns.time and not (columns.duration or columns.end)
    if format.stamp_doubt is StampDoubt.SERVER and has_only_arrivals and not named.time:
        unnamed = (name for name in table.names if name.isdecimal())
        numeric = [name for name in unnamed if re.fullmatch(r"[\d.]+", table.sample(name)[0])]
        which = f" (there are numbers in {listed(numeric)})" if numeric else ""
        yield (
            "The stamps are taken for arrivals, as Apache's are. Those of nginx are ends. If a "
            f"field holds durations{which}, give its number with {spelt('duration')}."
        )
    if named.time and named.time == table.first(*format.end) and not format.time:
        yield (
            f"{format.tool} stamps a request when it ends, so column {quoted(named.time)} may not "
            f"hold arrivals. To take the durations off, give {spelt('end', named.time)}."
        )


def _holds_stamps(table: Table, name: str) -> bool:
    cells = [cell for cell in table.sample(name)[:20] if cell.strip()]
    return 2 * sum(bool(_DATE_AND_TIME.search(cell)) for cell in cells) > len(cells)


def _holds_durations(table: Table, name: str) -> bool:
    """Whether the cells are lengths of time. "service" may hold names, "request_time" stamps."""
    cells = [cell.strip() for cell in table.sample(name) if cell.strip()]
    with_digits = sum(bool(re.match(r"[-+]?[.,]?\d|P[\dT]", cell)) for cell in cells)
    return (not cells or 2 * with_digits >= len(cells)) and not _holds_stamps(table, name)


def _nested_durations(table: Table) -> list[str]:
    """The nested fields that hold durations, such as res.responseTime."""
    keys = set(map(folded, usual.DURATIONS))
    nested = [name for name in table.names if "." in name and folded(name.split(".")[-1]) in keys]
    return [name for name in nested if _holds_durations(table, name)]


def _usual_time(table: Table) -> str | None:
    """The column of arrivals, where nothing else marks it out."""
    names = (*usual.STAMPS, *usual.ARRIVALS, *usual.STARTS)
    found = table.guess(names, option="time") or table.guess(usual.DATES, option="time")
    if found or len(table.names) == 1:
        return found or table.names[0]
    index = table.names[0]
    return index if index and index in usual.INDEXES and _holds_stamps(table, index) else None


def _by_name(table: Table, named: Columns) -> Columns:
    """Fills the roles that the user left open with columns that have usual names."""

    def free(names: Sequence[str]) -> list[str]:
        return [name for name in table.like(names) if name not in taken]

    def only(names: Sequence[str]) -> str | None:
        return free(names)[0] if len(free(names)) == 1 else None

    time, start, end, duration = named.time, named.start, named.end, named.duration
    taken, gaps = named.names, named.gaps
    if not (time or gaps or (end and duration)):
        time = only(usual.ARRIVALS) if start or only(usual.STARTS) else None
        if not (time or start):
            time = _usual_time(table)
            time = None if time in taken else time
    taken.append(time or "")
    service_start = only(usual.STARTS) if time in table.like(usual.ARRIVALS) else None
    spare_end = only(usual.ENDS)
    is_settled = start or duration or (named.time and named.end)
    if service_start and (end or spare_end) and not is_settled:
        start, end = service_start, end or spare_end
    candidates = [name for name in free(usual.DURATIONS) if _holds_durations(table, name)]
    candidates = candidates or ([] if spare_end else _nested_durations(table))
    if not (duration or ((time or start) and end)) and len(candidates) == 1:
        duration = candidates[0]
    if not (end or gaps or ((time or start) and duration)):
        end = spare_end
    if not (time or start or end or gaps) and LOGGED_AT in table.names:
        time, end = (None, LOGGED_AT) if duration else (LOGGED_AT, None)

    if not named.names and table.like(usual.PROMPTS) and table.like(usual.OUTPUTS):
        time = time or only(usual.SENDS)
        if not (duration or end or candidates):
            end = only(usual.LAST_TOKENS)
            duration = None if end else only(usual.LATENCIES)

    columns = Columns(time, gaps, start, end, duration, spare_end=None if end else spare_end)
    _note_guesses(columns, named)
    if service_start and end and not start:
        columns.caveats.append(
            f"The durations run from arrival to end, so they include any wait. If service begins "
            f"at column {quoted(service_start)}, give {spelt('start', service_start)}."
        )
    if len(candidates) > 1 and not (duration or end):
        columns.caveats.append(
            f"No durations are read, since each of the columns {listed(candidates)} could hold "
            f"them. Choose one with {spelt('duration')}."
        )
    if time and not named.time and time in table.like(usual.STARTS):
        columns.caveats.extend(_doubts_about_starts(table, columns, time))
    return columns


def _note_guesses(columns: Columns, named: Columns) -> None:
    roles = {
        "arrival times": columns.time,
        "starts of service": columns.start,
        "durations": columns.duration,
        "end times": columns.end,
    }
    guessed = [
        f"{role} from column {quoted(name)}"
        for role, name in roles.items()
        if name and name not in named.names
    ]
    if guessed:
        columns.notes.append(f"Took {' and '.join(guessed)}.")


def _doubts_about_starts(table: Table, columns: Columns, start: str) -> list[str]:
    """Starts of service are smoother than arrivals, so an earlier stamp would change the answer."""
    unused = [name for name in table.names if name not in (*columns.names, columns.spare_end)]
    starts = table.sample(start)
    for name in (name for name in unused if name and _holds_stamps(table, name)):
        pairs = list(zip(table.sample(name), starts, strict=False))
        is_seldom_later = 4 * sum(other <= own for other, own in pairs) > 3 * len(pairs)
        if is_seldom_later and any(other < own for other, own in pairs):
            return [
                f"Column {quoted(start)} is taken for the arrivals, though column {quoted(name)} "
                f"holds earlier times. If those are the arrivals, give {spelt('time', name)} and "
                f"{spelt('start', start)}."
            ]
    return []


def _doubts_about_rows(table: Table, columns: Columns) -> Iterator[str]:
    summaries = list(filter(_SUMMARY.search, table.names))
    if len(summaries) > 1:
        yield (
            f"Each row is taken for one request, though the columns {listed(summaries)} look like "
            "summaries of many."
        )
    message = table.first("msg", "message", "textPayload", "log")
    if message and not (columns.duration or columns.end):
        yield (
            f"Each row is taken for one arrival, though column {quoted(message)} suggests a "
            f"program's messages. If only some are requests, choose them with {spelt('where')}."
        )
