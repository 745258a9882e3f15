"""Networks of several classes, against their Markov chains and against plainer models."""

import math
import pickle
from collections import defaultdict

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve

import sojourn as sj
from support.approx import approx
from support.facilities import M

SHARING = "processor-sharing"


class Chain:
    """The chain of a network of exponential times. A state has each station's line of classes.

    Shared and unlimited servers need no order, so their lines are kept sorted. Open classes are
    turned away once `most_open` of them are inside.
    """

    def __init__(self, network, most_open=0):
        self.network, self.names, self.most_open = network, list(network.stations), most_open
        self.states, number, moves = [((),) * len(self.names)], {}, defaultdict(float)
        number[self.states[0]] = 0
        for state in self.states:
            for rate, after in self.moves(state):
                if number.setdefault(after, len(self.states)) == len(self.states):
                    self.states.append(after)
                moves[number[after], number[state]] += rate
                moves[number[state], number[state]] -= rate
        balance = sparse.csc_array((list(moves.values()), tuple(zip(*moves, strict=True))))
        weights = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray()))
        self.chances = weights / weights.sum()

    def joined(self, state, name, who):
        station, at = self.network.stations[name], self.names.index(name)
        line = (*state[at], who)
        if station.discipline == SHARING or station.servers == math.inf:
            line = tuple(sorted(line))
        elif station.discipline == "lifo" and len(line) > station.servers:
            line = (*line[: station.servers], who, *line[station.servers : -1])
        return (*state[:at], line, *state[at + 1 :])

    def shares(self, name, line):
        """The share of one server that each in a line has."""
        station = self.network.stations[name]
        if station.discipline == SHARING:
            return [min(1, station.servers / len(line)) for _ in line]
        return [float(place < station.servers) for place in range(len(line))]

    def rates(self, name, line):
        """The rate at which each in a line is done."""
        station, speed = self.network.stations[name], self.network.stations[name].speed or [1]
        pace = speed[min(len(line), station.servers, len(speed)) - 1]
        for who, share in zip(line, self.shares(name, line), strict=True):
            service = (self.network.classes[who].service or {}).get(name, station.service)
            yield share * pace / service.mean()

    def sending(self, state, who):
        each, inside = self.network.classes[who], sum(line.count(who) for line in state)
        if each.users:
            return (each.users - inside) / each.think.mean()
        return each.arrivals.rate * (inside < self.most_open)

    def moves(self, state):
        for who, each in self.network.classes.items():
            for name, chance in (each.entry or self.network.entry).items():
                if rate := self.sending(state, who):
                    yield rate * chance, self.joined(state, name, who)
        for at, (name, line) in enumerate(zip(self.names, state, strict=True)):
            for place, rate in enumerate(self.rates(name, line)):
                who, rest = line[place], line[:place] + line[place + 1 :]
                after = (*state[:at], rest, *state[at + 1 :])
                routing = self.network.classes[who].routing
                routes = (self.network.routing if routing is None else routing).get(name, {})
                for later, chance in routes.items() if rate else ():
                    yield rate * chance, self.joined(after, later, who)
                if rate:
                    yield rate * (1 - sum(routes.values())), after

    def mean(self, of_state):
        return float(self.chances @ [of_state(state) for state in self.states])

    def figures(self):
        found = {"in_system.mean": self.mean(lambda state: sum(map(len, state)))}
        for who in self.network.classes:
            rate = self.mean(lambda state, who=who: self.sending(state, who))
            inside = self.mean(lambda state, who=who: sum(line.count(who) for line in state))
            found[f"classes[{who}].throughput"] = rate
            found[f"classes[{who}].response.mean"] = inside / rate
        for name in self.names:
            found |= self.at_station(name)
        return found

    def at_station(self, name):
        at, servers = self.names.index(name), self.network.stations[name].servers
        prefix = f"stations[{name}]."
        found = {
            f"{prefix}in_system.pmf({n})": self.mean(lambda state, n=n: len(state[at]) == n)
            for n in range(3)
        }
        for who in self.network.classes:

            def total(of_each, who=who):
                def in_state(state):
                    pairs = zip(state[at], of_each(name, state[at]), strict=True)
                    return sum(value for each, value in pairs if each == who)

                return self.mean(in_state)

            if rate := total(self.rates):
                present, busy = total(lambda _, line: [1] * len(line)), total(self.shares)
                waiting = total(lambda *place: [not share for share in self.shares(*place)])
                own = {"throughput": rate, "utilization": busy / servers}
                own |= {"response.mean": present / rate, "wait.mean": waiting / rate}
                found |= {f"{prefix}classes[{who}].{figure}": own[figure] for figure in own}
        return found


