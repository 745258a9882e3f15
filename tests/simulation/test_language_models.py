"""Models with a `LanguageModel`: their figures, their stability, and what they combine with."""

import math
import pickle
import re

import numpy as np
import pytest

import sojourn as sj
from simulation.plain_steps import Request, serve
from support.approx import approx

PROMPT, OUTPUT = sj.Uniform(low=0, high=400), sj.Uniform(low=0, high=40)
GPU = sj.LanguageModel(
    step_time=0.01, token_time=1e-4, context_time=2e-6, prompt=PROMPT, output=OUTPUT
)
# Every step takes 0.1, however many share it. With one place, a request takes 0.5.
CLOCKWORK = sj.LanguageModel(step_time=0.1, token_time=0, prompt=10, output=5)


def simulated(model, customers=60_000):
    return sj.simulate(model, customers=customers, seed=1)


def covers(result, name, value):
    low, high = result.interval(name, 0.999)
    return low <= value <= high and high - low < 0.1 * value


def queue(rate, service=GPU, **station):
    return sj.Queue(sj.Poisson(rate=rate), service, **station)


def test_one_place_is_a_queue_with_one_server():
    result, wait = simulated(queue(1, CLOCKWORK), 200_000), 0.25  # That of M/D/1.
    assert covers(result, "wait.mean", wait)
    assert covers(result, "first_token.mean", wait + 0.1)
    assert covers(result, "token_throughput", 5)
    assert covers(result, "utilization", 0.5)
    assert covers(result, "in_queue.mean", wait)
    assert result["per_token.mean"] == approx(0.1)
    assert result.first_token.cdf(0.1001) == approx(0.5, abs=0.01)
    assert result.model.load == approx(0.5)


def test_a_request_waits_for_the_step_under_way():
    result = simulated(queue(100, CLOCKWORK, servers=math.inf))
    assert covers(result, "first_token.mean", 0.15)
    assert covers(result, "first_token.p90", 0.19)
    assert result.prob_wait > 0.999


def test_two_lists_are_drawn_together():
    # With no other request in the way, the response is 1.01 or 1.1, and never 0.11 or 2.
    pairs = sj.LanguageModel(step_time=0.01, token_time=1e-3, prompt=[1000, 10], output=[2, 110])
    result = sj.simulate(sj.Queue(sj.Deterministic(value=5), pairs), customers=5000, seed=1)
    assert result.response.ppf([0, 0.4, 0.6, 1]) == approx([1.01, 1.01, 1.1, 1.1], rel=2e-3)


def test_a_result_is_printed_and_stored():
    result = simulated(queue(20, servers=16))
    assert re.search(r"first_token.*\n.*±.*\nper_token", str(result))
    assert "token_throughput" in result.to_dict()["metrics"]
    copy = pickle.loads(pickle.dumps(result))
    assert copy.interval("per_token.p99") == result.interval("per_token.p99")
    assert copy.details["limit"] == "places"


def test_only_a_language_model_has_figures_of_tokens():
    with pytest.raises(sj.MethodError, match="whose service is a LanguageModel"):
        sj.solve(queue(0.5, sj.Exponential(mean=1)))["first_token.mean"]
    with pytest.raises(sj.MethodError, match="no request completed more than one token"):
        simulated(queue(1, GPU.replace(output=1)), 1000)["per_token.mean"]


@pytest.mark.parametrize(
    "model",
    [
        queue(1),
        queue(1, replicas=2, balancer="random", pace=2),
        queue(1, servers=math.inf, client=sj.Client(timeout=5)),
        sj.MultiClass({"a": sj.CustomerClass(sj.Poisson(rate=1), GPU)}),
        sj.Network({"gpu": sj.Station(GPU, servers=math.inf)}, arrivals=sj.Poisson(rate=1)),
        sj.Network({"gpu": sj.Station(GPU)}, users=2),
        sj.Network(
            {"web": sj.Station(calls=["gpu"], servers=math.inf), "gpu": sj.Station(GPU)},
            arrivals=sj.Poisson(rate=1),
        ),
        sj.ForkJoin(sj.Poisson(rate=1), [sj.Station(GPU)] * 2),
    ],
)
def test_no_other_method_takes_it(model):
    with pytest.raises(sj.MethodError, match=r"Methods that can: simulation\.$"):
        sj.solve(model, "exact")
    if isinstance(model, sj.ForkJoin):
        with pytest.raises(sj.MethodError):
            sj.bounds(model)
    assert sj.solve(model, customers=2000, seed=1).kind == "simulated"
    assert sj.transient(model, until=5, replications=32, seed=1).kind == "simulated"


