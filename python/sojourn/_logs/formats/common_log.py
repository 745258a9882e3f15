"""Access logs that start as the Common Log Format does.

Many servers write them, and each adds its duration in its own way. Nothing in a line names the
server, so it is told from the digits of that duration.
"""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from http import HTTPStatus
from itertools import pairwise
from operator import gt
from typing import NamedTuple

from ..._laws.units import UNITS
from ..tables.fields import Fields, label_of, lines_with, numbered, request_parts, usual_lines
from ..tables.records import Records
from ..tables.source import Source
from ..tables.table import Table
from ..wording import spelt
from .format import Format, StampDoubt, whole_numbers
from .labelled import (
    NGINX_DURATION,
    NGINX_FINER,
    NGINX_REPLICA,
    NGINX_TRIES,
    NGINX_UNITS,
    open_ltsv,
)

_STAMP_AND_REQUEST = r'\[\d[^\]]{17,34}\] +(?:\S+ +)?"'
_COMMON = re.compile(rf"^[^{{\t]*?{_STAMP_AND_REQUEST}")
_STANDARD = re.compile(rf'^(?:[^\s,;"]+ +){{3,6}}{_STAMP_AND_REQUEST}')
"""The usual beginning, with nothing before it that could be a table's other cells."""

_EPOCH_SECONDS = re.compile(r"\d{10}\.\d{3}")
_EPOCH_WHOLE = re.compile(r"\d{13}|\d{16}")
_THREE_DECIMALS = re.compile(r"(?:\d+\.\d{3}|-(?=[, ]))(?:(?:, | : )[\d.-]+)*")
"""nginx lists one time for each server that it tried."""
_MORE_DECIMALS = re.compile(r"\d+\.\d{4,}")
_WITH_UNIT = re.compile(r"[\d.]+[mµu]?s")
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_WHOLE = re.compile(r"\d+")
ADDRESS = re.compile(r"(?:\w+://)?(?:\d+(?:\.\d+){3}|\[[\da-f:.]+\]):\d+/?|unix:\S+")
"""The address of a replica, as nginx and Traefik write it."""
_PORTS = {80, 443, 8000, 8080, 8443}
_STATUSES = {status.value for status in HTTPStatus} | {499}
_NAMED_DURATION = re.compile(r"(response_time|duration|latency):\d+\.\d+")
"""Cloud Foundry's router labels its fields with a colon."""

ExtraFields = dict[int, list[str]]
"""The first cells of each field after the standard ones, by position, without their quotes."""


class _Timings(NamedTuple):
    """What the fields after the standard ones hold."""

    server: str
    """The name of the format that writes them so."""
    names: dict[int, str]
    unit: str | None = None
    """The unit of the duration, if the line spells it out."""
    label: str | None = None
    """The text before the duration, if it is found by that."""


def _with_form(columns: ExtraFields, form: re.Pattern[str]) -> list[int]:
    """The positions at which most cells have this form. A dash stands for no value."""

    def has_form(cells: list[str]) -> bool:
        filled = [cell for cell in cells if cell != "-"]
        return 2 * sum(bool(form.fullmatch(cell)) for cell in filled) > len(filled)

    return [position for position, cells in columns.items() if has_form(cells)]


def _values(cells: Sequence[str]) -> list[float]:
    return [sum(map(float, _NUMBER.findall(cell))) for cell in cells]


def _wins(columns: ExtraFields, position: int, rivals: Sequence[int]) -> int:
    """How often a field's number is greater than that of another in the same line."""
    own = _values(columns[position])
    return sum(sum(map(gt, own, _values(columns[rival]))) for rival in rivals)


def _could_be_durations(cells: Sequence[str]) -> bool:
    """Whether whole numbers are not a port, a status, a constant such as a pid, or a counter."""
    values = _values(cells)
    if set(values) <= _PORTS or (200 in values and set(values) <= _STATUSES):
        return False
    never_changes = len(values) >= 3 and len(set(values)) == 1
    only_rises = len(values) >= 8 and all(a < b <= a + 20 for a, b in pairwise(values))
    return not (never_changes or only_rises)


