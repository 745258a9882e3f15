"""Simulated searches: their answers against formulas, and the customers that they spend."""

import itertools
import math

import pytest

import sojourn as sj
from sojourn._planning.subjects.model import ModelSubject
from support.approx import approx

BUDGET = 320_000


@pytest.fixture
def runs(monkeypatch):
    """The customers of each run, under a small budget."""
    lengths, evaluate = [], ModelSubject.evaluate

    def counted(self, options):
        lengths.append(options.get("customers", 0))
        return evaluate(self, options)

    monkeypatch.setattr(ModelSubject, "evaluate", counted)
    monkeypatch.setattr(ModelSubject, "usual_customers", lambda self: BUDGET)
    return lengths


def erlang_wait(servers, rate):
    """The mean wait of M/M/c with a mean service of 1."""
    loss = 1.0
    for n in range(1, servers + 1):
        loss = rate * loss / (n + rate * loss)
    return servers * loss / (servers - rate * (1 - loss)) / (servers - rate)


def station(mean, servers):
    return sj.Station(sj.Exponential(mean=mean), servers=servers)


def test_three_tiers_get_the_fewest_servers_in_few_long_runs(runs):
    means, rate, limit = {"web": 0.5, "app": 2, "db": 1}, 4, 4.12
    tiers = {name: station(mean, 1) for name, mean in means.items()}
    model = sj.Network(tiers, {"web": {"app": 1}, "app": {"db": 1}}, arrivals=sj.Poisson(rate=rate))

    def response(counts):
        pairs = zip(counts, means.values(), strict=True)
        return sum(mean * (1 + erlang_wait(n, rate * mean)) for n, mean in pairs)

    ways = itertools.product(range(3, 9), range(9, 16), range(5, 11))
    fewest = min(sum(counts) for counts in ways if response(counts) <= limit)
    found = sj.size(model, "servers", at_most={"response.mean": limit}, method="simulation")
    counts = [found.value[name] for name in means]
    assert response(counts) <= limit and sum(counts) == fewest
    assert found.result.interval("response.mean")[1] <= limit
    assert sum(runs) < 4 * BUDGET


def test_many_users_are_found_to_a_hundredth(runs):
    """The exact mean is that of mean value analysis."""
    think, service, limit = 100, 0.25, 0.75
    present, most = 0.0, 0
    while (response := service * (1 + present)) <= limit:
        most += 1
        present = most * response / (think + response)
    model = sj.Network({"a": station(service, 1)}, users=10, think=sj.Exponential(mean=think))
    found = sj.size(model, "users", at_most={"response.mean": limit}, method="simulation")
    assert 0.96 * most <= found.value <= most
    assert isinstance(found.value, int) and isinstance(found.failing_value, int)
    assert 0 < found.failing_value - found.value <= math.ceil(0.011 * most)
    assert found.result.interval("response.mean")[1] <= limit
    assert sum(runs) < 4 * BUDGET


def test_a_short_run_that_flatters_is_overturned(runs):
    """Five servers only just miss the limit. Half the estimates meet it, and 1 interval in 40."""
    queue = sj.Queue(sj.Poisson(rate=4), sj.Exponential(mean=1))
    options = {"at_most": {"wait.mean": erlang_wait(5, 4) * 0.999}, "method": "simulation"}
    values = [sj.size(queue, "servers", seed=seed, **options).value for seed in range(16)]
    assert set(values) <= {5, 6} and values.count(5) <= 2


def test_the_answer_still_has_the_figures_that_no_target_named(runs):
    queue = sj.Queue(sj.Poisson(rate=4), sj.Exponential(mean=1))
    found = sj.size(queue, "servers", at_most={"wait.mean": 0.3}, method="simulation")
    assert found.value == 6
    assert found.result["in_system.mean"] == approx(4 + 4 * erlang_wait(6, 4), rel=0.02)


def test_a_search_simulates_where_exact_solutions_are_slow(runs):
    """Exactly, the p99 is 2.01 with 29 servers and 1.31 with 30, at seconds for each."""
    classes = {
        name: sj.CustomerClass(sj.Poisson(rate=rate), sj.Exponential(mean=mean))
        for name, rate, mean in (("a", 13, 1), ("b", 4, 3))
    }
    found = sj.size(sj.MultiClass(classes), "servers", at_most={"wait.p99": 1.7})
    assert (found.value, found.result.kind) == (30, "simulated")
    assert 'method="exact" insists' in " ".join(found.notes)
