"""The access logs of web servers: nginx, Apache, LTSV, IIS and its kin, and Caddy."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from statistics import median

from ..._errors import ModelError
from ..tables.fields import Field, Fields, Section, Syntax, label_of, numbered, usual_lines
from ..tables.source import Source, count_lines
from ..tables.table import Table
from ..wording import spelt
from .format import Format, first_match, having

_COMMON = re.compile(r'^[^{\t]*?\[\d[^\]]{17,34}\] +(?:\S+ +)?"')
_SECONDS = re.compile(r'"?\d+\.\d{3}(?:(?:, | : )[\d.-]+)*"?')
_EPOCH = re.compile(r'"?\d{10}\.\d{3}"?')
_LTSV = re.compile(r"^(?:[\w.-]+:[^\t]*\t){1,}[\w.-]+:")
_W3C = re.compile(rb"^#Fields:[ \t]*(.*)\n", re.M | re.I)

_NGINX_DURATION = ("request_time", "rt", "reqtime")
_NGINX_UNITS = dict.fromkeys(
    (*_NGINX_DURATION, "upstream_response_time", "urt", "apptime", "upstream_time"), "s"
)
_NGINX_FINER = "add $msec to nginx's log_format"
_APACHE_FINER = "log %{usec}t in Apache's LogFormat"


def _common_fields(source: Source) -> tuple[Fields, list[list[str]], dict[int, str]] | None:
    """A log that starts as the Common Log Format does; its usual lines; their fields' names."""
    first = first_match(source, _COMMON, 0.5) or _below_a_title(source)
    if not first:
        return None
    syntax, lines = usual_lines([line for _, line in source.first_lines if _COMMON.match(line)])
    example = lines[0]
    stamp = next(n for n, cell in enumerate(example) if re.match(r"\[\d.*[/-].*:", cell))
    request = next((n for n in range(stamp, len(example)) if example[n][0] == '"'), stamp + 1)
    names = {stamp - 3: "client", stamp - 1: "remote_user", stamp: "time", request: "request"}
    names |= {request + 1: "status", request + 2: "bytes"}
    if [cell[0] for cell in example[request + 3 : request + 5]] == ['"', '"']:
        names |= {request + 3: "referer", request + 4: "user_agent"}
    names |= _timings(lines, max(names) + 1)
    fields, aliases = numbered(names, example)
    fields |= {"method": Field(request, word=0), "path": Field(request, word=1)}
    table = Fields(source, fields, syntax, width=len(example), fixed=request + 3, first_line=first)
    table.aliases = aliases
    return table, lines, names


def _below_a_title(source: Source) -> int | None:
    """For a log so short that its title is most of it."""
    short = source.first_lines if len(source.first_lines) < 10 else []
    return first_match(source, _COMMON) if short and _COMMON.match(short[-1][1]) else None


def _timings(lines: Sequence[Sequence[str]], first: int) -> dict[int, str]:
    """Names for the bare numbers after the standard fields, by their look."""

    def having_form(form: re.Pattern[str] | str) -> list[int]:
        columns = {n: [line[n] for line in lines] for n in range(first, len(lines[0]))}
        return [
            n
            for n, cells in columns.items()
            if 2 * sum(bool(re.fullmatch(form, cell)) for cell in cells) > len(cells)
        ]

    epochs = having_form(_EPOCH)
    seconds = [n for n in having_form(_SECONDS) if n not in epochs]
    names = dict(zip(epochs, ["msec"], strict=False))
    names |= dict(zip(seconds, ["request_time"], strict=False))
    if len(seconds) > 1:
        names[seconds[-1]] = "upstream_response_time"
    if names or any(label_of(cell) in _NGINX_DURATION for cell in lines[0]):
        return names
    names = dict(zip(having_form(r"\d{13}|\d{16}"), ["received"], strict=False))
    whole = [n for n in having_form(r"\d+") if n not in names]
    if worded := having_form(r"[\d.]+[mµu]?s"):
        return names | {worded[-1]: "duration"}
    return names | ({whole[0]: "duration"} if len(whole) == 1 else {})


def _open_nginx(source: Source) -> Table | None:
    found = _common_fields(source)
    return found[0] if found and found[0].first(*_NGINX_DURATION, "msec") else None


def _open_apache(source: Source) -> Table | None:
    found = _common_fields(source)
    if not found:
        return None
    table, lines, names = found
    position = next((n for n, name in names.items() if name == "duration"), None)
    cells = [int(line[position]) for line in lines if position and line[position].isdecimal()]
    # %D is in microseconds, but Tomcat's was in milliseconds, and %T is in seconds.
    if cells and median(cells) >= 1000:
        table.units["duration"] = "us"
    elif cells:
        table.unit_in_doubt = "duration"
    return table


