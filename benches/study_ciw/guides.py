"""Systems with the features of Ciw's guides, loaded so that each feature decides the figures."""

import math
import random
from collections.abc import Iterator

import ciw
from case import Case
from ciw import dists

import sojourn as sj

M = sj.Exponential


def lognormal(mean: float, scv: float) -> dists.Distribution:
    variance = math.log1p(scv)
    return dists.Lognormal(math.log(mean) - variance / 2, math.sqrt(variance))


def merging_lines() -> Case:
    """Two stations are blocked by a third, which also loses arrivals of its own."""
    stations = {
        "left": sj.Station(M(mean=1), servers=2, capacity=5),
        "right": sj.Station(sj.Uniform(low=0.2, high=1), capacity=3),
        "join": sj.Station(M(mean=0.8), servers=2, capacity=3, when_full="block"),
    }
    routing = {"left": {"join": 0.8}, "right": {"join": 1}}
    entry = {"left": 0.5, "right": 0.3, "join": 0.2}
    model = sj.Network(stations, routing, arrivals=sj.Poisson(rate=3), entry=entry)
    in_ciw = {
        "arrival_distributions": [dists.Exponential(rate) for rate in (1.5, 0.9, 0.6)],
        "service_distributions": [
            dists.Exponential(1),
            dists.Uniform(0.2, 1),
            dists.Exponential(1.25),
        ],
        "routing": [[0.0, 0.0, 0.8], [0.0, 0.0, 1.0], [0.0, 0.0, 0.0]],
        "number_of_servers": [2, 1, 2],
        "queue_capacities": [3, 2, 1],
    }
    metrics = ["prob_loss", "response.mean", "response.sf(6)"]
    metrics += ["stations[left].held.mean", "stations[right].held.mean"]
    return Case("blocking", model, in_ciw, metrics, (40, 940), 30)


def limit_on_the_whole() -> Case:
    """At most four customers are in two stations together. A gate that calls both counts them."""
    stations = {
        "gate": sj.Station(calls=["first", sj.Call("second", chance=0.5)], servers=4, capacity=4),
        "first": sj.Station(M(mean=0.4)),
        "second": sj.Station(M(mean=0.7)),
    }
    model = sj.Network(stations, {}, arrivals=sj.Poisson(rate=2))
    in_ciw = {
        "arrival_distributions": [dists.Exponential(2), None],
        "service_distributions": [dists.Exponential(1 / 0.4), dists.Exponential(1 / 0.7)],
        "routing": [[0.0, 0.5], [0.0, 0.0]],
        "number_of_servers": [1, 1],
        "system_capacity": 4,
    }
    return Case("system capacity", model, in_ciw, ["prob_loss", "response.mean"], (30, 1030), 20)


def balking() -> Case:
    chances = [0, 0, 0, 0.5, 0.5, 0.5, 0.5, 1]
    model = sj.Queue(sj.Poisson(rate=12), M(mean=0.1), balking=chances)
    in_ciw = {
        "arrival_distributions": [dists.Exponential(12)],
        "service_distributions": [dists.Exponential(10)],
        "number_of_servers": [1],
        "baulking_functions": [lambda n, **_: chances[n]],
    }
    return Case("balking", model, in_ciw, ["prob_loss", "wait.mean"], (5, 255), 3)


def reneging() -> Case:
    model = sj.Queue(sj.Poisson(rate=5), M(mean=0.5), patience=6)
    in_ciw = {
        "arrival_distributions": [dists.Exponential(5)],
        "service_distributions": [dists.Exponential(2)],
        "number_of_servers": [1],
        "reneging_time_distributions": [dists.Deterministic(6)],
    }
    return Case("reneging", model, in_ciw, ["prob_abandon", "wait.mean"], (30, 330), 12)


def priorities(discipline: str) -> Case:
    classes = {
        "high": sj.CustomerClass(sj.Poisson(rate=0.7), sj.LogNormal(mean=1, scv=2)),
        "low": sj.CustomerClass(sj.Poisson(rate=0.7), sj.Uniform(low=0.5, high=1.5)),
    }
    model = sj.MultiClass(classes, servers=2, discipline=discipline)
    in_ciw = {
        "arrival_distributions": {name: [dists.Exponential(0.7)] for name in classes},
        "service_distributions": {"high": [lognormal(1, 2)], "low": [dists.Uniform(0.5, 1.5)]},
        "number_of_servers": [2],
        "priority_classes": (
            {"high": 0, "low": 1},
            ["resume" if discipline == "preemptive" else False],
        ),
    }
    metrics = [f"classes[{name}].response.mean" for name in classes]
    return Case(discipline, model, in_ciw, metrics, (100, 2100), 60)


