"""The replay, against a tick-by-tick simulation in whole numbers and against identities."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sojourn as sj
from sojourn._logs.replay.verb import replay_as_told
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


ORDERS = ("fifo", "lifo", "random", "shortest-first", "srpt", "processor-sharing")


@pytest.mark.parametrize("discipline", ORDERS)
def test_a_departure_makes_room_for_an_arrival_at_the_same_instant(discipline):
    trace = sj.Trace(np.arange(1000) * np.pi, np.full(1000, np.pi))
    assert sj.replay(trace, capacity=1, discipline=discipline, seed=1).prob_loss == 0


@pytest.mark.parametrize("discipline", ORDERS)
@pytest.mark.parametrize("closed", [False, True])
def test_ties_do_not_depend_on_the_unit_of_time(discipline, closed):
    rng = np.random.default_rng(2)
    times, durations = rng.integers(0, 4, 2000).cumsum(), rng.integers(1, 7, 2000)

    def rows(unit):
        trace = sj.Trace(times * unit, durations * unit, users=np.arange(2000) % 300)
        station = {"servers": 2, "capacity": 5, "discipline": discipline}
        if discipline != "processor-sharing":
            station["patience"] = 4 * unit
        return replay_as_told(trace, closed=closed, seed=1, **station).customers

    whole = rows(1)
    for unit in (0.1, np.pi, np.e * 1e-9, np.sqrt(2) * 1e7):
        scaled = rows(unit)
        assert scaled.seen_on_arrival.equals(whole.seen_on_arrival)
        assert scaled.response.dropna().tolist() == approx(whole.response.dropna() * unit, rel=1e-9)


def test_a_customer_who_gives_up_has_a_row_but_no_start():
    result = sj.replay(sj.Trace([0, 1, 2, 3], [4, 4, 1, 1]), patience=2, capacity=3)
    rows = result.customers
    assert (result.kind, rows.abandoned.tolist()) == ("exact", [False, True, False, False])
    assert rows.start.isna().tolist() == rows.abandoned.tolist()
    assert rows.departure.tolist() == [4, 3, 5, 6]
    assert (result.prob_abandon, result.throughput, result.utilization) == (0.25, 0.5, 1)
    assert (result["wait.mean"], result.service_level(2)) == (1.5, 0.75)


def test_speeds_setups_and_vacations_worked_by_hand():
    trace, fixed = sj.Trace([0, 1, 10], [2, 2, 1]), sj.Deterministic(value=3)
    slowed = sj.replay(trace, servers=2, speed=[1, 0.5])
    assert (slowed.customers.departure.tolist(), slowed.utilization) == ([3, 4, 11], 7 / 22)
    assert sj.replay(trace, setup=fixed).customers.start.tolist() == [3, 5, 13]
    # The server comes back at 10, finds nobody yet, and leaves again.
    away = sj.replay(trace, vacation=fixed)
    assert away.customers.start.tolist() == [3, 5, 13]
    assert away["in_queue.mean"] == approx((3 + 4 + 3) / 14)


@pytest.mark.parametrize("name", ["patience", "setup", "vacation"])
def test_a_drawn_time_of_the_station_gives_the_figures_of_the_model(name):
    rng, station = np.random.default_rng(3), {"servers": 2, name: sj.Exponential(mean=2)}
    trace = sj.Trace(rng.exponential(1, 100_000).cumsum(), rng.exponential(1, 100_000))
    result = sj.replay(trace, seed=1, **station)
    model = sj.Queue(sj.Poisson(rate=1), sj.Exponential(mean=1), **station)
    expected = sj.solve(model, customers=1_000_000, seed=1)
    assert result.kind == "simulated"
    for metric in ("wait.mean", "in_queue.mean", "prob_abandon", "utilization"):
        assert result[metric] == approx(expected[metric], rel=0.05)
    assert pickle.loads(pickle.dumps(result))["wait.mean"] == result["wait.mean"]


def test_a_station_that_cannot_be_replayed():
    trace = sj.Trace([0, 1e6], [1, 1])
    with pytest.raises(sj.ModelError, match="nobody waits"):
        sj.replay(trace, discipline="processor-sharing", patience=1)
    with pytest.raises(sj.MethodError, match="whole distributions"):
        sj.replay(trace, setup=sj.Moments(mean=1, scv=1))
    with pytest.raises(sj.MethodError, match="vacations during this log"):
        sj.replay(trace, vacation=sj.Exponential(mean=1e-6))
    with pytest.raises(sj.ModelError, match="takes no time"):
        sj.replay(sj.Trace([0], [1]), patience=0, setup=sj.Exponential(mean=1))


@pytest.mark.parametrize("discipline", ["preemptive", "srpt"])
def test_a_customer_who_is_preempted_starts_a_setup(discipline):
    # The first starts at 1 and gives way at 2. A second server takes up its last 4 at time 3.
    trace = sj.Trace([0, 2], [5, 3], classes=["b", "a"])
    result = sj.replay(trace, discipline=discipline, servers=2, setup=sj.Deterministic(value=1))
    assert result.customers["departure"].tolist() == [7, 5]


@pytest.mark.parametrize("discipline", ["preemptive", "srpt"])
def test_the_end_of_a_shift_interrupts_whoever_would_be_preempted(discipline):
    trace = sj.Trace([3, 4], [8, 6], classes=["b", "a"])
    roster = sj.Schedule(values=[2, 1], durations=7)
    result = sj.replay(trace, discipline=discipline, servers=roster, shift_end="interrupt")
    assert result.customers["departure"].tolist() == [14, 10]


@pytest.mark.parametrize(
    ("rules", "departures"),
    [({}, [3, 4, 3]), ({"setup": sj.Deterministic(value=0.5)}, [3.5, 4.5, 3.5])],
)
def test_unlimited_servers_take_everybody(rules, departures):
    result = sj.replay(sj.Trace([0, 1, 2], [3, 3, 1]), servers="inf", **rules)
    assert result.customers["departure"].tolist() == departures
    assert result.utilization == 0
    assert result["in_queue.mean"] == approx(3 * (departures[0] - 3) / departures[1], abs=1e-12)


def test_a_roster_in_the_wrong_unit_is_refused():
    roster = sj.Schedule(values=[1, 0], durations=1e-9, repeat=True)
    queue = sj.Queue(sj.Poisson(rate=1), sj.LogNormal(mean=0.1, scv=1), servers=roster)
    with pytest.raises(sj.MethodError, match="unit of its durations"):
        sj.replay(sj.Trace([0, 1, 2], [2, 2, 2]), servers=roster)
    with pytest.raises(sj.MethodError, match="unit of its durations"):
        sj.transient(queue, until=5, method="simulation").at(5)


def test_a_misspelt_argument_of_the_station_is_named():
    with pytest.raises(sj.ModelError, match="did you mean 'capacity'"):
        sj.replay(sj.Trace([0, 1], [2, 2]), capcity=3)
