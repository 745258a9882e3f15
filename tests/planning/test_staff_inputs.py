"""Counts and rates, workbooks with several sheets, and arguments of the wrong type."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from support.approx import approx

SERVICE = ("--service", "exponential(mean=0.1)", "--servers", 9)


def table(name, values=(40, 60)):
    return pd.DataFrame({"time": ["09:00", "09:05"], name: values})


@pytest.fixture
def saved(tmp_path):
    def saved(frame):
        frame.to_csv(tmp_path / "forecast.csv", index=False)
        return tmp_path / "forecast.csv"

    return saved


@pytest.mark.parametrize(
    "frame", [table("requests"), table("Requests", (40.5, 60.25)), table("calls", (0.4, 2.5))]
)
def test_counts_that_may_be_rates_get_a_note_whose_advice_works(frame, saved, cli):
    values = frame.iloc[:, 1].tolist()
    plan = sj.staff(frame, handle_time=0.1)
    assert "read as counts" in plan.attrs["notes"][0] and "per='1s'" in plan.attrs["notes"][0]
    assert plan["volume"].tolist() == values
    with pytest.warns(sj.AccuracyWarning, match="read as counts"):
        assert sj.read_schedule(frame).values.tolist() == approx(np.divide(values, 300))
    assert "--per 1s" in cli("transient", "--forecast", saved(frame), *SERVICE)[2]

    assert sj.read_schedule(frame, per="1s").values.tolist() == approx(values)
    assert sj.read_schedule(frame, per="interval").values.tolist() == approx(np.divide(values, 300))
    assert sj.staff(frame, handle_time=0.1, per="1s")["load"].tolist() == approx(
        np.divide(values, 10)
    )
    command = ("transient", "--forecast", saved(frame), "--per", "1s", *SERVICE)
    _, out, error = cli(*command, "--metric", "throughput", "--csv")
    assert error == ""
    assert pd.read_csv(io.StringIO(out))["throughput"].tolist() == approx(values, rel=2e-3)


@pytest.mark.parametrize(
    ("name", "seconds"),
    [
        ("rps", 1),
        ("requests/s", 1),
        ("Requests (per second)", 1),
        ("requests_per_min", 60),
        ("callsPerHour", 3600),
    ],
)
def test_a_name_can_say_that_a_column_holds_rates(name, seconds):
    assert sj.read_schedule(table(name)).values.tolist() == approx([40 / seconds, 60 / seconds])
    assert "read as a rate" in sj.staff(table(name), handle_time=0.1).attrs["notes"][0]


@pytest.mark.parametrize("frame", [table("calls"), table("calls per interval", (40.5, 60))])
def test_plain_counts_get_no_note(frame):
    assert sj.staff(frame, volume=frame.columns[1], handle_time=0.1).attrs["notes"] == []


@pytest.mark.parametrize(
    ("source", "content", "way_out"),
    [
        ("--forecast", "time,n\n9:00,5\n9:05,6\n", ("--volume", "n")),
        ("--forecast", "time,calls,chats\n9:00,5,1\n9:05,6,1\n", ("--volume", "calls")),
        ("--forecast", "time,calls\n9:00,5\n9:05,x\n9:10,6\n", ("--drop-bad",)),
        ("--forecast", 'time,calls\n9:00,"1,200"\n9:05,"1,300"\n', ("--decimal", ",")),
        ("--log", "a,b\n1,7\n2,5\n400,3\n", ("--time", "a")),
    ],
)
def test_transient_has_the_options_that_its_messages_ask_for(
    source, content, way_out, cli, tmp_path
):
    (tmp_path / "a.csv").write_text(content)
    command = ("transient", source, tmp_path / "a.csv", "--interval", "5min", *SERVICE)
    code, _, error = cli(*command)
    assert code == 2 and way_out[0] in error
    offered = cli("transient", "--help")[1]
    assert all(flag in offered for flag in re.findall(r"--[a-z-]+", error))
    assert cli(*command, *way_out)[0] == 0


def test_transient_takes_handling_times_only_if_it_needs_them(cli, saved):
    path = saved(table("calls").assign(aht="03:00"))
    assert cli("transient", "--forecast", path, *SERVICE)[0] == 0
    assert "--duration-unit" in cli("transient", "--forecast", path, "--servers", 50)[2]
    assert (
        "180 s" in cli("transient", "--forecast", path, "--servers", 50, "--duration-unit", "s")[2]
    )
    assert "which is not given" in cli("transient", "--forecast", path, "--end", "x", *SERVICE)[2]


def test_lengths_written_as_a_clock_are_hours_and_minutes():
    forecast = pd.DataFrame({"calls": [100], "interval length": ["00:30"], "aht": [180]})
    assert sj.staff(forecast)["load"].tolist() == [10]


DAY = pd.DataFrame({"start": ["09:00", "09:30"], "calls": [100, 100], "aht": [180, 180]})
EARLY = pd.DataFrame({"start": ["09:00"], "end": ["10:00"]})


@pytest.fixture
def book(tmp_path):
    pytest.importorskip("openpyxl")

    def book(**sheets):
        with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
            for title, frame in sheets.items():
                frame.to_excel(writer, sheet_name=title, index=False)
        return tmp_path / "book.xlsx"

    return book


@pytest.mark.parametrize(
    "options",
    [(), ("--sheet", "Day"), ("--sheet", "Rota"), ("--sheet", "Day", "--shifts-sheet", "Rota")],
)
def test_a_forecast_and_its_shifts_can_share_a_workbook(options, book, cli):
    path = book(Rota=EARLY, Empty=pd.DataFrame(), Day=DAY.assign(end=["09:30", "10:00"]))
    code, out, error = cli("staff", path, "--shifts", path, *options, "--json")
    assert code == 0, error
    assert json.loads(out)["cost"] == 14


def test_the_sheet_of_the_shifts_can_be_named(book, saved, cli):
    path = book(Day=DAY, Winter=EARLY.assign(cost=2), Summer=EARLY.assign(cost=3))
    assert sj.staff(saved(DAY), shifts=path, sheet="Summer").attrs["cost"] == 42
    code, _, error = cli("staff", path, "--sheet", "Day", "--shifts", path)
    assert code == 2 and "--shifts-sheet" in error and "--sheet" not in error
    assert sj.staff(path, sheet="Day", shifts=path, shifts_sheet="Winter").attrs["cost"] == 28


WRONG = [np.array([1, 2]), ["a", "b"], {"a": 1}, object(), b"1", pd.Series([1.0, 2.0]), 1j]
OPTIONS = """volume per time interval date_order decimal separator encoding sheet drop_bad
    handle_time
    agents duration_unit service_level within max_mean_wait max_abandon max_occupancy shrinkage
    patience carry_over repeat shifts shifts_sheet fractional report"""


@pytest.mark.parametrize("name", OPTIONS.split())
def test_a_wrong_type_names_its_argument(name):
    for value in WRONG:
        with pytest.raises(sj.ModelError, match=name):
            sj.staff(DAY, **{name: value})
        with pytest.raises(sj.ModelError, match=name):
            sj.read_schedule(DAY, **{name: value})


@pytest.mark.parametrize("value", [None, 3, *WRONG])
def test_a_forecast_of_the_wrong_type(value):
    for verb in sj.staff, sj.read_schedule:
        with pytest.raises(sj.ModelError):
            verb(value)


def test_names_stay_text_in_warnings_and_on_the_page(cli, saved, tmp_path):
    name = "<b>\x9b2J$\\frac{"
    shifts = tmp_path / "shifts.csv"
    EARLY.assign(shift=name).to_csv(shifts, index=False)
    path, page = (
        saved(pd.concat([DAY.assign(queue=name), DAY.assign(queue="b")])),
        tmp_path / "a.html",
    )
    for options in ("--agents", 1), ("--shifts", shifts):
        code, out, error = cli("staff", path, "--carry-over", *options, "--report", page)
        written = page.read_text(encoding="utf-8")
        assert code == 0 and r"<b>\x9b2J" in out and "&lt;b&gt;" in written
        assert "\x9b" not in out + error + written and "<b>" not in written
