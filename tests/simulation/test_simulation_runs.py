"""How a simulation is run, cut into cycles and reported."""

import io
import math
import multiprocessing
import pickle
import signal
import sys
from pathlib import Path
from runpy import run_path

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from sojourn import _core, _progress
from sojourn._laws.arrivals import dispersion
from sojourn._simulation import run
from sojourn._simulation.adapter import adapter_for
from sojourn._simulation.intervals import Groups
from sojourn._simulation.plan import plan_of
from support.approx import approx

STUDY = run_path(str(Path(__file__).parents[2] / "benches" / "study_coverage.py"))


def M(mean):
    return sj.Exponential(mean=mean)


def queue(load=0.8, service=None, servers=1, **options):
    service = service or sj.Exponential(mean=1)
    rate = load * servers / service.mean()
    return sj.Queue(sj.Poisson(rate=rate), service, servers=servers, **options)


NEVER_EMPTY = sj.Queue(sj.Deterministic(value=1), sj.Uniform(low=1.2, high=2.4), servers=2)
MODELS = [
    queue(),
    queue(service=sj.LogNormal(mean=1, scv=2), servers=10),
    queue(1.2, sj.Gamma(mean=1, scv=2), 3, capacity=9, patience=sj.Weibull(mean=2, scv=0.5)),
    queue(0.5, retrial=sj.Uniform(low=0, high=2)),
    sj.ForkJoin(sj.Poisson(rate=1), [sj.Erlang(k=2, mean=0.5)] * 2, shared=sj.Exponential(rate=3)),
]


@pytest.mark.parametrize(
    "case",
    [
        STUDY["many_servers"](1, 0.5, 20_000),
        STUDY["many_servers"](20, 0.8, 50_000),
        STUDY["never_empty"](30_000, 10**7),
    ],
    ids=lambda case: case.name,
)
def test_coverage(case):
    # An interval of the right width misses more than 12 times in 100 once in 700 such tests.
    shares, _ = STUDY["coverage"](case, 100)
    assert min(shares.values()) >= 0.88
    assert min(shares.values()) < 1


def test_the_covariance_of_neighbours_is_counted():
    """Sums of two neighbouring normals: the variance of their mean is twice what it seems."""
    noise = np.random.default_rng(1).normal(size=(65, 2000))
    sums = noise[1:] + noise[:-1]
    covered = {}
    for overlapping in (False, True):
        low, high = Groups(64, overlapping, 64, None).ratio(sums, np.ones(64), 0.95)
        covered[overlapping] = np.mean((low < 0) & (high > 0))
    assert covered == approx({False: 0.835, True: 0.95}, abs=0.02)


def figures(model, **options):
    result = sj.simulate(model, customers=400_000, **options)
    return result["response.p99"], result.interval("in_system.mean"), result.details


@pytest.mark.parametrize("model", MODELS)
def test_one_seed_gives_one_answer_on_any_threads(model):
    assert figures(model, seed=7, threads=1) == figures(model, seed=7, threads=3)


def test_a_run_without_a_seed_tells_its_own():
    first, second = figures(queue()), figures(queue())
    assert first[0] != second[0]
    assert figures(queue(), seed=first[2]["seed"]) == first


def core_run(model, vector=True, **changes):
    options = {
        "seed": 1,
        "renovation": None,
        "threads": 1,
        "progress": None,
        "pilot": (1024, 10**5),
    }
    plan = plan_of(adapter_for(model)).fields() | changes
    return _core.simulate(plan, customers=64_000, most_present=10**6, vector=vector, **options)[
        "groups"
    ]


def test_the_core_refuses_a_field_that_it_does_not_know():
    system = plan_of(adapter_for(queue())).system
    with pytest.raises(TypeError, match="knows no field 'colour'"):
        core_run(queue(), system=system | {"colour": "red"})
    with pytest.raises(TypeError, match="knows no field 'shift'"):
        core_run(queue(), system=system | {"service": system["service"] | {"shift": 1.0}})
    with pytest.raises(TypeError, match="needs the field 'servers'"):
        core_run(queue(), system={name: system[name] for name in system.keys() - {"servers"}})


@pytest.mark.parametrize("model", [*MODELS, queue(0.9, servers=3), queue(0.9, servers=40)])
def test_the_scalar_path_gives_the_same_bits(model):
    np.testing.assert_equal(core_run(model, vector=False), core_run(model))


