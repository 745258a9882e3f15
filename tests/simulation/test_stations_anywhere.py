"""Every feature of a station works on the engine, wherever the station stands."""

import itertools

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from support.approx import approx

M, P, Station = sj.Exponential, sj.Poisson, sj.Station
INSTANT = Station(M(mean=1e-7), servers="inf")
FEATURES = {
    "capacity": {"servers": 2, "capacity": 3},
    "patience": {"servers": 2, "patience": M(mean=0.7)},
    "speed": {"servers": 3, "speed": [1, 0.8, 0.7], "capacity": 6},
    "setup": {"servers": 2, "setup": M(mean=1)},
    "vacation": {"servers": 2, "vacation": M(mean=1), "patience": 2, "discipline": "lifo"},
}


def assert_holds(result, expected):
    """Each value lies in an interval so wide that no seed would miss it, and yet is near."""
    for name, value in expected.items():
        low, high = result.interval(name, 1 - 1e-5)
        assert low - 1e-5 <= value <= high + 1e-5, name
        assert result[name] == approx(value, rel=0.08, abs=1e-3), name


def standings(arrivals, service, features):
    """One station in several models, each with the prefix of the figures that are the station's."""
    station = Station(service, **features)
    half = sj.CustomerClass(P(rate=arrivals.rate / 2), service, priority=0)
    order = {"discipline": "fifo"} | features
    tandem = {"in": INSTANT, "work": station}
    jackson = sj.Jackson(service=[INSTANT, station], routing=[[0, 1], [0, 0]])
    yield sj.MultiClass({"a": half, "b": half}, **order), ""
    yield sj.Network(tandem, {"in": {"work": 1}}, arrivals=arrivals), "stations[work]."
    yield sj.ForkJoin(arrivals, [INSTANT, station]), "branches[1]."
    yield sj.ForkJoin(arrivals, [INSTANT], shared=station), "shared."
    yield sj.ForkJoin(arrivals, [sj.Series([station, sj.Parallel([INSTANT] * 2)])]), "branches[0]."
    yield sj.ForkJoin(arrivals, [jackson, M(mean=0.2)], wait_for=1), "branches[0]."


@pytest.mark.parametrize("features", FEATURES.values(), ids=FEATURES)
def test_a_station_fares_the_same_wherever_it_stands(features):
    arrivals, service = P(rate=1.4), M(mean=1)
    alone = sj.solve(sj.Queue(arrivals, service, **features), customers=2_000_000, seed=0)
    names = ("in_system.mean", "throughput", "prob_loss", "prob_abandon")
    for model, prefix in standings(arrivals, service, features):
        result = sj.simulate(model, customers=100_000, seed=1)
        assert_holds(result, {prefix + name: alone[name] for name in names})


def stationary(states, moves):
    """The long-run chance of each state, given its moves as (next state, rate)."""
    generator = np.zeros((len(states), len(states)))
    for row, state in enumerate(states):
        for target, rate in moves(*state):
            if target in states:
                generator[row, states.index(target)] += rate
                generator[row, row] -= rate
    balance = np.vstack([generator.T, np.ones(len(states))])
    chances = np.linalg.lstsq(balance, np.eye(len(balance))[-1], rcond=None)[0]
    return chances, np.array(states).T


def test_trips_that_end_early_against_their_chain():
    rate, first, second, giving_up = 2.0, 2.5, 1.0, 0.5

    def moves(a, b):
        onward = (a - 1, min(b + 1, 3))
        return [((a + 1, b), rate), (onward, first), ((a, b - 1), second + giving_up * (b - 1))]

    chances, (a, b) = stationary(list(itertools.product(range(3), range(4))), moves)
    turned_away, throughput = chances @ (a == 2), second * chances @ (b > 0)
    stations = {
        "a": Station(M(mean=1 / first), capacity=2),
        "b": Station(M(mean=1 / second), capacity=3, patience=M(mean=1 / giving_up)),
    }
    network = sj.Network(stations, {"a": {"b": 1}}, arrivals=P(rate=rate))
    expected = {
        "prob_loss": turned_away + first * chances @ ((a > 0) & (b == 3)) / rate,
        "prob_abandon": giving_up * chances @ np.maximum(b - 1, 0) / rate,
        "throughput": throughput,
        "response.mean": chances @ (a + b) / (rate * (1 - turned_away)),
    }
    assert_holds(sj.simulate(network, customers=300_000, seed=1), expected)
    line = sj.transient(network, until=60, start={"a": 2, "b": 3}, replications=2000, seed=1)
    assert line.at(0)["stations[b].in_system.mean"] == 3
    assert_holds(line.between(20, 60), expected)


