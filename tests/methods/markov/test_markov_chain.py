"""The general chain, against a plain one, closed forms, and the specialised methods."""

import math
import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import brentq

import sojourn as sj
from methods.markov.plain_chain import PlainChain
from sojourn._methods.markov import cost, times
from sojourn._methods.markov.markov_chain import METHOD
from sojourn._solving.solve import exact_seconds
from support.approx import approx

TIMES = [0.3, 2.0, 9.0]


def lasting(mean):
    return sj.Exponential(mean=mean)


def chain(model):
    return sj.solve(model, "markov-chain")


def station(capacity, mean=1.0, **rules):
    return sj.Station(lasting(mean), capacity=capacity, **rules)


def blocking(capacity, mean=0.8, **rules):
    return station(capacity, mean, when_full="block", **rules)


def line(*stations, patience=(None, None), routing=None):
    """Two classes that go through the stations p, q and r. The second is slower at p."""
    names = "pqr"[: len(stations)]
    waits = [mean and lasting(mean) for mean in patience]
    classes = {
        "a": sj.CustomerClass(sj.Poisson(rate=0.7), patience=waits[0]),
        "b": sj.CustomerClass(sj.Poisson(rate=0.4), {"p": lasting(1.7)}, patience=waits[1]),
    }
    routing = routing or {a: {b: 1} for a, b in pairwise(names)}
    return sj.Network(dict(zip(names, stations, strict=True)), routing, classes=classes)


SOME_FOR_A = {"all": sj.Pool(1), "some": sj.Pool(1, skills=["a"], pace=0.6)}
APART = {"x": sj.Pool(1, skills=["a"]), "y": sj.Pool(1, skills=["b"]), "z": sj.Pool(1, pace=2)}
TWO_PACES = {"fast": sj.Pool(1, pace=2), "slow": sj.Pool(2)}
PAIRS = sj.Batching(3, least=2)
SMALL = {
    "one line for two classes": line(station(6, servers=2)),
    "one line, unequal patience": line(station(5), patience=(1, 3)),
    "skills in one line": line(station(6, pools=SOME_FOR_A), patience=(2, 2)),
    "three pools, latest first": line(station(6, pools=APART, discipline="lifo")),
    "skills, priorities and speed": line(
        station(6, pools=SOME_FOR_A, discipline="priority", speed=[1, 0.7]), patience=(None, 2)
    ),
    "balking": line(station(5, balking=[0.1, 0.3, 0.6], discipline="priority")),
    "batches": line(station(6, batching=PAIRS)),
    "batches whose size slows them": line(station(6, batching=PAIRS, speed=[1, 0.8, 0.5])),
    "batches that lose patience": line(station(5, batching=PAIRS), patience=(2, 2)),
    "batches with skills": line(station(5, batching=sj.Batching(2), pools=SOME_FOR_A)),
    "single servers in a row": line(station(2), blocking(1), blocking(2, servers=2)),
    "overtaking": line(station(3, servers=2), blocking(2, discipline="priority")),
    "balking after being blocked": line(station(2, servers=2), blocking(2, balking=[0, 0.5])),
    "a blocked batch": line(station(3, batching=PAIRS), blocking(1)),
    "blocked into a batch": line(
        station(2, servers=2), blocking(2, batching=sj.Batching(2), balking=[0, 0.3])
    ),
    "two ways into one station": line(
        station(2),
        station(1),
        blocking(1),
        routing={"p": {"q": 0.5, "r": 0.3}, "q": {"r": 1}},
        patience=(1.5, None),
    ),
}


@pytest.mark.parametrize("name", SMALL)
def test_counts_and_tails_are_those_of_the_plain_chain(name):
    model = SMALL[name]
    result, plain = chain(model), PlainChain(model)
    for place, found in result.stations.items():
        for kind, part in {None: found, **found.classes}.items():
            pmf = plain.pmf(place, kind)
            assert part.in_system.pmf(np.arange(len(pmf))) == approx(pmf, rel=1e-8, abs=1e-14)
        for pool in model.stations[place].pools or ():
            assert found.pools[pool].utilization == approx(plain.utilization(place, pool), rel=1e-8)
    for kind in model.classes:
        waits, trips = plain.tails(kind, TIMES)
        assert result.stations["p"].classes[kind].wait.sf(TIMES) == approx(waits, rel=1e-8)
        assert result.classes[kind].response.sf(TIMES) == approx(trips, rel=1e-8)