@pytest.mark.parametrize(
    "model",
    [
        *MODELS[::4],
        queue(0.98, servers=30),
        sj.Queue(sj.Batch(gaps=sj.Exponential(mean=220), size=200), sj.Deterministic(value=1)),
    ],
)
def test_counting_by_levels_agrees_with_a_merge(model):
    for sliced, merged in zip(core_run(model), core_run(model, tolerance=0.0), strict=True):
        (first, time, seen), other = sliced["in_system"], merged["in_system"]
        assert first == other[0]
        assert time == approx(other[1], abs=1e-3)
        assert seen == approx(other[2], abs=1)
        assert seen.sum() == other[2].sum()


def test_neighbouring_models_share_their_random_numbers():
    def differences(shift):
        return [
            sj.simulate(queue(0.61), customers=50_000, seed=seed + shift)["wait.mean"]
            - sj.simulate(queue(0.6, capacity=99), customers=50_000, seed=seed)["wait.mean"]
            for seed in range(8)
        ]

    assert np.std(differences(0)) < np.std(differences(100)) / 5


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_in_forked_workers():
    options = {"customers": 400_000, "seed": 1, "threads": 2}
    here = sj.simulate(MODELS[-1], **options)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        there = pool.apply_async(sj.simulate, (MODELS[-1],), options).get(timeout=120)
    assert there.interval("shared.wait.p99") == here.interval("shared.wait.p99")


def test_a_result_pickles():
    result = sj.simulate(MODELS[2], customers=20_000, seed=1)
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.service_level(1), str(copy)) == (result.service_level(1), str(result))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a timer signal")
def test_ctrl_c_stops_a_run_of_days():
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.3)
    try:
        with pytest.raises(KeyboardInterrupt):
            sj.simulate(queue(), customers=10**14, seed=1)
    finally:
        signal.signal(signal.SIGALRM, previous)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_on_a_terminal_only(monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(_progress, "_DELAY", 0)
    monkeypatch.setenv("TERM", "xterm")
    sj.simulate(queue(), customers=10**6, seed=1)
    assert ("1,000,000 customers" in screen.getvalue()) == is_terminal


def test_regeneration_cycles():
    """A busy period of M/M/1 serves 1/(1 − ρ) customers."""
    details = sj.simulate(queue(), customers=10**6, seed=1).details
    assert (details["scheme"], details["discarded"]) == ("regeneration", 0)
    assert details["mean_cycle_length"] == approx(5, rel=0.03)
    assert 10**6 <= details["customers"] < 1.01e6


@pytest.mark.parametrize(
    "event",
    [
        None,
        {"window": 200, "level": 10},
        {"window": 6, "level": 1.2, "drift": 0.4, "longest_service": 2.4, "shortest_gap": 1},
    ],
)
def test_renovation_of_a_queue_that_never_empties(event):
    result = sj.simulate(NEVER_EMPTY, customers=300_000, seed=1, renovation=event)
    assert result.details["scheme"] == "renovation"
    assert result.seen_on_arrival.pmf(0) == 0
    low, high = result.interval("wait.mean", 0.999)
    assert low < 0.124 < high < low + 0.015


def test_the_papers_event_comes_as_often_as_it_should():
    """Only 6.10 can fail here, for one customer in two: the wait for 4 heads is 30 tosses."""
    model = sj.Queue(sj.Deterministic(value=1), sj.Uniform(low=1.2, high=1.8), servers=2)
    event = {"window": 4, "level": 0.9, "drift": 0.5, "longest_service": 2, "shortest_gap": 1}
    details = sj.simulate(model, customers=100_000, seed=1, renovation=event).details
    # By 6.15, one more customer passes between windows.
    assert details["mean_cycle_length"] == approx(31, rel=0.05)


def test_a_window_too_short_for_the_papers_event():
    event = {"window": 2, "level": 50, "drift": 0.05, "longest_service": 3, "shortest_gap": 1}
    with pytest.raises(sj.ModelError, match="longer window"):
        sj.simulate(NEVER_EMPTY, customers=10**5, seed=1, renovation=event)


def test_batch_means_after_a_warm_up():
    """From empty, this room takes 20,000 customers to fill; a fifth of the run, if counted."""
    result = sj.simulate(queue(2, capacity=10_000), customers=10**5, seed=1)
    assert result.details["scheme"] == "batch means"
    assert "batches" in result.notes[0]
    assert result.prob_loss == approx(0.5, abs=0.01)
    assert result.in_system.mean() == approx(9999, abs=0.1)


@pytest.mark.parametrize(
    "model",
    [
        queue(0.999),
        sj.Queue(
            sj.MMPP(rates=[0.1, 0.9], q=[[-1e-6, 1e-6], [1e-6, -1e-6]]), sj.Exponential(mean=1)
        ),
    ],
)
def test_a_run_that_is_too_short_says_so(model):
    result = sj.simulate(model, customers=20_000, seed=1)
    assert "too short" in result.notes[0]
    with pytest.raises(sj.MethodError, match="too short"):
        result.interval("wait.mean")


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (queue(0.999), "slow swings"),
        (queue(0.999, servers=4), "slow swings"),
        (queue(1, capacity=2000), "slow swings"),
        (queue(1, patience=sj.Exponential(mean=1e5)), "slow swings"),
        (queue(0.9, retrial=sj.Exponential(mean=200)), "slow swings"),
        (sj.Queue(sj.Periodic(laws=[M(0.5), M(1.5)]), M(0.998)), "slow swings"),
        (sj.Queue(sj.Batch(gaps=M(100), size=100), M(0.9)), "slow swings"),
        (
            sj.Queue(sj.MMPP(rates=[0.1, 1.7], q=[[-0.01, 0.01], [0.01, -0.01]]), M(1)),
            "slow swings",
        ),
        (sj.ForkJoin(sj.Poisson(rate=1), [M(0.1)] * 2, shared=M(0.4995)), "slow swings"),
        (queue(1e-3, sj.LogNormal(mean=1, scv=1000)), "long services"),
        (queue(0.3, sj.LogNormal(mean=1, scv=100), capacity=300), "long services"),
        (queue(0.3, sj.Mixture(probs=[1 - 1e-6, 1e-6], laws=[M(1), M(1000)])), "long services"),
        (queue(0.3, retrial=sj.LogNormal(mean=0.1, scv=3000)), "long retrial delays"),
    ],
)
def test_a_run_that_cannot_have_seen_enough_gives_no_interval(model, reason):
    result = sj.simulate(model, customers=100_000, seed=1)
    assert any(reason in note for note in result.notes)
    with pytest.raises(sj.MethodError, match=reason):
        result.interval("wait.mean" if isinstance(model, sj.Queue) else "response.mean")


