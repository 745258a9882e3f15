"""`size` varies a station wherever it stands, against trying every value or a closed form."""

import itertools
import math

import pytest

import sojourn as sj
from support.approx import approx

RUN = {"customers": 40_000, "seed": 0}


def poisson(rate):
    return sj.Poisson(rate=rate)


def mean(time):
    return sj.Exponential(mean=time)


def loss(load, places):
    """The loss of M/M/1/K."""
    return (1 - load) * load**places / (1 - load ** (places + 1))


def tandem(first, second, rate=1):
    return sj.Network({"a": first, "b": second}, {"a": {"b": 1}}, arrivals=poisson(rate))


FAST = mean(0.1)
PLACES = {
    "stations[b]": lambda station: tandem(sj.Station(FAST), station),
    "branches[1]": lambda station: sj.ForkJoin(poisson(1), [FAST, station]),
    "branches[0].parts[1]": lambda station: sj.ForkJoin(poisson(1), [sj.Series([FAST, station])]),
    "branches[1].parts[0].parts[1]": lambda station: sj.ForkJoin(
        poisson(1), [FAST, sj.Series([sj.Parallel([FAST, station]), FAST])]
    ),
    "branches[0].service[1]": lambda station: sj.ForkJoin(
        poisson(1), [sj.Jackson(service=[FAST, station], routing=[[0, 0.8], [0.2, 0]])]
    ),
    "shared": lambda station: sj.ForkJoin(poisson(0.5), [FAST, FAST], shared=station),
}


def worst(model, metric):
    """The upper end of a figure's interval, by which `size` judges it."""
    try:
        result = sj.solve(model, **RUN)
    except sj.UnstableError:
        return math.inf
    has_interval = result.kind_of(metric) == "simulated" and result[metric] < math.inf
    return result.interval(metric)[1] if has_interval else result[metric]


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    ("quantity", "fixed", "metric", "limit"),
    [
        ("servers", {"service": mean(2.5)}, "response.mean", 4.2),
        ("servers", {"service": mean(2.5), "patience": mean(1)}, "prob_abandon", 0.05),
        ("servers", {"service": mean(2.5), "setup": mean(0.5)}, "response.mean", 5),
        ("capacity", {"service": mean(0.7)}, "prob_loss", 0.05),
    ],
)
def test_a_count_is_the_first_that_passes(place, quantity, fixed, metric, limit):
    def passes(count):
        return worst(PLACES[place](sj.Station(**fixed, **{quantity: count})), metric) <= limit

    model = PLACES[place](sj.Station(**fixed))
    found = sj.size(model, f"{place}.{quantity}", at_most={metric: limit}, **RUN)
    assert found.value == next(filter(passes, range(1, 20))) > 1
    assert found.result.model == PLACES[place](sj.Station(**fixed, **{quantity: found.value}))


@pytest.mark.parametrize("second", [mean(5), sj.Station(mean(5))])
def test_the_service_rate_of_a_part(second):
    """The mean response of a tandem is the sum of 1 / (μ − λ): here 1 / 9 + 1 / 2."""
    fork = sj.ForkJoin(poisson(1), [sj.Series([FAST, second])])
    found = sj.size(fork, "branches[0].parts[1].service_rate", at_most={"response.mean": 11 / 18})
    assert found.value == approx(3, rel=found.result.error)
    assert type(found.result.model.branches[0].parts[1]) is type(second)


def test_the_service_rate_of_the_shared_queue_counts_every_sibling():
    fork = sj.ForkJoin(poisson(1), [FAST] * 3, shared=mean(1))
    found = sj.size(fork, "shared.service_rate", at_most={"shared.utilization": 0.5}, **RUN)
    assert found.value == approx(6, rel=0.04)


@pytest.mark.parametrize(
    ("model", "vary"),
    [
        (sj.Queue(poisson(0.9), mean(1)), "capacity"),
        (sj.MultiClass({"a": sj.CustomerClass(poisson(0.9), mean(1))}), "capacity"),
        (sj.Network({"a.b": sj.Station(mean(1))}, arrivals=poisson(0.9)), "stations[a.b].capacity"),
        (sj.ForkJoin(poisson(0.9), [mean(1)]), "capacity"),
        (sj.ForkJoin(poisson(0.9), [sj.Series([mean(1)])]), "branches[0].parts[0].capacity"),
    ],
)
def test_every_spelling_of_a_queue_gets_the_same_capacity(model, vary):
    places = sj.size(model, vary, at_most={"prob_loss": 1e-6}).value
    assert loss(0.9, places) <= 1e-6 < loss(0.9, places - 1)