def two_classes(*, patience=None, service=None, **rules):
    urgent = sj.CustomerClass(sj.Poisson(rate=0.5), service or lasting(1), patience=patience)
    return sj.MultiClass(
        {"a": urgent, "b": sj.CustomerClass(sj.Poisson(rate=0.3), lasting(1))}, **rules
    )


def queue(rate=0.7, service=None, **rules):
    return sj.Queue(sj.Poisson(rate=rate), service or lasting(1), **rules)


ERLANG, HYPER = sj.Erlang(k=2, mean=0.6), sj.HyperExponential(mean=0.6, scv=3)
SHARED = sj.Station(HYPER, discipline="processor-sharing")
SPECIALISED = [
    ("birth-death", queue(30, servers=25, patience=lasting(2))),
    ("insensitive", queue(6, HYPER, servers=math.inf)),
    ("equal-rates", two_classes(servers=2)),
    ("busy-period", two_classes(service=ERLANG)),
    ("busy-period", two_classes(service=HYPER, discipline="preemptive")),
    ("busy-period", queue(vacation=lasting(0.5))),
    ("preemptive-chain", two_classes(servers=2, discipline="preemptive", patience=lasting(1))),
    ("tagged-chain", queue(1.2, servers=2, discipline="random")),
    ("tagged-chain", queue(1.2, ERLANG, servers=2, discipline="lifo")),
    ("tagged-chain", queue(1.2, servers=3, setup=lasting(2))),
    ("tagged-chain", queue(1, servers=2, discipline="processor-sharing", speed=[1, 0.8])),
    ("fleet-chain", queue(1.4, replicas=3, capacity=4, balancer="two-choices")),
    ("fleet-chain", queue(1.4, replicas=2, pace=[1, 2], balancer="least-connections")),
    ("fleet-chain", queue(1, replicas=2, balancer="two-draws")),
    ("arrival-chain", queue(1, replicas=2)),
    (
        "level-chain",
        sj.Queue(sj.Batch(gaps=ERLANG, size=3), HYPER, servers=2, capacity=9, speed=[2]),
    ),
    (
        "product-form",
        sj.Network(
            {"p": sj.Station(lasting(0.5), servers=2), "q": SHARED},
            {"p": {"q": 0.7}, "q": {"p": 0.2}},
            users=4,
            think=ERLANG,
        ),
    ),
    (
        "product-form",
        sj.Network(
            {"p": sj.Station(lasting(1)), "q": sj.Station(lasting(2))}, {"p": {"q": 1}}, users=5
        ),
    ),
    (
        "pollaczek-khinchine",
        sj.Network(
            {"p": sj.Station(lasting(0.3), calls=[sj.Call("q", times=2, chance=0.6)]), "q": SHARED},
            arrivals=sj.Poisson(rate=0.5),
        ),
    ),
]
FIGURES = (
    *("wait.mean", "wait.p99", "response.mean", "response.std", "response.p99.9", "held.p90"),
    *("in_system.std", "in_queue.mean", "seen_on_arrival.mean", "service_level(0.5)"),
    *("utilization", "throughput", "prob_wait", "prob_loss", "prob_abandon"),
)


@pytest.mark.parametrize(("method", "model"), SPECIALISED)
def test_it_agrees_with_the_specialised_methods(method, model):
    if method == "level-chain":
        # A speed of 2 at any number in service is a pace of 2, which that method takes.
        expected = sj.solve(model.replace(speed=None, pace=2), method)
    else:
        expected = sj.solve(model, method)
    result, compared = chain(model), 0
    prefixes = ["", *(f"{place}." for place in model._places)]
    for name in (prefix + figure for prefix in prefixes for figure in FIGURES):
        try:
            value = expected[name]
        except sj.MethodError:
            continue
        assert result[name] == approx(value, rel=result.error + expected.error, abs=1e-14), name
        compared += 1
    assert compared >= 10


