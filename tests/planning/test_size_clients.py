"""`size` and `sweep` with timeouts and retries, and the target of always recovering."""

import json
import math

import pytest

import sojourn as sj
from planning.test_size_places import mean, poisson
from support.approx import approx

RUN = {"customers": 40_000, "seed": 0}
LONG = {"customers": 400_000, "seed": 0}
"""In such a run, the intervals of these shares are about 0.005 either way."""
ALWAYS = {"tipping_burst": math.inf}
MM1 = sj.Queue(poisson(0.8), mean(1))
"""Its response time is exponential, with a mean of 5."""


def flaky(**client):
    """Nobody waits, and each try times out with a chance of 1/2."""
    return sj.Queue(
        poisson(1), mean(1), servers="inf", client=sj.Client(timeout=math.log(2), **client)
    )


def stormy(**changes):
    """Three tries for each request would be a load of 6.6 erlangs."""
    client = sj.Client(timeout=2, retries=2)
    return sj.Queue(poisson(22), mean(0.1), **{"servers": 4, "client": client, **changes})


def test_the_shortest_timeout_that_few_requests_meet():
    found = sj.size(MM1, "client.timeout", at_most={"prob_fail": 0.1}, **LONG)
    assert math.exp(-found.value / 5) == approx(0.1, abs=0.01)
    assert found.failing_value < found.value


def test_the_longest_timeout_that_keeps_responses_short():
    found = sj.size(MM1, "client.timeout", at_most={"response.mean": 3}, **LONG)
    assert 5 * (1 - math.exp(-found.value / 5)) == approx(3, rel=0.02)
    assert found.failing_value > found.value


def test_a_timeout_lets_a_response_be_shorter_than_its_service():
    model = MM1.replace(client=sj.Client(timeout=0.5))
    assert sj.size(model, "servers", at_most={"response.p99": 0.6}).value == 1


def test_goodput_and_failures_as_targets():
    model = MM1.replace(client=sj.Client(timeout=2))
    rate = sj.size(model, "service_rate", at_least={"goodput": 0.6}, **LONG).value
    assert 0.8 * (1 - math.exp(-2 * (rate - 0.8))) == approx(0.6, abs=0.01)
    rate = sj.size(model, "arrival_rate", at_most={"prob_fail": 0.3}, **LONG).value
    assert math.exp(-2 * (1 - rate)) == approx(0.3, abs=0.01)


def test_without_a_client_a_failure_is_a_loss():
    """M/M/1/K at a load of 1 loses 1 / (K + 1)."""
    model = sj.Queue(poisson(1), mean(1), capacity=1)
    assert sj.size(model, "capacity", at_most={"prob_fail": 0.105}).value == 9
    assert sj.size(model, "capacity", at_least={"goodput": 0.895}).value == 9


def test_the_fewest_retries_for_successes_and_the_most_for_tries():
    assert sj.size(flaky(), "client.retries", at_most={"prob_fail": 0.09}, **RUN).value == 3
    assert sj.size(flaky(), "client.retries", at_most={"mean_tries": 1.8}, **RUN).value == 2


def test_the_highest_budget():
    """Retries are wanted more often than the budget allows, so it sets their number."""
    found = sj.size(flaky(retries=5), "client.budget", at_most={"mean_tries": 1.208}, **RUN)
    assert (found.value, found.failing_value) == (0.2, 0.21)


def test_a_budget_needs_retries():
    with pytest.raises(sj.ModelError, match="the client makes no retries"):
        sj.size(flaky(), "client.budget", at_most={"prob_fail": 0.1})


def test_a_prefix_names_the_calls_to_a_station():
    def site(**client):
        calls = ["auth", ["auth", sj.Call("db", times=2, client=sj.Client(timeout=1, **client))]]
        leaves = dict.fromkeys(("auth", "db"), sj.Station(mean(0.5), servers=9))
        return sj.Network(
            {"web": sj.Station(calls=calls, servers=9), **leaves}, arrivals=poisson(1)
        )

    table = sj.sweep(site(), {"stations[db].client.retries": [2]}, "prob_fail", **RUN)
    assert table["prob_fail"].tolist() == [sj.solve(site(retries=2), **RUN)["prob_fail"]]
    with pytest.raises(sj.ModelError, match="unknown quantity"):
        sj.sweep(site(), {"stations[web].client.retries": [2]}, "prob_fail")


def test_a_client_under_a_log():
    """The responses are 3 and 5."""
    trace = sj.Trace([0, 1], [3, 3])
    found = sj.size(trace, "client.timeout", at_most={"prob_fail": 0}, spread=False)
    assert found.value == approx(5, rel=2e-6)
    options = {"client": sj.Client(timeout=4), "spread": False}
    assert sj.size(trace, "servers", at_most={"prob_fail": 0}, **options).value == 2


def test_the_retries_that_a_burst_allows():
    rate = sj.Schedule(values=[22, 80, 22], durations=[2, 4, 34])
    window = {"between": (30, 40), "replications": 64}
    model = stormy().replace(arrivals=poisson(rate))
    found = sj.size(model, "client.retries", at_least={"goodput": 20}, **window)
    assert (found.value, found.failing_value) == (0, 1)


def test_the_servers_with_which_it_always_recovers():
    found = sj.size(stormy(), "servers", at_least=ALWAYS)
    assert (found.value, found.decided_by) == (7, ("tipping_burst",))
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["at_least"] == {
        "tipping_burst": "inf"
    }


def test_the_budget_with_which_it_always_recovers():
    """A long line drains if 2.2 × (1 + budget) is below 4."""
    assert 0.7 < sj.size(stormy(), "client.budget", at_least=ALWAYS).value < 4 / 2.2 - 1


def test_the_largest_capacity_with_which_it_always_recovers():
    def fails_long_after_a_burst(capacity):
        arrivals = poisson(sj.Schedule(values=[100, 22], durations=[10, 200]))
        model = stormy(capacity=capacity).replace(arrivals=arrivals)
        return sj.transient(model, replications=16, seed=0).between(150, 210).prob_fail

    assert fails_long_after_a_burst(75) < 0.01 and fails_long_after_a_burst(130) > 0.9
    found = sj.size(stormy(), "capacity", at_least=ALWAYS)
    assert 75 <= found.value == found.failing_value - 1 < 130
    assert found.result["tipping_burst"] == math.inf


def test_the_timeout_with_which_it_always_recovers():
    found = sj.size(stormy(capacity=200), "client.timeout", at_least=ALWAYS)
    assert 4 < found.failing_value < found.value < 7


def test_only_an_answer_that_can_collapse_is_warned_of():
    with pytest.warns(sj.AccuracyWarning) as warned:
        found = sj.size(stormy(), "servers", at_most={"prob_fail": 0.5}, **RUN)
    assert [str(each.message) for each in warned] == [found.result.notes[0]]


def test_a_window_has_no_tipping_burst():
    with pytest.raises(sj.ModelError, match="belongs to the long run"):
        sj.size(stormy(), "servers", at_least=ALWAYS, between=(0, 10))


def test_always_recovering_on_the_command_line(cli, tmp_path):
    (tmp_path / "q.json").write_text(json.dumps(stormy().to_dict()))
    code, out, error = cli("size", tmp_path / "q.json", "--at-least", "tipping_burst=inf")
    assert (code, error) == (0, "")
    assert out.startswith("servers = 7 ")
