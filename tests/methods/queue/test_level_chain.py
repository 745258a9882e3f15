import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import sojourn as sj
from sojourn import _core
from sojourn._methods.queue.level_chain.solution import exact_result
from support.approx import approx
from support.phase_queues import assert_matches, random_arrivals, seeds
from support.server_chain import ServerChain, random_phases

FIGURES = ["in_system.mean", "in_system.std", "prob_wait", "prob_loss", "wait.mean", "wait.std"]

KINDS = ["renewal", "map", "mmpp", "periodic", "batch"]


def random_queue(rng, load, **room):
    arrivals, _ = random_arrivals(rng, rng.choice(KINDS))
    servers = int(rng.integers(1, 5))
    beta, s = random_phases(rng, int(rng.integers(2, 4)), load * servers)
    return sj.Queue(arrivals, sj.PhaseType(alpha=beta, t=s), servers=servers, **room)


def altered(queue, **changes):
    fields = {"servers": queue.servers, "capacity": queue.capacity} | changes
    return sj.Queue(queue.arrivals, queue.service, **fields)


def swept(queue, d0, d1, batch):
    """The sparse solver, which `solve` keeps for chains too large to check by brute force."""
    room = queue.servers, queue.capacity
    levels = _core.level_chain(d0, [(batch, d1)], queue.service._phases, *room, (1e8, 1e9))
    return exact_result(queue, "level-chain", levels)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=15)
@given(seeds, st.sampled_from([0.01, 0.7, 1, 4]), st.integers(1, 3), st.integers(0, 5))
def test_servers_and_a_buffer_match_the_whole_chain(kind, rng, load, servers, room):
    arrivals, matrices = random_arrivals(rng, kind)
    beta, s = random_phases(rng, int(rng.integers(1, 4)), load * servers)
    service = sj.PhaseType(alpha=beta, t=s)
    queue = sj.Queue(arrivals, service, servers=servers, capacity=servers + room)
    chain = ServerChain(*matrices, beta, s, servers, servers + room)
    assert_matches(sj.solve(queue, method="level-chain"), chain)
    assert_matches(swept(queue, *matrices), chain)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("load", [1e-4, 0.5, 0.85])
def test_a_large_buffer_and_both_solvers_agree_on_the_unlimited_queue(kind, load):
    rng = np.random.default_rng(KINDS.index(kind))
    arrivals, matrices = random_arrivals(rng, kind)
    beta, s = random_phases(rng, 2, 3 * load)
    queue = sj.Queue(arrivals, sj.PhaseType(alpha=beta, t=s), servers=3)
    unlimited = sj.solve(queue, method="level-chain")
    scale = queue.service.mean()
    figures = [
        *(name for name in FIGURES if name != "prob_loss"),
        *(f"{time}.sf({x * scale})" for time in ("wait", "response") for x in (0.2, 5)),
        *(f"{count}.sf({n})" for count in ("in_queue", "seen_on_arrival") for n in (0, 9)),
        "response.p99",
    ]
    for other in sj.solve(altered(queue, capacity=2000)), swept(queue, *matrices):
        tolerance = other.error + unlimited.error
        assert_allclose([other[f] for f in figures], [unlimited[f] for f in figures], tolerance)


@given(seeds, st.floats(0.05, 3), st.integers(4, 30))
def test_probabilities_add_up_and_flows_balance(rng, load, capacity):
    queue = random_queue(rng, load, capacity=capacity)
    result, counts = sj.solve(queue), np.arange(capacity + 1)
    present = result.in_system.pmf(counts)
    assert_allclose([present.sum(), result.seen_on_arrival.pmf(counts).sum()], 1, rtol=1e-13)
    busy = present @ np.minimum(counts, queue.servers)
    assert_allclose([result.throughput, busy / queue.service.mean()], 1 - result.prob_loss, 1e-11)


@given(seeds, st.floats(0.05, 0.95), st.sampled_from([None, 6, 90]))
def test_littles_law_links_the_two_distributions(rng, load, capacity):
    result = sj.solve(random_queue(rng, load, capacity=capacity), method="level-chain")
    # The slope of the transform at 0, since `mean` itself comes from Little's law.
    step = 1e-20 / result.response.mean()
    response = -result.response.lst(1j * step).imag / step
    present = result.in_system.sf(np.arange(4000)).sum()
    assert_allclose(result.throughput * response, present, rtol=1e-9)


