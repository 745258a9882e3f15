import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sojourn as sj
from support.approx import approx
from support.embedded import BURSTS, D0, D1, mean_for


def models(unit=1.0):
    bursts, fixed = sj.MAP(d0=D0 / unit, d1=D1 / unit), sj.Deterministic(value=unit)
    batches = sj.Batch(gaps=sj.Erlang(k=2, mean=4 * unit), size=5)
    skewed, memoryless = sj.LogNormal(mean=0.5 * unit, scv=2), sj.Exponential(mean=1.2 * unit)
    return [
        sj.Queue(skewed, memoryless, servers=3),
        sj.Queue(sj.Uniform(low=0, high=unit), memoryless, servers=2, capacity=6),
        sj.Queue(bursts, skewed),
        sj.Queue(batches, skewed, capacity=7),
        sj.Queue(bursts, sj.Empirical(samples=[0, 0.3 * unit, 2 * unit])),
        sj.Queue(batches, fixed, capacity=7),
        sj.Queue(bursts, fixed, servers=2),
        sj.Queue(batches, fixed, servers=2),
    ]


@pytest.mark.parametrize("queue", models())
def test_against_simulation(queue):
    exact, simulated = sj.solve(queue, "exact"), sj.simulate(queue, customers=400_000, seed=2)
    for name in (
        "wait.mean",
        "prob_wait",
        "wait.sf(1.3)",
        "response.sf(2.2)",
        "in_system.pmf(1)",
        "seen_on_arrival.mean",
    ):
        low, high = simulated.interval(name, level=0.9999)
        assert low <= exact[name] <= high, name


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_time_does_not_matter(unit):
    for plain, scaled in zip(models(), models(unit), strict=True):
        first, second = sj.solve(plain, "exact"), sj.solve(scaled, "exact")
        for name, factor in ("wait.std", unit), ("wait.p99", unit), ("in_system.std", 1):
            assert second[name] == approx(first[name] * factor, rel=10 * first.error, abs=0)


@pytest.mark.parametrize("queue", models())
def test_results_pickle(queue):
    result = sj.solve(queue, "exact")
    names = [
        "wait.p90",
        "in_system.std",
        "seen_on_arrival.pmf(1)",
        "service_level(1)",
        "in_queue.p90",
    ]
    expected = [result[name] for name in names]
    copy = pickle.loads(pickle.dumps(result))
    assert [copy[name] for name in names] == expected


@given(st.integers(2, 30), st.floats(0.05, 0.97), st.booleans())
def test_a_further_server_never_lengthens_the_wait(servers, load, is_fixed):
    arrivals = BURSTS if is_fixed else sj.Gamma(mean=1, scv=2.5)
    mean = mean_for(arrivals, load * servers)
    service = sj.Deterministic(value=mean) if is_fixed else sj.Exponential(mean=mean)
    fewer, more = (
        sj.solve(sj.Queue(arrivals, service, servers=c), "exact") for c in (servers, servers + 1)
    )
    assert more.wait.mean() < fewer.wait.mean()
