"""Batches that can never fill while arrivals go on, and their neighbours that always do."""

import math

import pytest

import sojourn as sj
from support.approx import approx

MINUTE = sj.Exponential(mean=1)
OVEN = sj.Station(MINUTE, batching=sj.Batching(3, least=3))
SHIFTS = sj.Schedule(values=[0.2, 0.5], durations=12, repeat=True)


def two_skills(capacity, rate=0.5):
    """Two of each class can wait without a batch, so four places can be kept for ever."""
    classes = {"a": sj.Poisson(rate=0.5), "b": sj.Poisson(rate=rate)}
    return sj.MultiClass(
        {name: sj.CustomerClass(arrivals, MINUTE) for name, arrivals in classes.items()},
        pools={name: sj.Pool(1, skills=name) for name in classes},
        batching=sj.Batching(3, least=3),
        capacity=capacity,
    )


def caller(servers, capacity=None):
    """Two workers can wait at each oven without a batch."""
    calls = [sj.Call(name, chance=0.5) for name in "yz"]
    stations = {"x": sj.Station(MINUTE, servers=servers, capacity=capacity, calls=calls)}
    return sj.Network(stations | {"y": OVEN, "z": OVEN}, arrivals=sj.Poisson(rate=0.1))


def users_beside_arrivals(users):
    classes = {
        "closed": sj.CustomerClass(users=users, think=MINUTE, entry={"y": 0.5, "z": 0.5}),
        "open": sj.CustomerClass(sj.Poisson(rate=0.2), entry="x"),
    }
    return sj.Network({"x": sj.Station(MINUTE), "y": OVEN, "z": OVEN}, classes=classes)


@pytest.mark.parametrize(
    "model",
    [two_skills(4), two_skills(4, SHIFTS), caller(4), caller(4, 6), users_beside_arrivals(4)],
)
def test_a_standstill_is_no_steady_state(model):
    with pytest.raises(sj.UnstableError, match=r"standstill.*give it a delay"):
        sj.simulate(model, customers=5000, seed=1)


@pytest.mark.parametrize(
    "model",
    [
        two_skills(5),
        two_skills(5, SHIFTS),
        two_skills(5, 1e-3),
        caller(5, 6),
        users_beside_arrivals(5),
    ],
)
def test_one_more_always_completes_a_batch(model):
    assert 0 < sj.simulate(model, customers=5000, seed=1)["response.mean"] < math.inf


def test_size_finds_the_first_room_that_cannot_be_kept_for_ever():
    assert sj.size(two_skills(3), "capacity", at_most={"prob_loss": 0.9}).value == 5


def test_a_window_says_why_the_last_arrivals_are_never_served():
    morning = sj.Poisson(rate=sj.Schedule(values=[1, 0], durations=12))
    model = sj.Queue(morning, MINUTE, batching=sj.Batching(2, least=2))
    day = sj.transient(model, until=24, replications=400, seed=1).between(0, 24)
    # The last of about 12 is left on the half of the days with an odd number.
    assert day["wait.sf(1e6)"] == approx(0.5 / 12, rel=0.2)
    assert any("never starts" in note for note in day.notes)


def test_a_class_that_others_starve_is_at_no_standstill():
    oven = sj.Station(MINUTE, discipline="priority", batching=sj.Batching(2, least=2))
    classes = {"first": sj.CustomerClass(users=6), "last": sj.CustomerClass(users=4, think=MINUTE)}
    result = sj.simulate(sj.Network({"oven": oven}, classes=classes), customers=20_000, seed=1)
    assert result["classes[first].throughput"] == approx(2, rel=0.05)
