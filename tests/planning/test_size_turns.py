"""`size` where figures or stability rise and fall, and where a limit is a tie."""

import math

import pytest

import sojourn as sj
from planning import random_sizings
from support.approx import approx


def poisson(rate):
    return sj.Poisson(rate=rate)


def mean(time):
    return sj.Exponential(mean=time)


def fixed(time):
    return sj.Deterministic(value=time)


SEEDS = {
    "queue": [*range(13), *range(14, 30), 71],
    "window": range(25),
    "roster": range(8),
    "classes": (1, 2, 3, 4, 6, 7),
    "network": range(3, 16),
    "all stations": range(6),
    "fork": range(12),
    "part": range(8),
    "lone station": range(20),
    "fleet": range(12),
    "all fleets": range(4),
    "replayed fleet": range(20),
    "replayed autoscaler": range(10),
    "trace with rules": range(40),
    "trace": [*range(60), 79, 141, 234],
}


@pytest.mark.parametrize("kind", random_sizings.KINDS)
def test_no_value_with_less_room_meets_the_targets(kind):
    assert sum(random_sizings.check_seed(kind, seed) for seed in SEEDS[kind]) >= len(SEEDS[kind])


WITH_SETUP = sj.Queue(poisson(1), mean(1), setup=mean(10))


def test_more_places_can_shorten_the_wait():
    """With one place everybody waits for a setup, and with more some share one."""
    found = sj.size(WITH_SETUP, "capacity", at_most={"wait.mean": 6})
    assert (found.value, found.failing_value) == (4, 3)


def test_the_nearest_miss_is_named():
    waits = [sj.solve(WITH_SETUP.replace(capacity=k))["wait.mean"] for k in range(1, 12)]
    with pytest.raises(sj.ModelError, match=f"{1 + waits.index(min(waits))} comes nearest"):
        sj.size(WITH_SETUP, "capacity", at_most={"wait.mean": 5})


def test_a_valley_between_two_steps_is_found(monkeypatch):
    monkeypatch.setattr("sojourn._planning.axes.SCAN_SECONDS", 0)
    queue = WITH_SETUP.replace(setup=mean(300))
    waits = {k: sj.solve(queue.replace(capacity=k))["wait.mean"] for k in range(20, 45)}
    best = min(waits, key=waits.get)
    found = sj.size(queue, "capacity", at_most={"wait.mean": waits[best] * (1 + 1e-8)})
    assert 20 < found.value == best < 44
    assert "Only some values were tried" in found.notes[0]


def test_more_servers_can_be_overloaded_where_fewer_are_not():
    queue = sj.Queue(poisson(5), mean(1), servers=20, speed=[1] * 15 + [0.2])
    assert sj.size(queue, "servers", at_most={"prob_wait": 0.7}).value == 6
    stations = {"a": sj.Station(mean(1), speed=[1, 0.5, 0.6, 0.9]), "b": sj.Station(mean(0.1))}
    tandem = sj.Network(stations, {"a": {"b": 1}}, arrivals=poisson(0.9))
    assert sj.size(tandem, "servers", at_most={"response.mean": 2}).value == {"a": 3, "b": 1}


LOOP = sj.Network(
    {"a": sj.Station(mean(1)), "b": sj.Station(mean(0.5))}, {"a": {"b": 1}}, users=10, think=mean(2)
)


def test_fewer_servers_shorten_a_neighbours_wait():
    assert sj.size(LOOP, "stations[a].servers", at_most={"stations[b].wait.mean": 0.6}).value == 1


@pytest.mark.parametrize(
    ("model", "vary", "side", "ceiling"),
    [
        (LOOP, "users", "at_least", r"stations\[a\] sets, is 1$"),
        (LOOP, "users", "at_most", r"no target bounds users.*stations\[a\] sets, is 1\."),
        (LOOP, "stations[a].servers", "at_least", r"stations\[b\] sets, is 2$"),
        (sj.Queue(poisson(1), mean(0.5), servers=2), "arrival_rate", "at_least", "can do is 4$"),
        (sj.ForkJoin(poisson(1), [mean(0.5), mean(0.25)]), "load", "at_least", "can do is 2$"),
    ],
)
def test_a_ceiling_on_the_throughput_is_named(model, vary, side, ceiling):
    with pytest.raises(sj.ModelError, match=ceiling):
        sj.size(model, vary, **{side: {"throughput": 5}})


def test_the_most_users_before_a_collapse():
    """Without thinking, all n users are in service, and complete n × speed in unit time."""
    station = sj.Station(mean(1), servers=math.inf, speed=[1, 1, 1, 0.9, 0.5, 0.1, 0.01])
    thrashing = sj.Network({"db": station}, users=1)
    found = sj.size(thrashing, "users", at_least={"throughput": 2.4}, at_most={"response.mean": 20})
    assert found.value == 5


