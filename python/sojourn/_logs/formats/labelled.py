"""Access logs that name their fields: LTSV, the W3C's, uWSGI's, and the JSON of Caddy and pino."""

import re
from collections.abc import Iterator, Sequence
from functools import partial

from ..._core import count_lines
from ..._errors import ModelError
from ..tables.fields import Field, Fields, Section, Syntax, lines_with
from ..tables.records import Records
from ..tables.source import Source
from ..tables.table import Table
from ..tables.wrapped import LOGGED_AT
from .format import (
    Format,
    StampDoubt,
    any_line_has,
    having,
    matching,
    sample_if_present,
    whole_numbers,
)
from .usual_names import INSTANCES

NGINX_DURATION = ("request_time", "rt", "reqtime")
NGINX_REPLICA = ("upstream_addr", "upstream_address", "upstream", *INSTANCES)
NGINX_TRIES = ("upstream_response_time", "urt", "apptime", "upstream_time")
NGINX_UNITS = dict.fromkeys((*NGINX_DURATION, *NGINX_TRIES), "s")
NGINX_FINER = "add $msec to nginx's log_format"

_LTSV = re.compile(r"^(?:[\w.-]+:[^\t]*\t)+[\w.-]+:")
_LTSV_STAMP = re.compile(r"(?:^|\t)(?:time|msec|time_\w+):", re.I)
_W3C_NAMES = re.compile(rb"^#Fields:[ \t]*(.*)\n", re.M | re.I)
_W3C_REQUEST = re.compile(r"(?:^|\s)\d\d?:\d\d:\d\d(?:\.\d+)?(?:\s|$)")
_SOFTWARE = re.compile(r"^#Software: *(.*)", re.I | re.M)
_UWSGI = re.compile(
    r"\[pid: (?P<pid>\d+)\|app: -?\d+\|req: -?\d+/\d+\] (?P<client>\S*) .*?"
    r"\[(?P<time>\w{3} \w{3} [ \d]\d [\d:]{8} \d{4})\] (?P<method>\S+) (?P<path>[^\s?]*).* "
    r"=> generated \d+ bytes in (?P<duration>\d+ (?:msecs|micros)) .*?\(\S+ (?P<status>\d+)\)",
    re.I,
)


def open_ltsv(source: Source) -> Table | None:
    lines = lines_with(source, _LTSV)
    if not lines or not _LTSV_STAMP.search(lines[0]):
        return None
    labels = [[cell.partition(":")[0] for cell in line.split("\t")] for line in lines]
    fields = {
        label: Field(position, label=f"{label}:")
        for line in labels
        for position, label in enumerate(line)
    }
    return Fields(source, fields, Syntax(tabs=True), sign=_LTSV, width=len(labels[0]))


class _Extended(Fields):
    """The W3C's extended format, in which each `#Fields:` line names the fields below it."""

    def _sections(self) -> Iterator[Section]:
        before, fields, width = 0, self._fields, self._width
        for block in self._source.blocks():
            # The split gives lines of requests and lists of names in turn.
            for index, piece in enumerate(_W3C_NAMES.split(block)):
                if index % 2:
                    names = piece.decode(errors="replace").split()
                    before, fields, width = before + 1, _w3c_fields(names), len(names)
                else:
                    yield Section(piece, before, fields, width)
                    before += count_lines(piece)


def _w3c_fields(names: Sequence[str]) -> dict[str, Field]:
    return {name.lower(): Field(position) for position, name in enumerate(names)}


def _open_w3c(source: Source) -> Table | None:
    head = [line for _, line in source.first_lines]
    at = next((n for n, line in enumerate(head) if line.lower().startswith("#fields:")), None)
    if at is None:
        return None
    names = head[at][len("#fields:") :].split()
    data = [line for line in head[at:] if not line.startswith("#")]
    if not data:
        raise ModelError(f"{source.name} has a header but no rows of data.")
    syntax = Syntax(tabs="\t" in data[0])
    sign = _W3C_REQUEST if "time" in _w3c_fields(names) else re.compile("")
    table = _Extended(source, _w3c_fields(names), syntax, sign=sign, width=len(names))
    table.aliases = {str(number): name for number, name in enumerate(table.names, 1)}
    table.aliases |= {"status": "sc-status", "method": "cs-method", "path": "cs-uri-stem"}
    table.aliases = {alias: name for alias, name in table.aliases.items() if name in table.names}
    if "time-taken" in table.names:
        # The standard has seconds, as CloudFront and Tomcat do. IIS has whole milliseconds.
        software = _software(source)
        if "tomcat" in software or any("." in cell for cell in table.sample("time-taken")):
            table.units["time-taken"] = "s"
        elif not software or re.search("microsoft|iis", software):
            table.units["time-taken"] = "ms"
    return table