def _timings(columns: ExtraFields) -> _Timings:
    """Finds the duration by its form. The most distinctive forms are tried first."""
    epochs = _with_form(columns, _EPOCH_SECONDS)
    stamps = {epochs[0]: "msec"} if epochs else {}
    columns = {position: cells for position, cells in columns.items() if position not in epochs}
    if any(label_of(cells[0]) in NGINX_DURATION for cells in columns.values()):
        return _Timings("nginx", stamps)
    if labelled := _with_form(columns, _NAMED_DURATION):
        label = columns[labelled[0]][0].partition(":")[0]
        return _Timings("apache", {labelled[0]: "duration"}, "s", f"{label}:")
    for position in _with_form(columns, _NUMBER):
        following = set(columns.get(position + 1, ()))
        if len(following) == 1 and (unit := following.pop().lower()) in UNITS:
            return _Timings("morgan", {position: "duration"}, unit)
    if seconds := _with_form(columns, _THREE_DECIMALS):
        # $request_time includes the upstream's times, so it is the greatest, wherever it stands.
        longest_first = sorted(seconds, key=lambda position: -_wins(columns, position, seconds))
        roles = ["request_time", "upstream_response_time"]
        return _Timings("nginx", stamps | dict(zip(longest_first, roles, strict=False)))
    if stamps or any(label_of(cells[0]) == "msec" for cells in columns.values()):
        return _Timings("nginx", stamps)
    if seconds := _with_form(columns, _MORE_DECIMALS):
        decimals = len(columns[seconds[0]][0].partition(".")[2])
        return _Timings("rack" if decimals == 4 else "gunicorn", {seconds[0]: "duration"}, "s")
    return _whole_timings(columns)


