"""Logs from containers and clouds: behind a prefix, in envelopes, and among other lines."""

import csv
import io
import json

import pytest

import sojourn as sj
from sojourn._logs.tables import source
from support.samples import TEXTS, caveats, read, requests, sample, text_of

STAMP = "2025-05-22T13:00:00.123456789Z"
PREFIXES = {
    "compose": "web-1  | ",
    "compose in colour, stamped": f"\x1b[36mweb-1  | \x1b[0m{STAMP} ",
    "docker logs -t": f"{STAMP} ",
    "kubectl": f"[pod/web-5d/app] {STAMP} ",
    "cri": f"{STAMP} stdout F ",
    "syslog": "May  2 13:00:00 host web[88]: ",
    "rsyslog": "2025-05-22T13:00:00.123+02:00 host web: ",
    "rfc 5424": f"<134>1 {STAMP} host web 88 - - ",
    "aws logs tail": "2025-05-22T13:00:00.123000+00:00 ecs/web/1f ",
    "loki": '2025-05-22T13:00:00Z {app="web"}   ',
    "grep": "logs/access.log.1:",
}


def as_csv(lines):
    csv.writer(text := io.StringIO()).writerows([("timestamp", "message"), *enumerate(lines)])
    return text.getvalue()


def one_a_line(wrap):
    return lambda lines: "".join(json.dumps(wrap(line)) + "\n" for line in lines)


ENVELOPES = {
    "docker": one_a_line(lambda line: {"log": line + "\n", "stream": "stdout", "time": STAMP}),
    "journald": one_a_line(
        lambda line: {"__REALTIME_TIMESTAMP": "1747918800000000", "MESSAGE": line}
    ),
    "google": lambda lines: json.dumps(
        [{"textPayload": x, "timestamp": STAMP} for x in lines], indent=1
    ),
    "cloudwatch": lambda lines: json.dumps(
        {
            "events": [{"timestamp": 1747918800000, "message": x} for x in lines],
            "searchedLogStreams": [],
        }
    ),
    "a table of messages": as_csv,
}
STREAMED = [
    *("nginx.log", "apache.log", "envoy.log", "envoy-json.json", "caddy.json", "haproxy.log"),
    *("ltsv.log", "postgres.log", "mysql.log", "uwsgi_default.log", "pino_http.jsonl", "alb.log"),
    *("otel_python_console.json", "otlp_file_exporter_metrics_first.jsonl"),
]
"""The logs that a program writes to its output."""
MESSAGES = [
    "/docker-entrypoint.sh: Configuration complete; ready for start up",
    '2025/05/22 13:00:00 [error] 31#31: *7 upstream timed out, request: "GET /a HTTP/1.1"',
    "Traceback (most recent call last):",
    '  File "app.py", line 12, in handle',
    '{"level":"info","msg":"serving initial configuration"}',
]


def behind(prefix, text):
    return "".join(f"{prefix}{line}\n" for line in text.splitlines())


@pytest.mark.parametrize("case", TEXTS, ids=lambda case: case["file"])
def test_every_format_is_read_behind_the_prefix_of_compose(case):
    options = {} if case["file"] in ("apache.log", "nginx.log") else case["options"]
    text = text_of(case)
    assert requests(read(behind("web-1  | ", text), **options)) == requests(read(text, **options))


@pytest.mark.parametrize("file", STREAMED)
def test_every_prefix_and_envelope(file):
    text = sample(file)
    clean = requests(read(text))
    for name, prefix in PREFIXES.items():
        assert requests(read(behind(prefix, text))) == clean, name
    for name, wrap in ENVELOPES.items():
        assert requests(read(wrap(text.splitlines()))) == clean, name


@pytest.mark.parametrize("file", STREAMED)
def test_other_lines_are_passed_over_and_counted(file):
    text = sample(file)
    lines = [*MESSAGES, *text.splitlines(), *MESSAGES]
    trace = read("\n".join(lines) + "\n")
    assert requests(trace) == requests(read(text))
    counts = [int(note.split()[2]) for note in trace.notes if note.startswith("Passed over")]
    own = [int(note.split()[2]) for note in read(text).notes if note.startswith("Passed over")]
    assert sum(counts) == 2 * len(MESSAGES) + sum(own)


@pytest.mark.parametrize("file", ["nginx.log", "caddy.json", "pino_http.jsonl", "envoy.log"])
def test_the_requests_may_begin_after_a_long_start_up(file):
    start_up = (MESSAGES[-1 if "json" in file else 0] + "\n") * 700
    assert requests(read(start_up + sample(file))) == requests(read(sample(file)))