def roster(shift_end: str) -> Case:
    """Ciw replaces all servers at a change of shift. A break between shifts makes that the same."""
    shifts = sj.Schedule(values=[3, 0, 1, 0], durations=[10, 3, 8, 3], repeat=True)
    work = sj.Uniform(low=0.5, high=2.5)
    model = sj.Queue(sj.Poisson(rate=0.7), work, servers=shifts, shift_end=shift_end)
    preemption = "resume" if shift_end == "interrupt" else False
    in_ciw = {
        "arrival_distributions": [dists.Exponential(0.7)],
        "service_distributions": [dists.Uniform(0.5, 2.5)],
        "number_of_servers": [ciw.Schedule([3, 0, 1, 0], [10, 13, 21, 24], preemption=preemption)],
    }
    metrics = ["response.mean", "response.sf(10)"]
    return Case(f"roster, {shift_end}", model, in_ciw, metrics, (96, 2976), 72)


class ByServer(dists.Distribution):
    """An exponential time, at the pace of the server that gives it."""

    def __init__(self, paces: list[float]) -> None:
        self.paces = paces

    def sample(self, t: float, ind: ciw.Individual) -> float:
        return random.expovariate(self.paces[ind.server.id_number - 1])


def unequal_servers() -> Case:
    """Ciw takes the first free server, and sojourn the fastest, so the fastest are listed first."""
    paces = [2, 1, 0.5]
    pools = {str(number): sj.Pool(1, pace=pace) for number, pace in enumerate(paces, 1)}
    model = sj.Queue(sj.Poisson(rate=2), M(mean=1), pools=pools)
    in_ciw = {
        "arrival_distributions": [dists.Exponential(2)],
        "service_distributions": [ByServer(paces)],
        "number_of_servers": [3],
    }
    metrics = ["wait.mean", *(f"pools[{name}].utilization" for name in pools)]
    return Case("unequal servers", model, in_ciw, metrics, (30, 1530), 30)


def department() -> Case:
    """Priorities, a route for each class, reneging and blocking, all in one network.

    In Ciw priorities count at every station, so each station here that has a line asks for them.
    """
    stations = {
        "triage": sj.Station(sj.Uniform(low=2, high=6), discipline="priority"),
        "doctor": sj.Station(sj.LogNormal(mean=15, scv=0.8), servers=4, discipline="priority"),
        "scan": sj.Station(sj.Uniform(low=5, high=15), discipline="priority"),
        "ward": sj.Station(M(mean=60), servers=3, capacity=3, when_full="block"),
    }
    urgent_route = {
        "triage": {"doctor": 1},
        "doctor": {"scan": 0.4, "ward": 0.5},
        "scan": {"doctor": 0.5},
    }
    classes = {
        "urgent": sj.CustomerClass(
            sj.Poisson(rate=0.04), {"doctor": sj.LogNormal(mean=25, scv=0.5)}, routing=urgent_route
        ),
        "other": sj.CustomerClass(sj.Poisson(rate=0.12), patience={"doctor": M(mean=60)}),
    }
    routing = {"triage": {"doctor": 0.9}, "doctor": {"scan": 0.2, "ward": 0.05}}
    model = sj.Network(stations, routing, classes=classes)

    triage, scan, ward = dists.Uniform(2, 6), dists.Uniform(5, 15), dists.Exponential(1 / 60)
    leave = [0.0, 0.0, 0.0, 0.0]
    in_ciw = {
        "arrival_distributions": {
            "urgent": [dists.Exponential(0.04), None, None, None],
            "other": [dists.Exponential(0.12), None, None, None],
        },
        "service_distributions": {
            "urgent": [triage, lognormal(25, 0.5), scan, ward],
            "other": [triage, lognormal(15, 0.8), scan, ward],
        },
        "reneging_time_distributions": {
            "urgent": [None, None, None, None],
            "other": [None, dists.Exponential(1 / 60), None, None],
        },
        "routing": {
            "urgent": [[0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 0.4, 0.5], [0.0, 0.5, 0.0, 0.0], leave],
            "other": [[0.0, 0.9, 0.0, 0.0], [0.0, 0.0, 0.2, 0.05], leave, leave],
        },
        "priority_classes": {"urgent": 0, "other": 1},
        "number_of_servers": [1, 4, 1, 3],
        "queue_capacities": [math.inf, math.inf, math.inf, 0],
    }
    metrics = [
        "classes[urgent].response.mean",
        "classes[urgent].response.sf(240)",
        "classes[other].response.mean",
        "classes[other].prob_abandon",
        "stations[doctor].classes[urgent].wait.mean",
        "stations[doctor].classes[other].wait.mean",
        "stations[doctor].held.mean",
    ]
    return Case("department", model, in_ciw, metrics, (1000, 26000), 1000)


def cases() -> Iterator[Case]:
    yield from (merging_lines(), limit_on_the_whole(), balking(), reneging())
    yield from (priorities("priority"), priorities("preemptive"))
    yield from (roster("finish"), roster("interrupt"), unequal_servers(), department())