@given(seeds, st.floats(0.05, 0.95))
def test_a_further_server_shortens_the_wait(rng, load):
    queue = random_queue(rng, load)
    more = altered(queue, servers=queue.servers + 1)
    assert sj.solve(more).wait.mean() < sj.solve(queue).wait.mean()


@pytest.mark.parametrize(
    ("seed", "load", "capacity"), [(0, 0.7, None), (1, 0.6, None), (2, 1.2, 9)]
)
def test_simulation_agrees(seed, load, capacity):
    queue = random_queue(np.random.default_rng(seed), load, capacity=capacity)
    exact, simulated = sj.solve(queue), sj.simulate(queue, customers=400_000, seed=1)
    for name in "wait.mean", "prob_wait", "in_system.mean", "response.p90":
        low, high = simulated.interval(name, level=0.9999)
        assert low <= exact[name] <= high


@pytest.mark.parametrize("method", ["finite-phase-type", "level-chain"])
@pytest.mark.parametrize("load", [1e-6, 0.999, 1, 1.001, 1e12])
def test_disguised_exponentials_give_a_geometric_law(method, load):
    def disguised(rate):
        return sj.PhaseType(alpha=[0.3, 0.7], t=rate * np.array([[-3, 2], [5, -6]]))

    capacity = 3000 if 0.5 < load < 2 else 20
    result = sj.solve(sj.Queue(disguised(load), disguised(1), capacity=capacity), method=method)
    p = float(load) ** np.arange(capacity + 1)
    p /= p.sum()
    assert result.error < 1e-9
    assert_allclose(result.in_system.pmf(np.arange(capacity + 1)), p, rtol=result.error)
    assert_allclose(result.utilization, p[1:].sum(), rtol=result.error)
    time = result.response.mean()
    tail = p[:-1] @ stats.gamma.sf(time, np.arange(1, capacity + 1)) / p[:-1].sum()
    assert_allclose(result.response.sf(time), tail, rtol=1e-9)


@pytest.mark.parametrize("scv", [0.005, 4, 1000])
@pytest.mark.parametrize("load", [1e-6, 0.5, 0.999])
def test_one_server_has_pollaczek_and_khinchines_mean(scv, load):
    service = sj.HyperExponential(mean=1, scv=scv) if scv > 1 else sj.Erlang(k=200, mean=1)
    result = sj.solve(sj.Queue(sj.Poisson(rate=load), service), method="level-chain")
    assert result.error < 1e-6
    assert_allclose(result.wait.mean(), load * (1 + scv) / 2 / (1 - load), rtol=result.error)


@pytest.mark.parametrize("size", [2, 40])
def test_batches_at_one_server_have_the_known_mean(size):
    arrivals = sj.Batch(gaps=sj.Exponential(mean=size / 0.8), size=size)
    result = sj.solve(sj.Queue(arrivals, sj.Erlang(k=3, mean=1)))
    wait = (0.8 * (1 + 1 / 3) + size - 1) / (2 * 0.2)
    assert_allclose(result.wait.mean(), wait, rtol=result.error)


def test_huge_batches_see_the_servers_as_one():
    # A batch is 340 units of work for the five together: M/D/1, and half a batch ahead. The
    # servers start and stop apart, which moves that by about one service.
    arrivals = sj.Batch(gaps=sj.Poisson(rate=0.9 / 340), size=1700)
    result = sj.solve(sj.Queue(arrivals, sj.HyperExponential(mean=1, scv=4), servers=5), "exact")
    assert_allclose(result.wait.mean(), 340 * 0.9 / (2 * 0.1) + 170, atol=2)


@pytest.mark.parametrize("capacity", [None, 7])
def test_gaps_of_zero_are_the_limit_of_short_ones(capacity):
    def solved(short):
        laws = [sj.Erlang(k=2, mean=1), short, short, sj.Exponential(mean=3)]
        service = sj.HyperExponential(mean=1.5, scv=2)
        return sj.solve(sj.Queue(sj.Periodic(laws=laws), service, servers=2, capacity=capacity))

    zero, short = solved(sj.Deterministic(value=0)), solved(sj.Exponential(mean=1e-8))
    assert zero.method == "level-chain"
    assert_allclose([zero[f] for f in FIGURES], [short[f] for f in FIGURES], rtol=1e-6)