@pytest.mark.parametrize(("rate", "most"), [(3, 5), (11, 12), (2, 10**6)])
def test_batches_have_the_geometric_line_of_baileys_queue(rate, most):
    ratio = brentq(lambda r: r ** (most + 1) - (rate + 1) * r + rate, 0, 1 - 1e-9, xtol=1e-15)
    busy = rate / (rate + 1 - ratio)
    result = chain(queue(rate, batching=sj.Batching(most)))
    assert result.utilization == approx(busy, rel=result.error)
    assert result.in_queue.sf(7) == approx(busy * ratio**8, rel=result.error)
    # One who must wait has a geometric number of full batches ahead, so its wait is exponential.
    p99 = math.log(100 * busy) / (1 - ratio**most)
    assert result["wait.p99"] == approx(p99, rel=result.error)


def test_a_room_that_is_cut_gives_the_tails_of_one_that_is_nearly_never_full():
    # Without a capacity, a tagged customer's chain also leaves out those whom it keeps with one.
    for rules in ({"batching": PAIRS}, {"batching": sj.Batching(2)}, {"pools": SOME_FOR_A}):
        cut, whole = (
            chain(two_classes(service=lasting(0.5), capacity=room, **rules)) for room in (None, 40)
        )
        for name in ("classes[a].response.p99", "classes[b].wait.p99", "classes[b].response.std"):
            assert cut[name] == approx(whole[name], rel=cut.error)


@pytest.mark.parametrize(
    "rules", [{"batching": PAIRS}, {"balking": [0, 0.4]}, {"pools": TWO_PACES}]
)
@pytest.mark.parametrize("balancer", ["random", "round-robin"])
def test_replicas_that_are_solved_apart_agree_with_their_joint_chain(rules, balancer):
    fleet = queue(2.5, capacity=4, replicas=2, pace=[1, 2], balancer=balancer, **rules)
    apart, joint = sj.solve(fleet, "exact"), METHOD.run(fleet)
    assert "states" not in apart.details
    names = ["wait.p99", "response.std", "in_system.mean", "prob_loss", "service_level(0.5)"]
    for name in (*names, *(f"pools[{pool}].utilization" for pool in fleet.pools or ())):
        assert apart[name] == approx(joint[name], rel=1e-8)


def test_a_batch_that_is_sent_round_again_has_left_as_one():
    oven = station(2, batching=sj.Batching(2, least=2))
    result = chain(sj.Network({"p": oven}, {"p": {"p": 0.5}}, users=2, think=lasting(1)))
    # Each batch is made up anew, by one who finds nobody and one who finds the other.
    assert result.stations["p"].seen_on_arrival.pmf([0, 1]) == approx([0.5, 0.5], rel=1e-12)


def test_two_machines_without_a_buffer_have_hunts_throughput():
    machines = {"p": sj.Station(lasting(1)), "q": blocking(1, mean=1)}
    result = chain(sj.Network(machines, {"p": {"q": 1}}, users=4))
    assert result.throughput == approx(2 / 3, rel=1e-9)
    assert result.stations["p"].held.sf([0, 1]) == approx([0.5, 0.5 / math.e], rel=1e-9)


def two_machines(rate, capacity=None):
    machines = {"p": station(capacity), "q": blocking(1, mean=1)}
    return sj.Network(machines, {"p": {"q": 1}}, arrivals=sj.Poisson(rate=rate))


def test_a_line_just_below_its_limit_is_cut_deeper_than_its_loads_suggest():
    result, uncut = chain(two_machines(0.65)), chain(two_machines(0.65, capacity=2000))
    for name in ("response.mean", "response.p99.9", "stations[p].in_system.std"):
        assert result[name] == approx(uncut[name], rel=result.error)
    assert result.prob_loss == 0
    assert 0 < result.details["neglected"] < 1e-10


@pytest.mark.parametrize("rate", [2 / 3, 0.7, 0.95])
def test_a_line_that_blocking_overloads_gets_no_answer(rate):
    with pytest.raises((sj.MethodError, sj.UnstableError), match="overloaded"):
        sj.solve(two_machines(rate), "exact")


