"""A forecast that repeats, work left at closing time, and work that can wait."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from sojourn._planning.staffing.following.days import days_of
from sojourn._report.staffing.verb import planned
from support.approx import approx
from support.centre import Centre

INPUTS = Path(__file__).parent / "inputs"
MAIL = {"handle_time": "6min", "service_level": 0.9, "within": "24h"}
EMERGENCY = {"handle_time": "35min", "service_level": 0.9, "within": "60min"}


def hours(volumes, first=9, step=1, **columns):
    starts = [f"{(first + step * n) % 24}:00" for n in range(len(volumes))]
    return pd.DataFrame({"start": starts, "calls": volumes, **columns})


def test_mail_is_paid_for_and_spread_over_the_day():
    plan = sj.staff(INPUTS / "mail.csv", **MAIL, carry_over=True)
    agents, overtime = plan["agents"].to_numpy(), plan.attrs["overtime"]
    assert agents.sum() >= 72 and np.ptp(agents) <= 2
    assert overtime <= 3 * 0.1 * agents[-1]
    # All 80 hours of work are done, in the day or after it.
    assert plan["occupancy"] @ agents + overtime == approx(80, rel=2e-3)
    assert "repeat=True" in plan.attrs["notes"][0]


def test_mail_that_repeats_needs_just_more_hours_than_its_work():
    plan = sj.staff(INPUTS / "mail.csv", **MAIL, repeat=True)
    assert sorted(plan["agents"]) == [10] * 7 + [11]
    assert plan["service_level"].min() >= 0.9
    assert "overtime" not in plan.attrs


@pytest.mark.parametrize("mode", ["carry_over", "repeat"])
def test_a_morning_rush_of_mail_is_spread_over_the_empty_hours(mode):
    plan = sj.staff(hours([150, 90, 0, 0, 0, 0]), **MAIL, **{mode: True})
    assert set(plan["agents"]) <= {3, 4, 5} and 22 <= plan["agents"].sum() <= 26


def test_work_is_spread_only_as_far_as_its_deadline_allows():
    plan = sj.staff(
        hours([20, 300, 20, 20, 20, 20, 20]), **MAIL | {"within": "2h"}, carry_over=True
    )
    # The 30 hours of work that come from 10:00 must be done by 13:00.
    assert set(plan["agents"][1:4]) <= {10, 11, 12} and plan["agents"][4:].max() <= 5
    assert plan["service_level"].min() >= 0.9


def test_a_day_round_the_clock_that_starts_empty_gets_a_warning():
    with pytest.warns(sj.AccuracyWarning) as caught:
        plan = sj.staff(INPUTS / "emergency.csv", **EMERGENCY, agents="doctors", carry_over=True)
    assert "starts empty" in str(caught[0].message) and "--repeat" in str(caught[0].message)
    assert plan["service_level"][[0, 23]].tolist() == approx([0.986, 0.40], rel=0, abs=5e-3)


def test_with_repeat_the_night_inherits_the_evenings_queue(cli):
    options = ("--handle-time", "35min", "--within", "60min", "--agents", "doctors", "--repeat")
    found = json.loads(cli("staff", INPUTS / "emergency.csv", *options, "--json")[1])
    assert (found["repeat"], found["carry_over"], found["notes"]) == (True, True, [])
    assert found["intervals"][0]["service_level"] == approx(0.24, rel=0, abs=5e-3)
    assert "answers 56.6% in time" in cli("staff", INPUTS / "emergency.csv", *options)[1]


def test_an_empty_start_that_changes_nothing_gets_no_warning():
    plan = sj.staff(hours([9, 30, 9], 0, 8), handle_time=60, agents=2, carry_over=True)
    assert plan.attrs["notes"] == []


@pytest.mark.parametrize("patience", [None, 7200])
def test_closed_hours_have_no_agents(patience):
    """Three steps of four hours are open, and the other three closed."""
    forecast = hours([3, 5, 4], 8, 4, staff=[2, 3, 2])
    options = {"handle_time": 3600, "within": 1800, "patience": patience}
    plan = sj.staff(forecast, **options, agents="staff", repeat=True)
    centre = Centre([3, 5, 4, 0, 0, 0], 14_400, 3600, 1800, most=3, patience=patience)
    levels, _ = centre.follow([2, 3, 2, 0, 0, 0], repeat=True)
    assert plan["service_level"].tolist() == approx(levels[:3], rel=1e-6)


@pytest.mark.parametrize(("within", "patience"), [(600, None), (600, 3600), (9000, None)])
def test_a_sized_cycle_meets_its_targets_and_can_spare_nobody(within, patience):
    volumes = [2, 7, 5, 6]
    options = {"handle_time": 9000, "within": within, "patience": patience}
    agents = sj.staff(hours(volumes, 0, 6), **options, repeat=True)["agents"].to_numpy()
    centre = Centre(volumes, 21_600, 9000, within, most=agents.max(), patience=patience, room=20)
    assert centre.follow(agents, repeat=True)[0].min() >= 0.8
    for spared in np.eye(4, dtype=int):
        assert centre.follow(agents - spared, repeat=True)[0].min() < 0.8


def test_a_backlog_that_outlasts_many_cycles_is_the_steady_state():
    plan = sj.staff(volume=97, handle_time=360, interval="1h", within="1h", agents=10, repeat=True)
    steady = sj.solve(sj.Queue(sj.Poisson(rate=97 / 3600), sj.Exponential(mean=360), servers=10))
    assert plan["mean_wait"][0] == approx(steady["wait.mean"], rel=1e-6)


@pytest.mark.parametrize("within", [4, 4.5])
def test_levels_over_a_long_deadline_are_those_of_transient(within):
    volumes, agents = [40, 10, 5, 0, 0, 0], [1, 2, 1, 1, 2, 3]
    options = {"handle_time": 600, "within": 3600 * within, "carry_over": True}
    plan = sj.staff(hours(volumes, staff=agents), **options, agents="staff")
    queue = sj.Queue(
        sj.Poisson(rate=sj.Schedule(values=volumes, durations=1)),
        sj.Exponential(mean=1 / 6),
        servers=sj.Schedule(values=agents, durations=1),
    )
    levels = [sj.transient(queue).between(n, n + 1).service_level(within) for n in range(3)]
    assert min(levels) < 0.99
    assert plan["service_level"][:3].tolist() == approx(levels, rel=1e-7)


def test_a_staff_that_falls_behind_in_every_cycle_is_refused():
    with pytest.raises(sj.UnstableError, match="80 hours of work, and its agents work 72"):
        sj.staff(INPUTS / "mail.csv", **MAIL, agents=9, repeat=True)


def two_days_of_two_queues():
    volumes = {("a", 1): [4, 6], ("a", 2): [7, 3], ("b", 1): [2, 2], ("b", 2): [1, 5]}
    parts = [
        hours(calls, 0, 12, date=f"2025-03-0{day}", queue=queue)
        for (queue, day), calls in volumes.items()
    ]
    return pd.concat(parts, ignore_index=True)


def test_each_queue_repeats_over_all_its_days():
    options = {"handle_time": "3h", "within": "1h", "agents": 3, "repeat": True}
    plan = sj.staff(two_days_of_two_queues(), **options)
    for name, volumes in ("a", [4, 6, 7, 3]), ("b", [2, 2, 1, 5]):
        levels, _ = Centre(volumes, 43_200, 10_800, 3600, most=3, room=35).follow([3] * 4, True)
        assert plan["service_level"][plan["queue"] == name].tolist() == approx(levels, rel=1e-5)
    assert "repeats every 2 days" in plan.attrs["notes"][0]


def test_rows_marked_closed_make_a_weekend():
    days = ["Mon", "Tue", "Wed", "Thu", "Fri"]
    week = pd.concat([hours([10, 10], day=day) for day in days], ignore_index=True)
    weekend = pd.DataFrame({"start": "9:00", "calls": "closed", "day": ["Sat", "Sun"]})
    options = {"handle_time": "6min", "within": "30h", "service_level": 0.7, "repeat": True}
    daily = sj.staff(week, **options, agents=2)
    assert daily["service_level"].min() > 0.999 and "'closed'" in daily.attrs["notes"][0]
    weekly = sj.staff(pd.concat([week, weekend], ignore_index=True), **options)
    assert weekly["agents"][10:].tolist() == [0, 0]
    assert weekly.attrs["notes"] == []
    judged = sj.staff(pd.concat([week, weekend], ignore_index=True), **options, agents=2)
    assert judged["agents"][10:].tolist() == [0, 0]
    # Friday's mail cannot wait for Monday.
    assert weekly["agents"][8:10].sum() > weekly["agents"][2:4].sum()


@pytest.mark.parametrize("patience", [None, 400])
def test_overtime_is_the_work_after_the_last_interval(patience):
    options = {"handle_time": 900, "within": 300, "patience": patience, "carry_over": True}
    plan = sj.staff(hours([9, 7], staff=[4, 2]), **options, agents="staff")
    _, overtime = Centre([9, 7], 3600, 900, 300, most=4, patience=patience).follow([4, 2])
    assert plan.attrs["overtime"] == approx(overtime, rel=1e-6)


def test_overtime_adds_up_over_days_and_queues():
    options = {"handle_time": 900, "agents": 4, "carry_over": True}
    parts = [hours([9, 7], day=day, queue=queue) for day in ("Mon", "Tue") for queue in "ab"]
    one = Centre([9, 7], 3600, 900, 20, most=4).follow([4, 4])[1]
    plan = sj.staff(pd.concat(parts, ignore_index=True), **options)
    assert plan.attrs["overtime"] == approx(4 * one, rel=1e-6)


def test_too_much_overtime_is_a_warning_in_every_form(cli, tmp_path):
    with pytest.warns(sj.AccuracyWarning, match="overtime"):
        plan = sj.staff(INPUTS / "mail.csv", **MAIL, agents=5, carry_over=True)
    # Five agents who are hardly ever idle do 40 of the 80 hours.
    assert plan.attrs["overtime"] == approx(40, rel=0.01)
    command = ("staff", INPUTS / "mail.csv", "--handle-time", "6min", "--within", "24h")
    command += ("--agents", 5, "--carry-over")
    assert json.loads(cli(*command, "--json")[1])["overtime"] == plan.attrs["overtime"]
    text = cli(*command, "--report", tmp_path / "a.html")[1]
    for shown in text, (tmp_path / "a.html").read_text(encoding="utf-8"):
        assert f"Overtime: {plan.attrs['overtime']:.1f} hours" in shown
        assert "leaves more overtime" in shown


def test_an_agent_stays_for_the_last_callers_but_not_all_evening():
    plan = sj.staff(hours([40, 0, 0, 0]), handle_time=300, carry_over=True)
    assert plan["agents"][1:].tolist() == [1, 0, 0]
    assert plan["decided_by"][1] == "overtime"
    assert np.isfinite(plan["mean_wait"][0])


def test_intervals_that_overlap_cannot_repeat():
    with pytest.raises(sj.ModelError, match="overlap"):
        sj.staff(hours([5, 5]), handle_time=60, interval="2h", repeat=True)


def test_the_quick_rule_for_a_level_is_not_misled_by_the_jump_at_closing_time():
    """An arrival at the very end finds nobody there, unlike one a moment before."""
    plan = planned(hours([30, 30]), handle_time="6min", within="1h", agents=4, repeat=True)
    [day] = days_of(plan.forecast, plan.agents, plan.policy, repeat=True)
    day.settle()
    exact = plan.services[1].service_level
    assert day.service_to_compare(1).service_level == approx(exact, rel=4e-3)
