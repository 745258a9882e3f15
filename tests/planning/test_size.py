import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sojourn as sj
from sojourn._planning.subjects.model import ModelSubject
from support.approx import approx


def markovian(rate, mean=1.0, **more):
    return sj.Queue(sj.Poisson(rate=rate), sj.Exponential(mean=mean), **more)


def erlang_b(servers, load):
    blocked = 1.0
    for n in range(1, servers + 1):
        blocked = load * blocked / (n + load * blocked)
    return blocked


def service_level(servers, load, time):
    blocked = erlang_b(servers, load)
    waits = servers * blocked / (servers - load * (1 - blocked))
    return 1 - waits * math.exp(-(servers - load) * time)


@pytest.fixture
def solved(monkeypatch):
    """Each model that `size` evaluates, with its options."""
    calls, evaluate = [], ModelSubject.evaluate

    def record(subject, options):
        calls.append((subject.model, options))
        return evaluate(subject, options)

    monkeypatch.setattr(ModelSubject, "evaluate", record)
    return calls


@given(st.floats(-6, 4), st.floats(0.01, 0.9999), st.floats(0, 2))
def test_the_fewest_servers_of_erlang_c(exponent, level, time):
    load = 10**exponent
    found = sj.size(markovian(load), "servers", at_least={f"service_level({time})": level})
    assert service_level(found.value, load, time) >= level - 1e-11
    assert found.value - 1 <= load or service_level(found.value - 1, load, time) < level


def test_the_nearest_failure_is_shown(solved):
    found = sj.size(markovian(100 / 1800, 180), "servers", at_least={"service_level(20)": 0.8})
    assert (found.value, found.failing_value, found.decided_by) == (14, 13, ("service_level(20)",))
    assert found.result.service_level(20) == approx(0.888350, abs=1e-6)
    assert found.failing_result.service_level(20) == approx(service_level(13, 10, 1 / 9))
    assert "0.795595  fails" in str(found)
    assert pickle.loads(pickle.dumps(found)).value == 14


def test_a_large_system_takes_few_solutions(solved):
    sj.size(markovian(1e6), "servers", at_most={"prob_wait": 0.01})
    assert len(solved) < 12


def test_slow_solutions_follow_a_pilot(solved, monkeypatch):
    monkeypatch.setattr("sojourn._planning.finding.SLOW_SECONDS", 0)
    found = sj.size(markovian(30), "servers", at_least={"service_level(0)": 0.85})
    assert service_level(found.value, 30, 0) >= 0.85 > service_level(found.value - 1, 30, 0)
    assert found.result.kind == "exact"
    assert len([call for call in solved if "method" not in call[1]]) == 2


def test_stability_can_decide():
    found = sj.size(markovian(15.9, servers=14), "servers", at_most={"wait.mean": 100})
    assert (found.value, found.failing_result, found.decided_by) == (16, None, ("stability",))


def test_a_limit_that_is_just_reached_is_met():
    assert sj.size(markovian(1.7, 10), "servers", at_most={"utilization": 0.85}).value == 20
    assert sj.size(markovian(5000), "servers", at_most={"utilization": 0.01}).value == 500_000


def test_a_loss_system_stays_one():
    found = sj.size(markovian(20, capacity=1), "servers", at_most={"prob_loss": 0.01})
    assert erlang_b(found.value, 20) <= 0.01 < erlang_b(found.value - 1, 20)
    assert found.result.model.capacity == found.value


@pytest.mark.parametrize("load", [0.5, 0.99, 1.25])
def test_the_least_capacity(load):
    def loss(places):
        return (1 - load) * load**places / (1 - load ** (places + 1))

    limit = max(1 - 1 / load, 0) + 1e-9
    places = sj.size(markovian(load), "capacity", at_most={"prob_loss": limit}).value
    assert loss(places) <= limit < loss(places - 1)


