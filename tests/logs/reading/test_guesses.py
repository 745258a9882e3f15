"""A guess about a log is tested against the file, or stands beside the answer."""

import json
import re
import shlex

import dask.dataframe
import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from support import logs
from support.approx import approx
from support.samples import caveats, read, sample

RNG = np.random.default_rng(3)
STARTS = np.round(logs.arrivals(RNG, 400, 4), 3)
LENGTHS = np.round(logs.services(RNG, 400, 1, mean=1.5), 3) + 0.001
ENDS = STARTS + LENGTHS
BY_END, BY_START = np.argsort(ENDS), np.arange(400)


def clocks(seconds):
    return pd.Timestamp("2025-05-22 13:00") + pd.to_timedelta(np.round(seconds, 3), "s")


def access_log(stamps, fields, order=BY_END):
    written = clocks(stamps).strftime("%d/%b/%Y:%H:%M:%S")
    return "".join(
        f'192.0.2.1 - - [{written[n]} +0000] "GET / HTTP/1.1" 200 5 "-" "a" {fields[n]}\n'
        for n in order
    )


def table(order=BY_START, **columns):
    return pd.DataFrame(columns).iloc[order].to_csv(index=False)


def whole(values):
    return np.rint(values).astype(int)


def assert_starts_at(trace, starts):
    assert trace.times == approx(np.sort(starts) - starts.min(), abs=1e-6)
    assert np.sort(trace.durations) == approx(np.sort(LENGTHS), rel=1e-12)


@pytest.mark.parametrize("factor", [1e3, 1e6])
@pytest.mark.parametrize("order", [BY_END, BY_END[::-1]])
def test_stamps_that_fall_back_are_starts_and_show_the_unit(factor, order):
    trace = read(access_log(STARTS, whole(factor * LENGTHS), order))
    assert_starts_at(trace, np.floor(STARTS))
    assert not caveats(trace)


def test_stamps_that_never_fall_back_are_ends():
    log = access_log(ENDS, whole(1e6 * LENGTHS))
    assert_starts_at(read(log), np.floor(ENDS) - LENGTHS)
    assert "time='time'" in caveats(read(log))
    assert_starts_at(read(log, time="time"), np.floor(ENDS))
    assert not caveats(read(log, format="gunicorn"))


def test_three_decimals_do_not_make_a_stamp_an_end():
    assert_starts_at(read(access_log(STARTS, [f"{s:.3f}" for s in LENGTHS])), np.floor(STARTS))


def test_milliseconds_with_three_decimals_are_not_nginxs_seconds():
    trace = read(access_log(ENDS, [f"{1000 * s:.3f}" for s in LENGTHS]))
    assert_starts_at(trace, np.floor(ENDS) - LENGTHS)
    quick = read(access_log(ENDS, [f"{10 * s:.3f}" for s in LENGTHS]))
    assert "duration_unit='ms'" in caveats(quick)


@pytest.mark.parametrize(
    "fields", ["{a} {b} {c}", "{c} {a} {b}", "{b} {c} {a}", '"{b}, 0.000" {c}']
)
def test_the_request_time_is_the_longest(fields):
    cells = [fields.format(a="0.001", b=f"{s / 2:.3f}", c=f"{s:.3f}") for s in LENGTHS]
    assert_starts_at(read(access_log(ENDS, cells)), np.floor(ENDS) - LENGTHS)


@pytest.mark.parametrize(
    "fields", [[31337] * 400, [80, 443] * 200, [200, 404] * 200, range(7000, 7400)]
)
def test_a_process_a_port_or_a_counter_is_no_duration(fields):
    trace = read(access_log(STARTS, fields, BY_START))
    assert trace.durations is None
    assert "numbers in '11'" in caveats(trace)


def test_the_order_of_a_table_tells_starts_from_ends():
    as_written = read(table(BY_END, timestamp=clocks(STARTS), duration=LENGTHS))
    as_sorted = read(table(BY_START, timestamp=clocks(ENDS), duration=LENGTHS))
    for trace in as_written, as_sorted:
        assert_starts_at(trace, STARTS)
        assert not caveats(trace)


def test_a_sorted_table_leaves_two_readings():
    text = table(BY_END, timestamp=clocks(ENDS), duration=LENGTHS)
    assert "end='timestamp'" in caveats(read(text))
    assert_starts_at(read(text, end="timestamp"), STARTS)
    assert not caveats(read(text, end="timestamp"))
    assert not caveats(read(table(arrival=clocks(STARTS), duration=LENGTHS)))


