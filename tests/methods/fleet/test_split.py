"""Random and round-robin balancing, which reduce to one queue."""

import math
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import sojourn as sj
from methods.fleet.unsorted_chain import UnsortedChain
from sojourn._methods.fleet.split import split
from sojourn._solving.recognition import exact_methods
from support.approx import approx

SERVICE = sj.Exponential(mean=1)
BURSTS = sj.MMPP(rates=[0.5, 6], q=[[-0.2, 0.2], [0.5, -0.5]])
ARRIVALS = [
    (sj.Poisson(rate=2.5), [[-2.5]], [[2.5]]),
    (sj.Erlang(k=2, mean=0.4), [[-5, 5], [0, -5]], [[0, 0], [5, 0]]),
    (
        sj.HyperExponential(probs=[0.25, 0.75], rates=[1, 8]),
        [[-1, 0], [0, -8]],
        [[0.25, 0.75], [2, 6]],
    ),
    (BURSTS, BURSTS.d0, BURSTS.d1),
]


@pytest.mark.parametrize(("arrivals", "d0", "d1"), ARRIVALS)
@pytest.mark.parametrize(
    ("balancer", "balancers"),
    [("random", 1), ("random", 2), ("round-robin", 1), ("round-robin", 2)],
)
@pytest.mark.parametrize("pace", [0.5, [0.3, 1, 0.3]])
def test_against_the_chain_of_the_whole_fleet(arrivals, d0, d1, balancer, balancers, pace):
    station = {"servers": 2, "capacity": 3, "replicas": 3, "pace": pace}
    model = sj.Queue(arrivals, SERVICE, balancer=balancer, balancer_count=balancers, **station)
    result, chain = sj.solve(model, "exact"), UnsortedChain(model, 3, d0, d1)
    expected = chain.figures() | {"wait.sf(1.5)": chain.wait_tail(1.5)}
    expected["service_level(1.5)"] = (1 - expected["prob_loss"]) * (1 - chain.wait_tail(1.5))
    is_poisson = isinstance(arrivals, sj.Poisson)
    unknown = []
    if balancer == "random" and is_poisson:
        expected["in_system.sf(4)"] = expected["seen_on_arrival.sf(4)"] = chain.count_tail(4)
        expected["in_queue.sf(1)"] = chain.count_tail(1, waiting=True)
    else:
        unknown += ["in_system.sf(4)", "in_queue.std", "seen_on_arrival.p50"]
    if balancer == "round-robin" and not is_poisson:
        unknown.append("seen_on_arrival.mean")
        del expected["seen_on_arrival.mean"]
    for name, value in expected.items():
        assert result[name] == approx(value, rel=1e-9), name
    assert result.response.mean() * result.throughput == approx(expected["in_system.mean"])
    assert result["running.mean"] == 3
    for name in unknown:
        with pytest.raises(sj.MethodError, match="simulation"):
            result[name]


@pytest.mark.parametrize(
    ("arrivals", "transform"),
    [
        (sj.Deterministic(value=0.25), lambda s: math.exp(-1.5 * s)),
        (sj.Gamma(mean=0.25, scv=2.5), lambda s: (1 + 0.625 * s) ** -2.4),
        (sj.Batch(gaps=sj.Exponential(mean=0.5), size=2), lambda s: (1 + 0.5 * s) ** -3),
    ],
)
def test_round_robin_adds_up_the_gaps(arrivals, transform):
    ratio = optimize.brentq(lambda z: transform(1 - z) - z, 0, 0.999, xtol=1e-15)
    result = sj.solve(sj.Queue(arrivals, SERVICE, replicas=6), "exact")
    assert result["response.p99"] == approx(math.log(100) / (1 - ratio), rel=1e-9)


def test_round_robin_deals_out_a_large_batch():
    batches = sj.Batch(gaps=sj.Exponential(mean=4), size=6)
    # Each replica gets pairs at a load of a half, as in the example of `Batch`.
    assert sj.solve(sj.Queue(batches, SERVICE, replicas=3), "exact")["wait.mean"] == approx(2)


