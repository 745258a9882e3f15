"""The replay, against a tick-by-tick simulation in whole numbers and against identities."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sojourn as sj
from support.approx import approx


def tick_by_tick(times, durations, servers, capacity):
    """Each customer's start (None if lost), what each found, and the number present by tick."""
    starts, seen, present = [None] * len(times), [], []
    line, ends, now = [], [], 0

    def advance():
        ends[:] = [end for end in ends if end > now]
        while line and len(ends) < servers:
            starts[customer := line.pop(0)] = now
            if durations[customer]:
                ends.append(now + durations[customer])

    while now <= times[-1] or line or ends:
        advance()
        for customer in np.flatnonzero(times == now):
            seen.append(len(line) + len(ends))
            if capacity is None or seen[-1] < capacity:
                line.append(customer)
                advance()
        present.append(len(line) + len(ends))
        now += 1
    return starts, seen, present[:-1]


@given(
    st.lists(st.tuples(st.integers(0, 4), st.integers(0, 9)), min_size=1, max_size=30),
    st.integers(1, 4),
    st.none() | st.integers(0, 3),
    st.sampled_from([1, 0.1, 1e-9, 1e9]),
)
def test_against_a_simulation_in_whole_ticks(customers, servers, room, unit):
    gaps, durations = np.array([(0, 1), *customers]).T
    times, capacity = np.cumsum(gaps), None if room is None else servers + room
    starts, seen, present = tick_by_tick(times, durations, servers, capacity)
    result = sj.replay(sj.Trace(times * unit, durations * unit), servers=servers, capacity=capacity)

    served = np.array([start is not None for start in starts])
    waits = np.array([start for start in starts if start is not None]) - times[served]
    rows = result.customers
    assert rows.lost.tolist() == (~served).tolist()
    assert rows.seen_on_arrival.tolist() == seen
    assert rows.wait.dropna().tolist() == approx(waits * unit, rel=1e-12, abs=0)
    assert result["wait.mean"] == approx(waits.mean() * unit, rel=result.error, abs=0)
    assert result.prob_wait == np.mean(waits > 0)
    assert result.prob_loss == approx(1 - served.mean())
    assert result.service_level(2.5 * unit) == np.sum(waits <= 2) / len(times)
    shares = np.bincount(present) / len(present)
    assert result.in_system.pmf(np.arange(len(shares))) == approx(shares, abs=1e-12)
    assert result.utilization == approx(np.minimum(present, servers).mean() / servers)
    assert result["in_queue.mean"] == approx(result.throughput * result["wait.mean"])


def test_every_customer_is_accounted_for():
    result = sj.replay(sj.Trace(np.arange(24), np.full(24, 3)))
    assert result.kind == "exact"
    assert result.customers.departure.tolist() == [3 * n for n in range(1, 25)]
    assert any("load is 3" in note for note in result.notes)


def test_simultaneous_arrivals_keep_their_order():
    result = sj.replay(sj.Trace([5, 0, 0, 0], [1, 3, 2, 1]))
    assert result.customers.wait.tolist() == [0, 3, 5, 1]


def test_a_percentile_is_the_smallest_sample_that_reaches_it():
    result = sj.replay(sj.Trace(np.zeros(100), np.ones(100)))
    assert [result[f"response.p{p}"] for p in (7, 50, 99, 99.5)] == [7, 50, 99, 100]


def test_more_servers_than_customers_cost_nothing():
    assert sj.replay(sj.Trace([0, 0, 1], [5, 5, 5]), servers=10**12).prob_wait == 0


def test_drawn_service_is_simulated_and_its_interval_covers():
    # All arrive at once, so the mean wait of n customers has the mean (n − 1) / 2.
    trace, law = sj.Trace(np.zeros(101)), sj.Exponential(mean=1)
    results = [sj.replay(trace, service=law, seed=seed) for seed in range(12)]
    intervals = np.array([result.interval("wait.mean") for result in results])
    assert results[0].kind == "simulated"
    assert np.sum((intervals[:, 0] < 50) & (intervals[:, 1] > 50)) >= 10
    deviation = np.sqrt(np.sum(np.arange(101) ** 2)) / 101
    assert np.diff(intervals).mean() == approx(2 * 2.09 * deviation, rel=0.15)
    assert sj.replay(trace, service=law, seed=3).customers.equals(results[3].customers)


def test_traces_and_results_are_values():
    trace = sj.Trace([0, 1, 2], [2, 2, 2], notes=["a note"])
    copy = pickle.loads(pickle.dumps(trace))
    assert (copy, hash(copy), copy.notes) == (trace, hash(trace), trace.notes)
    assert trace != sj.Trace([0, 1, 2])
    with pytest.raises(AttributeError):
        trace.times = None
    with pytest.raises(ValueError, match="read-only"):
        copy.times[0] = 1
    for service in (None, sj.Exponential(mean=2)):
        result = sj.replay(trace, service=service)
        assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sj.Trace([]), "one or more"),
        (lambda: sj.Trace(["a"]), "numbers of seconds"),
        (lambda: sj.Trace([0, np.nan]), r"times\[1\] is nan"),
        (lambda: sj.Trace([0, 1], [1, -1]), r"durations\[1\] is -1"),
        (lambda: sj.Trace([0, 1], [1]), "one of each"),
        (lambda: sj.replay("log.csv"), "must be a Trace"),
        (lambda: sj.replay(sj.Trace([0, 1])), "no durations"),
        (lambda: sj.replay(sj.Trace([1], [0])), "takes no time"),
        (lambda: sj.replay(sj.Trace([0], [1]), servers=0), "servers"),
        (lambda: sj.replay(sj.Trace([0], [1]), servers=3, capacity=2), "capacity is 2"),
        (lambda: sj.replay(sj.Trace([0]), service=2.0), "must be a distribution"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sj.ModelError, match=message):
        call()


def test_decimal_times_keep_their_ties():
    assert sj.replay(sj.Trace([0] * 4, [0.1] * 4))["service_level(0.3)"] == 1
    tenths = sj.replay(sj.Trace(np.arange(300) / 10, [0.3] * 300), capacity=50, spread=False)
    assert tenths["wait.mean"] == approx(11.0248322148, rel=1e-10)
    rng = np.random.default_rng(0)
    counts, durations = np.cumsum(rng.integers(1, 4, 500)), rng.integers(1, 3, 500)
    whole = sj.replay(sj.Trace(counts, durations), spread=False)
    at_epoch = sj.replay(sj.Trace(1.7e9 + counts / 1e6, durations / 1e6), spread=False)
    assert at_epoch.prob_wait == whole.prob_wait
