"""Carry-over, given staff, shifts, and the layouts that forecasts come in."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from support.approx import approx

INPUTS = Path(__file__).parent / "inputs"
PEAK = INPUTS / "steep-peak.csv"
pytestmark = pytest.mark.filterwarnings("ignore::sojourn.AccuracyWarning")


def levels(volumes, agents, patience):
    """By `transient`, for quarter-hours with a handling time of 600 s."""
    queue = sj.Queue(
        sj.Poisson(rate=sj.Schedule(values=np.divide(volumes, 900), durations=900)),
        sj.Exponential(mean=600),
        servers=sj.Schedule(values=agents, durations=900),
        patience=patience and sj.Exponential(mean=patience),
    )
    return sj.transient(queue).table("service_level(20)")["service_level(20)"].to_numpy(float)


def forecast(volumes):
    starts = [f"{9 + n // 4}:{n % 4 * 15:02}" for n in range(len(volumes))]
    return pd.DataFrame({"start": starts, "calls": volumes, "aht": 600})


def test_a_staff_that_carry_over_defeats_gets_a_warning():
    with pytest.warns(sj.AccuracyWarning, match="09:45, service level 35.9%"):
        plan = sj.staff(PEAK, patience=240)
    judged = sj.staff(
        pd.read_csv(PEAK).assign(staff=plan["agents"]),
        agents="staff",
        patience=240,
        carry_over=True,
    )
    published = [0.9953, 0.9971, 0.9994, 0.3587, 0.0873, 0.2233]
    assert judged["service_level"].tolist() == approx(published, rel=0, abs=5e-5)


@pytest.mark.parametrize("seed", range(6))
def test_carry_over_meets_the_target_and_no_interval_can_spare_an_agent(seed):
    volumes, patience = np.random.default_rng(seed).integers(2, 50, 5), [None, 240][seed % 2]
    plan = sj.staff(forecast(volumes), patience=patience, carry_over=True)
    agents = plan["agents"].to_numpy()
    assert plan["service_level"].tolist() == approx(levels(volumes, agents, patience), rel=1e-7)
    assert plan["service_level"].min() >= 0.8
    for spared in np.eye(5, dtype=int):
        assert levels(volumes, agents - spared, patience).min() < 0.8


def test_agents_with_several_chats_are_a_birth_death_chain():
    plan = sj.staff(volume=30, handle_time=180, interval="30min", speed=[1, 0.75], agents=3)
    # Chats are spread evenly: an agent ends one at rate 1, and two at 2 × 0.75.
    rates = np.array([1, 2, 3, 3.5, 4, *[4.5] * 400])
    chances = np.append(1, np.cumprod(3 / rates))
    full = chances[6:].sum() / chances.sum()
    assert plan["service_level"][0] == approx(1 - full * np.exp(-1.5 * 20 / 180), rel=1e-9)


SHIFTS = pd.DataFrame(
    {
        "start": ["09:00", "09:00", "09:30"],
        "end": ["09:30", "10:00", "10:00"],
        "breaks": ["", "09:15-09:30", ""],
        "cost": [2, 2.5, 2.1],
    }
)


def test_a_roster_is_the_cheapest_cover_and_its_service_is_the_real_one():
    volumes, works = [6, 3, 9, 4], np.array([[1, 1, 0, 0], [1, 0, 1, 1], [0, 0, 1, 1]])
    plan = sj.staff(forecast(volumes), shifts=SHIFTS)
    covers = (n for n in itertools.product(range(12), repeat=3) if all(n @ works >= plan["agents"]))
    assert plan.attrs["cost"] == approx(min(np.dot(n, SHIFTS["cost"]) for n in covers))
    real = levels(volumes, plan["rostered"].to_numpy(), None)
    assert plan["service_level"].tolist() == approx(real, rel=1e-7)


@pytest.mark.parametrize(
    ("shifts", "words"),
    [
        (SHIFTS[1:], "no shift covers 9:15"),
        (SHIFTS.assign(most=1), "too few agents"),
        (SHIFTS.assign(breaks="11:00-11:30"), "not a break within the shift"),
        (SHIFTS.assign(cost=-1), "0 or more"),
        (SHIFTS.drop(columns="end"), "start and end"),
    ],
)
def test_bad_shifts(shifts, words):
    with pytest.raises(sj.ModelError, match=words):
        sj.staff(forecast([6, 3, 9, 4]), shifts=shifts)


def erlang_c_agents(volume, handle_time, length):
    load, blocking = volume * handle_time / length, 1.0
    for agents in itertools.count(1):
        blocking = load * blocking / (agents + load * blocking)
        waiting = agents * blocking / (agents - load * (1 - blocking))
        if agents > load and waiting * np.exp((load - agents) * 20 / handle_time) <= 0.2:
            return agents if volume else 0


@pytest.mark.parametrize(
    ("name", "options", "rows"),
    [
        (
            "uneven-steps",
            {},
            [(20, 180, 3600), (60, 180, 3600), (100, 180, 1800), (120, 195, 1800)],
        ),
        ("two-languages", {}, [(100, 180, 1800), (50, 180, 1800), (240, 195, 1800)]),
        ("amazon-connect", {}, [(100, 180, 1800), (120, 190.5, 1800), (40, 600, 1800), (0, 1, 1)]),
        ("two-days", {}, [(0, 1, 1), (60, 240, 1800), (76, 240, 1800), (0, 1, 1)]),
        (
            "week-grid",
            {"handle_time": "3:20"},
            [(100, 200, 1800), (140, 200, 1800), (90, 200, 1800)],
        ),
    ],
)
def test_layouts_of_forecasts(name, options, rows):
    agents = sj.staff(INPUTS / f"{name}.csv", **options)["agents"].tolist()
    assert agents[: len(rows)] == [erlang_c_agents(*row) for row in rows]


def test_queues_keep_their_names_and_run_at_once(cli):
    out = cli("staff", INPUTS / "two-languages.csv")[1]
    assert "09:30  FR" in out
    most = erlang_c_agents(240, 195, 1800) + erlang_c_agents(70, 195, 1800)
    assert f"Agents: {most} at most" in out


def test_a_total_is_no_interval():
    plan = sj.staff(INPUTS / "two-days.csv")
    assert len(plan) == 6
    assert plan.attrs["notes"] == ["The total on line 8 is left out."]


def test_a_target_that_everything_meets_gets_a_warning():
    with pytest.warns(sj.AccuracyWarning, match="100%"):
        sj.staff(volume=910, handle_time=180, interval="30min", patience=60, max_abandon=1)


def test_the_report_is_written_and_the_forecast_is_never_overwritten(cli, tmp_path):
    page, copy = tmp_path / "day.html", tmp_path / "peak.csv"
    copy.write_bytes(PEAK.read_bytes())
    out = cli("staff", copy, "--carry-over", "--report", page, "--json")[1]
    most = max(row["agents"] for row in json.loads(out)["intervals"])
    assert f"Agents: {most} at most" in page.read_text(encoding="utf-8")
    assert cli("staff", copy, "--report", copy)[0] == 2
    assert copy.read_bytes() == PEAK.read_bytes()


def test_callers_who_are_stranded_at_closing_get_a_note():
    with pytest.warns(sj.AccuracyWarning, match="overtime"):
        plan = sj.staff(forecast([9, 0]).assign(staff=[6, 0]), agents="staff", carry_over=True)
    assert plan["mean_wait"][0] == np.inf
    assert "never answered" in plan.attrs["notes"][-1]