def test_a_capacity_can_end_all_waiting():
    """The wait approaches 0 with more servers, but a capacity gets there."""
    model = tandem(sj.Station(mean(0.5)), sj.Station(FAST))
    found = sj.size(model, "stations[a].capacity", at_most={"stations[a].wait.mean": 0}, **RUN)
    assert found.value == 1


def test_the_nearest_miss_of_a_limit_of_zero_is_the_least_figure():
    model = tandem(sj.Station(mean(0.5)), sj.Station(FAST))
    with pytest.raises(sj.ModelError, match=r"\d\d comes nearest.* fails, with 0\b(?!\.)"):
        sj.size(model, "stations[a].capacity", at_most={"prob_loss": 0}, method="simulation", **RUN)


def test_a_capacity_shortens_a_trip_below_its_work():
    """Half of the trips end at the second station, without its service of 1."""
    model = tandem(sj.Station(FAST), sj.Station(mean(1)))
    assert sj.size(model, "stations[b].capacity", at_most={"response.mean": 0.8}, **RUN).value == 1


def test_fewer_losses_can_overload_the_next_station():
    """Erlang B lets 0.75, 1.41, 1.96 and 2.38 of 3 through, and the next station can do 2.2."""
    model = tandem(sj.Station(mean(1), capacity=1), sj.Station(mean(1 / 2.2)), rate=3)
    found = sj.size(model, "stations[a].servers", at_least={"throughput": 1.3}, **RUN)
    assert found.value == 2
    with pytest.raises(sj.ModelError, match="3 comes nearest"):
        sj.size(model, "stations[a].servers", at_least={"throughput": 2.3}, **RUN)


def test_a_station_behind_losses_needs_servers_only_for_those_who_come():
    """Of 4 in unit time, 0.8 pass a single place. Their work of 1.6 needs 2 servers, and not 9."""
    model = tandem(sj.Station(mean(1), capacity=1), sj.Station(mean(2)), rate=4)
    found = sj.size(model, "stations[b].servers", at_most={"response.mean": 50}, **RUN)
    assert (found.value, found.decided_by) == (2, ("stability",))


def test_all_servers_of_a_network_that_loses_customers():
    def build(a, b):
        first = sj.Station(mean(2), servers=a)
        return tandem(first, sj.Station(mean(1.5), servers=b, patience=mean(1)))

    counts = sorted(itertools.product(range(1, 6), repeat=2), key=sum)
    best = next(each for each in counts if worst(build(*each), "prob_abandon") <= 0.1)
    found = sj.size(build(1, 1), "servers", at_most={"prob_abandon": 0.1}, **RUN)
    assert sum(found.value.values()) == sum(best)


@pytest.mark.parametrize(
    "station",
    [{"speed": [1, 1, 1, 0.9, 0.3]}, {"setup": mean(1)}, {"vacation": mean(1)}, {"patience": 3}],
)
def test_servers_of_classes(station):
    each = sj.CustomerClass(poisson(1), mean(1))
    model, metric = sj.MultiClass({"a": each, "b": each}, **station), "classes[b].wait.mean"
    best = next(n for n in range(1, 20) if worst(model.replace(servers=n), metric) <= 0.8)
    assert sj.size(model, "servers", at_most={metric: 0.8}, **RUN).value == best


def test_a_capacity_holds_the_backlog_of_its_station():
    model = tandem(sj.Station(mean(1)), sj.Station(FAST))
    options = {"at_most": {"prob_loss": 0.99}, "between": (0, 5), "replications": 200}
    assert sj.size(model, "stations[a].capacity", start=6, **options).value == 6
    assert sj.size(model, "stations[b].capacity", start=6, **options).value == 1
    assert sj.size(model, "stations[b].capacity", start={"a": 6, "b": 4}, **options).value == 4


@pytest.mark.parametrize(
    ("place", "vary", "message"),
    [
        ("stations[b]", "stations[b].patience", "cannot search for it, so sweep it"),
        ("stations[b]", "stations[bb].capacity", r"did you mean 'stations\[b\].capacity'"),
        ("branches[1]", "wait_for", "cannot search for it, so sweep it"),
        ("branches[0].parts[1]", "servers", r"as branches\[0\].parts\[0\].servers"),
        ("branches[0].parts[1]", "branches[0].servers", r"branches\[0\].parts\[1\].servers"),
    ],
)
def test_a_name_that_cannot_be_sized_gets_advice(place, vary, message):
    with pytest.raises(sj.ModelError, match=message):
        sj.size(PLACES[place](sj.Station(FAST)), vary, at_most={"response.mean": 1})
