"""`size` and `sweep` with pools, buffers, batches, and classes in a network."""

import itertools

import pytest

import sojourn as sj
from planning import random_departments, random_sizings
from planning.test_size_places import mean, poisson
from sojourn._planning.subjects.model import ModelSubject
from support.approx import approx

SEEDS = {
    "replayed pools": range(8),
    "replayed batches": range(12),
    "line": [0],
    "classes in a network": range(5),
}
POOLS = {"a": sj.Pool(1, skills="a"), "b": sj.Pool(1, skills="b")}
CLASSES = {"a": sj.CustomerClass(poisson(4), mean(1)), "b": sj.CustomerClass(poisson(1), mean(1))}
CENTRE = sj.MultiClass(CLASSES, pools=POOLS, discipline="fifo")
SHORT = {"method": "simulation", "customers": 20_000}


@pytest.mark.parametrize("kind", SEEDS)
def test_no_cheaper_value_meets_the_targets(kind):
    kinds = random_departments.KINDS
    assert sum(random_sizings.check_seed(kind, seed, 2, kinds) for seed in SEEDS[kind])


def test_pools_without_a_skill_in_common_need_what_erlang_says():
    """Of 4 erlangs, 55% wait on 5 servers and 28% on 6. Of 1 erlang, all wait on 1 and 33% on 2."""
    targets = {"classes[a].prob_wait": 0.42, "classes[b].prob_wait": 0.42}
    found = sj.size(CENTRE, "pools.servers", at_most=targets, costs={"b": 2.5}, **SHORT)
    assert found.value == {"a": 6, "b": 2}
    assert "8 servers in all, at a cost of 11, and no cheaper" in found.notes[0]

    desk = sj.Station(mean(1), pools=POOLS)
    network = sj.Network({"desk": desk}, classes=CLASSES)
    targets = {f"stations[desk].{name}": limit for name, limit in targets.items()}
    found = sj.size(network, "servers", at_most=targets, **SHORT)
    assert found.value == {"desk.pools[a]": 6, "desk.pools[b]": 2}


@pytest.mark.parametrize("costs", [{"a": 1, "b": 1}, {"a": 1, "b": 3.5}])
def test_no_cheaper_buffers_give_the_throughput(costs):
    def line(a, b):
        sizes = {"a": a, "b": b}
        machines = {k: sj.Station(mean(1), capacity=n, when_full="block") for k, n in sizes.items()}
        return sj.Network(machines, {"a": {"b": 1}}, arrivals=poisson(1))

    ways = itertools.product(range(1, 7), range(1, 4))
    passing = [way for way in ways if sj.solve(line(*way), "exact").throughput >= 0.62]
    found = sj.size(line(1, 1), "capacity", at_least={"throughput": 0.62}, costs=costs)
    cheapest = min(a * costs["a"] + b * costs["b"] for a, b in passing)
    assert tuple(found.value.values()) in passing
    assert sum(found.value[name] * costs[name] for name in costs) == cheapest


def test_a_pool_raises_the_capacity_and_has_a_pace():
    """Erlang B of 1 erlang is 1/5 on 2 servers, 1/16 on 3, and on one server 1 / (1 + pace)."""
    queue = sj.Queue(poisson(1), mean(1), pools={"p": sj.Pool(1)}, capacity=1)
    found = sj.size(queue, "pools[p].servers", at_most={"prob_loss": 0.1})
    assert (found.value, found.result.model.capacity) == (3, 3)
    assert sj.size(queue, "pools[p].pace", at_most={"prob_loss": 0.2}).value == approx(4, rel=1e-7)


def test_the_longest_delay_of_a_batch():
    """Each request is alone, and so waits out the whole delay."""
    options = {"batching": sj.Batching(4), "spread": False}
    trace = sj.Trace([0, 10_000], [1, 1])
    found = sj.size(trace, "batching.delay", at_most={"response.mean": 3.5}, **options)
    assert found.value == approx(2.5, rel=1e-5)


def test_a_search_passes_over_counts_that_make_no_model():
    oven = sj.Station(mean(1), batching=sj.Batching(3, least=3))
    queue = sj.Queue(poisson(1), mean(1), batching=oven.batching)
    assert sj.size(queue, "capacity", at_most={"prob_loss": 0.99}).value == 3
    closed = sj.Network({"oven": oven}, users=3, think=mean(1))
    with pytest.raises(sj.ModelError, match="no value of users"):
        sj.size(closed, "users", at_most={"response.mean": 0.5}, **SHORT)


def circle(**population):
    stations = {name: sj.Station(mean(1), capacity=2, when_full="block") for name in "ab"}
    return sj.Network(stations, {"a": {"b": 1}, "b": {"a": 0.5}}, **population)


def test_a_value_that_deadlocks_fails():
    """Five users can fill both stations, unless those have six places together."""
    model = circle(users=5, think=mean(1))
    found = sj.size(model, "stations[b].capacity", at_least={"throughput": 0.01}, **SHORT)
    assert (found.value, found.decided_by) == (4, ("stability",))
    assert "With stations[b].capacity = 3 the model deadlocks." in found.notes


def test_a_possible_deadlock_is_warned_of_once():
    stations = {name: sj.Station(mean(1), capacity=30, when_full="block") for name in "ab"}
    model = circle(arrivals=poisson(0.1)).replace(stations=stations)
    with pytest.warns(sj.AccuracyWarning, match="can deadlock") as warned:
        sj.size(model, "stations[a].servers", at_most={"response.mean": 4.8}, **SHORT)
    with pytest.warns(sj.AccuracyWarning, match="can deadlock") as in_sweep:
        sj.sweep(model, {"stations[a].servers": [1, 2]}, "throughput", **SHORT)
    assert len(warned) == len(in_sweep) == 1