def test_a_named_column_is_obeyed_but_doubted():
    trace = read(table(BY_END, at=clocks(STARTS), duration=LENGTHS), end="at")
    assert_starts_at(trace, STARTS - LENGTHS)
    assert "time='at'" in caveats(trace)


@pytest.mark.parametrize("per_second", [1000, 1e6, 1 / 60])
def test_a_spare_column_of_ends_shows_the_unit(per_second):
    trace = read(table(start=clocks(STARTS), end=clocks(ENDS), duration=LENGTHS * per_second))
    assert np.sort(trace.durations) == approx(np.sort(LENGTHS), rel=1e-6)
    assert not caveats(trace)


@pytest.mark.parametrize(
    ("columns", "option"),
    [
        ({"arrival": clocks(1000 * STARTS), "latency": whole(2 * LENGTHS)}, "duration_unit='ms'"),
        ({"arrival": clocks(STARTS), "duration": whole(2 * LENGTHS)}, "duration_unit='ms'"),
        ({"arrival": STARTS, "duration": whole(100 * LENGTHS) / 60}, "duration_unit='min'"),
        ({"arrival": STARTS, "duration": 2.5}, "never changes"),
        ({"arrival": STARTS, "latency": LENGTHS, "service_time": LENGTHS}, "duration="),
        ({"seen": clocks(STARTS - 1), "start": clocks(STARTS), "end": clocks(ENDS)}, "time='seen'"),
        ({"time": STARTS, "duration": 60.0 + LENGTHS, "p50": 1, "p99": 2}, "summaries"),
        ({"time": STARTS, "level": "info", "msg": "started"}, "messages"),
        ({"arrival": STARTS, "duration": np.append(LENGTHS[1:], 257_000)}, "line 401"),
    ],
)
def test_a_doubt_stands_beside_the_answer(columns, option):
    assert option in caveats(read(table(**columns)))


def test_a_column_is_judged_by_its_cells():
    trace = read(
        table(arrival=clocks(STARTS), service="a", request_time=clocks(ENDS), latency=LENGTHS)
    )
    assert_starts_at(trace, STARTS)


@pytest.mark.parametrize("job", ["job_id", "JobID"])
def test_a_job_id_does_not_make_a_table_slurms(job):
    times = {"arrival": clocks(STARTS), "start": clocks(STARTS + 9), "end": clocks(ENDS + 9)}
    trace = read(table(**{job: np.arange(400) / 2}, **times))
    assert_starts_at(trace, STARTS)
    assert trace._recording.tool is None


@pytest.mark.parametrize("stamp", ["timestamp", "timeStamp"])
def test_a_response_code_does_not_make_a_table_jmeters(stamp):
    assert_starts_at(
        read(table(**{stamp: clocks(STARTS)}, response_code=200, elapsed=LENGTHS)), STARTS
    )


def test_a_workbook_of_fractions_of_a_day():
    trace = read(table(arrival=clocks(STARTS), duration=LENGTHS / 86400))
    assert np.sort(trace.durations) == approx(np.sort(LENGTHS), rel=1e-9)
    assert "duration_unit='s'" in caveats(trace)


def test_a_timeout_without_a_duration_stands_beside_the_answer():
    line = '2025-03-12T09:00:0{}Z lb 1.2.3.4:5 6.7.8.9:80 {} 200 200 0 9 "GET / HTTP/1.1"\n'
    text = line.format(0, "0 0.5 0") * 100 + line.format(1, "-1 -1 -1")
    assert "never answered" in caveats(read(text))


def test_durations_of_postgres_that_name_no_statement():
    lines = sample("postgres_log_duration_prepared.log").splitlines(keepends=True)
    trace = read("".join(line for line in lines if "duration" in line))
    assert "No statement is named for 93 durations" in caveats(trace)


def test_mariadbs_first_queries_are_on_the_servers_clock():
    text = sample("mariadb_first_query_without_time.log")
    assert read(text.replace("250522 13:", "250522  8:")) == read(text)