@pytest.mark.parametrize(
    ("model", "vary", "at_most", "at_least"),
    [
        (markovian(30, patience=sj.Exponential(mean=2)), "servers", {"prob_abandon": 0.02}, {}),
        (markovian(30, patience=sj.Exponential(mean=0.1)), "servers", {"response.mean": 0.5}, {}),
        (markovian(9, patience=sj.Exponential(mean=5)), "servers", {"response.mean": 1.2}, {}),
        (markovian(9, capacity=30), "servers", {"in_system.mean": 12}, {"throughput": 8.9}),
        (markovian(9), "servers", {"in_queue.p90": 2}, {"utilization": 0.5}),
        (markovian(9), "servers", {}, {"in_queue.pmf(0)": 0.9, "response.cdf(3)": 0.94}),
        (markovian(3.9, servers=4), "capacity", {"wait.mean": 3, "prob_loss": 0.05}, {}),
        (markovian(3.9, servers=4), "capacity", {}, {"service_level(2)": 0.87}),
        (markovian(3.9, servers=4), "capacity", {"service_level(2)": 0.6}, {}),
        (markovian(3.9, servers=4), "capacity", {"service_level(2)": 0.75}, {}),
        (markovian(3.9, servers=4), "capacity", {"service_level(2)": 0.75, "prob_loss": 0.1}, {}),
        (markovian(6, servers=4), "capacity", {"service_level(1)": 0.01}, {}),
        (markovian(3.9, servers=4), "capacity", {"wait.mean": 3}, {}),
        (markovian(3.9, servers=4), "capacity", {}, {"utilization": 0.9}),
        (markovian(5, retrial=sj.Exponential(mean=1)), "servers", {"wait.mean": 0.1}, {}),
        (
            sj.Queue(sj.Erlang(k=2, mean=0.2), sj.HyperExponential(mean=1, scv=4)),
            "servers",
            {"response.p99": 11.5},
            {},
        ),
        (
            sj.Queue(sj.Moments(mean=0.1, scv=0.5), sj.Moments(mean=1, scv=2)),
            "servers",
            {"response.mean": 1.1},
            {},
        ),
    ],
)
def test_the_answer_is_that_of_trying_every_value(model, vary, at_most, at_least):
    def passes(value):
        try:
            result = sj.solve(sj.from_dict(model.to_dict() | {vary: value}))
        except sj.ModelError:
            return False
        under = all(result[name] <= limit for name, limit in at_most.items())
        return under and all(result[name] >= limit for name, limit in at_least.items())

    found = sj.size(model, vary, at_most=at_most, at_least=at_least)
    assert found.value == next(filter(passes, range(1, 100)))


@pytest.mark.parametrize(("unit", "limit"), [(1e-9, 4.61), (1, 10), (1e9, 1e4)])
def test_rates_of_a_single_server(unit, limit, solved):
    """The response time of M/M/1 is exponential with rate μ − λ."""
    model, target = markovian(5 / unit, unit), {"response.p99": limit * unit}
    gap = math.log(100) / limit
    fastest = sj.size(model, "arrival_rate", at_most=target)
    slowest = sj.size(model, "service_rate", at_most=target)
    assert fastest.value * unit == approx(1 - gap, rel=1e-8)
    assert slowest.value * unit == approx(5 + gap, rel=1e-8)
    assert fastest.result["response.p99"] <= limit * unit < fastest.failing_result["response.p99"]
    assert len(solved) < 70


def test_a_rate_keeps_the_shape_of_its_law():
    """Pollaczek–Khinchine with scv 1/4 and λ = 1: W = 0.625 m²/(1 − m), 1.25 at m = √3 − 1."""
    model = sj.Queue(sj.Poisson(rate=1), sj.Erlang(k=4, mean=7))
    found = sj.size(model, "service_rate", at_most={"wait.mean": 1.25})
    assert 1 / found.value == approx(math.sqrt(3) - 1, rel=1e-8)


def test_a_rate_may_overload_a_system_that_loses_customers():
    found = sj.size(markovian(1, capacity=1), "arrival_rate", at_most={"prob_loss": 0.9})
    assert found.value == approx(9, rel=1e-8)


@pytest.mark.parametrize("vary", ["arrival_rate", "service_rate"])
def test_a_fork_join(vary):
    """Two equal branches have a mean response time of (12 − ρ) / (8(μ − λ))."""
    model = sj.ForkJoin(sj.Poisson(rate=1), [sj.Exponential(rate=0.5)] * 2)
    found = sj.size(model, vary, at_most={"response.mean": 6})
    arrival, service = (found.value, 0.5) if vary == "arrival_rate" else (1, found.value)
    assert (12 - arrival / service) / (8 * (service - arrival)) == approx(6, rel=1e-6)


def test_simulation_decides_on_the_interval_with_common_random_numbers(solved):
    exact = 1 - service_level(7, 5, 0)
    options = {"method": "simulation", "customers": 50_000}
    near = sj.size(markovian(5), "servers", at_most={"prob_wait": exact * 1.005}, **options)
    assert near.value == 8
    low, high = near.failing_result.interval("prob_wait")
    assert low < exact * 1.005 < high
    assert "interval holds the limit" in near.notes[0]
    assert len({options["seed"] for _, options in solved}) == 1
    assert sj.size(markovian(5), "servers", at_most={"prob_wait": 0.4}, **options).value == 7


