"""The logs of known tools: the samples, other layouts of each, and other ways to save them."""

import json
import re
import struct
from pathlib import Path

import pytest

import sojourn as sj
from sojourn._logs.formats.format import StampDoubt
from sojourn._logs.formats.known import FORMATS
from support.approx import approx
from support.samples import INPUTS, SAMPLES, TEXTS, caveats, read, requests, text_of

FOLDER = INPUTS / "formats"
every_sample = pytest.mark.parametrize("case", TEXTS, ids=lambda case: case["file"])

# Each layout below holds these two requests: at 0 s for 1.5 s, and at 1 s for 0.25 s.
T = 1_741_770_000_000
SPANS = [(T, T + 1500), (T + 1000, T + 1250)]
ISO = [("09:00:00.000", "09:00:01.500"), ("09:00:01.000", "09:00:01.250")]


def lines(form, head=""):
    """`form` may use the start a and end b in ms, their clocks A and B, and the duration d or s."""
    rows = (
        form.format(
            n=n, a=a, b=b, d=b - a, s=(b - a) / 1000, A=A, B=B, e=b / 1000, us=(b - a) * 1000
        )
        for n, ((a, b), (A, B)) in enumerate(zip(SPANS, ISO, strict=True))
    )
    return head + "".join(f"{row}\n" for row in rows)


def gatling_binary():
    def text(content):
        return struct.pack(">i", len(content)) + content + b"\0" * bool(content)

    run = b"\0" + text(b"3.13.1") + text(b"Shop") + struct.pack(">q", T) + text(b"")
    run += struct.pack(">i", 1) + text(b"Browse") + struct.pack(">ii", 1, 2) + b"xy"
    user = b"\2" + struct.pack(">i?i", 0, True, 0)
    first = (
        b"\1" + struct.pack(">ii", 0, 1) + text(b"home") + struct.pack(">ii?i", 0, 1500, True, 2)
    )
    group = b"\3" + struct.pack(">iiiii?", 1, -1, 0, 1500, 1500, True)
    second = b"\1" + struct.pack(">iiii?i", 0, -1, 1000, 1250, True, -2)
    return run + user + first + text(b"") + group + second


