import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve

import sojourn as sj
from support.approx import approx
from support.retrials import E, H, M, markov


def whole_chain(d0, d1, beta, s, servers, theta, top):
    """Probabilities by (orbit, busy, arrival phase), from a chain that follows each server.

    A server is 0 when idle and 1 + its phase when busy; a customer takes the first idle one.
    """
    d0, d1, s = (np.array(x, dtype=float) for x in (d0, d1, s))
    pools = list(itertools.product(range(len(beta) + 1), repeat=servers))
    where = {pool: i for i, pool in enumerate(pools)}
    serve, start = np.zeros((2, len(pools), len(pools)))
    for pool, i in where.items():
        for server, now in enumerate(pool):
            to = [where[(*pool[:server], j, *pool[server + 1 :])] for j in range(len(beta) + 1)]
            if now:
                serve[i, to] += [-s[now - 1].sum(), *s[now - 1]]
            elif server == pool.index(0):
                start[i, to[1:]] = beta
    full, same = np.diag(1.0 * (start.sum(1) == 0)), np.eye(len(d0))
    within = np.kron(serve, same) + np.kron(np.eye(len(pools)), d0) + np.kron(start, d1)
    q = (
        sparse.kron(sparse.eye(top + 1), within)
        + sparse.kron(sparse.eye(top + 1, k=1), np.kron(full, d1))
        + sparse.kron(sparse.diags(theta * np.arange(1.0, top + 1), -1), np.kron(start, same))
    )
    q = (q - sparse.diags(np.ravel(q.sum(1)))).tocsr()
    pi = np.append(1, spsolve(q[1:, 1:].T.tocsc(), -q[:1, 1:].toarray().ravel()))
    pi = pi.reshape(top + 1, len(pools), len(d0)) / pi.sum()
    busy = np.count_nonzero(pools, axis=1)
    return np.stack([pi[:, busy == k].sum(1) for k in range(servers + 1)], axis=1)


def by_total(joint):
    """The law of orbit + busy, from that of (orbit, busy)."""
    return np.bincount(np.add.outer(*map(np.arange, joint.shape)).ravel(), joint.ravel())


CHAINS = {
    "M/M/4": ([[-3]], [[3]], [1], [[-1]], 4, 0.7),
    "MMPP/H2/2": (
        [[-3, 1], [0.5, -1]],
        [[2, 0], [0, 0.5]],
        [0.8, 0.2],
        [[-2, 0], [0, -0.5]],
        2,
        1.5,
    ),
    "MAP/cyclic/3": ([[-4, 1], [0, -2]], [[1, 2], [1.5, 0.5]], [1, 0], [[-4, 3], [1, -3]], 3, 0.2),
    "M/E3/1": ([[-0.6]], [[0.6]], [1, 0, 0], [[-3, 3, 0], [0, -3, 3], [0, 0, -3]], 1, 0.4),
    "E2/M/2": ([[-2, 2], [0, -2]], [[0, 0], [2, 0]], [1], [[-0.8]], 2, 30),
}


@pytest.mark.parametrize("name", CHAINS)
def test_every_figure_matches_the_whole_chain(name):
    d0, d1, beta, s, servers, theta = CHAINS[name]
    pi = whole_chain(d0, d1, beta, s, servers, theta, top=250)
    arriving = pi @ np.sum(d1, axis=1)
    rate, orbit, n = arriving.sum(), pi.sum((1, 2)), np.arange(251)
    service = sj.PhaseType(alpha=beta, t=s)
    queue = sj.Queue(sj.MAP(d0=d0, d1=d1), service, servers=servers, retrial=M(rate=theta))
    for method in {"retrial-chain", sj.solve(queue).method}:
        result, k = sj.solve(queue, method), np.arange(20)
        assert result.kind == "exact"
        assert result.in_queue.pmf(k) == approx(orbit[k], rel=1e-9)
        assert result.in_queue.sf(7) == approx(orbit[8:].sum(), rel=1e-9)
        assert result.in_queue.var() == approx(orbit @ n**2 - (orbit @ n) ** 2, rel=1e-9)
        assert result.in_queue.moment(3) == approx(orbit @ n**3, rel=1e-8)
        present, seen = by_total(pi.sum(2)), by_total(arriving / rate)
        assert result.in_system.pmf(k) == approx(present[k], rel=1e-9)
        assert result.in_system.moment(2) == approx(present @ np.arange(len(present)) ** 2)
        assert result.seen_on_arrival.pmf(k) == approx(seen[k], rel=1e-9)
        assert result.in_queue.pgf(0.5j) == approx(orbit @ 0.5j**n, rel=1e-9)
        assert result.prob_wait == approx(arriving[:, -1].sum() / rate, rel=1e-10)
        assert result.wait.mean() == approx(orbit @ n / rate, rel=1e-10)
        assert result.response.mean() == approx(orbit @ n / rate + service.mean(), rel=1e-10)
        assert result.mean_tries == approx(1 + theta * (orbit @ n) / rate, rel=1e-10)


