import csv
import datetime
import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

from support.approx import approx

HEADER = "start,calls,aht\n"
CLEAN = HEADER + "09:00,100,180\n09:30,0,\n10:00,1200,210\n"


@pytest.fixture
def run(cli, tmp_path):
    def run(content, *options):
        path = tmp_path / "forecast.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return cli("staff", path, *options)

    return run


@pytest.fixture
def staff(run):
    def staff(content, *options):
        code, out, error = run(content, *options, "--json")
        assert code == 0, error
        return json.loads(out)["intervals"]

    return staff


def test_the_textbook_half_hour(staff):
    busy, idle, _ = staff(CLEAN, "--shrinkage", "30%", "--fractional")
    assert (busy["agents"], busy["with_shrinkage"]) == (14, 20)
    assert busy["service_level"] == approx(0.888350, abs=1e-6)
    assert busy["decided_by"] == ["service level"]
    # With 13 agents the service level is 0.795595.
    assert busy["fractional"] == approx(13 + 0.004405 / 0.092755, abs=1e-4)
    assert busy["fractional_with_shrinkage"] == approx(busy["fractional"] / 0.7)
    assert (idle["agents"], idle["with_shrinkage"], idle["labels"]) == (0, 0, {"start": "09:30"})


def test_the_target_that_decided_is_shown(staff, run):
    day = "calls,aht\n4620,308\n"
    options = ("--interval", "12h", "--max-occupancy", "85%", "--shrinkage", "0.19", "--fractional")
    (plan,) = staff(day, *options)
    assert (plan["agents"], plan["with_shrinkage"]) == (39, 49)
    assert plan["decided_by"][0] == "occupancy"
    assert plan["fractional"] == approx(4620 * 308 / 43_200 / 0.85)
    cells = run(day, *options)[1].splitlines()[4].split()
    assert (cells[4:6], cells[11]) == (["39", "49"], "occupancy")


def test_shrinkage_is_not_rounded_up_by_rounding_errors(staff):
    options = ("--interval", "30min", "--max-occupancy", "0.5", "--shrinkage", "0.3")
    (plan,) = staff("calls,aht\n105,180\n", *options)
    assert (plan["agents"], plan["with_shrinkage"]) == (21, 30)


def erlang_a(agents, rate, handle_time, patience, within):
    """Abandonment and service level, from the chain and from the progress of one caller."""
    ahead = np.arange(300)
    advancing = agents / handle_time + ahead / patience
    leaving = np.concatenate([np.arange(1, agents) / handle_time, advancing])
    present = np.cumprod(np.concatenate([[1], rate / leaving[:-1]]))
    present /= present.sum()
    waits = present[agents:]
    moves = np.zeros((301, 301))
    moves[ahead + 1, ahead], moves[ahead + 1, ahead + 1] = advancing, -advancing - 1 / patience
    answered = linalg.expm(moves * within)[1:300, 0]
    return waits @ ahead[:-1] / patience / rate, 1 - waits.sum() + waits @ answered


@pytest.mark.parametrize("most", [0.5, 0.01])
def test_callers_who_hang_up(staff, most):
    options = ("--patience", "90s", "--service-level", "80%", "--max-abandon", most)
    plan = staff(CLEAN, *options)[0]
    abandons, level = erlang_a(plan["agents"], 100 / 1800, 180, 90, 20)
    assert (plan["abandonment"], plan["service_level"]) == approx((abandons, level))
    assert abandons <= most and level >= 0.8
    abandons, level = erlang_a(plan["agents"] - 1, 100 / 1800, 180, 90, 20)
    assert abandons > most or level < 0.8
    assert plan["decided_by"] == ["service level" if most == 0.5 else "abandonment"]


def test_patience_may_be_any_law_and_agents_fewer_than_the_load(staff):
    plan = staff(CLEAN, "--patience", "deterministic(value=60)", "--max-abandon", "20%")[2]
    # With 140 erlangs offered, 112 agents who are always busy just serve 80%.
    assert (plan["agents"], plan["kind"]) == (113, "exact")


@pytest.mark.parametrize(
    "options",
    [(), ("--service-level", "0"), ("--max-mean-wait", "10min"), ("--patience", "1min")],
)
def test_the_fractional_figure_rounds_up_to_the_whole_one(staff, options):
    rows = "".join(f"{calls},180\n" for calls in (0.01, 1, 7, 10, 19.9, 333, 100_000))
    plans = staff("calls,aht\n" + rows, "--interval", "30min", "--fractional", *options)
    for plan in plans:
        assert plan["agents"] - 1 <= plan["fractional"] <= plan["agents"]
    assert np.all(np.diff([plan["fractional"] for plan in plans]) > 0)


