"""Blocking, pools, balking and batches in the simulator, against formulas and hand calculation."""

import math

import pytest

import sojourn as sj
from sojourn._simulation.adapter import fast_paths
from support.approx import approx

M, D = (lambda mean: sj.Exponential(mean=mean)), (lambda value: sj.Deterministic(value=value))
FEW = {"method": "simulation", "replications": 8, "seed": 1, "threads": 1}


def simulated(model, customers=200_000):
    return sj.simulate(model, customers=customers, seed=1, threads=1)


def assert_covers(result, values):
    for name, value in values.items():
        low, high = result.interval(name, 0.9999)
        assert low <= value <= high, name
        assert high - low <= 0.15 * value, name


def blocking(service, capacity, **station):
    return sj.Station(service, capacity=capacity, when_full="block", **station)


def line(first, second, **source):
    return sj.Network({"a": first, "b": second}, {"a": {"b": 1}}, **source)


def test_two_machines_with_no_buffer_work_two_thirds_of_the_time():
    """Hunt's line: the first machine is working, working beside the second, or blocked."""
    result = simulated(line(sj.Station(M(1)), blocking(M(1), 1), users=5))
    held = {"stations[a].held.mean": 0.5, "stations[a].held.sf(1)": 0.5 / math.e}
    assert_covers(result, {"throughput": 2 / 3, "stations[b].utilization": 2 / 3} | held)
    assert result["stations[a].utilization"] == approx(1, rel=1e-9)
    assert result["stations[b].held.mean"] == result.prob_loss == 0


def test_blocking_can_overload_a_line_whose_loads_are_below_one():
    with pytest.raises(sj.UnstableError, match=r"stations\[a\] is overl.*stations\[b\] more cap"):
        simulated(line(sj.Station(M(1)), blocking(M(1), 1), arrivals=sj.Poisson(rate=0.8)))


def test_a_station_that_blocks_must_keep_up_with_all_who_are_sent():
    with pytest.raises(sj.UnstableError, match=r"stations\[b\] has load 1.2"):
        sj.solve(line(sj.Station(M(0.1)), blocking(M(2), 9), arrivals=sj.Poisson(rate=0.6)))


@pytest.mark.parametrize(
    ("arrivals", "rooms"),
    [
        (sj.Poisson(rate=0.9), [3, 1, 2, 4]),
        (sj.Poisson(rate=0.5), [None, 2, None, 1]),
        (sj.Batch(gaps=D(3), size=3), [2, 1, 1, 2]),
    ],
)
def test_the_recursion_for_a_line_gives_what_the_engine_does(arrivals, rooms, monkeypatch):
    services = {"z": M(0.7), "b": D(1), "y": sj.LogNormal(mean=0.8, scv=2), "a": D(0.5)}
    stations = {
        name: blocking(services[name], room) for name, room in zip(services, rooms, strict=True)
    }
    model = sj.Network(stations, {"z": {"b": 1}, "b": {"y": 1}, "y": {"a": 1}}, arrivals=arrivals)
    assert fast_paths.fast_path_for(model._system) is not None
    by_recursion = simulated(model)
    monkeypatch.setattr(fast_paths, "fast_path_for", lambda system: None)
    by_events = simulated(model)

    of_all = ["response.mean", "response.p99", "in_system.mean", "seen_on_arrival.mean"]
    of_all += ["prob_loss", "throughput"]
    of_stations = [*of_all, "wait.mean", "held.mean", "in_queue.mean", "utilization", "prob_wait"]
    names = [*of_all, *(f"stations[{at}].{name}" for at in stations for name in of_stations)]
    # The two runs have the same customers, but may be cut at different ones.
    assert [by_recursion[name] for name in names] == approx([by_events[n] for n in names], rel=0.01)


def test_the_first_to_be_blocked_is_the_first_to_move():
    """`early` is blocked at 2 and `late` at 3. The place is free at 11, and again at 21."""
    once = {"users": 1, "think": D(1000)}
    stations = {"a": sj.Station(D(1), servers=3), "b": blocking(D(10), 1, discipline="priority")}
    classes = {
        name: sj.CustomerClass(service={"a": D(time)}, **once)
        for name, time in (("late", 3), ("early", 2), ("first", 1))
    }
    model = sj.Network(stations, {"a": {"b": 1}}, classes=classes)
    result = sj.transient(model, until=1100, **FEW).between(0, 1001)
    held = [result[f"stations[a].classes[{name}].held.mean"] for name in classes]
    assert held == approx([18, 9, 0], abs=1e-6)