def _apache_remarks(table: Table) -> Iterator[str]:
    if not table.first("duration"):
        table.advice = " To log durations, add $request_time in nginx or %D in Apache."
        yield (
            "The stamps are taken for arrivals, as Apache's are. Those of nginx are ends. If a "
            f"field holds durations, give its number with {spelt('duration')}."
        )


def _open_ltsv(source: Source) -> Table | None:
    lines = [(number, line) for number, line in source.first_lines if _LTSV.match(line)]
    if not lines or not re.search(r"(?i)(?:^|\t)(?:time|msec|time_\w+):", lines[0][1]):
        return None
    labels = [[cell.partition(":")[0] for cell in line.split("\t")] for _, line in lines]
    fields = {
        label: Field(position, label=f"{label}:")
        for line in labels
        for position, label in enumerate(line)
    }
    return Fields(source, fields, Syntax(tabs=True), width=len(labels[0]), first_line=lines[0][0])


class _Extended(Fields):
    """The W3C's extended format, in which each `#Fields:` line names the fields below it."""

    def _sections(self) -> Iterator[Section]:
        before, fields, width = 0, self._fields, self._width
        for block in self._source.blocks():
            for index, piece in enumerate(_W3C.split(block)):
                if index % 2:
                    names = piece.decode(errors="replace").split()
                    before, fields, width = before + 1, _w3c_fields(names), len(names)
                else:
                    yield Section(piece, before, fields, width)
                    before += count_lines(piece)


def _w3c_fields(names: Sequence[str]) -> dict[str, Field]:
    return {name.lower(): Field(position) for position, name in enumerate(names)}


def _open_w3c(source: Source) -> Table | None:
    head = source.first_lines
    at = next((n for n, (_, line) in enumerate(head) if line.lower().startswith("#fields:")), None)
    if at is None:
        return None
    names = head[at][1][len("#fields:") :].split()
    data = [line for _, line in head[at:] if not line.startswith("#")]
    if not data:
        raise ModelError(f"{source.name} has a header but no rows of data.")
    syntax = Syntax(tabs="\t" in data[0])
    table = _Extended(source, _w3c_fields(names), syntax, width=len(names), first_line=head[at][0])
    table.aliases = {str(number): name for number, name in enumerate(table.names, 1)}
    table.aliases |= {"status": "sc-status", "method": "cs-method", "path": "cs-uri-stem"}
    table.aliases = {alias: name for alias, name in table.aliases.items() if name in table.names}
    if "time-taken" in table.names:
        # The standard has seconds, as CloudFront and Tomcat do. IIS has whole milliseconds.
        in_seconds = any("." in cell for cell in table.sample("time-taken"))
        table.units["time-taken"] = "s" if in_seconds else "ms"
    return table


def _open_apache_ltsv(source: Source) -> Table | None:
    table = _open_ltsv(source)
    return table if table and table.first("reqtime_microsec") else None


_server = partial(Format, status=("status", "sc-status"))

FORMATS = (
    _server(
        name="nginx",
        tool="nginx",
        sign="the combined format with `$request_time`, or that name in JSON",
        opens=_open_nginx,
        marks=(("remote_addr", "upstream_response_time", "body_bytes_sent", "msec", "time_local"),),
        end=("msec", "time_iso8601", "time_local", "time", "timestamp"),
        duration=_NGINX_DURATION,
        units=_NGINX_UNITS,
        finer_stamps=_NGINX_FINER,
    ),
    _server(
        name="apache",
        tool="Apache",
        sign="the common or combined format with `%D`, or `reqtime_microsec` in LTSV",
        opens=lambda source: _open_apache(source) or _open_apache_ltsv(source),
        time=("received", "time"),
        duration=("duration", "reqtime_microsec"),
        units={"reqtime_microsec": "us"},
        finer_stamps=_APACHE_FINER,
        remarks=_apache_remarks,
    ),
    _server(
        name="ltsv",
        tool="LTSV",
        sign="`label:value` between tabs",
        opens=_open_ltsv,
        end=("msec", "time", "time_iso8601", "time_local"),
        duration=(*_NGINX_DURATION, "response_time", "apptime"),
        units=_NGINX_UNITS,
        finer_stamps=_NGINX_FINER,
    ),
    _server(
        name="iis",
        tool="IIS, CloudFront",
        sign="a `#Fields:` line",
        opens=_open_w3c,
        end=("time",),
        duration=("time-taken",),
        timezone="UTC",
        finer_stamps="log at a proxy that stamps milliseconds, since this format cannot",
    ),
    _server(
        name="caddy",
        tool="Caddy",
        sign="`ts`, `logger` and `request`",
        requests="lines of `http.log.access`",
        marks=(("logger",), ("request.uri", "request.method")),
        selection=having(("logger",), lambda logger: logger.startswith("http.log.access")),
        end=("ts",),
        duration=("duration", "latency"),
        units={"duration": "s", "latency": "s"},
        finer_stamps="leave Caddy's time_format at its default",
    ),
)
