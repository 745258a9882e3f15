"""Queues through time: the reference cases, a chain written out here, and identities."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import sojourn as sj
from support.approx import approx

CASES = json.loads((Path(__file__).parents[1] / "reference/timeline.json").read_text())
M = sj.Exponential(mean=1)


def steps(values, durations, repeat=False):
    return sj.Schedule(values=values, durations=durations, repeat=repeat)


def results(case, **options):
    model = sj.from_dict(case["model"])
    if "points" not in case:
        return [(sj.solve(model, **options), case["values"])]
    until = max(point.get("at") or point["between"][1] for point in case["points"])
    line = sj.transient(model, start=case["start"], until=until, **options)
    return [
        (
            line.at(point["at"]) if "at" in point else line.between(*point["between"]),
            point["values"],
        )
        for point in case["points"]
    ]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_reference_cases_exactly(case):
    for result, values in results(case, method="exact"):
        assert {name: result[name] for name in values} == approx(values, rel=1e-9)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_reference_cases_by_simulation(case):
    for result, values in results(case, method="simulation", seed=1):
        for name, value in values.items():
            low, high = result.interval(name, 0.9999)
            assert low <= value <= high, name


def random_day(seed, unit=1.0, parts=1):
    """With its starting backlog. `parts` splits every step into so many."""
    rng = np.random.default_rng(seed)
    rates, servers = rng.uniform(0, 6, 4) * (rng.random(4) > 0.2), rng.integers(0, 6, 4)
    servers[-1] += 1
    lengths = np.repeat(rng.uniform(0.5, 3, 4), parts) * unit / parts
    options = {
        "capacity": int(rng.integers(7, 15)) if rng.random() < 0.5 else None,
        "patience": sj.Exponential(mean=rng.uniform(0.3, 3) * unit) if rng.random() < 0.6 else None,
        "shift_end": str(rng.choice(["finish", "interrupt"])),
    }
    service = sj.Exponential(mean=unit)
    if seed % 4 == 3:
        service, options["shift_end"] = sj.Erlang(k=2, mean=unit), "finish"
    arrivals = sj.Poisson(rate=steps(np.repeat(rates, parts) / unit, lengths))
    queue = sj.Queue(
        arrivals, service, servers=steps(np.repeat(servers, parts), lengths), **options
    )
    return queue, int(rng.integers(0, 7))


def figures(seed, unit=1.0, parts=1):
    queue, start = random_day(seed, unit, parts)
    line = sj.transient(queue, start=start, method="exact")
    found = []
    for result in line.at(0.6 * line.until), line.between(0.1 * line.until, line.until):
        found += [result["in_system.mean"], result["prob_wait"], result[f"wait.sf({0.4 * unit})"]]
        found += [result["wait.mean"] / unit, result["response.p90"] / unit]
    return found


@pytest.mark.parametrize("seed", range(8))
def test_neither_the_unit_nor_a_split_step_changes_anything(seed):
    assert figures(seed, unit=1e-6) == approx(figures(seed), rel=1e-7)
    assert figures(seed, parts=3) == approx(figures(seed), rel=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_probabilities_add_up_and_every_arrival_is_accounted_for(seed):
    queue, start = random_day(seed)
    line = sj.transient(queue, start=start, method="exact")
    end, whole = line.at(line.until), line.between(0, line.until)
    for result in end, whole:
        assert result.in_system.pmf(np.arange(400)).sum() == approx(1, rel=1e-10)
    if seed % 4 != 3 and queue.shift_end == "finish":
        rate = queue.arrivals.rate
        admitted = np.dot(rate.values, rate.durations) * (1 - whole["prob_loss"])
        waiting = whole["in_queue.mean"]
        served = (whole["in_system.mean"] - waiting) * line.until
        gone = waiting * line.until / queue.patience.mean() if queue.patience else 0
        assert start + admitted == approx(served + gone + end["in_system.mean"], rel=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_simulation_agrees_with_the_exact_method(seed):
    queue, start = random_day(seed)
    exact, simulated = (
        sj.transient(queue, start=start, **options)
        for options in ({"method": "exact"}, {"method": "simulation", "seed": seed})
    )
    window = 0.2 * exact.until, exact.until
    for name in "in_system.mean", "wait.mean", "response.mean", "utilization":
        low, high = simulated.between(*window).interval(name, 0.9999)
        assert low <= exact.between(*window)[name] <= high, name


@pytest.mark.parametrize(
    "options", [{}, {"capacity": 6}, {"patience": sj.Exponential(mean=2)}], ids=str
)
@pytest.mark.parametrize("service", [M, sj.Erlang(k=2, mean=1)], ids=str)
def test_a_constant_schedule_tends_to_the_steady_state(service, options):
    if "patience" in options and service != M:
        options = {"capacity": 9}
    steady = sj.solve(sj.Queue(sj.Poisson(rate=2), service, servers=3, **options))
    queue = sj.Queue(sj.Poisson(rate=steps([2], 300)), service, servers=steps([3], 300), **options)
    late = sj.transient(queue).at(300)
    for name in "in_system.mean", "wait.mean", "wait.p99", "response.p90", "utilization":
        assert late[name] == approx(steady[name], rel=1e-7), name


def test_counts_match_a_matrix_exponential_through_overload():
    rates, servers, room = [1, 9, 0], [2, 3, 1], 12
    counts, n = np.eye(room + 1)[5], np.arange(room + 1)
    for rate, busy in zip(rates, servers, strict=True):
        moves = np.diag([rate] * room, 1) + np.diag(np.minimum(n, busy)[1:], -1)
        counts = counts @ linalg.expm(2 * (moves - np.diag(moves.sum(axis=1))))
    options = {"servers": steps(servers, 2), "capacity": room, "shift_end": "interrupt"}
    line = sj.transient(sj.Queue(sj.Poisson(rate=steps(rates, 2)), M, **options), start=5)
    assert line.at(6).in_system.pmf(n) == approx(counts, rel=1e-8)


def test_unlimited_servers_hold_a_poisson_number():
    service = sj.LogNormal(mean=2, scv=3)
    queue = sj.Queue(sj.Poisson(rate=steps([5, 1], 3)), service, servers=math.inf)
    recent, older = (integrate.quad(service.sf, *ages)[0] for ages in ((0, 2), (2, 5)))
    counts = sj.transient(queue).at(5).in_system
    assert counts.pmf(range(20)) == approx(
        stats.poisson.pmf(range(20), recent + 5 * older), rel=1e-7
    )


def test_a_wait_that_never_ends_is_infinite():
    queue = sj.Queue(sj.Poisson(rate=1), M, servers=steps([1, 0], 5))
    for options in {}, {"method": "simulation", "seed": 1, "replications": 200}:
        late = sj.transient(queue, **options).at(7)
        assert late["wait.mean"] == late["wait.p50"] == math.inf


def test_classes_and_networks_of_one_station_follow_the_plain_queue():
    rate = steps([1, 5, 1], 4)
    exact = sj.transient(sj.Queue(sj.Poisson(rate=rate), M, servers=3)).between(4, 12)
    half = sj.CustomerClass(sj.Poisson(rate=steps([0.5, 2.5, 0.5], 4)), M)
    for model, name in [
        (sj.MultiClass({"a": half, "b": half}, servers=3), "in_system.mean"),
        (
            sj.Network({"a": sj.Station(M, servers=3)}, arrivals=sj.Poisson(rate=rate)),
            "response.mean",
        ),
    ]:
        low, high = sj.transient(model, seed=2).between(4, 12).interval(name, 0.9999)
        assert low <= exact[name] <= high < 1.2 * low


def test_one_seed_gives_one_answer_on_any_threads_and_rtol_is_met():
    queue = sj.Queue(sj.Poisson(rate=steps([1, 4], 5)), sj.LogNormal(mean=1, scv=2), servers=3)
    one, two = (sj.transient(queue, seed=3, replications=500, threads=n).table() for n in (1, 2))
    assert one.equals(two)
    line = sj.transient(queue, seed=3, rtol=0.01, metrics=["in_system.mean"])
    low, high = line.between(5, 10).interval("in_system.mean")
    assert high - low <= 0.01 * (high + low)


def test_a_cycle_is_judged_as_a_whole():
    def queue(peak):
        return sj.Queue(sj.Poisson(rate=steps([peak, 0.5], [1, 3], True)), M, servers=2)

    assert sj.solve(queue(5))["utilization"] == approx((5 + 1.5) / 8, rel=1e-8)
    with pytest.raises(sj.UnstableError):
        sj.solve(queue(7))
    plan = sj.size(queue(7), "servers", at_most={"wait.mean": 0.5})
    means = [sj.solve(queue(7).replace(servers=plan.value - n))["wait.mean"] for n in (0, 1)]
    assert means[0] <= 0.5 < means[1]


@pytest.mark.parametrize("options", [{}, {"method": "simulation", "replications": 300}])
def test_a_timeline_prints_plots_and_is_kept(options):
    line = sj.transient(sj.Queue(sj.Poisson(rate=steps([1, 4], 5)), M, servers=3), **options)
    table = line.table(["wait.mean"], step=4)
    assert table[["start", "end"]].to_numpy().tolist() == [[0, 4], [4, 8], [8, 10]]
    assert table["wait.mean"][1] == approx(line.between(4, 8)["wait.mean"], rel=1e-9)
    assert repr(pickle.loads(pickle.dumps(line))) == repr(line)
    assert pickle.loads(pickle.dumps(line.at(7)))["wait.p90"] == line.at(7)["wait.p90"]
    assert sj.from_dict(json.loads(json.dumps(line.to_dict()))["model"]) == line.model
    assert line.plot("wait.mean").has_data()


def test_a_replay_follows_a_roster():
    trace = sj.Trace([0, 0, 1, 2], [4, 4, 1, 1])
    # The third starts when both services end at 4, and the fourth after it.
    assert sj.replay(trace, servers=steps([2, 1], 3))["wait.mean"] == approx((3 + 3) / 4)
    # The second is put back at 3 with 1 left, and resumes at 4.
    cut = sj.replay(trace, servers=steps([2, 1], 3), shift_end="interrupt")
    assert cut["response.mean"] == approx((4 + 5 + 5 + 5) / 4)


DAY = sj.Queue(sj.Poisson(rate=steps([1, 2], 5)), M, servers=3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sj.Poisson(rate=steps([1, -2], 5)), "-2"),
        (lambda: steps([1, 2], [5, 0]), "durations"),
        (lambda: steps([1, 2], [5, 5, 5]), "durations"),
        (lambda: sj.Queue(sj.Poisson(rate=1), M, servers=steps([1.5], 1)), "whole"),
        (lambda: sj.transient(DAY).at(11), "later until"),
        (lambda: sj.transient(DAY).between(4, 3), "later than start"),
        (lambda: sj.transient(sj.Queue(sj.Poisson(rate=1), M)), "until"),
        (lambda: sj.solve(DAY), "transient"),
        (lambda: sj.solve(DAY, "birth-death"), "schedule"),
        (lambda: sj.simulate(DAY), "transient"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(sj.SojournError, match=words):
        call()


def test_the_command_takes_a_table_of_counts_or_a_log(cli, tmp_path):
    (counts := tmp_path / "counts.csv").write_text("start,calls\n09:00,60\n09:01,180\n")
    times = [*np.arange(0, 60, 1), *np.linspace(60, 120, 180)]
    (log := tmp_path / "log.csv").write_text("time\n" + "\n".join(map(str, times)))
    model = ("--service", "exponential(mean=1)", "--servers", 2, "--metric", "wait.mean")
    line = sj.transient(sj.Queue(sj.Poisson(rate=steps([1, 3], 60)), M, servers=2))
    for source in ("--forecast", counts), ("--log", log, "--interval", "1min"):
        code, out, error = cli("transient", *source, *model, "--json")
        assert code == 0, error
        found = [row["metrics"]["wait.mean"] for row in json.loads(out)["rows"]]
        assert found == approx(line.table("wait.mean")["wait.mean"].tolist())
    out = cli("transient", "--forecast", counts, *model, "--csv", "--plot", tmp_path / "a.png")[1]
    assert out.splitlines()[0] == "start,end,wait.mean"
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_station_of_a_network_follows_its_roster():
    roster, arrivals = steps([3, 0, 5], 3), sj.Poisson(rate=2)
    exact = sj.transient(sj.Queue(arrivals, M, servers=roster)).between(0, 9)["response.mean"]
    network = sj.Network({"a": sj.Station(M, servers=roster)}, arrivals=arrivals)
    low, high = sj.transient(network, seed=1).between(0, 9).interval("response.mean", 0.9999)
    assert low <= exact <= high


def test_unlimited_servers_average_over_a_window_with_the_corners_of_samples():
    samples = np.random.default_rng(1).lognormal(0, 1, 3000).round(3)
    rate = sj.Poisson(rate=sj.Schedule(values=[5, 12], durations=[2, 8]))
    line = sj.transient(sj.Queue(rate, sj.Empirical(samples=samples), servers="inf"), start=3)
    # The middles of steps on which the load is linear, and those of the start are constant.
    times, ordered = np.arange(1.00005, 4, 0.0001), np.sort(samples)
    staying = 1 - np.searchsorted(ordered, times) / len(samples)

    def served(ages):
        shorter = np.searchsorted(ordered, ages)
        return (np.append(0, ordered.cumsum())[shorter] + ages * (3000 - shorter)) / 3000

    load = 5 * served(times) + 7 * served(np.maximum(times - 2, 0))
    found = line.between(1, 4).in_system
    assert found.mean() == approx(np.mean(load + 3 * staying), rel=1e-8)
    assert found.pmf(0) == approx(np.mean(np.exp(-load) * (1 - staying) ** 3), rel=1e-7)


def test_a_network_prints_at_an_instant():
    stations = dict.fromkeys("ab", sj.Station(sj.Exponential(mean=1), servers=2))
    network = sj.Network(stations, {"a": {"b": 0.5}}, arrivals=sj.Poisson(rate=1))
    now = sj.transient(network, until=5, replications=200, seed=1).at(3)
    assert "stations[b].in_system.mean" in now.to_dict()["metrics"]
    assert str(now).count("\nb ") == 1
    with pytest.raises(sj.MethodError, match="ask between"):
        now["stations[b].wait.mean"]


def test_retrials_that_never_end_are_given_up():
    again = sj.Queue(sj.Poisson(rate=4), sj.Exponential(mean=1), retrial=sj.Exponential(mean=1))
    result = sj.transient(again, until=8, replications=64, seed=1).at(8)
    assert result["wait.mean"] == np.inf
    assert "count as infinite" in result.notes[-1]


@pytest.mark.parametrize("service", [sj.Exponential(mean=1), sj.Uniform(low=0, high=2)])
def test_the_highest_rate_for_a_repeating_roster(service):
    roster = sj.Schedule(values=[4, 6], durations=3, repeat=True)
    queue = sj.Queue(sj.Poisson(rate=1), service, servers=roster)
    options = {} if service._order else {"customers": 50_000}
    found = sj.size(queue, "arrival_rate", at_most={"wait.mean": 0.3}, **options)
    assert found.result["wait.mean"] == approx(0.3, rel=0.15 if options else 1e-6)


@pytest.mark.parametrize("discipline", ["random", "lifo"])
def test_interrupted_customers_are_not_counted_into_the_line(discipline):
    rules = {"servers": steps([0, 3], 1, True), "patience": M, "shift_end": "interrupt"}
    queue = sj.Queue(sj.Poisson(rate=steps([300, 0], [1, 9], True)), M, **rules)
    exact = sj.transient(queue, until=20).between(0, 20)["in_system.mean"]
    run = sj.transient(queue.replace(discipline=discipline), until=20, replications=200, seed=1)
    low, high = run.between(0, 20).interval("in_system.mean", 0.9999)
    assert low < exact < high


def test_a_rate_too_low_for_any_arrival_does_not_stall_a_simulation():
    queue = sj.Queue(sj.Poisson(rate=steps([1e-15, 0], 1, True)), sj.Uniform(low=0, high=1))
    assert sj.transient(queue, until=5, replications=64, seed=1).at(3)["in_system.mean"] == 0
    with pytest.raises(sj.MethodError, match="too few to simulate"):
        sj.solve(queue)


def test_a_tail_that_never_falls_to_zero_is_drawn():
    queue = sj.Queue(sj.Poisson(rate=1), M, servers=steps([1, 0], 5))
    curve = sj.transient(queue).between(0, 5).plot().lines[0].get_xydata()
    assert np.isfinite(curve).all() and curve[-1, 1] < curve[0, 1]


def test_a_replay_that_begins_in_the_middle_of_a_repeating_roster():
    roster = steps([1, 0, 2], 1, True)
    starts = sj.replay(sj.Trace([1.5, 1.5, 3.5], [0.25] * 3), servers=roster).customers["start"]
    assert starts.tolist() == approx([2, 2, 3.5])


@pytest.mark.parametrize("capacity", [None, 2])
def test_a_replay_does_not_count_the_stranded_as_lost(capacity):
    with pytest.raises(sj.ModelError, match="leaves 2 customers never served"):
        sj.replay(sj.Trace([0, 3, 4], [1] * 3), servers=steps([1, 0], 2), capacity=capacity)