def _whole_timings(columns: ExtraFields) -> _Timings:
    epochs = _with_form(columns, _EPOCH_WHOLE)
    names = {epochs[0]: "received"} if epochs else {}
    if worded := _with_form(columns, _WITH_UNIT):
        return _Timings("apache", names | {worded[-1]: "duration"})
    whole = [
        position
        for position in _with_form(columns, _WHOLE)
        if position not in epochs and _could_be_durations(columns[position])
    ]
    if len(whole) == 2:
        # %T beside %D: the one is the other's whole seconds.
        seconds, micros = sorted(whole, key=lambda position: sum(_values(columns[position])))
        if _values(columns[seconds]) == [value // 1e6 for value in _values(columns[micros])]:
            return _Timings("apache", names | {micros: "duration"}, "us")
    return _Timings("apache", names | ({whole[0]: "duration"} if len(whole) == 1 else {}))


def _upstream_field(columns: ExtraFields) -> int | None:
    """The position of the replicas' addresses. Of several with that form, it varies the most."""

    def addresses(position: int) -> list[str]:
        values = (cell.rpartition("=")[2].strip('"') for cell in columns[position])
        return [value for value in values if ADDRESS.match(value)]

    found = [position for position in columns if addresses(position)]
    return max(found, key=lambda position: len(set(addresses(position))), default=None)


def _layout(source: Source) -> tuple[Fields, str] | None:
    """The table of such a log, and the name of the format that its durations point to."""
    found = lines_with(source, _COMMON)
    is_most = 2 * len(found) > len(source.first_lines)
    if not is_most and not any(map(_STANDARD.match, found)):
        return None
    syntax, lines = usual_lines(found)
    example = lines[0]
    stamp = next((n for n, cell in enumerate(example) if re.match(r"\[\d+[/-]\w+[/-]", cell)), None)
    if stamp is None:
        return None
    request = next((n for n in range(stamp, len(example)) if example[n][0] == '"'), stamp + 1)
    names = {stamp - 3: "client", stamp - 1: "remote_user", stamp: "time", request: "request"}
    names |= {request + 1: "status", request + 2: "bytes"}
    if [cell[0] for cell in example[request + 3 : request + 5]] == ['"', '"']:
        names |= {request + 3: "referer", request + 4: "user_agent"}
    extra = range(max(names) + 1, len(example))
    columns = {n: [line[n].strip('"') for line in lines] for n in extra}
    timings, upstream = _timings(columns), _upstream_field(columns)
    if upstream and not label_of(example[upstream]):
        names[upstream] = "upstream_addr"
        # ingress-nginx writes the service, and its alternative, in brackets before the address.
        if all(re.fullmatch(r"\[.*\]", cell) for cell in example[upstream - 2 : upstream]):
            names[upstream - 2] = "proxy_upstream_name"
    fields, aliases = numbered(names | timings.names, example, source.prefix_words)
    if upstream and "upstream_addr" not in fields:
        aliases["upstream_addr"] = list(fields)[upstream]
    fields |= request_parts(request)
    if timings.label:
        fields["duration"] = fields["duration"]._replace(label=timings.label)
    table = Fields(source, fields, syntax, sign=_COMMON, width=len(example), fixed=request + 3)
    table.aliases = aliases
    if not table.first("duration", *NGINX_DURATION):
        table.advice = " To log durations, add $request_time in nginx or %D in Apache."
    if timings.unit:
        table.units["duration"] = timings.unit
    if timings.server == "morgan":
        # nginx's name for a number with three decimals finds it too.
        table.aliases["request_time"] = "duration"
    return table, timings.server


def _open_as(server: str, source: Source) -> Table | None:
    found = _layout(source)
    return found[0] if found and found[1] == server else None


def _open_any(source: Source) -> Table | None:
    found = _layout(source)
    return found[0] if found else None


def _open_nginx_by_name(source: Source) -> Table | None:
    table = _open_as("nginx", source)
    if table:
        table.units["request_time"] = "s"
    return table


def _open_apache(source: Source) -> Table | None:
    if table := _open_any(source):
        return table
    table = open_ltsv(source)
    return table if table and table.first("reqtime_microsec") else None


def _apache_units(table: Table, column: str) -> tuple[str, ...]:
    """%D is in microseconds, but in milliseconds up to Tomcat 9; %T is in seconds."""
    cells = table.sample(column)
    if column == "reqtime_microsec" or not whole_numbers(cell for cell in cells if cell != "-"):
        return ()
    median = sorted(_values(cells))[len(cells) // 2]
    if median >= 1000:
        return ("us", "ms")
    return ("ms", "us", "s") if median > 3 else ("s", "ms")


def _tomcat_units(table: Table, column: str) -> tuple[str, ...]:
    return ("s",) if column == "request_time" else ("ms", "us")


def _gunicorn_units(table: Table, column: str) -> tuple[str, ...]:
    return ("us", "ms")


def _nginx_units(table: Table, column: str) -> tuple[str, ...]:
    """morgan's milliseconds have three decimals too, but no label."""
    is_bare = column in table.aliases.values() and "remote_user" in table.names
    return ("s", "ms") if is_bare and column == "request_time" else ()


def _nginx_remarks(table: Table) -> Iterator[str]:
    numbers = {name: int(number) for number, name in table.aliases.items() if number.isdecimal()}
    taken, rival = numbers.get("request_time"), numbers.get("upstream_response_time")
    if taken and rival and taken > rival:
        whole = sum(_values(table.sample("request_time")))
        if whole > 1.1 * sum(_values(table.sample("upstream_response_time"))):
            yield (
                f"Field {taken} is taken for $request_time, since its numbers are the greatest. "
                f"For the next, give {spelt('duration', str(rival))}."
            )
    if isinstance(table, Records) and not table.first(*_NGINX_ONLY):
        stamp = table.first(*_NGINX_STAMPS)
        yield (
            "This log is taken for nginx's only by its request_time, and so its stamps for ends. "
            f"For starts, give {spelt('time', stamp)}."
        )


def _is_nginx_in_a_table(table: Table) -> bool:
    """Whether the columns are nginx's variables. In JSON, `request_time` in its form will do."""
    duration = table.first(*NGINX_DURATION)
    if not duration or not table.first(*_NGINX_STAMPS):
        return False
    if table.first(*_NGINX_ONLY):
        return True
    cells = [cell for cell in table.sample(duration) if cell]
    return (
        isinstance(table, Records)
        and duration.lower() == "request_time"
        and all(re.fullmatch(r"\d{1,5}(?:\.\d{1,3})?", cell) for cell in cells)
        and not whole_numbers(cells)
    )


_NGINX_ONLY = ("remote_addr", "upstream_response_time", "body_bytes_sent", "msec", "time_local")
_NGINX_STAMPS = ("msec", "time_iso8601", "time_local", "time", "timestamp")
_stamps_the_end = partial(
    Format,
    end=("time",),
    duration=("duration", "request_time"),
    status=("status",),
    stamp_doubt=StampDoubt.SERVER,
    finer_stamps="log at a proxy that stamps milliseconds, such as nginx with $msec",
)

FORMATS = (
    Format(
        name="nginx",
        tool="nginx",
        sign="the combined format with seconds to three decimals, or `request_time` in JSON",
        checked_against="nginx's ngx_http_log_module.c, and ingress-nginx's log-format.md",
        opens=partial(_open_as, "nginx"),
        opens_by_name=_open_nginx_by_name,
        recognises=_is_nginx_in_a_table,
        end=_NGINX_STAMPS,
        duration=NGINX_DURATION,
        units=NGINX_UNITS,
        duration_units=_nginx_units,
        stamp_doubt=StampDoubt.SERVER,
        status=("status",),
        replica=NGINX_REPLICA,
        backend=("proxy_upstream_name",),
        try_times=NGINX_TRIES,
        finer_stamps=NGINX_FINER,
        remarks=_nginx_remarks,
    ),
    _stamps_the_end(
        name="morgan",
        tool="morgan",
        sign="the combined format with a number and `ms`",
        checked_against="morgan's index.js",
        opens=partial(_open_as, "morgan"),
    ),
    _stamps_the_end(
        name="rack",
        tool="Rack",
        sign="the common format with seconds to four decimals",
        checked_against="Rack's common_logger.rb",
        opens=partial(_open_as, "rack"),
    ),
    _stamps_the_end(
        name="gunicorn",
        tool="gunicorn",
        sign="the combined format with `%(L)s`; by name also with `%(D)s` or `%(M)s`",
        checked_against="gunicorn's glogging.py",
        opens=partial(_open_as, "gunicorn"),
        opens_by_name=_open_any,
        duration_units=_gunicorn_units,
    ),
    _stamps_the_end(
        name="tomcat",
        tool="Tomcat",
        sign="only by name: the common format with `%D` or `%T`",
        checked_against="Tomcat's AbstractAccessLogValve.java, versions 8.5 to 11",
        opens_by_name=_open_any,
        duration_units=_tomcat_units,
    ),
    Format(
        name="apache",
        tool="Apache",
        sign="the common or combined format with a whole number, or `reqtime_microsec` in LTSV",
        checked_against="Apache's mod_log_config.xml, and Traefik's logger_formatters.go",
        opens=_open_apache,
        time=("received", "time"),
        duration=("duration", "reqtime_microsec"),
        units={"reqtime_microsec": "us"},
        duration_units=_apache_units,
        stamp_doubt=StampDoubt.SERVER,
        status=("status",),
        replica=("upstream_addr",),
        finer_stamps="log %{usec}t in Apache's LogFormat",
    ),
)