def test_a_rare_loss_keeps_its_digits():
    result = chain(queue(0.1, capacity=60, balking=[0.5, 0]))
    weights = np.append(1, 0.5 * 0.1 ** np.arange(1, 61))
    assert result.in_system.pmf(60) == approx(weights[-1] / weights.sum(), rel=1e-8, abs=0)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_time_changes_no_digit(unit):
    def model(unit):
        return queue(3 / unit, lasting(unit), pools=TWO_PACES, patience=lasting(5 * unit))

    assert chain(model(unit))["wait.p99"] / unit == approx(chain(model(1))["wait.p99"], rel=1e-9)


CIRCLE = {"p": blocking(40), "q": blocking(40)}
ARRIVALS = sj.Poisson(rate=0.1)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (queue(), "plain queue"),
        (queue(service=sj.LogNormal(mean=1, scv=2), balking=[0, 0.5]), "phase type"),
        (queue(patience=3), "exponential"),
        (queue(setup=ERLANG), "exponential"),
        (queue(batching=sj.Batching(3, delay=1)), "without a delay"),
        (queue(discipline="srpt"), "srpt"),
        (queue(replicas=2, balancer="two-draws", balancer_count=2), "balancer_count"),
        (queue(balking=[0, 0.5], client=sj.Client(timeout=1, retries=1)), "client"),
        (two_classes(service=lasting(1.6)), "keep up"),
        (sj.Network(CIRCLE, {"p": {"q": 1}, "q": {"p": 0.1}}, arrivals=ARRIVALS), "deadlock"),
        (
            sj.Network({"p": sj.Station(calls=[["q", "q"]]), "q": station(2)}, arrivals=ARRIVALS),
            "one after another",
        ),
    ],
)
def test_what_the_chain_cannot_hold_is_refused(model, reason):
    with pytest.raises(sj.MethodError, match=reason):
        chain(model)


def test_users_who_can_all_be_left_waiting_for_batches_get_no_answer():
    ovens = {name: sj.Station(lasting(1), batching=sj.Batching(2, least=2)) for name in "pq"}
    model = sj.Network(ovens, entry={"p": 0.5, "q": 0.5}, users=2, think=lasting(1))
    with pytest.raises(sj.MethodError, match="standstill"):
        chain(model)


def long_line(stations, capacity):
    names = [f"m{number}" for number in range(stations)]
    routing = {a: {b: 1} for a, b in pairwise(names)}
    return sj.Network(
        dict.fromkeys(names, blocking(capacity)), routing, arrivals=sj.Poisson(rate=1)
    )


def test_the_size_is_known_before_the_chain_is_built():
    plan = cost.plan_of(long_line(5, 6))
    assert plan.trial is None
    assert plan.states == approx(plan.chain.solve(10**6).states, rel=0.1)


def test_a_chain_that_is_too_large_is_left_to_the_simulator():
    assert exact_seconds(long_line(3, 4)) is not None
    assert exact_seconds(long_line(6, 8)) is None
    with pytest.raises(sj.MethodError, match=r"markov-chain: it needs [\d,]{14,} states"):
        sj.solve(long_line(10, 12), "exact")


def test_a_tail_that_would_take_too_long_leaves_the_exact_mean(monkeypatch):
    model = long_line(2, 3)
    mean = chain(model)["response.mean"]
    monkeypatch.setattr(times, "MOST_TAIL_SECONDS", 0)
    result = sj.solve(model)
    assert (result["response.mean"], result.kind_of("response.mean")) == (mean, "exact")
    assert result.kind_of("stations[m0].service_level(1)") == "simulated"
    with pytest.raises(sj.MethodError, match="only the mean"):
        chain(model)["response.p99"]


def test_a_result_survives_a_pickle():
    result = sj.solve(SMALL["overtaking"])
    copy = pickle.loads(pickle.dumps(result))
    for name in ("classes[b].response.p99", "stations[p].classes[a].service_level(1)"):
        assert copy[name] == result[name]