def test_a_simulated_rate_is_on_the_safe_side():
    found = sj.size(
        markovian(3), "arrival_rate", at_most={"wait.mean": 1}, method="simulation", customers=10**5
    )
    assert found.result.interval("wait.mean")[1] <= 1
    assert found.value == approx(0.5, rel=0.04)


def test_an_event_that_a_simulation_never_sees_does_not_fail_a_loose_target():
    limits = {"prob_loss": 0.01, "wait.p99": 1, "utilization": 0.1}
    options = {"method": "simulation", "customers": 50_000}
    found = sj.size(markovian(2.5, capacity=60), "servers", at_most=limits, **options)
    assert found.value == 26
    with pytest.raises(sj.ModelError, match="does not settle"):
        sj.size(markovian(0.5), "capacity", at_most={"prob_loss": 1e-9}, **options)


class TestTrace:
    """Five customers come at once, every 10 s, and take 1 s each."""

    trace = sj.Trace(np.repeat(np.arange(0, 200, 10), 5), np.ones(100))

    def test_servers(self):
        assert sj.size(self.trace, "servers", at_most={"response.p100": 2}).value == 3
        assert sj.size(self.trace, "servers", at_most={"wait.mean": 0}).value == 5

    def test_capacity(self):
        assert sj.size(self.trace, "capacity", at_most={"prob_loss": 0.2}, servers=2).value == 4

    def test_service_rate(self):
        found = sj.size(self.trace, "service_rate", at_most={"response.p100": 2})
        assert found.value == approx(2.5, rel=2e-6)

    def test_arrival_rate(self):
        found = sj.size(self.trace, "arrival_rate", at_most={"response.p100": 5 + 1e-9})
        assert found.value == approx(99 / (19 * 5), rel=2e-6)

    def test_drawn_service(self):
        trace, service = sj.Trace(self.trace.times), sj.Uniform(low=0.9, high=1.1)
        found = sj.size(trace, "servers", at_most={"wait.mean": 0.5}, service=service)
        assert (found.value, found.result.kind) == (3, "simulated")