@pytest.mark.parametrize("rtol", [1e-3, 1e-7, 1e-12])
@pytest.mark.parametrize(
    ("service", "load", "theta"),
    [
        (H(mean=1, scv=1000), 1e-3, 1),
        (H(mean=1, scv=20), 0.9, 0.05),
        (H(probs=[1 - 1e-9, 1e-9], rates=[1, 1e-3]), 0.5, 1),
        (E(k=20, mean=1), 0.95, 10),
        (E(k=3, mean=1), 1e-6, 1e-6),
        (E(k=2, mean=1), 0.7, 1e-3),
    ],
)
def test_the_stated_error_covers_the_true_one(service, load, theta, rtol):
    queue = sj.Queue(M(rate=load), service, retrial=M(rate=theta))
    result = sj.solve(queue, "retrial-chain", rtol=rtol)
    wait = load * (service.moment(2) / 2 + service.mean() / theta) / (1 - load * service.mean())
    assert result.wait.mean() == approx(wait, rel=result.error, abs=0)
    assert result.prob_wait == approx(load * service.mean(), rel=result.error, abs=0)
    assert result.error < rtol + 1e-9


@settings(max_examples=25)
@given(
    st.sampled_from([M(mean=1), E(k=3, mean=1), H(mean=1, scv=3)]),
    st.sampled_from([M(mean=1), E(k=2, mean=1), H(mean=1, scv=2)]),
    st.integers(1, 5),
    st.floats(0.05, 0.85),
)
def test_fast_retrials_tend_to_the_ordinary_queue(gaps, service, servers, load):
    gaps = gaps._scaled(1 / (servers * load))
    ordinary = sj.solve(sj.Queue(gaps, service, servers=servers), "exact")
    fast = sj.solve(sj.Queue(gaps, service, servers=servers, retrial=M(rate=1e9)), "exact")
    assert fast.wait.mean() == approx(ordinary.wait.mean(), rel=1e-7, abs=0)
    assert fast.prob_wait == approx(ordinary.prob_wait, rel=1e-7, abs=0)


def test_slow_retrials_tend_to_a_loss_system_with_more_traffic():
    # Cohen's limit: the orbit returns as a Poisson stream, and all of λ is carried in the end.
    result = sj.solve(markov(10, 0.7, 1e-4))
    offered = 7 * result.mean_tries
    blocked = stats.poisson.pmf(10, offered) / stats.poisson.cdf(10, offered)
    assert result.prob_wait == approx(blocked, rel=1e-4)
    assert offered * (1 - blocked) == approx(7, rel=1e-4)


@pytest.mark.parametrize(("servers", "load"), [(50, 0.9), (2000, 0.98), (2000, 0.01), (300, 0.3)])
def test_many_servers_carry_the_whole_load(servers, load):
    result = sj.solve(markov(servers, load, 0.5))
    n = np.arange(servers + result.details["levels"])
    busy = result.in_system.pmf(n) @ n - result.in_queue.mean()
    assert busy == approx(servers * load, rel=1e-11)
    assert result.prob_wait <= sj.erlang_c(servers, servers * load)


