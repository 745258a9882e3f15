"""The cheapest roster that meets the targets, against trying them all."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from sojourn._planning.staffing.rostering import roster_search
from support.approx import approx
from support.centre import Centre

INPUTS = Path(__file__).parent / "inputs"
EMERGENCY = {"handle_time": "35min", "service_level": 0.9, "within": "60min"}

STARTS = ["00:00", "06:00", "12:00", "18:00"]
SHIFTS = pd.DataFrame(
    {"start": ["06:00", "12:00", "18:00"], "end": ["18:00", "00:00", "06:00"], "cost": [10, 11, 13]}
)
WORKS = np.array([[0, 1, 1, 0], [0, 0, 1, 1], [1, 0, 0, 1]])


@pytest.mark.filterwarnings("ignore:The day starts empty")
def test_the_emergency_department_needs_158_hours():
    shifts = INPUTS / "emergency-shifts.csv"
    plan = sj.staff(INPUTS / "emergency.csv", **EMERGENCY, carry_over=True, shifts=shifts)
    assert (plan.attrs["cost"], plan.attrs["least_cost"], plan["rostered"].sum()) == (158, 158, 158)
    assert plan["service_level"].min() >= 0.9
    assert (plan["rostered"] >= plan["agents"]).all()


@pytest.mark.filterwarnings("ignore:The day starts empty")
@pytest.mark.parametrize(
    ("volumes", "within", "patience", "repeat", "shrinkage"),
    [
        ([2, 5, 3, 4], 600, None, False, 0),
        ([3, 6, 4, 2], 9000, None, False, 0.25),
        ([2, 5, 6, 3], 9000, None, True, 0),
        ([4, 2, 5, 3], 1800, 20_000, True, 0),
        ([4, 5, 2, 3], 600, 2000, False, 0),
    ],
)
def test_no_cheaper_roster_meets_the_targets(volumes, within, patience, repeat, shrinkage):
    options = {"handle_time": 7200, "within": within, "patience": patience, "shrinkage": shrinkage}
    forecast = pd.DataFrame({"start": STARTS, "calls": volumes})
    plan = sj.staff(forecast, **options, carry_over=True, repeat=repeat, shifts=SHIFTS)
    centre = Centre(volumes, 21_600, 7200, within, most=7, patience=patience, room=14)

    def passes(on_duty):
        staff = np.floor(on_duty * (1 - shrinkage)).astype(int)
        if staff.min() == 0 or staff.max() > 7:
            return False
        levels, overtime = centre.follow(staff, repeat)
        return levels.min() >= 0.8 and (repeat or overtime <= 3 * 2 * staff[-1])

    assert passes(plan["rostered"].to_numpy())
    cost = plan.attrs["cost"]
    cheaper = [n for n in itertools.product(range(8), repeat=3) if n @ SHIFTS["cost"] < cost]
    assert not any(passes(n @ WORKS) for n in cheaper)
    assert plan.attrs["least_cost"] == cost


def test_work_that_can_wait_needs_no_shift_over_lunch():
    shifts = pd.DataFrame({"start": ["09:00"], "end": ["17:00"], "breaks": ["12:00-13:00"]})
    options = {"handle_time": "6min", "within": "24h", "repeat": True}
    plan = sj.staff(INPUTS / "mail.csv", **options, shifts=shifts)
    # 80 hours of work take more than 11 shifts of 7 hours.
    assert plan["rostered"].tolist() == [12, 12, 12, 0, 12, 12, 12, 12]
    with pytest.raises(sj.ModelError, match="too few agents for the work of a whole cycle"):
        sj.staff(INPUTS / "mail.csv", **options, shifts=shifts.assign(most=11))
    with pytest.raises(sj.ModelError, match=r"no shift covers 12:00\. "):
        sj.staff(INPUTS / "mail.csv", handle_time="6min", carry_over=True, shifts=shifts)


def test_a_night_shift_wraps_from_the_last_day_of_a_cycle_into_the_first():
    forecast = pd.DataFrame(
        {"start": pd.date_range("2025-03-03", periods=8, freq="6h"), "calls": [40] + [2] * 7}
    )
    plan = sj.staff(forecast, handle_time="1h", repeat=True, shifts=SHIFTS.drop(index=1))
    rostered = plan["rostered"].tolist()
    assert rostered[7] == rostered[0] > rostered[3] == rostered[4]


def test_each_queue_and_day_has_its_own_roster():
    day = pd.DataFrame({"start": STARTS[1:3], "calls": [5, 9]})
    options = {"handle_time": "1h", "carry_over": True, "shifts": SHIFTS}
    four = pd.concat([day.assign(day=d, queue=q) for d in ("Mon", "Tue") for q in "ab"])
    one = sj.staff(day, **options).attrs
    assert sj.staff(four, **options).attrs["least_cost"] == approx(4 * one["cost"])


@pytest.mark.parametrize(
    ("patience", "words"), [(None, "none costs less than"), (60, "not proved")]
)
def test_a_roster_that_is_not_proved_cheapest_says_so(patience, words, monkeypatch, cli, tmp_path):
    monkeypatch.setattr(roster_search, "_PROOF_SECONDS", 1e-9)
    path = tmp_path / "day.csv"
    pd.DataFrame({"start": STARTS, "calls": [9, 30, 20, 20]}).to_csv(path, index=False)
    SHIFTS.to_csv(tmp_path / "shifts.csv", index=False)
    command = ["staff", path, "--handle-time", "4h", "--within", "8h", "--repeat"]
    command += [
        "--shifts",
        tmp_path / "shifts.csv",
        *(["--patience", patience] if patience else []),
    ]
    found = json.loads(cli(*command, "--json")[1])
    assert words in found["notes"][-1] and words in cli(*command)[1]
    assert found["least_cost"] is None if patience else 0 < found["least_cost"] < found["cost"]


def test_deadlines_that_pass_a_change_of_staff_do_not_hide_a_near_miss():
    """The staff 1, 1, 2, 0, 2, 2 answers 79.99% of the second half-hour in time."""
    volumes, starts = [2.4, 1.6, 1.0, 0.4, 1.3, 1.3], ["9:00", "9:30", "10:00", "10:30", "11:00"]
    forecast = pd.DataFrame({"start": [*starts, "11:30"], "calls": volumes, "aht": 2160})
    shifts = pd.DataFrame({"start": ["9:00", "11:00"], "end": ["10:30", "12:00"]})
    plan = sj.staff(forecast, within=4500, carry_over=True, shifts=shifts)
    queue = sj.Queue(
        sj.Poisson(rate=sj.Schedule(values=volumes, durations=1)),
        sj.Exponential(mean=1.2),
        servers=sj.Schedule(values=plan["agents"].tolist(), durations=1),
    )
    assert min(sj.transient(queue).between(n, n + 1).service_level(2.5) for n in range(6)) >= 0.8