def test_a_customer_who_goes_back_to_its_own_station_keeps_its_place():
    """The number present is that of M/M/1/2 with half the service rate: load 1."""
    model = sj.Network({"a": blocking(M(0.5), 2)}, {"a": {"a": 0.5}}, arrivals=sj.Poisson(rate=1))
    assert_covers(simulated(model), {"prob_loss": 1 / 3, "in_system.mean": 1})


def test_it_keeps_its_place_also_from_those_who_are_blocked():
    """With the rework, the second machine takes 1 on average, and this is Hunt's line again."""
    stations = {"a": sj.Station(M(1)), "b": blocking(M(0.5), 1)}
    result = simulated(sj.Network(stations, {"a": {"b": 1}, "b": {"b": 0.5}}, users=5))
    assert result.prob_loss == 0
    assert_covers(result, {"throughput": 2 / 3})


def test_a_call_to_a_full_station_is_lost_and_not_blocked():
    stations = {"a": sj.Station(calls=["b"], servers=math.inf), "b": blocking(M(1), 1)}
    assert_covers(simulated(sj.Network(stations, arrivals=sj.Poisson(rate=1))), {"prob_fail": 0.5})


def test_a_branch_lasts_while_its_sibling_is_blocked_before_the_shared_queue():
    """Both siblings are done at 1. One waits at its branch until the other has left at 3."""
    model = sj.ForkJoin(D(10), [sj.Series([D(0.5), D(0.5)]), D(0.75)], shared=blocking(D(2), 1))
    result = simulated(model, 2000)
    assert result["branches[0].response.mean"] == approx(2.75, rel=1e-6)
    assert result["response.mean"] == approx(4.75, rel=1e-6)


def circle(capacity=2, **source):
    stations = {name: blocking(M(1), capacity) for name in ("ward", "icu")}
    return sj.Network(stations, {"ward": {"icu": 0.5}, "icu": {"ward": 0.5}}, **source)


@pytest.mark.parametrize(
    "source",
    [
        {"arrivals": sj.Poisson(rate=1)},
        {"users": 4, "think": M(1)},
        {"arrivals": sj.Poisson(rate=sj.Schedule(values=[1, 2], durations=5, repeat=True))},
    ],
)
def test_a_deadlock_is_named_and_is_no_steady_state(source):
    with pytest.raises(sj.UnstableError, match=r"stations\[icu\] and stations\[ward\] deadlock"):
        sj.solve(circle(**source), seed=1)


def test_a_deadlock_through_a_call_is_found_beside_a_station_that_goes_on():
    stations = {
        "desk": sj.Station(M(1)),
        "doctor": blocking(M(1), 1, calls=[["desk", "lab"]]),
        "lab": sj.Station(M(0.1), servers=2),
    }
    model = sj.Network(stations, {"desk": {"doctor": 1}}, arrivals=sj.Poisson(rate=0.2))
    with pytest.raises(sj.UnstableError, match=r"^stations\[desk\] and stations\[doctor\] dead"):
        simulated(model)


def test_too_few_users_or_a_client_that_cancels_leave_no_deadlock():
    assert simulated(circle(users=3, think=M(1))).throughput > 0
    client = sj.Client(timeout=20, cancel=True)
    assert 0 < simulated(circle(arrivals=sj.Poisson(rate=1), client=client)).goodput < 1


def test_a_deadlock_that_a_run_did_not_meet_is_warned_of():
    with pytest.warns(sj.AccuracyWarning, match="can deadlock"):
        result = simulated(circle(30, arrivals=sj.Poisson(rate=0.2)), 20_000)
    assert "can deadlock" in result.notes[0]


def test_a_timeline_says_how_often_it_deadlocked():
    line = sj.transient(circle(arrivals=sj.Poisson(rate=2)), until=5000, **FEW)
    assert "deadlocked in 100% of the replications" in line.between(4000, 5000).notes[0]
    assert any("can deadlock" in note for note in line.notes)
    assert line.at(5000)["in_system.mean"] == 4


def test_a_timeline_that_saw_too_little_asks_for_more_replications():
    model = sj.Queue(sj.Poisson(rate=1), D(0.1), capacity=30)
    with pytest.raises(sj.MethodError, match="Use more replications"):
        sj.transient(model, until=50, **FEW).between(0, 50).interval("prob_loss")


