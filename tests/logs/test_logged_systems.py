"""A system is named only if the log passes its test, and a given one is put to the same test."""

import pickle
import warnings
from collections import Counter
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from logs import logged_systems
from logs.logged_systems import SHARING, Conditions
from sojourn._logs.waiting import waiting_in
from support import logs

CONDITIONS = [
    Conditions(4000, load, scv, drifts)
    for load, drifts in ((0.7, True), (0.85, False))
    for scv in (0.1, 0.5, 1)
]


def cases(make, conditions=CONDITIONS):
    return [make(np.random.default_rng(seed), each) for seed, each in enumerate(conditions)]


def finding(case):
    waiting = waiting_in(sj.read_trace(case.log))
    if waiting is None:
        return "nothing"
    if waiting.system is None:
        return "no system"
    return "its count" if waiting.system == case.system else "another count"


def told(log, servers, discipline="fifo"):
    return sj.read_trace(log, observed_servers=servers, observed_discipline=discipline)


# The test is statistical, so these bounds allow for the rates of mistakes in the manual.
@pytest.mark.parametrize(
    ("kind", "least"), [("pool", 0.9), ("pool, 5 ms away", 0.8), ("shared cores", 0.6)]
)
def test_a_true_system_is_named_and_accepted(kind, least):
    generated = cases(logged_systems.SINGLE[kind], 2 * CONDITIONS)
    findings = Counter(finding(case) for case in generated if case.waited > 0.1)
    assert findings["its count"] >= least * findings.total() > 0, findings
    for case in generated:
        assert told(case.log, *case.system)._recording.caveats == ()


def test_a_pool_with_slow_spells_is_accepted_with_a_caveat():
    traces = [
        told(case.log, *case.system)
        for case in cases(logged_systems.SINGLE["pool with slow spells"])
    ]
    results = [sj.replay(trace, servers=20) for trace in traces]
    assert {result.kind for result in results} == {"exact"}
    assert any("Slow spells do that" in " ".join(result.notes) for result in results)


def test_fleets_and_callers_are_seldom_taken_for_one_pool():
    generated = [case for make in logged_systems.LOOK_ALIKES.values() for case in cases(make)]
    findings = Counter(finding(case) for case in generated if case.waited > 0.1)
    # The manual's 8% of mistakes can come to 15% in so few logs.
    assert findings["no system"] >= 0.7 * findings.total(), findings
    assert findings["its count"] + findings["another count"] <= 0.15 * findings.total(), findings


@pytest.mark.parametrize(
    "kind", [kind for kind in logged_systems.LOOK_ALIKES if "cores" not in kind]
)
def test_a_fleet_or_a_caller_given_as_one_pool_is_refused_or_approximate(kind):
    for case in cases(logged_systems.LOOK_ALIKES[kind]):
        if case.waited < 0.15:
            continue
        with suppress(sj.ModelError):
            trace = told(case.log, *case.system)
            with pytest.warns(sj.AccuracyWarning, match="does not fit a single pool"):
                assert sj.replay(trace, servers=50).kind == "approximate"


@pytest.mark.parametrize("kind", logged_systems.HEALTHY)
def test_no_waiting_is_claimed_in_a_healthy_log(kind):
    conditions = [*CONDITIONS, Conditions(step=1)]
    assert {finding(case) for case in cases(logged_systems.HEALTHY[kind], conditions)} == {
        "nothing"
    }


def test_a_trend_that_may_be_waiting_stands_beside_the_answer():
    times, services = Conditions().traffic(np.random.default_rng(0), 12)
    slow_spells = services * np.resize([0.5, 1.5], 40).repeat(100)
    result = sj.replay(sj.read_trace(logs.logged(times, slow_spells)), servers=30)
    assert "would then be counted twice" in " ".join(result.notes)


def test_a_fleet_that_is_given_as_shared_cores_is_refused():
    rng = np.random.default_rng(0)
    times, services = Conditions().traffic(rng, 8)
    log = logs.logged(times, logs.fleet(rng, times, services, 4, 2, "round-robin"))
    for cores in (6, 7, 8):
        with pytest.raises(sj.ModelError, match=r"contradicts.*No single pool fits.*fleet"):
            told(log, cores, SHARING)


def test_a_system_that_fails_stays_approximate_in_every_form():
    case = logged_systems.caller(np.random.default_rng(1), Conditions(), logs_its_line=True)
    trace = pickle.loads(pickle.dumps(told(case.log, *case.system)))
    report = sj.analyze(trace)
    assert str(report).startswith("the DataFrame: This log does not fit a single pool")
    assert report.to_dict()["replay"]["kind"] == "approximate"
    with pytest.warns(sj.AccuracyWarning, match="does not fit"):
        sizing = sj.size(trace, "servers", at_most={"wait.mean": 1})
    assert sizing.result.kind == "approximate"
    assert "does not fit" in sizing.notes[0]


def test_saying_that_nobody_waited_is_obeyed_with_a_caveat():
    times, services = Conditions().traffic(np.random.default_rng(0), 4)
    trace = told(logs.logged(times, logs.in_turn(times, services, 4)), "inf")
    assert "fit 4 servers" in " ".join(sj.replay(trace, servers=20).notes)


@pytest.mark.parametrize(("users", "pause"), [(6, 0.05), (10, 0), (30, 0.3)])
def test_a_load_test_fits_its_pool_though_the_log_names_no_users(users, pause):
    rng = np.random.default_rng(0)
    pauses, services = (rng.exponential(mean, (users, 4000 // users)) for mean in (pause, 0.05))
    log = logs.logged(*logs.load_test(pauses, services, 4)[:2])
    assert waiting_in(sj.read_trace(log)).system == (4, "fifo")
    assert told(log, 4)._recording.caveats == ()


def test_coarse_stamps_are_not_blamed_on_a_fleet():
    times, services = Conditions(load=0.85).traffic(np.random.default_rng(0), 2)
    log = logs.logged(times, logs.in_turn(times, services, 2), step=1)
    with pytest.warns(sj.AccuracyWarning, match="too coarse to tell"):
        sj.replay(sj.read_trace(log), spread=True)


def test_a_schedule_of_observed_servers_is_refused_unless_it_is_constant():
    log = pd.DataFrame({"time": [0, 0, 0], "latency": [2, 2, 3]})
    with pytest.raises(sj.ModelError, match=r"is a schedule.*Cut the log"):
        told(log, sj.Schedule(values=[2, 4], durations=60))
    with warnings.catch_warnings(action="error"):
        assert told(log, sj.Schedule(values=[2, 2], durations=60)).durations.tolist() == [2, 2, 1]