def test_fifty_servers_match_another_solver():
    assert sj.solve(markov(50, 0.9, 0.5))["in_queue.mean"] == approx(15.4801858, rel=1e-8)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("servers", [1, 3])
def test_the_unit_of_time_changes_no_digit(unit, servers):
    def solved(unit):
        gaps, service = M(mean=1.25 * unit / servers), H(mean=unit, scv=3)
        return sj.solve(sj.Queue(gaps, service, servers=servers, retrial=M(mean=2 * unit)))

    assert solved(unit).wait.mean() / unit == approx(solved(1).wait.mean(), rel=1e-12)
    assert solved(unit).in_queue.sf(9) == approx(solved(1).in_queue.sf(9), rel=1e-11)


@pytest.mark.parametrize(
    "queue",
    [
        sj.Queue(M(rate=0.6), sj.LogNormal(mean=1, scv=1), retrial=M(rate=0.8)),
        sj.Queue(H(mean=0.5, scv=3), E(k=2, mean=1), servers=3, retrial=M(rate=2)),
    ],
    ids=["M/G/1", "H2/E2/3"],
)
def test_simulation_agrees(queue):
    exact, simulated = sj.solve(queue, "exact"), sj.simulate(queue, customers=10**6, seed=1)
    for name in "wait.mean", "prob_wait", "mean_tries", "in_queue.pmf(0)", "seen_on_arrival.mean":
        low, high = simulated.interval(name, level=0.999)
        assert low <= exact[name] <= high < 1.1 * low, name


@pytest.mark.parametrize("name", ["wait.p99", "wait.std", "response.sf(1)", "service_level(2)"])
@pytest.mark.parametrize("servers", [1, 2])
def test_the_tail_of_the_wait_is_left_to_simulation(name, servers):
    with pytest.raises(sj.MethodError, match="simulation"):
        sj.solve(markov(servers, 0.5, 1), "exact")[name]
    assert sj.solve(markov(servers, 0.5, 1)).kind_of(name) == "simulated"


@pytest.mark.parametrize(
    ("queue", "reason"),
    [
        (sj.Queue(M(rate=1), M(rate=1), servers=2, retrial=E(k=2, mean=1)), "exponential retrial"),
        (sj.Queue(M(rate=1), sj.Uniform(low=0, high=1), retrial=M(rate=1)), "phase-type service"),
        (sj.Queue(sj.Deterministic(value=2), M(rate=1), retrial=M(rate=1)), "phase-type gaps"),
        (sj.Queue(sj.Batch(gaps=M(mean=4), size=2), M(rate=1), retrial=M(rate=1)), "one at a time"),
        (sj.Queue(M(rate=1), M(rate=2)), "needs retrials"),
        (sj.Queue(M(rate=45), E(k=8, mean=1), servers=50, retrial=M(rate=1)), "states"),
        (markov(2, 0.999, 1e-9), "states"),
    ],
)
def test_the_chain_says_why_it_does_not_apply(queue, reason):
    with pytest.raises(sj.MethodError, match=reason):
        sj.solve(queue, "retrial-chain")


def test_other_retrial_laws_are_simulated():
    queue = sj.Queue(M(rate=0.5), M(rate=1), retrial=sj.Deterministic(value=1))
    result = sj.solve(queue, customers=10**5, seed=1)
    assert result.kind == "simulated"
    assert result.prob_wait == approx(0.5, rel=0.03)


@pytest.mark.parametrize("other", [{"capacity": 3}, {"patience": M(mean=1)}])
def test_retrials_exclude_a_waiting_room(other):
    with pytest.raises(sj.ModelError, match="cannot be combined"):
        sj.Queue(M(rate=1), M(rate=2), retrial=M(rate=1), **other)


@pytest.mark.parametrize("rtol", [0, 1, math.nan, "small"])
def test_a_bad_tolerance_is_refused(rtol):
    with pytest.raises(sj.ModelError, match="rtol"):
        sj.solve(markov(2, 0.5, 1), rtol=rtol)


@pytest.mark.parametrize("servers", [1, 3])
def test_results_pickle_and_print(servers):
    result = sj.solve(markov(servers, 0.8, 1))
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert "mean_tries" in str(result)
