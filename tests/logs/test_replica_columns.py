"""The column of replicas in each format, requests with several tries or none, and a log's parts."""

import io
import json
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from logs.logged_fleets import Fleet
from support.approx import approx

ADDRESSES = ("10.0.0.1:80", "10.0.0.2:80")
COMBINED = '192.0.2.1 - - [12/Mar/2025:09:00:{n:02} +0000] "GET /a HTTP/1.1" 200 5 "-" "probe"'
STAMP = "2025-03-12T09:00:{n:02}.000Z"
LINES = {
    "nginx": ("upstream_addr", COMBINED + " rt=0.25{d} upstream_addr={to}"),
    "nginx, quoted": ("ua", COMBINED + ' rt=0.25{d} ua="{to}"'),
    "nginx, unlabelled": ("upstream_addr", COMBINED + " 0.25{d} {to}"),
    "ingress-nginx": ("upstream_addr", COMBINED + " 45 0.25{d} [shop-80] [] {to} 5 0.24{d} 200 f"),
    "nginx in JSON": (
        "upstream_addr",
        '{{"msec": 17417700{n:02}.5, "request_time": 0.25{d}, "upstream_addr": "{to}"}}',
    ),
    "LTSV": ("upstream_addr", f"time:{STAMP}\treqtime:0.25{{d}}\tupstream_addr:{{to}}"),
    "Envoy": (
        "upstream_host",
        f'[{STAMP}] "GET /a HTTP/1.1" 200 - 0 5 25{{d}} 249 "-" "probe" "f" "shop" "{{to}}"',
    ),
    "HAProxy": (
        "server",
        "192.0.2.1:3 [12/Mar/2025:09:00:{n:02}.000] web app/{to} 0/0/1/9/25{d} 200 5 - - ---- "
        '3/3/1/1/0 0/0 "GET /a HTTP/1.1"',
    ),
    "ALB": (
        "target",
        f'http {STAMP} app/demo/1 192.0.2.1:3 {{to}} 0.000 0.25{{d}} 0.000 200 200 9 5 "GET /a '
        f'HTTP/1.1" "probe" - - arn:group "Root=1" "-" "-" 0 {STAMP} "forward" "-" "-"',
    ),
    "Traefik": (
        "ServiceAddr",
        f'{{{{"StartUTC": "{STAMP}", "Duration": 25{{d}}000000, "DownstreamStatus": 200, '
        '"ServiceAddr": "{to}"}}',
    ),
    "Traefik as text": ("upstream_addr", COMBINED + ' {n} "shop@docker" "http://{to}" 25{d}ms'),
    "logfmt": ("pod", f"time={STAMP} duration=0.25{{d}} pod={{to}}"),
}


def log_of(line, replicas):
    lines = (line.format(n=n, d=n % 7, to=to) + "\n" for n, to in enumerate(replicas))
    return io.StringIO("".join(lines))


def replicas_of(trace):
    return [trace._replicas.names[code].removeprefix("http://") for code in trace._replicas.codes]


@pytest.mark.parametrize("name", LINES)
def test_each_format_has_its_own_column(name):
    column, line = LINES[name]
    trace = sj.read_trace(log_of(line, 6 * ADDRESSES), replica=True)
    assert (trace._replicas.column, replicas_of(trace)) == (column, list(6 * ADDRESSES))
    assert trace == sj.read_trace(log_of(line, 6 * ADDRESSES), replica=column)
    assert trace.durations == approx(0.25 + np.arange(12) % 7 / 1000, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "nobody"),
    [
        *(("nginx", "-"), ("nginx", "shop"), ("nginx, unlabelled", "-"), ("nginx in JSON", "")),
        *(("Envoy", "-"), ("HAProxy", "<NOSRV>"), ("HAProxy", "<STATS>")),
    ],
)
def test_requests_that_reached_no_replica_are_left_out(name, nobody):
    replicas = [nobody, *5 * ADDRESSES, nobody]
    trace = sj.read_trace(log_of(LINES[name][1], replicas), replica=True)
    assert replicas_of(trace) == list(5 * ADDRESSES)
    assert any("reached no replica: 2 of 12" in note for note in trace.notes)
    assert len(sj.read_trace(log_of(LINES[name][1], replicas))) == 12