COMBINED = '192.0.2.1 - - [12/Mar/2025:09:00:0{n} +0000] "GET /a?b=c HTTP/1.1" 200 5 "-" "x; y,z"'
JMETER = "timeStamp,elapsed,label,responseMessage,threadName\n"
SUM = '"Number of samples in transaction : 1, number of failing samples : 0"'
LAYOUTS = {
    "gatling 2.1": lines("Browse\t{n}\tREQUEST\t\thome\t{a}\t{a}\t{b}\t{b}\tOK\t "),
    "gatling 2.3": lines("REQUEST\tBrowse\t{n}\t\thome\t{a}\t{b}\tOK\t "),
    "gatling 3.3": lines(
        "REQUEST\t{n}\tgroup\thome\t{a}\t{b}\tOK\t \nGROUP\t{n}\tg\t{a}\t{b}\t1\tOK"
    ),
    "gatling binary": gatling_binary(),
    "jmeter with transactions": lines("{a},{d},a,OK,T{n}\n{a},{d},all," + SUM + ",T{n}", JMETER),
    "jmeter with parents": lines("{a},{d},all," + SUM + ",T{n}\n{a},{d},a,OK,T{n}", JMETER),
    "jmeter with bare transactions": lines("{a},{d},a,,T{n}\n{a},{d}1,all,,T{n}", JMETER),
    "jmeter 4 with sub-results": lines("{a},{d},a,,T{n}\n{a},9,/a,,T{n}\n{a},8,/b,,T{n}", JMETER),
    "jmeter without threads": lines("{a},{d},a\n{a},9,a-0\n{a},9,a-1", "timeStamp,elapsed,label\n"),
    "jmeter xml with parents": lines(
        '<sample t="9" ts="{a}" rm=' + SUM + '><httpSample t="{d}" ts="{a}">'
        '<httpSample t="3" ts="{a}"/></httpSample></sample>',
        "<testResults>\n",
    ),
    "k6 in microseconds": lines(
        "vus,{b}000,1,\nhttp_req_duration,{b}000,{d},vu={n}&iter=0",
        "metric_name,timestamp,metric_value,metadata\n",
    ),
    "vegeta csv": lines("{a}000000,200,{d}000000,0,31,,,,{n},GET,http://a/,"),
    "nginx with labels": lines(COMBINED + ' rt={s:.3f} urt="0.1, 0.2" msec={e:.3f}'),
    "nginx with bare numbers": lines(COMBINED + ' "-" {s:.3f} 0.001 {e:.3f}'),
    "nginx in json": lines('{{"msec":"{e}","remote_addr":"a","request_time":"{s}"}}'),
    "apache with a host": lines("shop:80 " + COMBINED + " {us}"),
    "apache in ltsv": lines("time:[12/Mar/2025:09:00:0{n} +0000]\treqtime_microsec:{us}"),
    "traefik's common log": lines(COMBINED + ' 7{n} "web@docker" "http://a" {d}ms'),
    "traefik": lines('{{"DownstreamStatus":200,"Duration":{us}000,"StartUTC":"2025-03-12T{A}Z"}}'),
    "istio": lines('[2025-03-12T{A}Z] "GET / HTTP/2" 200 - via_upstream - "-" 0 5 {d} 1 "-" "a b"'),
    "haproxy for tcp": lines("lb: 1.2.3.4:5 [12/Mar/2025:{A}] in out/s 0/1/{d} 9 -- 1/1/1/1/0 0/0"),
    "classic elb": lines(
        '2025-03-12T{A}Z lb 1.2.3.4:5 6.7.8.9:80 0 {s} 0 200 200 0 9 "GET / HTTP/1.1"'
    ),
    "cloudfront": lines(
        "2025-03-12\t{B}\tAMS\t{s}", "#Fields: date time x-edge-location time-taken\n"
    ),
    "iis, restarted": "#Fields: date time time-taken\n2025-03-12 09:00:01.5 1500\n"
    "#Fields: date time sc-status time-taken s-port\n2025-03-12 09:00:01.25 200 250 80\n",
    "caddy with other lines": lines(
        '{{"ts":1,"logger":"tls"}}\n'
        '{{"ts":{e},"logger":"http.log.access","request":{{"uri":"/"}},"duration":"{d}ms"}}'
    ),
    "postgres, prepared": lines(
        "2025-03-12 {A} CET [{n}] a@b LOG:  duration: 0.000 ms  parse <unnamed>: SELECT 1\n"
        "2025-03-12 {B} CET [{n}] a@b LOG:  duration: {d}.000 ms  execute <unnamed>: SELECT\n\t1"
    ),
    "postgres csv": lines(
        '2025-03-12 {B} UTC,"a","b",7,"c",d,1,"SELECT",,3/0,0,LOG,00000,"duration: {d}.0 ms",,'
    ),
    "postgres json": lines(
        '{{"timestamp":"2025-03-12 {B} UTC","pid":7,"message":"duration: {d}.0 ms"}}'
    ),
    "mariadb": lines(
        "# Time: 250312  {B}\n# Thread_id: 3\n# Query_time: {s}  Lock_time: 0\nSELECT 1;"
    ),
    "slurm with steps": lines(
        "7{n}|2025-03-12T{A}|2025-03-12T{A}|2025-03-12T{B}\n"
        "7{n}.batch|2025-03-12T{A}|2025-03-12T{A}|2025-03-12T{B}\n9{n}|2025-03-12T{A}|Unknown|Unknown",
        "JobID|Submit|Start|End\n",
    ),
    "otlp with children": lines(
        '{{"resourceSpans":[{{"scopeSpans":[{{"spans":['
        '{{"traceId":"{n}","spanId":"b","parentSpanId":"a","startTimeUnixNano":"{a}000000",'
        '"endTimeUnixNano":"{a}000001"}},{{"traceId":"{n}","spanId":"a",'
        '"startTimeUnixNano":"{a}000000","endTimeUnixNano":"{b}000000"}}]}}]}}]}}'
    ),
    "zipkin with shared spans": lines(
        '{{"traceId":"{n}","id":"a","shared":true,"timestamp":{a}001,"duration":5}}\n'
        '{{"traceId":"{n}","id":"a","timestamp":{a}000,"duration":{us}}}'
    ),
    "apache with %T and %D": lines(COMBINED + " {n} {us}")
    .replace(" 0 15", " 1 15")
    .replace(" 1 25", " 0 25"),
    "apache with a port": lines(COMBINED + " 443 {us}"),
    "traefik without its start": lines(
        '{{"DownstreamStatus":200,"Duration":{us}000,"time":"2025-03-12T{B}Z"}}'
    ),
    "uwsgi in microseconds": lines(
        "[pid: 9|app: 0|req: 1/1] a () {{3 vars in 9 bytes}} [Wed Mar 12 09:00:0{n} 2025] GET / => "
        "generated 5 bytes in {us} micros (HTTP/1.1 200) 2 headers in 80 bytes"
    ),
    "heroku's router": lines(
        '2025-03-12T{B}+00:00 heroku[router]: at=info path="/" connect=1ms service={d}ms status=200'
    ),
    "jmeter with numbered samples": "timeStamp,elapsed,label,responseMessage,threadName\n"
    f"{T},1500,a-0,OK,T\n{T + 1000},250,a-1,OK,T\n{T},1750,a,{SUM},T\n",
    "xes": "<log>\n"
    + lines(
        '<trace><event><string key="lifecycle:transition" value="start"/>'
        '<date key="time:timestamp" value="2025-03-12T{A}Z"/></event>'
        '<event><string key="lifecycle:transition" value="complete"/>'
        '<date key="time:timestamp" value="2025-03-12T{B}Z"/></event></trace>'
    )
    + "</log>",
}