@pytest.mark.parametrize("replicas", [2, 7, 3000])
def test_the_total_of_independent_replicas_is_negative_binomial(replicas):
    model = sj.Queue(sj.Poisson(rate=0.8 * replicas), SERVICE, replicas=replicas, balancer="random")
    result, total = sj.solve(model, "exact"), stats.nbinom(replicas, 0.2)
    counts = total.ppf([1e-9, 0.1, 0.5, 1 - 1e-9])
    for figure in ("pmf", "cdf", "sf"):
        ours, theirs = (getattr(each, figure)(counts) for each in (result.in_system, total))
        assert ours == approx(theirs, rel=result.error)
    assert result.in_system.ppf(0.99) == total.ppf(0.99)
    assert result.in_system.std() == approx(total.std())
    assert result.in_system.moment(3) == approx(total.moment(3))
    assert result.in_system.pgf(0.999) == approx((0.2 / (1 - 0.8 * 0.999)) ** replicas)


def test_any_service_and_unequal_paces():
    service, paces = sj.LogNormal(mean=1, scv=3), np.array([1, 2, 2, 0.8])
    model = sj.Queue(sj.Poisson(rate=2.4), service, replicas=4, pace=paces, balancer="random")
    result, loads = sj.solve(model), 0.6 / paces
    waits = 0.6 * 4 / paces**2 / (2 * (1 - loads))
    assert (result.kind, result.method) == ("exact", "pollaczek-khinchine")
    assert result["response.mean"] == approx(np.mean(waits + 1 / paces), rel=1e-12)
    assert result["in_system.pmf(0)"] == approx(np.prod(1 - loads), rel=1e-8)
    again = pickle.loads(pickle.dumps(result))
    assert again["response.p99"] == result["response.p99"]


def test_a_figure_that_is_not_exact_is_marked():
    result = sj.solve(sj.Queue(sj.Poisson(rate=2), SERVICE, replicas=3))
    kinds = [result.kind_of(name) for name in ("wait.p99", "in_system.mean", "in_system.p99")]
    assert kinds == ["exact", "exact", "simulated"]


def test_a_method_can_be_named_and_two_moments_suffice():
    model = sj.Queue(sj.Poisson(rate=2), sj.Moments(mean=1, scv=3), replicas=4)
    # Allen and Cunneen: (1/4 + 3) / 2 times the wait of M/M/1 at a load of a half.
    assert sj.solve(model, "allen-cunneen")["wait.mean"] == approx(1.625)
    assert sj.solve(model.replace(balancer="random"))["wait.mean"] == approx(2)
    gaps = sj.Moments(mean=0.5, scv=5)
    at_random = sj.solve(model.replace(arrivals=gaps, balancer="random"), "allen-cunneen")
    assert at_random["wait.mean"] == approx((2 + 3) / 2)


def test_classes_at_random():
    each = sj.CustomerClass(sj.Poisson(rate=1), SERVICE)
    model = sj.MultiClass({"a": each, "b": each}, replicas=4, balancer="random", pace=[1, 1, 1, 2])
    result = sj.solve(model, "exact")
    # Cobham's formula, for each pace.
    loads = np.array([0.25, 0.25, 0.25, 0.125])
    first = 2 * loads**2 / 0.25 / (1 - loads)
    assert result["classes[a].wait.mean"] == approx(first.mean())
    assert result["classes[b].wait.mean"] == approx((first / (1 - 2 * loads)).mean())
    assert result["classes[b].throughput"] == approx(1)
    assert result["in_system.mean"] == approx((2 * loads / (1 - 2 * loads)).sum())


def test_a_cycle_of_traffic_has_no_independent_counts():
    day = sj.Schedule(values=[1, 4], durations=5, repeat=True)
    model = sj.Queue(sj.Poisson(rate=day), SERVICE, servers="inf", replicas=5, balancer="random")
    result = sj.solve(model, "exact")
    assert result["in_system.mean"] == approx(2.5)
    with pytest.raises(sj.MethodError):
        result["in_system.std"]