def test_users_who_are_turned_away_think_again():
    """This is Engset's model: a request finds the others as they would be without its user."""
    users, servers, offered = 6, 2, 0.5
    station = Station(sj.Gamma(mean=1, scv=0.3), servers=servers, capacity=servers)
    network = sj.Network({"a": station}, users=users, think=M(mean=1 / offered))
    weights = stats.binom(users - 1, offered / (1 + offered)).pmf(range(servers + 1))
    expected = {"prob_loss": weights[-1] / weights.sum(), "response.mean": 1}
    assert_holds(sj.simulate(network, customers=200_000, seed=1), expected)
    line = sj.transient(network, until=30, replications=20_000, seed=1)
    assert_holds(line.at(30), expected)


def test_a_closed_network_through_time_against_its_chain():
    """Each user thinks and is served by itself, so it is a chain of two states."""
    network = sj.Network({"a": Station(M(mean=1), servers=5)}, users=5, think=M(mean=2))
    for start in (0, 3, {"a": 3}):
        inside = 3 if start else 0
        expected = 5 / 3 + (inside - 5 / 3) * np.exp(-1.5 * 0.6)
        line = sj.transient(network, until=1, start=start, replications=5000, seed=1)
        assert_holds(line.at(0.6), {"in_system.mean": expected})


def test_users_who_never_think_have_times_only_over_a_stretch():
    network = sj.Network({"a": Station(M(mean=1))}, users=3)
    line = sj.transient(network, until=40, replications=500, seed=1)
    assert_holds(line.between(10, 40), {"response.mean": 3})
    with pytest.raises(sj.MethodError, match="ask between"):
        line.at(5)["response.mean"]


@pytest.mark.parametrize("wait_for", [1, 2])
def test_a_fork_fails_when_too_many_siblings_are_lost(wait_for):
    rate = 0.8

    def moves(a, b):
        return [((1, 1), rate), ((a - 1, b), 1.0), ((a, b - 1), 2.0)]

    chances, (a, b) = stationary(list(itertools.product(range(2), repeat=2)), moves)
    branches = [Station(M(mean=1), capacity=1), Station(M(mean=0.5), capacity=1)]
    result = sj.simulate(
        sj.ForkJoin(P(rate=rate), branches, wait_for=wait_for), customers=200_000, seed=1
    )
    lost = chances @ (a + b > 2 - wait_for)
    assert_holds(result, {"prob_loss": lost, "throughput": rate * (1 - lost)})


def test_a_quorum_of_networks_cancels_all_that_is_left():
    def stage(mean):
        return Station(M(mean=mean), servers="inf")

    branches = [sj.Series([stage(1), stage(1)]), sj.Parallel([stage(1), stage(1)])]
    fork = sj.ForkJoin(P(rate=2), branches, wait_for=1, cancel=True)
    # The tails are (1 + t)e^−t and 2e^−t − e^−2t, and the mean is the integral of their product.
    mean = 2 * (1 / 2 + 1 / 4) - (1 / 3 + 1 / 9)
    expected = {"response.mean": mean, "branches[1].in_system.mean": 2 * mean}
    assert_holds(sj.simulate(fork, customers=100_000, seed=1), expected)
    line = sj.transient(fork, until=30, start={0: 4}, replications=1000, seed=1)
    assert line.at(0)["branches[0].in_system.mean"] == 4
    assert_holds(line.between(15, 30), expected)


def test_the_engine_checks_the_recursion_of_a_fork():
    def fork(queue):
        jackson = sj.Jackson(service=[queue(0.2), queue(0.3)], routing=[[0, 0.5], [0.2, 0]])
        series = sj.Series([queue(0.3), sj.Parallel([queue(0.5), queue(0.7)])])
        return sj.ForkJoin(P(rate=0.7), [series, jackson, queue(0.6)], shared=queue(0.15))

    fast = sj.simulate(fork(lambda mean: sj.Gamma(mean=mean, scv=0.5)), customers=2_000_000, seed=1)
    roomy = fork(lambda mean: Station(sj.Gamma(mean=mean, scv=0.5), capacity=1000))
    names = ("response.mean", "response.p90", "join_wait.mean", "shared.wait.mean")
    names += ("branches[0].response.mean", "branches[1].in_system.mean", "branches[2].wait.mean")
    assert_holds(sj.simulate(roomy, customers=100_000, seed=2), {n: fast[n] for n in names})