def summary(trace):
    mean = None if trace.durations is None else trace.durations.mean()
    return len(trace), trace.times[-1] - trace.times[0], mean


# Nothing in this file tells Tomcat's milliseconds from Apache's microseconds.
SETTLED_BY = {"tomcat9_percent_d_ms.log": {"end": "time", "duration_unit": "ms"}}


@pytest.mark.parametrize("case", SAMPLES, ids=lambda case: case["file"])
def test_a_sample_has_its_requests(case):
    trace = sj.read_trace(case["path"], **case["options"])
    if options := SETTLED_BY.get(case["file"]):
        assert case["ambiguous"]
        assert all(f"{name}={value!r}" in caveats(trace) for name, value in options.items())
        trace = sj.read_trace(case["path"], **options)
        assert requests(trace) == requests(sj.read_trace(case["path"], format="tomcat"))
    mean = case["mean_duration"] and approx(case["mean_duration"], rel=1e-9, abs=5e-10)
    assert summary(trace) == (case["count"], approx(case["span"], rel=1e-9), mean)


@pytest.mark.parametrize(
    "case", json.loads((INPUTS / "more-formats/should_refuse.json").read_text()), ids=str
)
def test_a_file_without_requests_is_refused(case):
    with pytest.raises(sj.ModelError, match=r"no row for each request|holds no statements"):
        sj.read_trace(INPUTS / "more-formats" / case["file"])


@pytest.mark.parametrize("name", LAYOUTS)
def test_another_layout(name):
    trace = read(LAYOUTS[name])
    assert (trace.times.tolist(), trace.durations.tolist()) == ([0, 1], [1.5, 0.25])


@pytest.mark.parametrize("file", ["nginx.log", "apache.log", "ltsv.log"])
def test_an_access_log_needs_no_column_numbers(file):
    case = next(case for case in SAMPLES if case["file"] == file)
    assert sj.read_trace(FOLDER / file) == sj.read_trace(FOLDER / file, **case["options"])