@pytest.mark.parametrize(
    ("phases", "servers", "solver"), [(2, 30, "elimination"), (4, 16, "sweeps")]
)
def test_the_loss_without_a_waiting_room_is_erlangs(phases, servers, solver):
    service = sj.Erlang(k=phases, mean=1)
    queue = sj.Queue(sj.Poisson(rate=3), service, servers=servers, capacity=servers)
    result = sj.solve(queue, method="level-chain")
    terms = [3**n / math.factorial(n) for n in range(servers + 1)]
    assert result.details["solver"] == solver
    assert_allclose(result.prob_loss, terms[-1] / sum(terms), rtol=result.error)
    assert (result.wait.ppf(0.99), result.prob_wait) == (0, 0)


@pytest.mark.parametrize(
    ("servers", "load", "solver"),
    [
        (14, 0.2, "sweeps"),
        (14, 0.999, "sweeps"),
        (14, 0.2, "projection"),
        (150, 0.999, "projection"),
    ],
)
def test_a_disguised_exponential_has_erlangs_wait(servers, load, solver):
    t = np.diag([-4.0, -4, -4, -1]) + 3 * np.eye(4, k=1)
    service, rate = sj.PhaseType(alpha=[1, 0, 0, 0], t=t), servers * load
    queue = sj.Queue(sj.Poisson(rate=rate), service, servers=servers)
    result = (
        swept(queue, np.array([[-rate]]), np.array([[rate]]), 1)
        if solver == "sweeps"
        else sj.solve(queue)
    )
    terms = stats.poisson.pmf(np.arange(servers + 1), servers * load)
    waits = 1 / (1 + terms[:-1].sum() * (1 - load) / terms[-1])
    rate = servers * (1 - load)
    assert result.details.get("solver", "sweeps") == solver
    assert_allclose(result.wait.mean(), waits / rate, rtol=result.error)
    assert_allclose(result.wait.sf([1 / rate, 9 / rate]), waits * np.exp([-1, -9]), result.error)


def test_sweeps_own_up_to_a_slow_mode():
    # Lost arrivals cycle their phases 10,000 times a service, so a sweep changes very little.
    gaps, service = sj.Erlang(k=3, mean=1), sj.HyperExponential(mean=3000, scv=1.5)
    alpha, t = gaps._phase_type()
    matrices = t, np.outer(-t.sum(axis=1), alpha), 3
    queue = sj.Queue(sj.Batch(gaps=gaps, size=3), service, capacity=1)
    result, chain = swept(queue, *matrices), ServerChain(*matrices, *service._phase_type(), 1, 1)
    assert_allclose(result.throughput, chain.throughput, rtol=result.error)


def test_an_overload_too_steep_for_double_precision_keeps_the_server_busy():
    queue = sj.Queue(sj.Erlang(k=200, mean=1), sj.Erlang(k=200, mean=1000), capacity=6)
    result = sj.solve(queue, "finite-phase-type")
    # After each departure, the free place stays free for the rest of a gap.
    assert_allclose(result.throughput, 1e-3, rtol=1e-10)
    assert_allclose(result.in_system.pmf(5), 1e-3 * (1 + 1 / 200) / 2, rtol=1e-9)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize(("servers", "capacity"), [(1, 150), (3, 9), (3, None), (12, None)])
def test_the_unit_of_time_does_not_matter(unit, servers, capacity):
    def figures(unit):
        gaps, service = (
            sj.HyperExponential(mean=unit, scv=2),
            sj.Erlang(k=4, mean=0.8 * servers * unit),
        )
        result = sj.solve(sj.Queue(gaps, service, servers=servers, capacity=capacity))
        return [result.wait.mean() / unit, result["wait.p99"] / unit, result.prob_loss]

    assert_allclose(figures(unit), figures(1), rtol=1e-9)


def test_a_chain_too_large_is_refused_with_its_states_or_simulated():
    queue = sj.Queue(sj.Poisson(rate=70), sj.Erlang(k=12, mean=1), servers=80)
    with pytest.raises(sj.MethodError, match=r"level-chain: it needs [\d,]+ states"):
        sj.solve(queue, method="exact")
    assert sj.solve(queue, customers=50_000, seed=1).kind == "simulated"


@pytest.mark.parametrize("capacity", [None, 10**9])
def test_absurd_sizes_are_refused_before_any_work(capacity):
    law = sj.Erlang(k=10**9, mean=1)
    with pytest.raises(sj.MethodError, match="states"):
        sj.solve(sj.Queue(law, law, servers=10**7, capacity=capacity), method="level-chain")