@pytest.mark.parametrize(
    ("model", "vary", "targets", "message"),
    [
        (markovian(3), "servers", {"at_most": {"response.p99": 4}}, "service time alone is 4.605"),
        (markovian(3), "arrival_rate", {"at_most": {"response.mean": 0.9}}, "service time alone"),
        (markovian(3), "servers", {"at_most": {"response.mean": 1}}, "never gets there"),
        (markovian(3), "servers", {"at_most": {"prob_wait": 0}}, "never gets there"),
        (markovian(3), "service_rate", {"at_least": {"service_level(9)": 1}}, "never gets there"),
        (markovian(3), "servers", {"at_least": {"throughput": 4}}, "arrival rate is 3"),
        (markovian(3), "servers", {"at_most": {"in_system.mean": 2}}, "in service is 3"),
        (markovian(2), "capacity", {"at_most": {"prob_loss": 0.4}}, "cannot be served is 0.5"),
        (TestTrace.trace, "servers", {"at_most": {"response.p99": 0.5}}, "alone is 1"),
        (markovian(3), "agents", {"at_most": {"wait.mean": 1}}, "Known: servers"),
        (markovian(3), "servers", {}, "no target"),
        (markovian(3), "servers", {"at_most": ["wait.mean"]}, "must map"),
        (markovian(3), "servers", {"at_most": {"wiat.mean": 1}}, "did you mean 'wait'"),
        (markovian(3), "servers", {"at_most": {"wait.mean": math.nan}}, "finite"),
        (markovian(3), "servers", {"at_least": {"service_level(2)": 80}}, "80% is 0.8"),
        (markovian(3), "servers", {"at_most": {"in_system.pmf(3)": 0.1}}, "rises and then falls"),
        (markovian(3), "arrival_rate", {"at_least": {"throughput": 0.5}}, "no target bounds"),
        (markovian(1e12), "servers", {"at_most": {"wait.mean": 1}}, "limit is 1,000,000,000"),
        (sj.Exponential(mean=1), "servers", {"at_most": {"wait.mean": 1}}, "must be a Queue"),
        (sj.Trace([1, 2]), "servers", {"at_most": {"wait.mean": 1}}, "no durations"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_solution(model, vary, targets, message, solved):
    with pytest.raises(sj.ModelError, match=message):
        sj.size(model, vary, **targets)
    assert not solved


@pytest.mark.parametrize(
    ("model", "vary", "at_most", "at_least", "message"),
    [
        (markovian(3), "servers", {"wait.mean": 0.01}, {"utilization": 0.9}, "utilization >= 0.9"),
        (markovian(0.9), "capacity", {"prob_loss": 1e-4, "wait.mean": 1}, {}, "wait.mean <= 1"),
        (markovian(3.9, servers=4), "capacity", {}, {"service_level(2)": 0.99}, "comes nearest"),
        (markovian(3), "servers", {"in_system.p99": 4}, {}, "even at"),
        (markovian(1, capacity=3), "arrival_rate", {"wait.mean": 5}, {}, "no target bounds"),
        (
            sj.Queue(sj.Batch(gaps=sj.Exponential(mean=9), size=3), sj.Exponential(mean=1)),
            "arrival_rate",
            {"wait.mean": 0.5},
            {},
            "even at",
        ),
    ],
)
def test_targets_that_the_search_finds_out_of_reach(model, vary, at_most, at_least, message):
    with pytest.raises(sj.ModelError, match=message):
        sj.size(model, vary, at_most=at_most, at_least=at_least)


MODEL = ("--arrivals", "poisson(rate=10)", "--service", "exponential(mean=1)")


def test_the_command(cli):
    code, out, _ = cli("size", *MODEL, "--at-least", "service_level(0.1111111)=80%", "--json")
    answer = json.loads(out)
    assert (code, answer["value"], answer["failing_value"]) == (0, 14, 13)
    assert list(answer["result"]["metrics"].values()) == approx([0.888350], abs=1e-6)
    code, out, _ = cli("size", *MODEL, "--vary", "service-rate", "--at-most", "response.mean=0.5")
    assert out.startswith("service_rate = 12 ")


@pytest.mark.parametrize("target", ["wait.mean", "wait.mean<=2", "wait.mean=x", "response.p99=1"])
def test_the_command_refuses_a_bad_target(cli, target):
    code, out, error = cli("size", *MODEL, "--at-most", target)
    assert (code, out, error.count("\n")) == (2, "", 1)


def random_target(draw, result):
    name = draw(st.sampled_from(["wait", "response", "in_system", "in_queue"])) + draw(
        st.sampled_from([".mean", ".std", ".p90", ".sf(1)"])
    )
    others = ["prob_wait", "prob_loss", "prob_abandon", "utilization", "service_level(0.3)"]
    name = draw(st.sampled_from([name, name, *others, "throughput"]))
    is_good = name.startswith(("service_level", "throughput"))
    limit = result[name] * (1 + (-1e-3 if is_good else 1e-3))
    return (
        "at_least" if is_good else "at_most",
        name,
        min(limit, 1) if name in others or "sf" in name else limit,
    )


@given(st.data(), st.sampled_from(["servers", "capacity"]), st.floats(0.3, 9), st.integers(0, 9))
def test_no_smaller_value_meets_the_targets_of_a_random_model(data, vary, rate, more):
    """The targets are set so that one value is known to meet them."""
    rules = {"servers": data.draw(st.integers(1, 4))}
    if mean := data.draw(st.sampled_from([None, 0.2, 3])):
        rules["patience"] = sj.Exponential(mean=mean)
    if vary == "servers":
        rules["capacity"] = data.draw(st.sampled_from([None, 25]))
    least = rules["servers"] if vary == "capacity" else 1

    def solved_at(value):
        try:
            return sj.solve(markovian(rate, **rules | {vary: value}))
        except sj.UnstableError:
            return None

    known = least + more + (math.ceil(rate) if solved_at(least) is None else 0)
    targets = {"at_most": {}, "at_least": {}}
    for _ in range(data.draw(st.integers(1, 2))):
        side, name, limit = random_target(data.draw, solved_at(known))
        targets[side][name] = limit

    def passes(value):
        result = solved_at(value)
        return (
            result is not None
            and all(result[name] <= limit for name, limit in targets["at_most"].items())
            and all(result[name] >= limit for name, limit in targets["at_least"].items())
        )

    found = sj.size(markovian(rate, **rules | {vary: known}), vary, **targets)
    assert found.value == next(filter(passes, range(least, known + 1)))


def test_a_far_percentile_is_sized_by_runs_that_are_long_enough():
    """The p99.99 of M/M/1's response is ln(10⁴) / (μ − λ)."""
    sizing = sj.size(
        markovian(0.5), "arrival_rate", at_most={"response.p99.99": 46}, method="simulation"
    )
    assert 0.97 < sizing.value / (1 - math.log(1e4) / 46) < 1.005
    assert sizing.result.interval("response.p99.99")[1] <= 46