def closed_classes(discipline="fifo", speed=None):
    stations = {
        "desk": sj.Station(M(mean=1.1), servers=2, discipline=discipline, speed=speed),
        "cores": sj.Station(M(mean=0.6), servers=2, discipline=SHARING),
        "walk": sj.Station(M(mean=0.5), servers=math.inf),
    }
    classes = {
        "a": sj.CustomerClass(users=3, think=M(mean=2), service={"cores": M(mean=1.5)}),
        "b": sj.CustomerClass(
            users=2,
            think=M(mean=0.7),
            entry={"cores": 0.6, "desk": 0.4},
            routing={"cores": {"desk": 0.5, "cores": 0.2}},
        ),
    }
    routing = {"desk": {"cores": 0.7, "walk": 0.2}, "walk": {"desk": 0.5}}
    return sj.Network(stations, routing, classes=classes)


def mixed_classes(speed=None):
    stations = {
        "web": sj.Station(M(mean=0.5), servers=3, discipline=SHARING, speed=speed),
        "db": sj.Station(M(mean=0.3), discipline=SHARING),
    }
    classes = {
        "staff": sj.CustomerClass(users=3, think=M(mean=1), service={"web": M(mean=1.2)}),
        "public": sj.CustomerClass(sj.Poisson(rate=0.9)),
    }
    return sj.Network(stations, {"web": {"db": 0.8}}, classes=classes)


@pytest.mark.parametrize(
    ("model", "most_open"),
    [
        (closed_classes(), 0),
        (closed_classes("lifo", speed=[1, 0.7]), 0),
        (mixed_classes(), 22),
        (mixed_classes(speed=[1, 1.2, 0.8]), 22),
    ],
)
def test_the_figures_are_those_of_the_chain(model, most_open):
    result, expected = sj.solve(model, "product-form"), Chain(model, most_open).figures()
    assert {name: result[name] for name in expected} == approx(expected, rel=1e-8)


def test_a_user_finds_the_line_that_the_chain_shows_at_its_arrivals():
    model = closed_classes().replace(routing={"desk": {"cores": 0.7, "walk": 0.2}})
    chain, result = Chain(model), sj.solve(model, "product-form")
    # Class a comes to the desk only from thinking. With n ahead, it waits for n − 1 services.
    rate = chain.mean(lambda state: chain.sending(state, "a"))

    def late(state):
        ahead = len(state[0]) - 1
        return chain.sending(state, "a") * (ahead > 0 and stats.gamma.sf(1, ahead, scale=0.55))

    assert result["stations[desk].classes[a].wait.sf(1)"] == approx(
        chain.mean(late) / rate, rel=1e-9
    )
    alone = chain.mean(lambda state: "a" not in state[0])
    assert result["stations[desk].classes[a].in_system.pmf(0)"] == approx(alone, rel=1e-9)


def test_open_classes_have_the_closed_forms():
    stations = {"cpu": sj.Station(M(mean=1), discipline=SHARING), "io": sj.Station(M(mean=2))}
    classes = {
        "a": sj.CustomerClass(sj.Poisson(rate=0.2), {"cpu": sj.LogNormal(mean=2, scv=4)}),
        "b": sj.CustomerClass(sj.Poisson(rate=0.3), routing={}),
    }
    result = sj.solve(sj.Network(stations, {"cpu": {"io": 1}}, classes=classes), "exact")
    # The loads are 0.4 + 0.3 at cpu, and 0.4 at io.
    assert result["classes[a].response.mean"] == approx(2 / 0.3 + 2 / 0.6, rel=1e-12)
    assert result["classes[b].response.mean"] == approx(1 / 0.3, rel=1e-12)
    assert result["classes[b].in_system.sf(2)"] == approx((0.3 / 0.6) ** 3, rel=1e-9)
    assert result["stations[io].classes[a].response.sf(5)"] == approx(math.exp(-1.5), rel=1e-9)
    assert result["in_system.pmf(0)"] == approx(0.3 * 0.6, rel=1e-9)
    assert list(result.stations["io"].classes) == ["a"]