def test_an_open_network():
    web = sj.Station(SERVICE, replicas=3, balancer="random", pace=[1, 1, 2])
    stations = {"web": web, "db": sj.Station(sj.Exponential(mean=0.25))}
    model = sj.Network(
        stations, {"web": {"db": 1}, "db": {"web": 0.5}}, arrivals=sj.Poisson(rate=1)
    )
    result, drifts = sj.solve(model, "exact"), np.array([1, 1, 2]) - 2 / 3
    assert result["response.mean"] == approx(2 * np.mean(1 / drifts) + 2 / (4 - 2))
    assert result["stations[web].response.sf(3)"] == approx(np.exp(-3 * drifts).mean())
    assert result["stations[web].in_system.pmf(0)"] == approx(1 / 3 * 1 / 3 * 2 / 3)
    assert (result["stations[web].running.mean"], result["stations[db].running.mean"]) == (3, 1)
    assert result.details["bottleneck"] == "web"


def test_a_closed_network():
    web = sj.Station(SERVICE, replicas=4, balancer="random")
    result = sj.solve(sj.Network({"web": web}, users=6), "exact")
    # Every way to spread n users over r equal servers is equally likely.
    assert result.throughput == approx(4 * 6 / (6 + 4 - 1))
    assert result["stations[web].in_system.mean"] == approx(6)
    assert result["stations[web].seen_on_arrival.mean"] == approx(5)
    with pytest.raises(sj.MethodError, match="depend on one another"):
        result["stations[web].in_system.std"]


def test_a_network_keeps_the_caveats_of_its_replicas_but_not_their_names():
    web = sj.Station(SERVICE, replicas=2, balancer="random")
    reduction = split(sj.Network({"web": web}, arrivals=sj.Poisson(rate=1)))
    of_replicas = sj.solve(reduction.models[0], "exact")
    of_replicas.notes += ("A caveat.",)
    of_replicas._add_details(states=7)
    result = reduction.assemble([of_replicas])
    assert result.notes == (
        "A caveat.",
        "The bottleneck is web, which allows 2 trips in unit time.",
    )
    assert result.details == {"bottleneck": "web", "most_throughput": 2, "states": 7}


POISSON = sj.Poisson(rate=1)
EACH = sj.CustomerClass(sj.Poisson(rate=0.5), SERVICE)
ALTERNATING = sj.Periodic(laws=[sj.Exponential(mean=0.1), sj.Exponential(mean=2)])
STATION = sj.Station(SERVICE, replicas=2)


@pytest.mark.parametrize(
    "model",
    [
        sj.Queue(ALTERNATING, SERVICE, replicas=2),
        sj.Queue(sj.Deterministic(value=1), SERVICE, replicas=2, balancer="random"),
        sj.Queue(sj.Batch(gaps=sj.Exponential(mean=3), size=3), SERVICE, replicas=2),
        sj.Queue(
            sj.Batch(gaps=sj.Exponential(mean=3), size=2), SERVICE, replicas=2, balancer="random"
        ),
        sj.Queue(POISSON, SERVICE, replicas=50, balancer_count=50),
        sj.Queue(POISSON, SERVICE, replicas=2, autoscaler=sj.Autoscaler(0.5)),
        sj.Queue(POISSON, SERVICE, replicas=sj.Schedule(values=[2, 3], durations=9, repeat=True)),
        sj.MultiClass({"a": EACH, "b": EACH}, replicas=2),
        sj.Network({"a": STATION, "b": STATION}, {"a": {"b": 1}}, arrivals=POISSON),
        sj.Network({"a": STATION}, users=3),
        sj.ForkJoin(POISSON, [STATION, STATION]),
    ],
)
def test_fleets_that_do_not_reduce_are_refused(model):
    assert {method.name for method in exact_methods(model)} <= {"markov-chain"}