@pytest.mark.parametrize(("budget", "reason"), [((1e3, 1e9), "too long"), ((1e9, 1e4), "memory")])
def test_sweeps_stop_at_their_budget(budget, reason):
    matrices = np.array([[-4.0]]), [(1, np.array([[4.0]]))]
    with pytest.raises(sj.MethodError, match=reason):
        _core.level_chain(*matrices, sj.Erlang(k=4, mean=1)._phases, 5, None, budget)


@pytest.mark.parametrize("capacity", [None, 5, 300])
def test_results_survive_pickling(capacity):
    result = sj.solve(random_queue(np.random.default_rng(3), 0.8, capacity=capacity))
    copy = pickle.loads(pickle.dumps(result))
    for name in *FIGURES, "response.p99", "in_queue.pmf(1)", "service_level(1)":
        assert copy[name] == result[name]


@pytest.mark.parametrize(
    ("service", "servers", "load"),
    [
        (sj.Erlang(k=3, mean=1), 26, 0.9),
        (sj.Erlang(k=3, mean=1), 18, 0.4),
        (sj.HyperExponential(mean=1, scv=3), 60, 0.97),
    ],
)
def test_a_projection_agrees_with_the_whole_chain(service, servers, load):
    rate = servers * load
    queue = sj.Queue(sj.Poisson(rate=rate), service, servers=servers)
    whole = _core.level_chain(
        np.array([[-rate]]), [(1, np.array([[rate]]))], service._phases, servers, None, None
    )
    few = _core.projected_chain(rate, service._phases, servers, 1000)
    whole, few = (exact_result(queue, "level-chain", levels) for levels in (whole, few))
    names = [*FIGURES, "wait.p99.99", "response.p50", "response.p99.9", "wait.sf(0.1)"]
    names += [f"in_system.pmf({servers + more})" for more in (-5, 0, 7)]
    assert few.error < 1e-8
    assert_allclose(
        [few[n] for n in names], [whole[n] for n in names], rtol=few.error + whole.error
    )


@pytest.mark.parametrize(
    ("service", "servers", "load"),
    [
        (sj.Erlang(k=3, mean=1), 20, 0.0017),
        (sj.Erlang(k=5, mean=1), 7, 0.9),
        (
            sj.Mixture(probs=[0.7, 0.3], laws=[sj.Erlang(k=2, mean=0.4), sj.Erlang(k=2, mean=2.4)]),
            12,
            0.5,
        ),
    ],
)
def test_a_projection_is_within_its_error_of_the_elimination(service, servers, load):
    queue = sj.Queue(sj.Poisson(rate=load * servers), service, servers=servers)
    rate, phases = np.array([[load * servers]]), service._phases
    projected, whole = (
        exact_result(queue, "level-chain", levels)
        for levels in (
            _core.projected_chain(load * servers, phases, servers, 600),
            _core.level_chain(-rate, [(1, rate)], phases, servers, None, None),
        )
    )
    assert projected.error >= 1e-9, "some terms were left out"
    for name in ("prob_wait", "wait.mean", "wait.std", "response.sf(4)", "in_system.std"):
        assert projected[name] == approx(whole[name], rel=projected.error + whole.error)


@pytest.mark.parametrize("phases", [3, 4, 5])
@pytest.mark.parametrize("servers", [15, 20, 30])
@pytest.mark.parametrize("erlangs", [1.5e-5, 1e-3])
def test_the_far_tail_of_an_almost_idle_pool_is_that_of_the_service(phases, servers, erlangs):
    queue = sj.Queue(sj.Poisson(rate=erlangs), sj.Erlang(k=phases, mean=1), servers=servers)
    result = sj.solve(queue, "level-chain")
    times = np.array([1.0, 4.0])
    assert_allclose(result.response.sf(times), stats.gamma(phases).sf(phases * times), rtol=1e-7)
    assert np.all(result.wait.sf([1.0, 30.0, 1e3]) <= result["prob_wait"])


def test_two_phases_on_tens_of_thousands_of_servers_give_the_count_of_unlimited_ones():
    queue = sj.Queue(sj.Poisson(rate=27_000), sj.HyperExponential(mean=1, scv=4), servers=30_000)
    result = sj.solve(queue, "level-chain")
    assert result.in_system.sf(27_400) == approx(stats.poisson(27_000).sf(27_400), rel=1e-7)