def test_containers_are_replicas_even_if_each_has_a_proxy():
    line = "{to}  | " + COMBINED + " rt=0.25{d} upstream_addr=127.0.0.1:8000"
    containers = ["web-1"] * 20 + ["web-2"] * 20
    trace = sj.read_trace(log_of(line, containers), replica=True)
    assert replicas_of(trace) == containers
    assert not any("one system" in note for note in trace.notes)


def test_servers_of_one_name_in_two_backends_are_two_replicas():
    line = LINES["HAProxy"][1].replace("app/", "")
    trace = sj.read_trace(log_of(line, ["app/s1", "static/s1"] * 5), replica=True)
    assert trace._replicas.names == ("app/s1", "static/s1")
    assert any("--where backend=app" in caveat for caveat in trace._recording.caveats)


def tried(*requests):
    """nginx's log of requests, each with its end, its whole time, its replicas and their times."""
    line = COMBINED.format(n=0) + " msec=174177000{:.3f} rt={:.3f} upstream_addr={} urt={}\n"
    return io.StringIO("".join(line.format(*request) for request in requests))


@pytest.mark.parametrize("between", [", ", " : "])
def test_a_request_that_was_tried_twice_counts_at_its_last_replica(between):
    a, b = ADDRESSES
    log = tried(
        (1.5, 1.5, b, "1.500"),
        # This one holds the first replica from 0.2 to 1.2, and waits at the second until 1.5.
        (1.9, 1.7, f"{a}{between}{b}", f"1.000{between}0.700"),
        (2.0, 1.5, a, "1.500"),
        (3.0, 0.25, f"10.0.0.9:80{between}{a}", f"-{between}0.250"),
    )
    trace = sj.read_trace(log, replica=True, observed_servers=1)
    assert replicas_of(trace) == [b, a, b, a]
    assert trace.times.tolist() == [0, 0.5, 1.2, 2.75]
    assert trace.durations.tolist() == [1.5, 0.8, 0.4, 0.25]
    assert any("tried 2 requests on more than one" in each for each in trace._recording.caveats)
    assert sj.replay(trace)["running.mean"] == 2


def test_the_upstream_time_can_be_the_duration_though_some_rows_have_none():
    a, b = ADDRESSES
    log = tried(
        (1, 0.6, a, "0.500"), (2, 0.0, "-", "-"), (3, 0.3, a, "0.200"), (4, 0.2, b, "0.100")
    )
    assert sj.read_trace(log, replica=True, duration="urt").durations.tolist() == [0.5, 0.2, 0.1]


def test_tries_without_times_count_wholly_at_the_last_replica():
    a, b = ADDRESSES
    trace = sj.read_trace(log_of(LINES["nginx"][1], [a, b, f"{a}, {b}", a]), replica=True)
    assert (replicas_of(trace), trace.durations[2]) == ([a, b, b, a], 0.252)


@pytest.mark.parametrize(
    ("cells", "replica", "words"),
    [
        (range(200), "id", "differs in every row"),
        (np.arange(200).clip(20), "id", "differs in nearly every row"),
        (["-"] * 200, "id", "names no replica in any row"),
        (range(200), True, "No column .* is known to name the replica"),
        (range(200), "ids", "no column 'ids'"),
        (range(200), 3, "must be the name of a column"),
    ],
)
def test_a_column_that_names_no_replicas_is_refused(cells, replica, words):
    log = pd.DataFrame({"time": range(200), "duration": 0.5, "id": cells})
    with pytest.raises(sj.ModelError, match=words):
        sj.read_trace(log, replica=replica)


def test_a_comma_in_a_name_is_no_second_try():
    agents = ("Smith, John", "Doe, John", "Roe, Ann")
    log = pd.DataFrame({"time": range(30), "duration": 2, "agent": agents * 10})
    assert replicas_of(sj.read_trace(log, replica="agent")) == list(agents * 10)