@pytest.mark.parametrize(
    ("model", "name", "truth"),
    [
        (queue(1, capacity=20), "in_system.mean", 10),
        (queue(1, patience=M(1)), "in_system.mean", 1),
        (queue(1e-3, sj.LogNormal(mean=1, scv=30)), "utilization", 1e-3),
        (sj.ForkJoin(sj.Poisson(rate=1), [M(0.97), M(0.5)]), "branches[1].wait.mean", 0.5),
    ],
)
def test_what_a_short_run_can_resolve_keeps_its_interval(model, name, truth):
    low, high = sj.simulate(model, customers=100_000, seed=1).interval(name, 0.999)
    assert low < truth < high


def test_the_default_run_is_as_long_as_the_model_needs():
    """Pollaczek and Khinchine's mean wait is ρ(1 + scv)/(2(1 − ρ))."""
    result = sj.simulate(queue(0.2, sj.LogNormal(mean=1, scv=15)), rtol=0.5, seed=1)
    low, high = result.interval("wait.mean", 0.999)
    assert low < 2 < high


def test_the_dispersion_of_a_chain():
    """Two phases: 1 + 2 q₁q₂(λ₁ − λ₂)² / ((q₁ + q₂)² (λ₁q₂ + λ₂q₁))."""
    arrivals = sj.MMPP(rates=[5, 1], q=[[-0.3, 0.3], [0.1, -0.1]])
    assert dispersion(arrivals) == approx(8.5)


@pytest.mark.parametrize("model", MODELS)
def test_a_run_of_one_customer_prints(model):
    assert "too short" in str(sj.simulate(model, customers=1, seed=1))


def test_rtol():
    result = sj.simulate(queue(), rtol=0.005, seed=1)
    low, high = result.interval("wait.mean")
    assert 0.001 < (high - low) / 8 <= 0.0051
    assert result["wait.mean"] == approx(4, rel=0.01)
    assert not result.notes