@pytest.mark.parametrize(
    "station",
    [
        {"speed": [1, 0.5]},
        {"discipline": "processor-sharing"},
        {"discipline": "srpt"},
        {"setup": sj.Exponential(mean=1)},
        {"retrial": sj.Exponential(mean=1)},
        {"batching": sj.Batching(most=4)},
        {"pools": {"a": sj.Pool(servers=2)}},
    ],
)
def test_rules_for_separate_servers_are_refused(station):
    with pytest.raises(sj.ModelError, match="cannot be combined with a LanguageModel"):
        queue(1, **station)


def classes(first, second, rates=(10, 5), **station):
    parts = zip(("chat", "batch"), rates, (first, second), strict=True)
    return sj.MultiClass(
        {n: sj.CustomerClass(sj.Poisson(rate=r), s) for n, r, s in parts}, **station
    )


def test_classes_share_one_server():
    with pytest.raises(sj.ModelError, match=r"classes\[batch\] has not"):
        classes(GPU, sj.Exponential(mean=1))
    with pytest.raises(sj.ModelError, match=r"token_budget is 2048 for .* and 512 for"):
        classes(GPU, GPU.replace(token_budget=512))


def test_classes_have_their_own_tokens_and_priorities():
    # With one place this is M/G/1 with priorities, whose waits Cobham's formula gives.
    model = classes(CLOCKWORK, CLOCKWORK.replace(output=10), rates=(0.6, 0.3))
    result, residual = simulated(model, 400_000), (0.6 * 0.5**2 + 0.3 * 1**2) / 2
    assert covers(result, "classes[chat].first_token.mean", 0.1 + residual / 0.7)
    assert covers(result, "classes[batch].first_token.mean", 0.1 + residual / (0.7 * 0.4))
    assert covers(result, "classes[batch].token_throughput", 3)
    assert model.load == approx(0.6, rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "servers", "limit"),
    [
        ({}, 8, "places"),
        ({"token_budget": 32}, 64, "token budget"),
        ({"memory": 1600}, 64, "memory"),
    ],
)
def test_the_load_is_the_share_of_the_throughput_under_a_long_line(changes, servers, limit):
    service, rng = GPU.replace(**changes), np.random.default_rng(0)
    counts = zip(
        rng.integers(1, 401, 3000).tolist(), rng.integers(1, 41, 3000).tolist(), strict=True
    )
    line = serve(service, servers, [Request(0, *each) for each in counts])
    most = 2800 / (line[2900].start - line[100].start)
    model = queue(0.8 * most, service, servers=servers)
    assert model.load == approx(0.8, rel=0.025)
    result = simulated(model, 5000)
    assert result.details["limit"] == limit
    assert result.details["most_throughput"] == approx(most, rel=0.025)
    assert any(f"limited by its {limit}" in note for note in result.notes)


@pytest.mark.parametrize(
    ("changes", "station", "advised"),
    [
        ({}, {"servers": 4}, {"replicas", "servers"}),
        ({"memory": 1200}, {"servers": 64}, {"replicas", "memory"}),
        ({"token_budget": 32}, {"servers": 64, "replicas": 2}, {"replicas", "token_budget"}),
        ({"token_time": 1e-3}, {"servers": math.inf}, {"replicas", "pace"}),
    ],
)
def test_each_piece_of_advice_gives_a_steady_state(changes, station, advised):
    service = GPU.replace(**changes)
    model = queue(1.15 / queue(1, service, **station).load, service, **station)
    with pytest.raises(sj.UnstableError, match=r"load is 1\.15") as error:
        sj.solve(model)
    advice = dict(re.findall(r"(\w+)=([\d.]*\d)", str(error.value)))
    advice["replicas"] = re.search(r"(\d+) or more replicas", str(error.value))[1]
    assert advice.keys() == advised
    for name, value in advice.items():
        change = {name: float(value)}
        if name in ("memory", "token_budget"):
            change = {"service": service.replace(**change)}
        assert model.replace(**change).load < 1


def test_only_those_who_stay_must_be_kept_up_with():
    chat = sj.CustomerClass(sj.Poisson(rate=100), GPU, patience=0.2)
    long = GPU.replace(prompt=2000)
    most = 1 / queue(1, long, servers=8).load

    def model(rate):
        batch = sj.CustomerClass(sj.Poisson(rate=rate), long)
        return sj.MultiClass({"batch": batch, "chat": chat}, servers=8)

    assert simulated(model(0.9 * most))["classes[batch].throughput"] == approx(0.9 * most, rel=0.06)
    with pytest.raises(sj.UnstableError, match=r"load is 1\.05"):
        sj.solve(model(1.05 * most))