def every_minute(zone="+01:00"):
    rows = ({"time": f"2025-03-12T23:{30 + n}:00.25{zone}", "duration": n} for n in range(30))
    later = ({"time": f"2025-03-13T00:{n:02}:00.25{zone}", "duration": 30 + n} for n in range(30))
    return io.StringIO("".join(json.dumps(row) + "\n" for row in (*rows, *later)))


@pytest.mark.parametrize(
    ("since", "until"),
    [
        (600, 2400),
        ("10min", "2400"),
        ("0:40:00", None),
        (timedelta(minutes=10), np.timedelta64(40, "m")),
        ("2025-03-12 23:40", "2025-03-12T23:10:00Z"),
        (pd.Timestamp("2025-03-12 23:40"), np.datetime64("2025-03-13T00:10")),
        ("23:40", time(0, 10)),
        (datetime(2025, 3, 12, 22, 40, tzinfo=UTC).timestamp(), "00:10:00"),
    ],
    ids=str,
)
def test_a_part_of_a_log_in_each_spelling(since, until):
    trace = sj.read_trace(every_minute(), since=since, until=until)
    first, last = (10, 40) if until is not None else (40, 60)
    assert trace.durations.tolist() == list(range(first, last))
    assert trace.times.tolist() == list(range(0, 60 * (last - first), 60))
    assert trace.start == datetime(2025, 3, 12, 22, 30, 0, 250_000, UTC) + timedelta(minutes=first)


def test_a_day_begins_at_midnight():
    assert len(sj.read_trace(every_minute(), until=date(2025, 3, 13))) == 30


@pytest.mark.parametrize("stamp", ["{}:00:00", "{}:00:00+02:00", "Mar 12 {}:00:00"])
@pytest.mark.parametrize("since", ["09:30", "09:30:00"])
def test_a_time_of_day_needs_no_dates(stamp, since):
    rows = "".join(f"{stamp.format(f'{hour:02}')},{hour}\n" for hour in range(7, 22))
    trace = sj.read_trace(io.StringIO(f"time,duration\n{rows}"), since=since, until="13:00")
    assert trace.durations.tolist() == [10, 11, 12]


def test_a_part_without_dates_keeps_its_clock_and_its_own_labels():
    log = pd.DataFrame({"time": [5, 6, 7, 8], "duration": 1, "who": list("abbc")})
    trace = sj.read_trace(log, since=6, until=8, by="who", user="who")
    assert (trace.times.tolist(), trace.users.tolist()) == ([6, 7], ["b", "b"])
    assert list(sj.replay(trace, closed=True).classes) == ["b"]


def test_a_log_is_cut_after_its_recovery():
    log = Fleet(load=0.9).run().log
    whole = sj.read_trace(log, replica=True, observed_servers=2)
    part = sj.read_trace(log, replica=True, observed_servers=2, since=10, until="20s")
    kept = (whole.times >= 10) & (whole.times < 20)
    assert part.durations.tolist() == whole.durations[kept].tolist()
    assert replicas_of(part) == np.array(replicas_of(whole))[kept].tolist()


@pytest.mark.parametrize(
    ("zone", "part", "words"),
    [
        ("Z", {"since": "yesterday"}, "must be a number of seconds"),
        ("Z", {"since": "2025-13-01"}, "must be a number of seconds"),
        ("Z", {"until": float("nan")}, "must be a number of seconds"),
        ("Z", {"until": [1, 2]}, "must be a number of seconds"),
        ("Z", {"since": -60}, "does not count back from the end"),
        ("Z", {"since": "2h"}, "leaves no arrival. The log runs from 0 to 3540 s"),
        ("Z", {"since": 600, "until": 60}, "since must come before until"),
        ("", {"since": "2025-03-12T23:40Z"}, "have no time zone"),
    ],
)
def test_a_part_that_cannot_be_kept_is_refused(zone, part, words):
    with pytest.raises(sj.ModelError, match=words):
        sj.read_trace(every_minute(zone), **part)


def test_a_date_needs_a_log_with_dates():
    with pytest.raises(sj.ModelError, match=r"has no dates\. Give seconds, from 5 to 8"):
        sj.read_trace(pd.DataFrame({"time": [5, 8]}), since="2025-03-12")