def test_a_roster_in_a_network_is_that_of_a_queue():
    roster = sj.Schedule(values=[3, 1], durations=2, repeat=True)
    features = {"servers": roster, "shift_end": "interrupt", "capacity": 6}
    exact = sj.solve(sj.Queue(P(rate=1.5), M(mean=1), **features), "exact")
    stations = {"in": INSTANT, "work": Station(M(mean=1), **features)}
    network = sj.Network(stations, {"in": {"work": 1}}, arrivals=P(rate=1.5))
    names = ("in_system.mean", "prob_loss", "throughput")
    assert_holds(sj.simulate(network, customers=200_000, seed=1), {n: exact[n] for n in names})


@pytest.mark.parametrize("discipline", ["priority", "preemptive"])
def test_an_overloaded_class_keeps_the_servers_busy_and_so_slow(discipline):

    classes = {
        "upper": sj.CustomerClass(P(rate=0.4), M(mean=1)),
        "lower": sj.CustomerClass(P(rate=3), M(mean=1)),
    }
    rules = {"servers": 2, "discipline": discipline, "speed": [1, 0.5], "setup": M(mean=5)}
    result = sj.simulate(sj.MultiClass(classes, **rules), customers=200_000, seed=1)
    # The upper class has two servers of rate 0.5, which without preemption are always taken.
    wait = 1 / (1 - 0.4) if discipline == "priority" else sj.erlang_c(2, 0.8) / (1 - 0.4)
    assert_holds(result, {"classes[upper].wait.mean": wait})
    assert result["classes[lower].throughput"] == approx(0.6, rel=0.02)


def test_through_time_an_overloaded_class_is_followed_like_any_other():
    upper, lower = (sj.CustomerClass(P(rate=rate), M(mean=1)) for rate in (0.4, 3))
    model = sj.MultiClass({"upper": upper, "lower": lower})
    line = sj.transient(model, until=10, start={"lower": 100}, replications=500, seed=1)
    # The server is never idle, so the number grows by the arrivals less one in unit time.
    assert_holds(line.at(10), {"in_system.mean": 100 + 10 * (3.4 - 1)})


@pytest.mark.parametrize("servers", [1, sj.Schedule(values=[2, 0], durations=1, repeat=True)])
def test_an_overload_behind_a_loss_is_found_by_the_run(servers):
    def network(gate):
        stations = {
            "gate": Station(M(mean=gate), capacity=1),
            "work": Station(M(mean=1), servers=servers, shift_end="interrupt"),
        }
        return sj.Network(stations, {"gate": {"work": 1}}, arrivals=P(rate=2))

    # Erlang's loss formula gives what passes the gate.
    assert_holds(sj.simulate(network(1.5), customers=50_000, seed=1), {"throughput": 0.5})
    with pytest.raises(sj.UnstableError, match=r"stations\[work\] is overloaded"):
        sj.simulate(network(0.1), customers=1000, seed=1)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (3, r"puts 3 at stations\[a\], whose capacity is 2"),
        ({"b": 6}, "6 of the network, which has only 5 users"),
        ({"c": 1}, "station in start"),
        ({"a": -1}, r"start\[a\]"),
    ],
)
def test_a_start_that_does_not_fit(start, message):
    stations = {"a": Station(M(mean=1), capacity=2), "b": Station(M(mean=1))}
    network = sj.Network(stations, {"a": {"b": 1}}, users=5, think=M(mean=1))
    with pytest.raises(sj.ModelError, match=message):
        sj.transient(network, until=1, start=start)


@pytest.mark.parametrize(
    "station", [{"vacation": M(mean=1e-9)}, {"vacation": M(mean=1), "servers": 10**12}]
)
def test_vacations_that_are_too_many_to_follow_are_refused(station):
    stations = {"a": INSTANT, "b": Station(M(mean=1), **station)}
    network = sj.Network(stations, {"a": {"b": 1}}, arrivals=P(rate=0.5))
    with pytest.raises(sj.MethodError, match="vacations between two arrivals"):
        sj.simulate(network)
    with pytest.raises(sj.MethodError, match="vacations until time 5"):
        sj.transient(network, until=5).at(5)