def test_the_budget_of_rtol(monkeypatch):
    result = sj.simulate(queue(), rtol=1e-4, customers=10**5, seed=1)
    assert "budget of 100,000 customers ran out" in result.notes[-1]
    monkeypatch.setattr(run, "USUAL_BUDGET", 1.5e5)
    assert "budget of 3,000,000" in sj.simulate(queue(), rtol=1e-4, seed=1).notes[-1]


@pytest.mark.parametrize(
    ("service", "servers", "with_interval"),
    [
        (sj.Pareto(shape=1.5, scale=1), 1, 0),
        (sj.Pareto(shape=3, scale=1), 1, 1),
        (stats.lomax(4), 1, 1),
        (sj.Mixture(probs=[0.5, 0.5], laws=[sj.Pareto(shape=3, scale=1), stats.expon()]), 1, 1),
        (sj.Pareto(shape=5, scale=1), 1, 2),
        (sj.Pareto(shape=3, scale=1), 3, 2),
        (sj.Pareto(shape=7, scale=1), 1, 3),
    ],
)
def test_heavy_tails_get_no_interval(service, servers, with_interval):
    result = sj.simulate(queue(0.5, service, servers), customers=200_000, seed=1)
    names = ["wait.p90", "wait.mean", "wait.std"]
    for name in names[:with_interval]:
        low, high = result.interval(name)
        assert low < result[name] < high
    for name in names[with_interval:]:
        assert "infinite variance" in result.notes[-1]
        with pytest.raises(sj.MethodError, match="infinite"):
            result.interval(name)
    assert math.isinf(result["wait.mean"]) == (with_interval == 0)


def test_an_event_that_was_never_seen():
    result = sj.simulate(queue(0.3, capacity=40), customers=50_000, seed=1)
    assert result.prob_loss == 0
    assert "never seen" in result.notes[0]
    for name in ("prob_loss", "wait.sf(100)", "wait.cdf(100)", "in_system.pmf(39)"):
        with pytest.raises(sj.MethodError, match="never seen"):
            result.interval(name)
    with pytest.raises(sj.MethodError, match="too few customers"):
        result.interval("wait.p99.9999")


def test_a_fixed_service_with_no_wait_seen_is_not_a_sure_response():
    model = queue(0.01, sj.Deterministic(value=1), servers=9)
    with pytest.raises(sj.MethodError, match="never seen"):
        sj.simulate(model, customers=50_000, seed=1).interval("response.mean")


def test_batches_that_never_met_leave_room_for_it():
    """The first of three waits as often as the server is busy."""
    model = sj.Queue(sj.Batch(gaps=M(3e6), size=3), M(1))
    low, high = sj.simulate(model, customers=50_000, seed=1).interval("prob_wait")
    assert low < 2 / 3 + 1e-6 / 3 < high < low + 0.01


def test_solve_falls_back_on_it():
    model = queue(0.5, sj.LogNormal(mean=1, scv=1), 2, retrial=sj.Deterministic(value=1))
    result = sj.solve(model, customers=50_000, seed=1)
    assert result.kind == "simulated"
    assert result.utilization == approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("model", "options", "error", "message"),
    [
        (queue(1.2), {}, sj.UnstableError, "load is 1.2"),
        (queue(0.5, sj.Moments(mean=1, scv=2)), {}, sj.MethodError, "whole distributions"),
        (sj.Exponential(mean=1), {}, sj.ModelError, "Queue or a ForkJoin"),
        (queue(), {"customers": 0}, sj.ModelError, "customers is 0"),
        (queue(), {"customers": 2.5}, sj.ModelError, "whole number"),
        (queue(), {"rtol": math.nan}, sj.ModelError, "rtol"),
        (queue(), {"rtol": 5}, sj.ModelError, "below 1"),
        (queue(), {"seed": -1}, sj.ModelError, "seed is -1"),
        (queue(), {"threads": 0}, sj.ModelError, "threads is 0"),
        (queue(), {"renovation": {"window": 9, "level": 9}}, sj.MethodError, "servers"),
        (NEVER_EMPTY, {"renovation": {"windo": 9}}, sj.ModelError, "window"),
        (NEVER_EMPTY, {"renovation": {"window": 9, "drift": 1}}, sj.ModelError, "lacks level"),
    ],
)
def test_refusals(model, options, error, message):
    with pytest.raises(error, match=message):
        sj.simulate(model, **options)