@pytest.mark.parametrize("file", STREAMED[:-2])
def test_a_line_that_could_be_a_request_is_refused(file):
    text = sample(file)
    other = 'INFO:     192.0.2.1:5000 - "GET /a HTTP/1.1" 200 OK\n'
    with pytest.raises(sj.ModelError, match=r"(?s)1 bad row.*line 1: .*drop_bad"):
        read(other + text)
    assert requests(read(other + text, drop_bad=True)) == requests(read(text))


def test_a_killed_request_stands_beside_the_answer():
    killed = "[2025-05-22 13:00:09 +0000] [1] [CRITICAL] WORKER TIMEOUT (pid:7)\n"
    assert "ended 1 request" in caveats(read(sample("gunicorn_percent_l.log") + killed))
    assert not caveats(read(sample("gunicorn_percent_l.log")))


def test_one_of_several_containers_is_chosen(monkeypatch):
    monkeypatch.setattr(source, "BLOCK", 700)
    first, second, database = map(
        sample, ("nginx.log", "nginx_with_error_line.log", "postgres.log")
    )
    replicas = behind("web-1  | ", first) + behind("web-2  | ", second)
    assert "logged by 'web-1', 'web-2'" in caveats(read(replicas))
    assert read(replicas, by="logged_by").classes.tolist().count("web-1") == len(read(first))
    everything = "Attaching to web-1, web-2, db-1\n" + replicas + behind("db-1   | ", database)
    with pytest.raises(sj.ModelError, match=r"(?s)could be a request.*logged_by"):
        read(everything)
    for name, text in (("web-2", second), ("db-1", database)):
        trace = read(everything, where={"logged_by": name})
        assert requests(trace) == requests(read(text))
        assert "logged by" not in caveats(trace)
    with pytest.raises(sj.ModelError, match="come from 'web-1', 'web-2', 'db-1'"):
        read(everything, where={"logged_by": "web-3"})


def test_the_numbers_of_fields_count_the_prefix():
    text = sample("nginx.log")
    assert requests(read(behind("web-1  | ", text), end="6", duration="13")) == requests(read(text))
    assert requests(read(behind("a.log:", text), end="4", duration="11")) == requests(read(text))


def test_an_export_that_runs_newest_first_keeps_the_steps_of_a_statement_together():
    text = sample("postgres_log_duration_prepared.log")
    entries = [
        {"timestamp": line[:23].replace(" ", "T") + "Z", "textPayload": line[28:], "zone": "a"}
        for line in text.splitlines()
    ]
    export = json.dumps(entries[::-1], indent=1)
    assert requests(read(export)) == requests(read(text))
    assert len(read(export, where={"zone": "a"})) == len(read(text))


def test_a_payload_of_json_is_read_as_the_log():
    text = sample("caddy.json")
    wrap = one_a_line(lambda line: {"jsonPayload": json.loads(line), "timestamp": STAMP})
    export = wrap(text.splitlines())
    assert requests(read(export)) == requests(read(text))
    assert len(read(export, end="jsonPayload.ts", duration="jsonPayload.duration")) == 12


def test_an_error_names_the_place_in_the_export():
    lines = sample("nginx.log").splitlines()
    lines[4] = lines[4][:50]
    with pytest.raises(sj.ModelError, match="record 5: "):
        read(ENVELOPES["google"](lines))
    damaged = ENVELOPES["docker"](sample("nginx.log").splitlines()).replace("}", "", 1)
    with pytest.raises(sj.ModelError, match="line 1: "):
        read(damaged)


@pytest.mark.parametrize(
    ("days", "gap"),
    [(("Dec 31", "Jan  1"), 1), (("Feb 28", "Mar  1"), 1), (("Feb 29", "Mar  2"), 2)],
)
def test_syslog_has_no_year(days, gap):
    trace = read(
        "".join(f"{day} 09:00:00 db postgres[7]: LOG:  duration: 1.0 ms\n" for day in days)
    )
    assert (trace.times.tolist(), trace.start) == ([0, 86400 * gap], None)


@pytest.mark.parametrize(
    "text",
    [
        "name | time | duration\nweb-1 | 0 | 2\nweb-1 | 1 | 3\n",
        "time duration status\n2025-05-22T13:00:00Z 2 ok\n2025-05-22T13:00:01Z 3 ok\n",
        'time,duration,message\n0,2,a - - [22/May/2025:13:00:01 +0000] "GET /" 200\n1,3,b\n',
    ],
)
def test_a_tables_first_column_is_no_prefix(text):
    assert requests(read(text)) == sj.Trace([0, 1], [2, 3])
