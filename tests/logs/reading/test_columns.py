"""Tables whose meaning is spread over several columns or rows."""

import io
import re
from datetime import UTC, date, datetime, time, timedelta

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

import sojourn as sj
from sojourn._logs.tables import source

DAY = 86400


def read(text, **options):
    return sj.read_trace(io.StringIO(text), **options)


@pytest.mark.parametrize(
    ("header", "first", "second", "options"),
    [
        ("Arrival Date,Arrival Time", "2025-03-01", "2025-03-03", {}),
        ("day,date,time", "Sat,2025-03-01", "Mon,2025-03-03", {}),
        ("day,date,time", "1,01.03.2025", "3,03.03.2025", {}),
        (
            "Birth Date,Arrival Date,Arrival Time",
            "1980-01-01,2025-03-01",
            "1990-01-01,2025-03-03",
            {},
        ),
        ("date,time", "250301", "250303", {"date_order": "ymd"}),
        ("date,time", "10325", "30325", {"date_order": "dmy"}),
        ("date,time", "20250301", "20250303", {}),
        ("date,time", "45717", "45719", {}),
        ("day,time", "1", "3", {}),
    ],
)
def test_dates_are_joined_to_times(header, first, second, options):
    trace = read(f"{header}\n{first},09:00:00\n{second},09:00:05\n", **options)
    assert trace.times.tolist() == [0, 2 * DAY + 5]
    assert trace.start == (None if header == "day,time" else datetime(2025, 3, 1, 9))


def test_dates_that_cannot_be_joined_are_pointed_out():
    with pytest.raises(sj.ModelError, match="date_order"):
        read("date,time\n250301,09:00:00\n250303,09:00:05\n")
    assert "folded" in read("day,time\nMon,09:00:00\nTue,09:00:05\n").notes[-1]


def test_typed_dates_and_times():
    zoned = pd.to_datetime(["2025-03-01", "2025-03-03"]).tz_localize("Asia/Tokyo")
    clocks = ["09:00:00", "09:00:05"]
    assert sj.read_trace(pd.DataFrame({"date": zoned, "time": clocks})).start.day == 1
    columns = {
        "date": pa.array([date(2025, 3, 1), date(2025, 3, 3)], pa.date32()),
        "time": pa.array([time(9), time(9, 0, 5)]),
        "call": pa.array([{"duration": b"1.5"}, {"duration": b"2"}]),
    }
    pyarrow.parquet.write_table(pa.table(columns), parquet := io.BytesIO())
    book = openpyxl.Workbook()
    book.active.append(["date", "time", "duration"])
    book.active.append([date(2025, 3, 1), timedelta(hours=9), 1.5])
    book.active.append([date(2025, 3, 3), timedelta(hours=9, seconds=5), 2])
    book.save(excel := io.BytesIO())
    for file in (parquet, excel):
        trace = sj.read_trace(io.BytesIO(file.getvalue()), duration="duration")
        assert trace == sj.Trace([0, 2 * DAY + 5], [1.5, 2])


def test_a_reference_may_straddle_two_blocks_of_xml():
    head = '<testResults>\n<httpSample t="5" ts="1741770000000" lb="'
    for before in range(1, 6):
        text = head + "a" * (source.HEAD - len(head) - before) + '&#x1b;"/></testResults>'
        assert read(text).durations.tolist() == [0.005]


def test_three_stamps():
    text = "date,arrival,start,end\n2025-03-01,23:59:00,23:59:50,00:00:20\n"
    assert read(text).durations.tolist() == [30]
    renamed = text.replace("arrival,start,end", "a,b,c")
    assert read(renamed, time="a", start="b", end="c").durations.tolist() == [30]
    whole = read(text, time="arrival", end="end")
    assert (whole.durations.tolist(), "--start start" in whole.notes[-1]) == ([80], True)
    with pytest.raises(sj.ModelError, match="before the arrival"):
        read("a,b,c\n5,4,6\n", time="a", start="b", end="c")
    with pytest.raises(sj.ModelError, match="service times already"):
        read(text, observed_servers=1)


def test_gaps():
    assert read("gap,duration\n0.1,1\n0.2,1\n0,1\n", gaps="gap").times.tolist() == [0.1, 0.3, 0.3]


def test_rows_of_units_and_totals():
    trace = read("time,duration\ns,ms\n0,500\n1,250\nTotal,750\n")
    assert trace == sj.Trace([0, 1], [0.5, 0.25])
    assert "totals in line 5" in trace.notes[-1]


@pytest.mark.parametrize(("factor", "unit"), [(1e3, "ms"), (1e6, "us"), (1e9, "ns"), (1, None)])
def test_a_likely_unit_is_suggested(factor, unit):
    trace = read("time,duration\n" + "".join(f"{n / 20},{0.2 * factor}\n" for n in range(2000)))
    assert re.findall(r"--duration-unit (\w+)", " ".join(trace.notes)) == [unit] * bool(unit)


@pytest.mark.parametrize("order", [1, -1])
def test_the_hour_that_comes_twice(order):
    clocks = ["01:50", "02:10", "02:10", "02:50", "02:05", "02:05", "02:55", "03:05"][::order]
    text = "time\n" + "".join(f"2024-10-27 {clock}:00\n" for clock in clocks)
    minutes = read(text, timezone="Europe/Paris").times / 60
    assert minutes.tolist() == [0, 20, 20, 60, 75, 75, 125, 135]


def test_failures_are_counted_with_the_way_to_leave_them_out():
    rows = "".join(f"{n},{'1,500' if n % 5 < 2 else '200,200'}\n" for n in range(10))
    text = "time,latency_ms,status\n" + rows
    assert "4 of 10 requests failed (40%)" in read(text).notes[-1]
    assert "where={'status': 200} (--where status=200)" in read(text).notes[-1]
    assert read(text, where={"status": 200}).durations.tolist() == [0.2] * 6


def test_customers_have_clock_times():
    trace = read("time,duration\n2025-03-01T09:00:00Z,60\n2025-03-01T09:00:10Z,5\n")
    last = sj.replay(trace).customers.iloc[-1]
    clocks = [
        last[name] - datetime(2025, 3, 1, 9, tzinfo=UTC)
        for name in ("arrived_at", "started_at", "departed_at")
    ]
    assert [clock.total_seconds() for clock in clocks] == [10, 60, 65]