SAVED = {
    "utf-16": lambda text: text.encode("utf-16"),
    "a byte order mark": lambda text: text.encode("utf-8-sig"),
    "windows": lambda text: text.replace("\n", "\r\n"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n"),
    "no last line end": str.rstrip,
}
MAY_BE_REFUSED = {"capitals": str.upper, "small letters": str.lower, "a title": "My log\n".__add__}


@every_sample
def test_saved_another_way(case):
    clean = read(text_of(case), **case["options"])
    for way, save in (SAVED | MAY_BE_REFUSED).items():
        try:
            trace = read(save(text_of(case)), **case["options"])
            assert requests(trace) == requests(clean), way
        except sj.ModelError as error:
            assert way in MAY_BE_REFUSED, f"{way}: {error}"


@every_sample
def test_a_cut_off_line_is_never_misread_in_silence(case):
    text = text_of(case).rstrip()
    clean = read(text + "\n", **case["options"])
    for lost in range(1, min(len(text.rpartition("\n")[2]), 80), 3):
        try:
            trace = read(text[:-lost], **case["options"])
        except sj.ModelError as error:
            assert "line" in str(error), lost
        else:
            assert trace == clean or any("cut off" in note for note in trace.notes), lost


@pytest.mark.parametrize(
    "pair", [("nginx", "envoy"), ("alb", "nginx"), ("haproxy", "apache"), ("apache", "nginx")]
)
def test_a_mixed_file_is_never_misread_in_silence(pair):
    first, second = ((FOLDER / f"{name}.log").read_text() for name in pair)
    try:
        notes = read(first + second).notes
    except sj.ModelError as error:
        notes = [str(error)]
    assert any(re.search(r"line (1|13)\b", note) for note in notes), notes


def test_named_fields_choose_rows_and_classes():
    trace = sj.read_trace(FOLDER / "nginx.log", where={"path": ["/cart", "/search"]}, by="path")
    text = (FOLDER / "nginx.log").read_text()
    counts = {path: text.count(f"GET {path}") for path in ("/cart", "/search")}
    assert sj.replay(trace).customers["class"].value_counts().to_dict() == counts
    with pytest.raises(sj.ModelError, match=r"No row .*'status': 404.* holds '200'"):
        sj.read_trace(FOLDER / "nginx.log", where={"status": 404})


def test_the_spans_of_one_service_are_its_requests():
    def span(name, parent, service):
        fields = {"traceId": "t", "id": name, "parentId": parent, "timestamp": T * 1000}
        return fields | {"duration": 10**6 * len(name), "localEndpoint": {"serviceName": service}}

    spans = [("a", None, "web"), ("bb", "a", "db"), ("ccc", "bb", "disk"), ("dddd", "ccc", "db")]
    text = json.dumps([span(*each) for each in spans])
    assert read(text).durations.tolist() == [1]
    assert read(text, where={"service": "db"}).durations.tolist() == [2]


def test_users_are_found():
    assert read(LAYOUTS["k6 in microseconds"]).users.tolist() == ["0", "1"]
    assert read(LAYOUTS["gatling 2.1"]).users.tolist() == ["0", "1"]
    assert "does not name its users" in " ".join(read(LAYOUTS["gatling binary"]).notes)
    rows = [(0, 3), (0, 1), (1, 1), (2, 2), (3, 1)]
    hey = "offset,response-time,Response-delay\n" + "".join(f"{t},{d},0\n" for t, d in rows)
    assert read(hey).users.tolist() == [1, 2, 2, 2, 1]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (
            "Timestamp,User Count,Requests/s,Total Request Count\n1741770000,1,2,3\n",
            {},
            "Locust.*aggregates",
        ),
        ("Label,# Samples,Average\nhome,5,7\n", {}, "aggregates"),
        ("time,duration\n1,2\n", {"format": "k6"}, "not in the format of k6"),
        ("time,duration\n1,2\n", {"format": "ngnix"}, "did you mean 'nginx'"),
        ("a,b\n17,blue\n", {}, r"'a' \('17'\), 'b' \('blue'\)"),
        (gatling_binary()[:-3], {}, "request 2: the file is cut off"),
    ],
)
def test_a_refusal_names_its_cause(content, options, message):
    with pytest.raises(sj.ModelError, match=message):
        read(content, **options)


def test_the_manual_lists_the_formats():
    def row(f):
        stamp = "start" if f.time else "end" if f.end else "any"
        if f.stamp_doubt is not StampDoubt.NONE:
            stamp += ", tested"
        unit = f.units.get((*f.duration, *f.parts, "")[0]) or "as shown"
        if f.duration_units:
            unit = "tested"
        waits = {True: "yes", False: "no", None: "maybe"}[f.includes_waiting]
        return f"| `{f.name}` | {f.tool} | {f.sign} | {f.requests} | {stamp} | {unit} | {waits} |\n"

    rows = "".join(map(row, FORMATS))
    page = (Path(__file__).parents[2] / "docs/reference/log-formats.md").read_text(encoding="utf-8")
    assert f"--- |\n{rows}\n" in page, f"the table should read:\n{rows}"
