"""The access logs of proxies: Envoy, HAProxy and Traefik."""

import re
from collections.abc import Mapping
from functools import partial

from ..tables.fields import Fields, Syntax, lines_with, numbered, request_parts, usual_lines
from ..tables.other_lines import Message
from ..tables.records import Placed, Record, Records
from ..tables.source import Source
from ..tables.table import Table
from .format import Format, any_line_has, matching

ISO = r"\d{4}-\d\d-\d\dT[\d:.]+Z"
_ENVOY_START = rf'(?i)^\[{ISO}\] "[^"]*" \d+ '
_ENVOY_FIELDS = (
    *("bytes_received", "bytes_sent", "duration", "upstream_service_time", "forwarded_for"),
    *("user_agent", "request_id", "authority", "upstream_host"),
)

_ACCEPTED = r"\[(?P<time>\d\d/\w{3}/\d{4}:[\d:.]+(?: [-+]\d{4})?)\]"
_REQUEST = r'"(?P<method>[^\s"]+) ?(?P<path>[^\s?"]*)'
_HAPROXY = re.compile(
    rf"{_ACCEPTED} (?P<frontend>\S+) (?P<backend>[^\s/]+)/(?P<server>\S+) "
    r"(?P<timers>(?:-?\d+/){2}(?:-?\d+/-?\d+/)?\+?\d+) "
    rf'(?:(?P<status>-?\d+) (?=\+?\d+ ))?\+?\d+ [^"]*(?:{_REQUEST})?'
)
_HAPROXY_COMMON = re.compile(
    rf'{_ACCEPTED} {_REQUEST}[^"]*" (?P<status>-?\d+) \+?\d+ "[^"]*" "[^"]*" \d+ \d+ '
    r'"(?P<frontend>[^"]*)" "(?P<backend>[^"]*)" "(?P<server>[^"]*)" '
    r"(?P<timers>(?:-?\d+ ){4}\+?\d+) \D"
)
"""What `option httplog clf` writes."""
_HAPROXY_ERROR = re.compile(rf"{_ACCEPTED} [^\s/]+/\S+: [A-Za-z]")
"""A connection that failed before any request, as in a handshake."""


def positional(source: Source, sign: re.Pattern[str], names: Mapping[int, str]) -> Fields | None:
    """The lines with the sign, whose fields have these names by position."""
    lines = lines_with(source, sign)
    if not lines:
        return None
    example = sorted(map(Syntax().split, lines), key=len)[len(lines) // 2]
    fields, aliases = numbered(names, example, source.prefix_words)
    if "request" in fields:
        fields |= request_parts(fields["request"].position)
    table = Fields(source, fields, Syntax(), sign=sign, width=len(example), fixed=max(names) + 1)
    table.aliases = aliases
    return table


def _open_envoy(source: Source) -> Table | None:
    lines = lines_with(source, re.compile(_ENVOY_START))
    if not lines:
        return None
    # Istio puts more fields after the flags. So the two counts of bytes and the duration are found
    # as the first three whole numbers in a row.
    example = usual_lines(lines)[1][0]
    sizes = "".join("9" if cell.isdecimal() else "-" for cell in example).find("999", 4)
    names = {0: "start_time", 1: "request", 2: "status", 3: "response_flags"}
    if sizes < 0:
        return positional(source, re.compile(_ENVOY_START), names)
    # The sign reaches past the duration, so that a missing field cannot shift it unseen.
    sign = rf'{_ENVOY_START}(?:(?:"[^"]*"|[^\s"]+) ){{{sizes - 3}}}\d+ \d+ \d+'
    if re.fullmatch(r'(?:\d+|-) ".*', " ".join(example[sizes + 3 : sizes + 5])):
        sign += r' (?:\d+|-) "'
    return positional(source, re.compile(sign), names | dict(enumerate(_ENVOY_FIELDS, sizes)))


def _with_durations(record: Record) -> Record:
    """Reads HAProxy's timers: TR/Tw/Tc/Tr/Ta for HTTP, Tw/Tc/Tt for TCP. Tw is the queue."""
    timers = record.pop("timers")
    *steps, total = map(int, re.split("[/ ]", timers))
    queued = steps[1] if len(steps) == 4 else steps[0]
    # With `option logasap` the total is not yet known, and has a +. The text then makes a bad row.
    duration = timers if "+" in timers else str(total - max(queued, 0))
    return record | {"total": str(total), "queued": str(queued), "duration": duration}


def _haproxy_requests(source: Source, pattern: re.Pattern[str]) -> Placed:
    for number, found in matching(source, pattern):
        if isinstance(found, dict):
            yield number, _with_durations(found)
        else:
            yield number, Message(found) if found and _HAPROXY_ERROR.search(found) else found


def _open_haproxy(source: Source) -> Table | None:
    for pattern in (_HAPROXY, _HAPROXY_COMMON):
        if any_line_has(source, pattern):
            requests = partial(_haproxy_requests, source, pattern)
            return Records(source, requests, broken="not in HAProxy's HTTP or TCP format.")
    return None


FORMATS = (
    Format(
        name="envoy",
        tool="Envoy, Istio",
        sign="its default line, or `start_time` and `response_code` in JSON",
        checked_against="the default format in Envoy's manual, and Istio's EnvoyTextLogFormat",
        opens=_open_envoy,
        marks=(("response_flags", "upstream_host", "upstream_service_time"), ("response_code",)),
        time=("start_time",),
        duration=("duration",),
        units={"duration": "ms", "upstream_service_time": "ms"},
        status=("status", "response_code"),
        replica=("upstream_host",),
        backend=("upstream_cluster",),
    ),
    Format(
        name="haproxy",
        tool="HAProxy",
        sign="the timers of its HTTP, TCP or CLF line",
        checked_against="HAProxy's src/log.c, and sections 8.2 to 8.4 of its manual",
        requests="lines with timers; the time in its queue is taken off",
        opens=_open_haproxy,
        time=("time",),
        duration=("duration",),
        response=("total",),
        units=dict.fromkeys(("duration", "total"), "ms"),
        includes_waiting=None,
        status=("status",),
        replica=("server",),
        backend=("backend",),
        finer_stamps="use `option httplog` without `clf`",
    ),
    Format(
        name="traefik",
        tool="Traefik",
        sign="`Duration` and `DownstreamStatus`, in JSON",
        checked_against="Traefik's accesslog/logger_formatters.go",
        marks=(("DownstreamStatus",), ("Duration",)),
        time=("StartUTC", "StartLocal"),
        end=("time",),
        duration=("Duration",),
        units={"Duration": "ns", "OriginDuration": "ns"},
        status=("DownstreamStatus",),
        replica=("ServiceAddr", "ServiceURL"),
        backend=("ServiceName",),
    ),
)