def _software(source: Source) -> str:
    found = _SOFTWARE.search(source.beginning[:10_000])
    return found[1].lower() if found else ""


def _open_tomcat_w3c(source: Source) -> Table | None:
    """From version 10 on, Tomcat stamps the start in this format."""
    version = re.search(r"tomcat/(\d+)", _software(source))
    return _open_w3c(source) if version and int(version[1]) >= 10 else None


def _open_uwsgi(source: Source) -> Table | None:
    if not any_line_has(source, _UWSGI):
        return None
    return Records(source, partial(matching, source, _UWSGI), broken="not a whole line of uWSGI.")


def _is_pino(table: Table) -> bool:
    """Other programs have the same two fields, but count seconds with decimals."""
    duration, level = table.first("responseTime"), table.first("level")
    if not (duration and table.first("res.statusCode")):
        return False
    is_stamped_in_ms = any(
        re.fullmatch(r"\d{13}", cell) for cell in sample_if_present(table, "time")
    )
    return bool(level and is_stamped_in_ms) or whole_numbers(table.sample(duration))


def _caddy_units(table: Table, column: str) -> tuple[str, ...]:
    """Caddy writes seconds with decimals, unless `duration_format` asks for ms or ns."""
    return ("ms", "ns") if whole_numbers(table.sample(column)) else ("s", "ms")


_w3c = partial(
    Format,
    duration=("time-taken-ns", "time-taken-us", "time-taken-ms", "time-taken"),
    duration_units=lambda table, column: ("ms", "s", "us"),
    timezone="UTC",
    status=("sc-status",),
    replica=("s-computername", "s-ip"),
    finer_stamps="log at a proxy that stamps milliseconds, since this format cannot",
)

FORMATS = (
    Format(
        name="ltsv",
        tool="LTSV",
        sign="`label:value` between tabs",
        checked_against="the labels in alp's README, and nginx's ngx_http_log_module.c",
        opens=open_ltsv,
        end=("msec", "time", "time_iso8601", "time_local"),
        duration=(*NGINX_DURATION, "response_time", "apptime"),
        units=NGINX_UNITS,
        stamp_doubt=StampDoubt.SERVER,
        status=("status",),
        replica=NGINX_REPLICA,
        try_times=NGINX_TRIES,
        finer_stamps=NGINX_FINER,
    ),
    _w3c(
        name="tomcat-w3c",
        tool="Tomcat 10 and later",
        sign="a `#Fields:` line, and its version in `#Software:`",
        checked_against="Tomcat's ExtendedAccessLogValve.java, versions 8.5 to 11",
        opens=_open_tomcat_w3c,
        time=("time",),
        stamp_doubt=StampDoubt.SERVER,
    ),
    _w3c(
        name="iis",
        tool="IIS, CloudFront",
        sign="a `#Fields:` line",
        checked_against="Microsoft's article 944884 on time-taken, and CloudFront's guide to logs",
        opens=_open_w3c,
        end=("time", "time-local"),
    ),
    Format(
        name="uwsgi",
        tool="uWSGI",
        sign="`generated … bytes in … msecs`",
        checked_against="uWSGI's core/logging.c",
        opens=_open_uwsgi,
        time=("time",),
        duration=("duration",),
        status=("status",),
        finer_stamps="log %(tmsecs) in uWSGI's log-format, or log at a proxy",
    ),
    Format(
        name="caddy",
        tool="Caddy",
        sign="`ts`, `logger` and `request`",
        checked_against="Caddy's modules/logging/encoders.go and caddyhttp/server.go",
        requests="lines of `http.log.access`",
        marks=(("logger",), ("request.uri", "request.method")),
        selection=having(("logger",), lambda logger: logger.startswith("http.log.access")),
        end=("ts",),
        duration=("duration", "latency"),
        units={"duration": "s", "latency": "s"},
        duration_units=_caddy_units,
        status=("status",),
        replica=("upstream", *INSTANCES),
        finer_stamps="leave Caddy's time_format at its default",
    ),
    Format(
        name="pino",
        tool="pino-http, Fastify",
        sign="`responseTime` and `res.statusCode`",
        checked_against="pino-http's logger.js",
        requests="records with a `responseTime`",
        recognises=_is_pino,
        end=("time", "timestamp", LOGGED_AT),
        duration=("responseTime",),
        units={"responseTime": "ms"},
        status=("res.statusCode",),
        replica=INSTANCES,
    ),
)