def test_a_network_has_the_figures_at_the_station():
    stations = {
        "web": sj.Station(sj.Deterministic(value=0.2), calls=["gpu"], servers=math.inf),
        "gpu": sj.Station(CLOCKWORK),
    }
    result = simulated(sj.Network(stations, arrivals=sj.Poisson(rate=1)), 200_000)
    assert covers(result, "stations[gpu].first_token.mean", 0.35)
    assert covers(result, "response.mean", 0.95)
    assert "stations[gpu].per_token" in str(result)
    assert result.stations["gpu"].details["most_throughput"] == approx(2)
    assert "twice its replicas" in result.notes[-1]
    with pytest.raises(sj.MethodError, match=r"as in stations\[gpu\].first_token"):
        result["first_token.mean"]
    with pytest.raises(sj.UnstableError, match=r"gpu\] has load 1\.5.*2 or more replicas"):
        sj.solve(result.model.replace(arrivals=sj.Poisson(rate=3)))


def test_a_request_keeps_its_place_during_its_calls():
    tool = sj.Station(sj.Deterministic(value=0.5), servers=math.inf)
    stations = {"gpu": sj.Station(CLOCKWORK, calls=["tool"]), "tool": tool}
    model = sj.Network(stations, arrivals=sj.Poisson(rate=0.5))
    result = simulated(model, 200_000)
    assert covers(result, "stations[gpu].first_token.mean", 0.5 + 0.1)
    assert result["stations[gpu].per_token.mean"] == approx(0.1)
    with pytest.raises(sj.UnstableError, match=r"gpu\] cannot keep up: its load is 1\.(19|20)"):
        sj.solve(model.replace(arrivals=sj.Poisson(rate=1.2)))


def test_a_blocked_request_keeps_its_place():
    # The second station takes 0.8, so the first holds each request for 0.3 after its last token.
    slow = sj.Station(sj.Deterministic(value=0.8), capacity=1, when_full="block")
    model = sj.Network(
        {"gpu": sj.Station(CLOCKWORK), "slow": slow}, routing={"gpu": {"slow": 1}}, users=5
    )
    result = simulated(model, 20_000)
    assert result["stations[gpu].held.mean"] == approx(0.3, rel=1e-3)
    assert result["stations[gpu].per_token.mean"] == approx(0.1)
    assert result["stations[gpu].token_throughput"] == approx(5 / 0.8, rel=1e-3)


def test_those_who_are_turned_away_get_no_tokens():
    for room in {"capacity": 1}, {"balking": [0, 1]}:
        result = simulated(queue(4, CLOCKWORK, **room))
        assert covers(result, "prob_loss", 2 / 3)
        assert covers(result, "token_throughput", 4 * 5 / 3)


def test_a_cancelled_request_has_the_tokens_that_it_got():
    client = sj.Client(timeout=0.35, cancel=True)
    model = sj.Queue(sj.Deterministic(value=1), CLOCKWORK, client=client)
    result = simulated(model, 20_000)
    assert (result.token_throughput, result.prob_fail) == approx((3, 1), rel=1e-3)


def test_a_backlog_drains_through_time():
    model = queue(1e-9, CLOCKWORK, servers=4)
    window = sj.transient(model, until=2, start=8, replications=32, seed=1).between(0, 1.25)
    assert window.token_throughput == approx(8 * 5 / 1.25)
    assert window["in_queue.mean"] == approx(4 * 0.5 / 1.25)


def test_a_slow_start_delays_the_first_tokens_of_a_surge():
    def worst(startup):
        rate = sj.Schedule(values=[10, 70], durations=[20, 60])
        autoscaler = sj.Autoscaler(0.6, most=8, every=2, startup=startup)
        model = queue(rate, servers=8, autoscaler=autoscaler, balancer="least-connections")
        line = sj.transient(model, until=80, replications=32, seed=1)
        assert line.between(0, 18)["first_token.mean"] < 0.1
        return line.between(20, 80)["first_token.p99"]

    assert 3 * worst(1) < worst(20)


def test_an_autoscaler_on_utilization_is_blind_to_a_full_memory():
    # The memory holds 2 requests of 1 s each, so 2 of 20 places are taken however long the line.
    gpu = sj.LanguageModel(
        step_time=0.1, token_time=0, prompt=100, output=10, memory=256, block=128
    )

    def fleet(rate, *target, **settings):
        autoscaler = sj.Autoscaler(*target, every=5, cooldown=10, **settings)
        return sj.Queue(sj.Poisson(rate=rate), gpu, servers=20, autoscaler=autoscaler)

    advice = r'load is 2\.5.* only about 0\.1,.*"concurrency", a target such as 1 and most=3 '
    with pytest.raises(sj.UnstableError, match=advice):
        sj.simulate(fleet(5, 0.7), customers=2000)
    for grows in (fleet(5, 1, metric="concurrency", most=3), fleet(5, 0.06, most=3)):
        assert grows.load == approx(5 / 6, rel=1e-3)
        assert sj.simulate(grows, customers=5000, seed=1)["in_queue.mean"] < 20
    light = sj.simulate(fleet(1, 0.7), customers=2000, seed=1)
    assert any("may never see an overload" in note for note in light.notes)