def clinic(triage=0.5, urgent=2.0, routine=1.0, patience=None, rate=0.2, users=3):
    stations = {"triage": sj.Station(mean(triage)), "doctor": sj.Station(mean(routine), servers=2)}
    classes = {
        "urgent": sj.CustomerClass(poisson(rate), {"doctor": mean(urgent)}, patience=patience),
        "routine": sj.CustomerClass(users=users, think=mean(4)),
    }
    return sj.Network(stations, {"triage": {"doctor": 1}}, classes=classes)


@pytest.mark.parametrize(
    ("grid", "by_hand"),
    [
        ({"users": 5}, clinic(users=5)),
        ({"traffic": 2, "classes[routine].users": 2}, clinic(rate=0.4, users=2)),
        ({"stations[triage].service_rate": 4}, clinic(triage=0.25)),
        ({"stations[doctor].classes[urgent].service_rate": 1}, clinic(urgent=1)),
        (
            {
                "stations[doctor].classes[routine].service_rate": 2,
                "stations[triage].service_rate": 1,
            },
            clinic(routine=0.5, triage=1),
        ),
        ({"stations[doctor].classes[urgent].patience": 0.5}, clinic(patience={"doctor": 0.5})),
        ({"classes[urgent].patience": 0.5}, clinic(patience=0.5)),
    ],
)
def test_a_row_is_that_of_the_network_written_by_hand(grid, by_hand):
    name = "classes[urgent].response.mean"
    table = sj.sweep(clinic(), {key: [value] for key, value in grid.items()}, name, seed=0, **SHORT)
    assert table[name][0] == approx(sj.solve(by_hand, seed=0, **SHORT)[name], rel=1e-9)


def test_the_rate_of_a_station_stretches_the_times_that_classes_bring():
    own = sj.CustomerClass(poisson(0.1), mean(3))
    stations = {name: sj.Station(mean(1), discipline="processor-sharing") for name in "ab"}
    classes = {"own": own, "usual": sj.CustomerClass(poisson(0.1))}
    model = sj.Network(stations, {"a": {"b": 1}}, classes=classes)
    table = sj.sweep(model, {"stations[a].service_rate": [1]}, "classes[own].response.mean")
    assert table["classes[own].response.mean"][0] == approx(1.5 / (1 - 0.2) + 3 / (1 - 0.4))


def test_users_on_a_window_include_those_present_at_the_start():
    window = {"between": (0, 5), "start": {"doctor": {"routine": 4}}, "replications": 50}
    target = {"stations[doctor].in_system.mean": 0.1}
    with pytest.raises(sj.ModelError, match="4 comes nearest"):
        sj.size(clinic(users=9), "classes[routine].users", at_most=target, **window)


@pytest.mark.parametrize(
    ("model", "vary", "options", "message"),
    [
        (
            CENTRE,
            "servers",
            {},
            r"Vary pools\[a\].servers or pools\[b\].servers, or .* pools.servers",
        ),
        (CENTRE, "pools[c].servers", {}, "unknown quantity to vary"),
        (CENTRE, "pools.servers", {"costs": {"c": 2}}, "unknown name in costs 'c'.*Known: a, b"),
        (CENTRE, "pools.servers", {"costs": {"a": 0}}, r"costs\[a\] is 0"),
        (CENTRE, "pools[a].servers", {"costs": {"a": 2}}, "is one value"),
        (CENTRE, "batching.least", {}, "there is no batching"),
        (CENTRE.replace(batching=sj.Batching(1)), "batching.delay", {}, "as soon as one"),
        (clinic(), "classes[routine].arrival_rate", {}, r"classes\[routine\].users"),
    ],
)
def test_what_cannot_be_sized_is_refused(model, vary, options, message):
    with pytest.raises(sj.ModelError, match=message):
        sj.size(model, vary, at_most={"response.mean": 9}, **options)


def test_pools_and_one_of_their_arguments_cannot_both_vary():
    with pytest.raises(sj.ModelError, match=r"both set pools\[a\].pace"):
        sj.sweep(CENTRE, {"pools": [POOLS], "pools[a].pace": [2]}, "wait.mean")


def test_buffers_that_meet_a_time_by_turning_arrivals_away_say_so():
    machine = sj.Station(mean(1), when_full="block")
    line = sj.Network({"a": machine, "b": machine}, {"a": {"b": 1}}, arrivals=poisson(1))
    found = sj.size(line, "capacity", at_most={"response.mean": 10})
    # With one place each, the five states have weights 2, 3, 2, 1, 1, and a is free in 2 + 2.
    assert found.value == {"a": 1, "b": 1}
    assert "55.6% of the arrivals are turned away" in found.notes[1]
    limited = sj.size(line, "capacity", at_most={"prob_loss": 0.5})
    assert not any("turned away" in note for note in limited.notes)


def test_the_search_for_buffers_solves_few_chains_if_each_is_large(monkeypatch):
    machine = sj.Station(mean(1), capacity=1, when_full="block")
    routing = {a: {b: 1} for a, b in itertools.pairwise("abcd")}
    line = sj.Network(dict.fromkeys("abcd", machine), routing, arrivals=poisson(2))
    monkeypatch.setattr(ModelSubject, "seconds", lambda subject: 1.0)
    found = sj.size(line, "capacity", at_least={"throughput": 0.62})
    assert found.result["throughput"] >= 0.62
    assert "too many ways" in found.notes[0]