def test_discouraged_arrivals_give_a_poisson_count():
    """One in n + 1 joins, so the number present is Poisson with the offered load as its mean."""
    chances = [n / (n + 1) for n in range(30)]
    result = simulated(sj.Queue(sj.Poisson(rate=2), M(1), balking=chances))
    assert_covers(result, {"in_system.mean": 2, "prob_loss": 1 - (1 - math.exp(-2)) / 2})


def test_a_backlog_does_not_balk():
    model = sj.Queue(sj.Poisson(rate=1), D(10), balking=[0, 0.9])
    assert sj.transient(model, until=1, start=7, **FEW).at(0)["in_system.mean"] == 7


def test_balking_that_leaves_too_many_is_an_overload():
    with pytest.raises(sj.UnstableError, match=r"load is 1.5 .*0.5 who do not balk.*2 or more"):
        sj.solve(sj.Queue(sj.Poisson(rate=3), M(1), balking=[0, 0.5]))


def test_the_faster_pool_is_tried_first():
    """With no room, the first pool is M/M/1/1 by itself."""
    pools = {"a-slow": sj.Pool(1), "b-fast": sj.Pool(1, pace=2)}
    result = simulated(sj.Queue(sj.Poisson(rate=3), M(1), pools=pools, capacity=2))
    assert_covers(result, {"pools[b-fast].utilization": 0.6})


def two_classes(rate=0.5, **station):
    classes = {name: sj.CustomerClass(sj.Poisson(rate=rate), M(1)) for name in "xy"}
    return sj.MultiClass(classes, **station)


def test_pools_with_separate_skills_are_separate_queues():
    pools = {"p": sj.Pool(1, skills=["x"]), "q": sj.Pool(1, skills=["y"], pace=2)}
    values = {"classes[x].wait.mean": 1, "classes[y].wait.mean": 1 / 6, "utilization": 0.375}
    values |= {"pools[p].utilization": 0.5, "pools[q].utilization": 0.25}
    assert_covers(simulated(two_classes(pools=pools), 400_000), values)


def test_preemption_reaches_across_pools():
    """The first class sees M/M/2, and both together do as well."""
    result = simulated(
        two_classes(pools={"p": sj.Pool(1), "q": sj.Pool(1)}, discipline="preemptive")
    )
    assert_covers(result, {"classes[x].response.mean": 16 / 15, "in_system.mean": 4 / 3})


def test_a_class_can_overload_the_only_pool_with_its_skill():
    pools = {"p": sj.Pool(1), "q": sj.Pool(9, skills=["y"])}
    with pytest.raises(sj.UnstableError, match=r"only pools\[p\] can serve classes\[x\].* 1.5;"):
        sj.solve(two_classes(1.5, pools=pools))


def test_each_pool_follows_its_own_roster():
    """The day pool works from 0 to 4 and on to 5, and the night pool from 4 to 6.5."""
    pools = {
        "day": sj.Pool(sj.Schedule(values=[1, 0], durations=4)),
        "night": sj.Pool(sj.Schedule(values=[0, 1], durations=4), pace=2),
    }
    model = sj.Queue(sj.Poisson(rate=sj.Schedule(values=[0], durations=1)), D(5), pools=pools)
    result = sj.transient(model, until=8, start=2, **FEW).between(0, 8)
    shares = [result[f"pools[{name}].utilization"] for name in pools] + [result.utilization]
    assert shares == approx([1, 2.5 / 4, 7.5 / 9], rel=1e-9)


def test_a_lone_customer_waits_out_the_delay_and_a_full_batch_does_not():
    batching = sj.Batching(3, delay=2)
    alone = simulated(sj.Queue(D(10), D(1), batching=batching), 2000)
    assert (alone["wait.p0"], alone["wait.p100"]) == approx((2, 2), rel=1e-6)
    full = simulated(sj.Queue(D(0.75), D(1), batching=batching, speed=[1, 0.8, 0.5]), 3000)
    figures = (full["wait.mean"], full["response.p100"], full.utilization)
    assert figures == approx((0.75, 3.5, 2 / 2.25), rel=2e-3)


