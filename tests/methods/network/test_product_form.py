import numpy as np
import pytest

import sojourn as sj
from support.approx import approx
from support.facilities import FAMILIES, M, assert_agrees_with_simulation, network


@pytest.mark.parametrize("family", range(len(FAMILIES["product-form"])))
def test_simulation_agrees(family):
    assert_agrees_with_simulation("product-form", family, seed=1)


@pytest.mark.parametrize("users", [1, 30, 20_000])
def test_users_add_up_and_flows_balance(users):
    model = network(np.random.default_rng(users), 6, users=users, think=M(mean=users / 3))
    result = sj.solve(model)
    there = sum(station.in_system.mean() for station in result.stations.values())
    assert there + result.throughput * users / 3 == approx(users, rel=1e-9)
    assert there == approx(result.throughput * result["response.mean"], rel=1e-9)
    for name, station in result.stations.items():
        inflow = sum(result.stations[a].throughput * row[name] for a, row in model.routing.items())
        assert station.throughput == approx(inflow + result.throughput * (name == "s0"), rel=1e-9)


def test_many_users_with_long_thinks_are_an_open_network():
    closed = network(np.random.default_rng(1), 3, users=100_000, think=M(mean=400_000))
    opened = network(np.random.default_rng(1), 3, arrivals=sj.Poisson(rate=0.25))
    assert sj.solve(closed)["response.mean"] == approx(sj.solve(opened)["response.mean"], rel=1e-4)


def test_one_station_is_the_plain_queue():
    arrivals, service = sj.Poisson(rate=2.5), M(mean=1)
    alone = sj.solve(sj.Network({"only": sj.Station(service, servers=3)}, arrivals=arrivals))
    plain = sj.solve(sj.Queue(arrivals, service, servers=3))
    assert alone["response.p99"] == approx(plain["response.p99"], rel=1e-8)


@pytest.mark.parametrize("options", [{}, {"method": "simulation", "seed": 1, "customers": 5000}])
def test_the_order_of_the_stations_changes_nothing(options):
    model = network(np.random.default_rng(0), 3, users=4)
    turned = model._replace(stations=dict(reversed(model.stations.items())))
    assert turned == model
    assert sj.solve(turned, **options)["response.p90"] == sj.solve(model, **options)["response.p90"]


def test_the_plot_against_users(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    repair = sj.Network({"shop": sj.Station(M(mean=1))}, users=1, think=M(mean=1))
    assert sj.solve(repair).plot_users().lines[0].get_ydata() == approx([1 / 2, 4 / 5])


def test_a_hundred_thousand_users_keep_two_hundred_stations_full():
    stations = {f"s{n}": sj.Station(sj.Exponential(mean=1 + (n == 7))) for n in range(200)}
    routes = {f"s{n}": {f"s{n + 1}": 1} for n in range(199)}
    result = sj.solve(sj.Network(stations, routes, users=10**5), "exact")
    assert result["response.mean"] == approx(10**5 * 2, rel=1e-9)