def traces(delays, skew=0.0):
    """A client's span for each request, and the server's span after a delay."""

    def span(number, service, kind, start, end):
        ids = {"traceId": str(number), "id": service, "parentId": "web" * (service == "db")}
        times = {
            "timestamp": round(1e6 * (logs.EPOCH + start)),
            "duration": round(1e6 * (end - start)),
        }
        return ids | times | {"kind": kind, "localEndpoint": {"serviceName": service}}

    spans = []
    for number, (start, delay, length) in enumerate(zip(STARTS, delays, LENGTHS, strict=True)):
        spans.append(span(number, "web", "CLIENT", start, start + delay + length))
        spans.append(
            span(number, "db", "SERVER", start + delay + skew, start + delay + skew + length)
        )
    return json.dumps(spans)


@pytest.mark.parametrize("skew", [0, -5])
def test_the_wait_for_a_worker_lies_before_its_span(skew):
    waits = logs.in_turn(STARTS, LENGTHS, 7) - LENGTHS
    text = traces(waits, skew)
    share = waits.sum() / (waits + LENGTHS).sum()
    told = read(text, where={"service": "db"}, observed_servers=7)
    assert f"{share:.0%} of the logged time was waiting" in " ".join(told.notes)
    for trace in told, read(text, where={"service": "db"}):
        assert trace.times == approx(STARTS - STARTS[0], abs=2e-6)
        assert trace.durations == approx(LENGTHS, abs=4e-6)
    assert read(text)._recording.calls == told._recording.calls == ()


def test_a_steady_delay_is_the_network():
    trace = read(traces(np.full(400, 0.5)), where={"service": "db"}, observed_servers=30)
    assert "0% of the logged time was waiting" in " ".join(trace.notes)


def test_an_accent_has_two_spellings():
    names = ["caf\u00e9", "cafe\u0301"]
    text = "time,duration,page\n" + "".join(f"{n},1,{name}\n" for n, name in enumerate(names))
    assert read(text, by="page").classes.tolist() == [names[0]] * 2
    assert len(read(text, where={"page": names[1]})) == 2
    assert sj.Trace([0, 1], classes=names).classes.tolist() == [names[0]] * 2


def test_a_dask_frame_is_named():
    frame = dask.dataframe.from_pandas(pd.DataFrame({"time": [0, 1]}))
    with pytest.raises(sj.ModelError, match=r"not from dask's DataFrame.*compute\(\)"):
        sj.read_trace(frame)


def test_a_name_settles_what_the_layout_leaves_open():
    in_order = access_log(STARTS, whole(1e6 * LENGTHS), BY_START)
    assert_starts_at(read(in_order, format="apache"), np.floor(STARTS))
    slow = access_log(ENDS, [f"{10 * s:.3f}" for s in LENGTHS])
    assert not caveats(read(slow, format="nginx"))


def test_a_field_that_is_named_by_number_has_the_units_of_its_format():
    cells = [f"{300 + n % 7} {900 + n % 11} {round(1e6 * s)}" for n, s in enumerate(LENGTHS)]
    assert "numbers in '11', '12', '13'" in caveats(read(access_log(STARTS, cells)))
    assert_starts_at(read(access_log(STARTS, cells), duration="13"), np.floor(STARTS))


def test_a_later_and_greater_number_may_be_no_request_time():
    cells = [f"{s:.3f} {s + n % 9:.3f}" for n, s in enumerate(LENGTHS)]
    assert "duration='11'" in caveats(read(access_log(ENDS, cells)))


def test_exports_that_overlap():
    lines = access_log(ENDS, [f"{s:.3f}" for s in LENGTHS]).splitlines(keepends=True)
    trace = read("".join(lines[:300] + lines[200:]))
    assert "from line 301 on repeat those from line 201" in caveats(trace)


@pytest.mark.parametrize(
    ("text", "durations"),
    [
        ("timeStamp,elapsed\n2025-05-22T13:00:00,1800\n2025-05-22T13:20:00,900\n", [1800, 900]),
        ("JobID,Start,End\n100,10:00:00,10:30:00\n100.1,11:00:00,11:15:00\n", [1800, 900]),
        ('{"time":1,"res":{"statusCode":200},"responseTime":0.25}\n', [0.25]),
    ],
)
def test_a_table_that_only_resembles_a_tools(text, durations):
    assert read(text).durations.tolist() == durations


@pytest.mark.parametrize("name", ["Time (UTC)", "Time Stamp"])
def test_the_flag_in_a_caveat_can_be_pasted_into_a_shell(name):
    log = table(BY_END, **{name: clocks(ENDS), "duration": LENGTHS})
    advice = re.search(r"\((--end .*)\)\.", caveats(read(log)))
    assert shlex.split(advice[1]) == ["--end", name]
    assert_starts_at(read(log, end=name), STARTS)