def test_targets_that_hold_again_in_overload_say_so():
    """When nearly all give up, a response is their short patience."""
    queue = sj.Queue(poisson(1), mean(1), servers=10, patience=mean(2))
    found = sj.size(queue, "arrival_rate", at_most={"response.mean": 1.5})
    assert found.result["response.mean"] == approx(1.5, rel=1e-6)
    assert not found.notes
    hasty = sj.Queue(poisson(1), mean(1), servers=3, patience=mean(0.2))
    with pytest.raises(sj.ModelError, match="no target bounds"):
        sj.size(hasty, "arrival_rate", at_most={"response.mean": 0.9})
    late = hasty.replace(patience=fixed(0.7))
    found = sj.size(late, "arrival_rate", at_most={"response.mean": 1.04})
    assert found.result["response.mean"] == approx(1.04, rel=1e-6)
    assert "hold again under heavy overload" in found.notes[0]
    with pytest.raises(sj.ModelError, match="no target bounds"):
        sj.size(late, "arrival_rate", at_most={"response.mean": 0.75})


def test_an_overloaded_neighbour_is_named():
    stations = {"a": sj.Station(mean(1)), "b": sj.Station(mean(2))}
    tandem = sj.Network(stations, {"a": {"b": 1}}, arrivals=poisson(0.9))
    with pytest.raises(sj.ModelError, match=r"stations\[b\] has load 1.8"):
        sj.size(tandem, "stations[a].servers", at_most={"response.mean": 9})


@pytest.mark.parametrize("unit", [1, 1000, 1e-9, 1 / 3600])
@pytest.mark.parametrize("limit", [0.015, 0.01])
def test_fixed_times_give_one_answer_in_any_unit(unit, limit):
    """Eleven come at once each second. With ten servers one waits, which is 1 in 110."""
    service = fixed(0.01 * unit)
    classes = {
        "steady": sj.CustomerClass(fixed(0.01 * unit), service),
        "batches": sj.CustomerClass(sj.Batch(gaps=fixed(unit), size=10), service),
    }
    model = sj.MultiClass(classes, discipline="fifo")
    found = sj.size(model, "servers", at_most={"response.p99": limit * unit}, customers=44_000)
    assert found.value == 10


def test_a_batch_need_not_wait_at_all():
    queue = sj.Queue(sj.Batch(gaps=fixed(1), size=10), fixed(0.3))
    assert sj.size(queue, "servers", at_most={"wait.mean": 0}, customers=20_000).value == 10


def test_a_percentile_that_rests_on_its_limit_meets_it():
    """In M/D/1 a share 1 − load does not wait, so the median is the service up to a load of 1/2."""
    queue = sj.Queue(poisson(1), fixed(0.1 + 0.2))
    found = sj.size(queue, "load", at_most={"response.p50": 0.3})
    assert found.value == approx(0.5, rel=1e-6)


ROSTER = sj.Schedule(values=[2, 5], durations=4, repeat=True)


@pytest.mark.parametrize(
    ("model", "vary", "options"),
    [
        (sj.Queue(poisson(1), mean(1), servers=ROSTER), "servers", {}),
        (sj.Queue(poisson(1), mean(1), servers=ROSTER), "servers", {"between": (0, 5)}),
        (
            sj.MultiClass({"a": sj.CustomerClass(poisson(1), mean(1))}, servers=ROSTER),
            "servers",
            {},
        ),
        (
            sj.Network({"a": sj.Station(mean(1), servers=ROSTER)}, arrivals=poisson(1)),
            "servers",
            {},
        ),
        (
            sj.Network({"a": sj.Station(mean(1), servers=ROSTER)}, arrivals=poisson(1)),
            "stations[a].servers",
            {},
        ),
        (
            sj.ForkJoin(poisson(1), [sj.Station(mean(1), servers=ROSTER)]),
            "branches[0].servers",
            {"customers": 20_000},
        ),
        (sj.Trace([0, 1.5, 2.25], [1, 1, 1]), "servers", {"servers": ROSTER}),
    ],
)
def test_a_roster_is_not_flattened_in_silence(model, vary, options):
    found = sj.size(model, vary, at_most={"response.mean": 2}, **options)
    assert "(from 2 to 5 servers) is replaced" in " ".join(found.notes)


def test_a_roster_stays_while_something_else_varies():
    queue = sj.Queue(poisson(1), mean(1), servers=ROSTER)
    found = sj.size(queue, "capacity", at_most={"prob_loss": 0.01})
    assert (found.result.model.servers, found.notes) == (ROSTER, ())


@pytest.mark.parametrize("vary", ["servers", "stations[a].servers"])
def test_a_station_without_a_waiting_room_stays_one(vary):
    """Erlang B loses 3.0% of 4 erlangs on 8 servers, and 1.3% on 9."""
    network = sj.Network({"a": sj.Station(mean(1), capacity=1)}, arrivals=poisson(4))
    found = sj.size(network, vary, at_most={"prob_loss": 0.02})
    assert found.value in (9, {"a": 9})
    assert "capacity of stations[a] was raised to 9" in " ".join(found.notes)


def test_a_rate_that_only_stability_decides_stops_short_of_endless_chains():
    queue = sj.Queue(poisson(3), mean(1), servers=3, setup=mean(4))
    found = sj.size(queue, "service_rate", at_least={"throughput": 2.9}, method="exact")
    assert (found.value, found.decided_by) == (approx(1, rel=5e-3), ("stability",))
