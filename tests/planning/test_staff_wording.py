"""What a plan tells its reader, and that its advice works when it is followed."""

import pandas as pd
import pytest

import sojourn as sj

DAY = pd.DataFrame({"start": ["09:00", "10:00", "11:00", "12:00"], "calls": [8, 20, 14, 6]})
"""Twelve hours of work, at 15 minutes a call."""
SHIFTS = pd.DataFrame({"shift": ["early", "late"], "start": ["09:00", "11:00"], "hours": 2})


def staff(forecast=DAY, **options):
    return sj.staff(forecast, handle_time="15min", **options)


def notes(plan):
    return " ".join(plan.attrs["notes"])


@pytest.fixture
def text(cli, tmp_path):
    DAY.to_csv(tmp_path / "day.csv", index=False)
    SHIFTS.to_csv(tmp_path / "shifts.csv", index=False)
    files = tmp_path / "day.csv", "--shifts", tmp_path / "shifts.csv"
    return lambda *options: cli("staff", *files, "--handle-time", "15min", *options)[1]


def test_work_that_can_wait_is_not_staffed_like_calls_in_silence():
    alone = staff(within="24h")
    assert "carry_over=True" in notes(alone)
    assert staff(within="24h", carry_over=True)["agents"].sum() < alone["agents"].sum()
    assert "spread" not in notes(staff(service_level=0.5))


def test_a_peak_that_later_intervals_work_off_is_not_just_called_missed():
    alone = staff(within="4h", agents=4)
    assert alone["service_level"][1] == 0  # 5 erlangs on 4 agents have no steady state.
    assert "after all: 10:00. " in notes(alone)
    assert not staff(within="4h", agents=4, carry_over=True)["missed"].any()


def test_a_staff_that_barely_keeps_up_is_noted():
    assert "12 paid hours for 12 hours of work" in notes(staff(agents=3, repeat=True))
    assert "barely" not in notes(staff(agents=4, repeat=True))


def test_the_cheapest_roster_of_a_cycle_claims_no_more_than_is_proved(text):
    # Three on each shift cost 12 and meet the target, but have no reserve.
    assert not staff(within="23h", agents=3, repeat=True)["missed"].any()
    shown = text("--within", "23h", "--repeat")
    assert "at a cost of 14." in shown and "with hours in reserve" in shown


def test_paid_time_outside_the_forecast_is_noted():
    options = {"within": "24h", "repeat": True, "shifts": SHIFTS[:1].assign(hours=6)}
    plan = staff(**options)
    assert "part of one: early. " in notes(plan)
    evening = pd.DataFrame({"start": ["13:00", "14:00"], "calls": 0})
    longer = staff(pd.concat([DAY, evening]), **options)
    assert not notes(longer) and longer.attrs["cost"] < plan.attrs["cost"]


def test_a_service_level_that_is_no_target_shows_its_deadline(text):
    shown = text("--max-mean-wait", "10min")
    assert "The service level is the share answered within 20 s." in shown
    assert "% within 20 s, and meets its targets in every interval." in shown
    assert "try carry_over=True" in shown


def test_a_shortage_names_the_way_out_for_the_intervals_that_it_lists():
    with pytest.raises(sj.ModelError, match=r"too few agents for 09:00.*Raise the most"):
        staff(shifts=SHIFTS.assign(most=2))
    with pytest.raises(sj.ModelError, match=r"no shift covers 11:00.*add a shift"):
        staff(shifts=SHIFTS[:1].assign(most=2))


def test_start_times_under_an_unusual_name_can_be_named():
    forecast = DAY.rename(columns={"start": "when"})
    with pytest.raises(sj.ModelError, match="name it with time="):
        staff(forecast)
    assert staff(forecast, time="when", carry_over=True)["interval"].tolist() == [3600] * 4


@pytest.mark.parametrize("mode", ["carry_over", "repeat"])
def test_a_limit_on_occupancy_does_not_put_work_off(mode):
    plan = staff(within="24h", max_occupancy=0.7, **{mode: True})
    # Twelve hours of work at 70% take just over 17.
    assert plan["agents"].min() > 0 and plan["agents"].sum() <= 18
    assert plan["occupancy"].max() <= 0.7