def test_those_who_arrive_together_are_served_together():
    """Groups of 3 on a server that takes 3 make M/M/1."""
    model = sj.Queue(sj.Batch(gaps=M(2), size=3), M(1), batching=sj.Batching(3))
    assert_covers(simulated(model, 600_000), {"wait.mean": 1, "utilization": 0.5})


def test_a_batch_holds_its_server_until_the_last_has_left():
    """Three are done at 1. They move on at 1, 3 and 5."""
    oven = sj.Station(D(1), batching=sj.Batching(3))
    model = line(oven, blocking(D(2), 1), arrivals=sj.Batch(gaps=D(10), size=3))
    result = simulated(model, 3000)
    figures = (result["stations[a].held.mean"], result["stations[a].utilization"])
    assert figures == approx((2, 0.5), rel=2e-3)


def test_a_batch_goes_on_in_the_order_in_which_it_was_taken():
    """The first waits 1 for the second. It then gets the only place, and the second is lost."""
    oven = sj.Station(D(0.25), batching=sj.Batching(2, least=2))
    result = simulated(line(oven, sj.Station(D(0.5), capacity=1), arrivals=D(1)), 2000)
    assert (result["response.p0"], result["response.p100"]) == approx((0.25, 1.75), rel=1e-6)


@pytest.mark.parametrize("through_time", [False, True])
def test_the_classes_in_a_batch_share_its_server_equally(through_time):
    classes = {
        "x": sj.CustomerClass(sj.Batch(gaps=D(10), size=3), D(4)),
        "y": sj.CustomerClass(D(10), D(4)),
    }
    model = sj.MultiClass(classes, batching=sj.Batching(4, least=4))
    if through_time:
        result = sj.transient(model, until=1000, **FEW).between(100, 1000)
    else:
        result = simulated(model, 8000)
    assert [result[f"classes[{name}].utilization"] for name in "xy"] == approx([0.3, 0.1], rel=5e-3)


def test_the_last_of_a_window_wait_for_later_arrivals_to_fill_their_batch():
    """An arrival at t waits for the next one if an even number came before: (1 + exp(−2t)) / 2."""
    model = sj.Queue(sj.Poisson(rate=1), D(1e-3), batching=sj.Batching(2, least=2))
    window = sj.transient(model, until=1, method="simulation", replications=40_000, seed=1)
    assert_covers(window.between(0, 1), {"wait.mean": (3 - math.exp(-2)) / 4})


def test_users_who_all_wait_for_batches_are_a_standstill():
    oven = sj.Station(M(1), batching=sj.Batching(2, least=2))
    model = sj.Network({"a": oven, "b": oven}, entry={"a": 0.5, "b": 0.5}, users=2, think=M(1))
    with pytest.raises(sj.UnstableError, match=r"standstill.*stations\[a\] and stations\[b\]"):
        simulated(model)


def test_pools_replace_the_servers_of_a_model():
    pools = {"slow": sj.Pool(2), "fast": sj.Pool(1, pace=2)}
    queue = sj.Queue(sj.Poisson(rate=2), M(1), servers=3)
    assert queue.replace(pools=pools) == sj.Queue(sj.Poisson(rate=2), M(1), pools=pools)
    with pytest.raises(sj.ModelError, match="pools cannot be combined with servers"):
        queue.replace(pools=pools, servers=2)


def test_a_refusal_of_an_exact_answer_gives_the_reason_of_the_chain():
    queue = sj.Queue(sj.Poisson(rate=1), M(1), batching=sj.Batching(3, delay=1))
    with pytest.raises(sj.MethodError, match="markov-chain: it needs batches without a delay"):
        sj.solve(queue, method="exact")


def test_a_start_cannot_have_more_than_the_users():
    model = line(sj.Station(M(1)), sj.Station(M(1)), users=2)
    with pytest.raises(sj.ModelError, match="3 of the network, which has only 2 users"):
        sj.transient(model, until=1, start={"a": 3})


def test_nobody_is_held_at_the_end_of_a_line():
    result = simulated(line(sj.Station(M(1)), blocking(M(1), 2), arrivals=sj.Poisson(rate=0.3)))
    assert result.interval("stations[b].held.mean") == (0, 0)
    assert result.interval("stations[a].held.mean")[0] > 0


def test_who_gets_the_only_place_finds_nobody():
    result = simulated(line(sj.Station(M(1)), blocking(M(1), 1), arrivals=sj.Poisson(rate=0.3)))
    assert result.interval("stations[b].seen_on_arrival.mean") == (0, 0)
