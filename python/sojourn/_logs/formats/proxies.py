"""The access logs of proxies and load balancers: Envoy, HAProxy, AWS's and Traefik."""

import re
from collections.abc import Mapping
from functools import partial

from ..tables.fields import Field, Fields, Syntax, numbered, usual_lines
from ..tables.records import Placed, Records
from ..tables.source import Source
from ..tables.table import Table
from .format import Format, first_match, having, matching

_ISO = r"\d{4}-\d\d-\d\dT[\d:.]+Z"
_ENVOY = re.compile(rf'^\[{_ISO}\] "[^"]*" \d+ ', re.I)
_ENVOY_FIELDS = (
    *("bytes_received", "bytes_sent", "duration", "upstream_service_time", "forwarded_for"),
    *("user_agent", "request_id", "authority", "upstream_host"),
)
_ALB = re.compile(rf"^(?:https?|h2|grpcs|wss?) {_ISO} \S+ \S+ \S+ -?[\d.]+ ", re.I)
_CLASSIC_ELB = re.compile(rf"^{_ISO} \S+ \S+:\d+ \S+ -?[\d.]+ -?[\d.]+ -?[\d.]+ ", re.I)
_ELB_PARTS = ("request_processing_time", "target_processing_time", "response_processing_time")
_ELB_FIELDS = (
    *("elb", "client", "target", *_ELB_PARTS, "status", "target_status"),
    *("received_bytes", "sent_bytes", "request", "user_agent"),
)
_ALB_CREATION = 21

_ACCEPTED = r"\[(?P<time>\d\d/\w{3}/\d{4}:[\d:.]+)\] (?P<frontend>\S+) (?P<backend>[^\s/]+)/"
_HAPROXY = re.compile(
    rf"{_ACCEPTED}(?P<server>\S+) (?P<timers>(?:-?\d+/){{2}}(?:-?\d+/-?\d+/)?\+?\d+) "
    r'(?:(?P<status>-?\d+) (?=\+?\d+ ))?\+?\d+ [^"]*(?:"(?P<method>\S+) (?P<path>[^\s?"]*))?'
)
_NEAR_HAPROXY = re.compile(r"\[\d\d/\w{3}/\d{4}:|\[\d{4}-\d\d-\d\dT| HTTP/\d")


def _positional(source: Source, sign: re.Pattern[str], names: Mapping[int, str]) -> Fields | None:
    first = first_match(source, sign)
    if not first:
        return None
    example = Syntax().split(dict(source.first_lines)[first])
    fields, aliases = numbered(names, example)
    if "request" in fields:
        request = fields["request"].position
        fields |= {"method": Field(request, word=0), "path": Field(request, word=1)}
    fixed = max(names) + 1
    table = Fields(source, fields, Syntax(), width=len(example), fixed=fixed, first_line=first)
    table.aliases = aliases
    return table


def _open_envoy(source: Source) -> Table | None:
    lines = [line for _, line in source.first_lines if _ENVOY.match(line)]
    if not lines:
        return None
    # Istio puts more fields between the flags and the counts of bytes.
    kinds = "".join("9" if cell.isdecimal() else "-" for cell in usual_lines(lines)[1][0])
    names = {0: "start_time", 1: "request", 2: "status", 3: "response_flags"}
    if (sizes := kinds.find("999", 4)) > 0:
        names |= dict(enumerate(_ENVOY_FIELDS, sizes))
    return _positional(source, _ENVOY, names)


def _open_elb(source: Source) -> Table | None:
    """An application load balancer stamps the end, and a classic one the start."""
    names = dict(enumerate(("type", "time", *_ELB_FIELDS))) | {
        _ALB_CREATION: "request_creation_time"
    }
    classic = dict(enumerate(("request_creation_time", *_ELB_FIELDS)))
    return _positional(source, _ALB, names) or _positional(source, _CLASSIC_ELB, classic)


def _haproxy_requests(source: Source) -> Placed:
    for line, record in matching(source, _HAPROXY, _NEAR_HAPROXY):
        if record:
            timers = record.pop("timers")
            *steps, total = map(int, timers.split("/"))
            queued = steps[1] if len(steps) == 4 else steps[0]
            record |= {"total": str(total), "queued": str(queued)}
            # With `option logasap`, the line is written before the total is known.
            record["duration"] = timers if "+" in timers else str(total - max(queued, 0))
        yield line, record


def _open_haproxy(source: Source) -> Table | None:
    if not first_match(source, _HAPROXY):
        return None
    requests = partial(_haproxy_requests, source)
    return Records(source, requests, broken="not in HAProxy's HTTP or TCP format.")


FORMATS = (
    Format(
        name="envoy",
        tool="Envoy, Istio",
        sign="its default line, or `start_time` and `response_code` in JSON",
        opens=_open_envoy,
        marks=(("response_flags", "upstream_host", "upstream_service_time"), ("response_code",)),
        time=("start_time",),
        duration=("duration",),
        units={"duration": "ms", "upstream_service_time": "ms"},
        status=("status", "response_code"),
    ),
    Format(
        name="haproxy",
        tool="HAProxy",
        sign="the timers of its HTTP or TCP line",
        requests="lines with timers; the time in its queue is taken off",
        opens=_open_haproxy,
        time=("time",),
        duration=("duration",),
        response=("total",),
        units=dict.fromkeys(("duration", "total"), "ms"),
        includes_waiting=None,
        status=("status",),
    ),
    Format(
        name="alb",
        tool="AWS load balancers",
        sign="a stamp and three processing times",
        requests="those that reached a target",
        opens=_open_elb,
        marks=(("target_processing_time",),),
        selection=having(
            ("target_processing_time",),
            lambda seconds: not seconds.startswith("-1"),
            "requests that no target answered",
        ),
        time=("request_creation_time",),
        end=("time",),
        parts=_ELB_PARTS,
        units=dict.fromkeys(_ELB_PARTS, "s"),
        status=("status", "elb_status_code"),
    ),
    Format(
        name="traefik",
        tool="Traefik",
        sign="`StartUTC` and `DownstreamStatus`, in JSON",
        marks=(("DownstreamStatus",),),
        selection=having(("DownstreamStatus",), bool),
        time=("StartUTC",),
        duration=("Duration",),
        units={"Duration": "ns", "OriginDuration": "ns"},
        status=("DownstreamStatus",),
    ),
)
