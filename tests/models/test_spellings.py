"""One system gets one answer, however it was written."""

import math
import pickle

import pytest

import sojourn as sj
from support.approx import approx

POISSON, E2 = sj.Poisson(rate=0.5), sj.Erlang(k=2, mean=1)


def M(mean=1.0):
    return sj.Exponential(mean=mean)


def spellings(arrivals, service, **station):
    """Each other way to write a queue, with the prefix of its one place."""
    place = sj.Station(service, **station)
    classes = {"a": sj.CustomerClass(arrivals, service)}
    return [
        (sj.Network({"a": place}, arrivals=arrivals), "stations[a]."),
        (sj.MultiClass(classes, **{"discipline": "fifo"} | station), "classes[a]."),
        (sj.ForkJoin(arrivals, [place]), "branches[0]."),
        (sj.ForkJoin(arrivals, [sj.Series([sj.Parallel([place])])]), "branches[0]."),
    ]


@pytest.mark.parametrize(
    ("arrivals", "service", "station"),
    [
        (sj.Erlang(k=2, mean=2), E2, {}),
        (POISSON, sj.LogNormal(mean=1, scv=2), {"setup": M()}),
        (sj.Poisson(rate=3), M(), {"servers": 2, "capacity": 6, "patience": 2}),
        (POISSON, M(), {"discipline": "processor-sharing"}),
        (POISSON, M(), {"servers": 3, "speed": [1, 0.5], "discipline": "lifo"}),
    ],
)
def test_one_station_is_a_queue(arrivals, service, station):
    queue = sj.solve(sj.Queue(arrivals, service, **station), "exact")
    for model, place in spellings(arrivals, service, **station):
        result = sj.solve(model)
        assert result.model == model
        for found in result, pickle.loads(pickle.dumps(result)):
            for name in ("response.p99", "in_system.mean", "prob_loss", "throughput"):
                assert (found[name], found[place + name]) == approx([queue[name]] * 2, rel=1e-9)
                assert found.kind_of(name) == found.kind_of(place + name) == "exact"
            assert found[f"{place}service_level(1)"] == approx(queue.service_level(1), rel=1e-9)


def test_a_network_keeps_its_own_figures():
    result = sj.solve(sj.Network({"db": sj.Station(E2)}, arrivals=sj.Erlang(k=2, mean=2)))
    assert result.details["bottleneck"] == "db"
    with pytest.raises(sj.MethodError, match=r"stations\[db\].wait"):
        result["wait.mean"]


@pytest.mark.parametrize(
    "fork",
    [
        sj.ForkJoin(POISSON, [sj.Series([M(), M()])]),
        sj.ForkJoin(POISSON, [sj.Jackson(service=[M(), M()], routing=[[0, 1], [0, 0]])]),
        sj.ForkJoin(POISSON, [sj.Station(M())], shared=sj.Station(M())),
    ],
)
def test_a_tandem_has_two_independent_stays(fork):
    # Each stay is exponential with rate 1 − 0.5, so their sum is Erlang.
    result = sj.solve(fork)
    assert result.kind_of("response.sf(6)") == "exact"
    assert result["response.sf(6)"] == approx(math.exp(-3) * (1 + 3), rel=1e-8)
    assert result["join_wait.mean"] == 0
    assert result["branches[0].response.mean"] == approx(2 if fork.shared else 4, rel=1e-8)


@pytest.mark.parametrize(
    "branches",
    [[sj.Parallel([M(), M()])], [sj.Series([M()]), sj.Station(M())], [sj.Parallel([M()]), M()]],
)
def test_a_fork_of_two_is_flatto_and_hahns(branches):
    result = sj.solve(sj.ForkJoin(POISSON, branches))
    assert (result.kind, result["response.mean"]) == ("exact", approx(11.5 / 4, rel=1e-9))


def test_a_named_method_compare_and_moments_see_through_the_spelling():
    network = sj.Network({"a": sj.Station(E2)}, arrivals=POISSON)
    assert sj.solve(network, "riccati")["stations[a].wait.mean"] == approx(0.75, rel=1e-9)
    assert "pollaczek-khinchine" in sj.compare(network, "throughput").index
    rough = network.replace(stations={"a": sj.Station(sj.Moments(mean=1, scv=0.5))})
    assert sj.solve(rough)["response.mean"] == approx(1.75, rel=1e-9)


def test_one_station_through_time():
    twin = sj.transient(sj.Queue(POISSON, M(), capacity=4), until=5, start=3)
    for model, place in spellings(POISSON, M(), capacity=4):
        start = {"a": 3} if "[a]" in place else 3
        line = sj.transient(model, until=5, start=start)
        assert line.kind == "exact"
        assert line.between(1, 2)[f"{place}wait.p90"] == twin.between(1, 2)["wait.p90"]
        assert line.table(f"{place}wait.mean").to_numpy().tolist() == (
            twin.table("wait.mean").to_numpy().tolist()
        )


def test_each_curve_has_its_own_kind():
    stations = {name: sj.Station(E2, discipline="processor-sharing") for name in "ab"}
    result = sj.solve(sj.Network(stations, {"a": {"b": 1}}, arrivals=POISSON), customers=20_000)
    axes = result.plot()
    assert (result.kind, axes.get_title()) == ("exact", "simulated")
    assert [line.get_label() for line in axes.lines] == ["response (simulated)"]


@pytest.mark.parametrize("idle", [{}, {"balancer": "two-choices", "balancer_count": 3}])
def test_a_pace_is_a_shorter_service_and_one_replica_needs_no_balancer(idle):
    def models(service, **station):
        each, one = sj.CustomerClass(sj.Poisson(rate=0.2), service), sj.Station(service, **station)
        return [
            sj.Queue(POISSON, service, setup=M(), **station),
            sj.MultiClass({"a": each, "b": each}, **station),
            sj.Network({"a": one, "b": one}, {"a": {"b": 0.5}}, users=3, think=M()),
            sj.ForkJoin(POISSON, [one, one]),
            sj.ForkJoin(POISSON, [sj.Series([one, one])]),
        ]

    paced, plain = models(sj.Exponential(mean=4), pace=4, **idle), models(sj.Exponential(mean=1))
    for model, twin in zip(paced, plain, strict=True):
        result, expected = sj.solve(model, "exact"), sj.solve(twin, "exact")
        assert result.model == model
        assert result.to_dict() | {"model": None} == expected.to_dict() | {"model": None}
    lines = [
        sj.transient(each[1].replace(classes={"a": each[1].classes["a"]}), until=3, method="exact")
        for each in (paced, plain)
    ]
    assert lines[0].at(2)["classes[a].wait.mean"] == lines[1].at(2)["classes[a].wait.mean"]
    assert sj.bounds(paced[3]).upper["response.p99"] == sj.bounds(plain[3]).upper["response.p99"]


def test_two_moments_take_a_pace():
    queue = sj.Queue(sj.Poisson(rate=1), sj.Moments(mean=1, scv=3), pace=2, balancer="random")
    assert sj.solve(queue)["wait.mean"] == approx(1)