def workbook():
    book = pytest.importorskip("openpyxl").Workbook()
    starts = [datetime.time(9), datetime.time(9, 30), datetime.time(10)]
    spans = [datetime.time(0, 3), None, datetime.time(0, 3, 30)]
    for row in [
        ("Forecast",),
        (),
        ("Time", "Calls", "AHT"),
        *zip(starts, (100, 0, 1200), spans, strict=True),
    ]:
        book.active.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def parquet():
    pytest.importorskip("pyarrow")
    starts = pd.date_range("2025-03-03 09:00", periods=3, freq="30min")
    return pd.DataFrame(
        {"start": starts, "calls": [100, 0, 1200], "aht": [180, None, 210]}
    ).to_parquet()


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (CLEAN.replace("\n", "\r\n").encode("utf-16"), ()),
        ("Week 10\n\nTIME;VOLUME;AHT (min)\n9:00;100;3\n\n9:30;0;-\n10:00;1200;3,5\n", ()),
        (
            HEADER + '9:00 AM,100,0:03:00\n9:30 AM,0,0:00:00\n10:00 AM,"1,200",0:03:30\n',
            ("--decimal", "."),
        ),
        (
            HEADER + "09:00-09:30,100,03:00\n09:30-10:00,0,\n10:00-10:30,1200,03:30\n",
            ("--duration-unit", "s"),
        ),
        (
            HEADER + "03/02/2025 23:00,100,180\n03/02/2025 23:30,0,0\n03/02/2025 09:00,1200,210\n",
            (),
        ),
        (HEADER + "1741000000,100,180\n1741001800,0,180\n1741003600,1200,210\n", ()),
        (
            "n|s|len\n100|180|30 min\n0|0|30 min\n2400|210|1 h\n",
            ("--volume", "n", "--handle-time", "s", "--interval", "len"),
        ),
        (CLEAN + "Total,1300,207\n", ("--drop-bad", "--interval", "30min")),
        (HEADER + "45733.375,100,180\n45733.3958333333,0,0\n45733.4166666667,1200,210\n", ()),
        (workbook, ()),
        (parquet, ()),
    ],
)
def test_a_forecast_as_people_save_it(staff, content, options):
    plans = staff(content() if callable(content) else content, *options)
    assert [plan["load"] for plan in plans] == approx([10, 0, 140])


def test_a_dropped_row_does_not_lengthen_the_intervals(staff):
    plans = staff(CLEAN.replace(",0,", ",n/a,"), "--drop-bad")
    assert [plan["load"] for plan in plans] == approx([10, 140])


def test_minutes_without_a_unit_are_pointed_out(run):
    assert "--duration-unit min" in run(HEADER + "9:00,100,3\n9:30,100,3.5\n")[2]
    assert run(CLEAN)[2] == ""


def test_one_handling_time_for_all(staff):
    plans = staff("queue,time,calls\na,9:00,50\nb,9:00,5\na,9:15,50\n", "--handle-time", "3min")
    assert [plan["load"] for plan in plans] == approx([10, 1, 10])
    assert plans[1]["labels"] == {"queue": "b", "time": "9:00"}


def test_names_from_the_file_stay_text(run):
    content = 'queue,calls,aht\n=1+1,100,180\n"@a,\x1b[2J",100,180\n'
    rows = list(csv.DictReader(io.StringIO(run(content, "--interval", "30min", "--csv")[1])))
    found = [(row["queue"], row["agents"]) for row in rows]
    assert found == [("'=1+1", "14"), (r"'@a,\x1b[2J", "14")]
    assert "\x1b" not in run(content, "--interval", "30min")[1]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN + "10:30,-5,180\n", (), "line 5: '-5' in column 'calls' is negative"),
        (CLEAN + "10:30,5,\n", (), "line 5: column 'aht' is empty"),
        (CLEAN + "10:30,5,0\n", (), "is zero, in an interval that has contacts"),
        (CLEAN + "10:45,5,180\n", (), "not evenly spaced"),
        (HEADER + "9:00,100,03:00\n9:30,100,03:00\n", (), "--duration-unit"),
        (HEADER + "9:00,100,180\n", (), "--interval 30min"),
        (HEADER + "1,100,180\n2,100,180\n", (), "--interval 30min"),
        (HEADER + "2025-03-01,100,180\n2025-03-02,100,180\n", (), "opening hours"),
        (HEADER + "9:00,1e30,180\n9:30,1,1\n", (), "interval '9:00': the load"),
        ("len,calls,aht\n30,100,180\n", ("--interval", "len"), "has no unit"),
        ("a,b\n1,2\n", (), "Name it with volume= (--volume)"),
        (CLEAN, ("--handle-time", "ath"), "Did you mean 'aht'"),
        (CLEAN, ("--interval", "30"), "give its unit"),
        (CLEAN, ("--shrinkage", "30"), "0.3 or 30%"),
        (CLEAN, ("--shrinkage", "100%"), "below 100%"),
        (CLEAN, ("--service-level", "1"), "below 100%"),
        (CLEAN, ("--within", "soon"), "length of time"),
        (CLEAN, ("--max-abandon", "5%"), "--patience"),
        ("calls,aht\n" + "1,1\n" * 200_001, ("--interval", "1h"), "limit is 200,000"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else None,
)
def test_bad_input(run, content, options, message):
    code, out, error = run(content, *options)
    assert (code, out) == (2, "")
    assert message in error