@pytest.mark.parametrize(("unit", "think"), [(1, 300), (1e-9, None), (1e9, 5000)])
def test_hundreds_of_users_in_two_equal_classes_are_one_class(unit, think):
    stations = {
        "a": sj.Station(M(mean=7 * unit), servers=8),
        "b": sj.Station(M(mean=0.9 * unit), discipline=SHARING),
    }
    think, routing = think and M(mean=think * unit), {"a": {"b": 1}}
    counts = {"x": 150, "y": 450}
    classes = {name: sj.CustomerClass(users=count, think=think) for name, count in counts.items()}
    two = sj.solve(sj.Network(stations, routing, classes=classes), "exact")
    one = sj.solve(sj.Network(stations, routing, users=600, think=think), "exact")
    for name in (
        "throughput",
        "in_system.mean",
        "stations[a].wait.mean",
        "stations[b].in_system.std",
    ):
        assert two[name] == approx(one[name], rel=1e-9)
    assert two["stations[a].classes[x].wait.p99"] == approx(one["stations[a].wait.p99"], rel=1e-8)
    assert two["classes[x].throughput"] == approx(one.throughput / 4, rel=1e-9)


def test_too_many_populations_go_to_the_simulator():
    classes = {name: sj.CustomerClass(users=100, think=M(mean=900)) for name in "abcdef"}
    model = sj.Network({"s": sj.Station(M(mean=1))}, classes=classes)
    with pytest.raises(sj.MethodError, match="it needs 1,061,520,150,601 states"):
        sj.solve(model, "product-form")
    assert sj.solve(model, customers=5000, seed=1).kind == "simulated"


@pytest.mark.parametrize(
    ("changes", "own", "reason"),
    [
        ({"discipline": "priority"}, {}, r"the priorities at stations\[s\]"),
        ({}, {"service": M(mean=2)}, "one exponential service for all its classes"),
        ({"discipline": "srpt"}, {}, "an order that ignores sizes"),
        ({}, {"arrivals": sj.Erlang(k=2, mean=9)}, r"which classes\[b\] does not have"),
        ({}, {"patience": 3}, "customers who do not abandon"),
    ],
)
def test_what_has_no_product_form_is_refused(changes, own, reason):
    classes = {
        "a": sj.CustomerClass(users=2, think=M(mean=5)),
        "b": sj.CustomerClass(**{"arrivals": sj.Poisson(rate=0.1)} | own),
    }
    model = sj.Network({"s": sj.Station(M(mean=1), **changes)}, classes=classes)
    with pytest.raises(sj.MethodError, match=reason):
        sj.solve(model, "product-form")


def test_what_is_not_exact_is_simulated_at_every_depth_and_after_a_pickle():
    result = sj.solve(mixed_classes(), "auto", customers=20_000)
    names = ["stations[db].classes[staff].response.p90", "classes[public].response.p90"]
    values = [result[name] for name in names]
    again = pickle.loads(pickle.dumps(result))
    assert [again[name] for name in names] == values
    assert [again.kind_of(name) for name in names] == ["simulated"] * 2
    assert again.kind_of("stations[db].classes[staff].response.mean") == "exact"
    low, high = again.interval(names[0])
    assert low < values[0] < high


def test_the_plot_against_users_keeps_the_mix(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    user = sj.CustomerClass(users=1, think=M(mean=1))
    repair = sj.Network({"shop": sj.Station(M(mean=1))}, classes={"a": user, "b": user})
    line = sj.solve(repair).plot_users().lines[0]
    assert dict(zip(*line.get_data(), strict=True)) == approx({2: 4 / 5, 4: 64 / 65})
