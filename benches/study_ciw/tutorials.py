"""The systems of Ciw's four tutorials, each from an empty start and over the tutorial's window."""

from collections.abc import Iterator

from case import Case
from ciw import dists

import sojourn as sj

M = sj.Exponential


def bank(clerks: int) -> Case:
    """A day at a bank, in minutes."""
    model = sj.Queue(sj.Poisson(rate=0.2), M(mean=10), servers=clerks)
    in_ciw = {
        "arrival_distributions": [dists.Exponential(0.2)],
        "service_distributions": [dists.Exponential(0.1)],
        "number_of_servers": [clerks],
    }
    metrics = ["wait.mean", "response.sf(30)"]
    return Case(f"bank, {clerks} clerks", model, in_ciw, metrics, (100, 1540), 150, 150, False)


def cafe() -> Case:
    """Three hours of lunch, in minutes. Guests begin at either of two counters."""
    stations = {
        "cold": sj.Station(M(mean=1)),
        "hot": sj.Station(M(mean=2.5), servers=2),
        "till": sj.Station(M(mean=2), servers=2),
    }
    routing = {"cold": {"hot": 0.3, "till": 0.7}, "hot": {"till": 1}}
    entry = {"cold": 0.6, "hot": 0.4}
    model = sj.Network(stations, routing, arrivals=sj.Poisson(rate=0.5), entry=entry)
    in_ciw = {
        "arrival_distributions": [dists.Exponential(0.3), dists.Exponential(0.2), None],
        "service_distributions": [dists.Exponential(rate) for rate in (1, 0.4, 0.5)],
        "routing": [[0.0, 0.3, 0.7], [0.0, 0.0, 1.0], [0.0, 0.0, 0.0]],
        "number_of_servers": [1, 2, 2],
    }
    metrics = ["throughput", "response.mean", "stations[hot].wait.mean", "stations[till].wait.mean"]
    return Case("café", model, in_ciw, metrics, (0, 180), 60, 200, False)


def stools(spread: float) -> Case:
    """An hour of a belt with three benches, in seconds. Three stools fit before each bench."""
    bench = sj.Station(sj.Uniform(low=4 - spread, high=4 + spread), capacity=4, when_full="block")
    stations = dict.fromkeys(["first", "second", "third"], bench)
    routing = {"first": {"second": 1}, "second": {"third": 1}}
    model = sj.Network(stations, routing, arrivals=sj.Deterministic(value=4))
    in_ciw = {
        "arrival_distributions": [dists.Deterministic(4), None, None],
        "service_distributions": [dists.Uniform(4 - spread, 4 + spread)] * 3,
        "routing": [[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0, 0.0, 0.0]],
        "number_of_servers": [1, 1, 1],
        "queue_capacities": [3, 3, 3],
    }
    metrics = ["prob_loss", "response.mean", "stations[first].held.mean"]
    return Case(f"stools, 4 ± {spread} s", model, in_ciw, metrics, (602, 4202), 100, 30, False)


def clinic() -> Case:
    """A day at a clinic, in hours. Babies and children share a desk, and see their own doctors."""
    stations = {
        "desk": sj.Station(M(mean=1 / 6)),
        "babies": sj.Station(M(mean=1), servers=2),
        "children": sj.Station(M(mean=1), servers=3),
    }
    classes = {
        "baby": sj.CustomerClass(
            sj.Poisson(rate=1), {"desk": M(mean=1 / 4)}, routing={"desk": {"babies": 1}}
        ),
        "child": sj.CustomerClass(sj.Poisson(rate=2), routing={"desk": {"children": 1}}),
    }
    model = sj.Network(stations, {}, classes=classes)
    hour, leave = dists.Exponential(1), [0.0, 0.0, 0.0]
    in_ciw = {
        "arrival_distributions": {
            "baby": [dists.Exponential(1), None, None],
            "child": [dists.Exponential(2), None, None],
        },
        "service_distributions": {
            "baby": [dists.Exponential(4), hour, hour],
            "child": [dists.Exponential(6), hour, hour],
        },
        "routing": {
            "baby": [[0.0, 1.0, 0.0], leave, leave],
            "child": [[0.0, 0.0, 1.0], leave, leave],
        },
        "number_of_servers": [1, 2, 3],
    }
    metrics = [
        "stations[desk].classes[baby].wait.mean",
        "stations[desk].classes[child].wait.mean",
        "stations[babies].wait.mean",
        "stations[children].wait.mean",
    ]
    return Case("clinic", model, in_ciw, metrics, (3, 27), 15, 250, False)


def cases() -> Iterator[Case]:
    yield from (bank(3), bank(4), cafe(), stools(1), stools(0.5), clinic())
