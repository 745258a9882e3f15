"""Trees of calls under clients, against hand calculations and another simulator."""

import pickle

import numpy as np
import pytest

import sojourn as sj
from logs.clients.plain_simulator import PlainSimulator, Policy, Service
from logs.traced_services import MS, Job, shop, traced
from support.approx import approx

POOLS = {"gateway": 6, "search": 3, "ads": 1, "db": 1}
S = 1000 * MS


@pytest.fixture(scope="module")
def requests():
    """The shop, where all own work is in the steps and replies take no time."""
    requests = shop(3, count=80)
    for _, root in requests:
        for job in root.walk():
            job.overhead = job.way_back = 0
    return requests


@pytest.fixture(scope="module")
def trace(tmp_path_factory, requests):
    return traced(tmp_path_factory.mktemp("shop"), requests, POOLS)


def random_policy(rng, timeout):
    return {
        "timeout": int(timeout * MS * rng.uniform(0.5, 2)),
        "retries": int(rng.integers(3)),
        "backoff": int(rng.integers(1, 10 * MS)),
        "budget": 0.3 if rng.random() < 0.3 else None,
        "cancel": bool(rng.random() < 0.5),
    }


def as_client(policy):
    return sj.Client(**policy | {name: policy[name] / S for name in ("timeout", "backoff")})


@pytest.mark.parametrize("seed", range(24))
def test_clients_at_several_layers_against_a_plain_simulator(trace, requests, seed):
    rng = np.random.default_rng(seed)
    timeouts = {"gateway": 120, "search": 50, "db": 25}
    policies = {
        name: random_policy(rng, timeout)
        for name, timeout in timeouts.items()
        if rng.random() < 0.7 or name == list(timeouts)[seed % 3]
    }
    capacities = {name: POOLS[name] + 3 for name in POOLS if rng.random() < 0.3}
    clients = {name: as_client(policy) for name, policy in policies.items()}
    result = sj.replay(trace, client=clients, capacity=capacities)

    services = {name: Service(n, capacities.get(name, np.inf)) for name, n in POOLS.items()}
    simulator = PlainSimulator(services, {name: Policy(**each) for name, each in policies.items()})
    expected, rows = simulator.run(requests), result.customers
    assert rows["succeeded"].tolist() == [each.succeeded for each in expected]
    assert rows["tries"].tolist() == [each.tries for each in expected]
    responses = rows["response"].to_numpy(float, na_value=0)
    assert responses == approx([(each.ended - each.sent) / S for each in expected], abs=1e-8)
    assert result.prob_fail == approx(1 - rows["succeeded"].mean())

    period = max(np.nanmax([e.left for e in service.tries]) for service in services.values())
    for name, service in services.items():
        arrived, began, left = np.array([(e.arrived, e.began, e.left) for e in service.tries]).T
        station = result.stations[name]
        assert station.mean_tries == approx(len(service.tries) / len(requests))
        assert station["wait.mean"] == approx(np.nanmean(np.fmin(began, left) - arrived) / S)
        assert station.utilization == approx(np.nansum(left - began) / (period * service.servers))
        served = sum(each.state == "served" for each in service.tries)
        failed = sum(each.state == "call failed" for each in service.tries)
        assert station.throughput == approx((served + failed) / period * S)


def test_one_client_sends_the_requests(trace):
    client = sj.Client(timeout=0.1, retries=1)
    one, by_service = (sj.replay(trace, client=each) for each in (client, {"gateway": client}))
    assert one.customers.equals(by_service.customers) and one.mean_tries > 1
    assert str(pickle.loads(pickle.dumps(by_service))) == str(by_service)


def test_retries_multiply_from_layer_to_layer(tmp_path):
    def request():
        return Job("gateway", [MS, [Job("search", [MS, [Job("db", [50 * MS])], MS])], MS])

    trace = traced(tmp_path, [(n * S, request()) for n in range(4)], {"db": 20})
    again = sj.Client(retries=2)
    clients = {"gateway": again, "search": again, "db": sj.Client(timeout=0.01, retries=1)}
    result = sj.replay(trace, client=clients)
    assert [result.stations[name].mean_tries for name in ("gateway", "search", "db")] == [3, 9, 18]
    assert (result.prob_fail, result.goodput) == (1, 0)
    assert result["response.mean"] == approx(3 * (1 + 3 * (1 + 2 * 10)) / 1000)


def test_a_timeout_alone_leaves_the_services_as_they_are(trace):
    plain, cut = (sj.replay(trace, client=each) for each in (None, sj.Client(timeout=0.08)))
    responses = plain.customers["response"]
    assert cut.customers["response"].tolist() == approx(np.minimum(responses, 0.08).tolist())
    for name in ("throughput", "in_system.mean", "stations[db].wait.mean"):
        assert cut[name] == approx(plain[name])


def test_a_storm_at_a_service_is_noted(trace):
    result = sj.replay(trace, traffic=2, client=sj.Client(timeout=0.1, retries=2))
    assert result.notes[0].startswith("The log ends collapsed")


def test_only_cancelling_frees_a_deadlock(tmp_path):
    jobs = [(n, Job("app", [MS, [Job("app", [MS])], MS])) for n in (0, 1000)]
    trace = traced(tmp_path, jobs, {"app": 4})
    with pytest.raises(sj.UnstableError, match="deadlock"):
        sj.replay(trace, servers=2, client=sj.Client(timeout=1))
    freed = sj.replay(trace, servers=2, client=sj.Client(timeout=1, cancel=True))
    assert freed.prob_fail == 1 and freed["response.mean"] == approx(1)


def test_spans_are_not_scattered(trace):
    with pytest.raises(sj.ModelError, match="spread"):
        sj.replay(trace, spread=True)


def test_a_mapping_is_checked(trace):
    with pytest.raises(sj.ModelError, match=r"At db: client is 3"):
        sj.replay(trace, client={"db": 3})
    with pytest.raises(sj.ModelError, match="gateway"):
        sj.replay(trace, client={"gatway": sj.Client(timeout=1)})
