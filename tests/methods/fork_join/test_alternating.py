"""The alternating method, against the same steps taken by brute force on truncated chains."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import splu, spsolve

import sojourn as sj
from support.approx import approx


def exp(rate):
    return sj.Exponential(rate=rate)


def fork(branches, nu, rate=1):
    branches = [exp(b) if isinstance(b, int | float) else b for b in branches]
    return sj.ForkJoin(sj.Poisson(rate=rate), branches, shared=exp(nu))


def alternating(*arguments, **keywords):
    return sj.solve(fork(*arguments, **keywords), "alternating")


class BruteForce:
    """The method by its definition. `routes` are (station, next station or None, rate)."""

    def __init__(self, entries, routes, nu, cap, levels=90):
        k, size = len(entries), 1 + max(station for station, _, _ in routes)
        self.states = np.array(list(itertools.product(range(cap), repeat=size)))
        unit = np.eye(size, dtype=int)
        changes = [(unit[entries].sum(axis=0), 1.0, False)]
        changes += [((j is not None and unit[j]) - unit[i], r, j is None) for i, j, r in routes]
        n = len(self.states)
        quiet, leaving = sparse.csr_array((n, n)), sparse.csr_array((n, n))
        for change, rate, leaves in changes:
            after = self.states + change
            rows = np.flatnonzero(((after >= 0) & (after < cap)).all(axis=1))
            columns = np.ravel_multi_index(after[rows].T, [cap] * size)
            move = sparse.csr_array((np.full(len(rows), float(rate)), (rows, columns)), (n, n))
            quiet, leaving = (quiet, leaving + move) if leaves else (quiet + move, leaving)
        quiet -= sparse.diags_array((quiet + leaving).sum(axis=1))
        balance = (quiet + leaving).T.tocsc()
        law = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray()))
        self.stationary = law / law.sum()
        self.left = self.stationary @ leaving / k

        # Position r of the cycle leaves −r modulo k upstream.
        starts = np.array([self.left * ((self.states.sum(axis=1) + r) % k == 0) for r in range(k)])
        starts /= starts.sum(axis=1, keepdims=True)
        self.gap_means = starts @ spsolve(-quiet.tocsc(), np.ones(n))
        resolvent = splu((nu * sparse.eye_array(n) - quiet).tocsc())
        column, counts = leaving.sum(axis=1) / nu, []
        for _ in range(levels):
            column = resolvent.solve(nu * column)
            counts.append(starts @ column)
        before, after = np.ogrid[:levels, :levels]
        served = np.minimum(before + 1, levels - 1) - after
        steps = [np.where(served >= 0, a[served], 0) for a in np.transpose(counts)]
        for step in steps:
            step[:, 0] = 1 - step[:, 1:].sum(axis=1)
        found = [np.linalg.matrix_power(np.linalg.multi_dot(steps), 4096)[0]]
        for step in steps[:-1]:
            found.append(found[-1] @ step)
        self.found = np.array(found)
        self.response = (self.found.mean(axis=0) @ np.arange(levels) + 1) / nu


@pytest.mark.parametrize("rates", [(2, 2), (1.8, 5), (5, 1.8), (2, 2 + 1e-9)])
def test_every_quantity_of_the_paper(rates):
    brute = BruteForce([0, 1], [(0, None, rates[0]), (1, None, rates[1])], 3.5, cap=50)
    result = alternating(rates, 3.5)
    details, close = result.details, {"rel": 1e-9, "abs": 1e-13}
    i, j = (brute.states > 0).T
    regions = {"00": ~i & ~j, "I0": i & ~j, "0J": ~i & j, "IJ": i & j}
    even = brute.states.sum(axis=1) % 2 == 0
    for name, region in regions.items():
        assert details["stationary"][name] == approx(brute.stationary @ region, **close)
        for parity, part in ("even", even), ("odd", ~even), ("all", True):
            expected = brute.left @ (region & part)
            assert details["at_departures"][parity][name] == approx(expected, **close)

    k = np.arange(90)
    for r, parity in enumerate(("even", "odd")):
        found, mean = brute.found[r], brute.gap_means[r]
        assert details["gaps"][parity].mean() == approx(mean, **close)
        assert details["seen_on_arrival"][parity].pmf(k) == approx(found, **close)
        assert details["response"][parity].mean() == approx(found @ (k + 1) / 3.5, **close)
        (s1, s2), beta = details["roots"], details["beta"][parity]
        assert beta * s1**3 + (1 - beta) * s2**3 == approx(found[3:].sum(), **close)
        # Each fall of the queue within a gap is one completed service.
        falls = np.cumsum(brute.found[1 - r] - np.append(0, found[:-1]))[:30]
        assert details["in_system"][parity].pmf(k[1:31]) == approx(falls / (3.5 * mean), **close)
    assert details["gap_covariance"] == approx(-(np.ptp(brute.gap_means) ** 2) / 4)
    assert result["shared.response.mean"] == approx(brute.response, **close)
    assert result.kind == result.shared.kind == "approximate"
    assert "understates" in result.notes[0]


def test_the_gaps_have_the_transforms_and_the_variance_of_the_paper():
    mu1, mu2, s = 1.5, 4, np.array([0.3, 2 + 1j])
    details = alternating([mu1, mu2], 4).details
    both = (mu1 + mu2) / (mu1 + mu2 + s)
    by_state = {
        "00": both / (1 + s),
        "I0": (mu2 * (mu1 + 1) / (mu1 + 1 + s) - both) / (mu2 - 1),
        "0J": (mu1 * (mu2 + 1) / (mu2 + 1 + s) - both) / (mu1 - 1),
        "IJ": both,
    }
    even, odd = details["gaps"]["even"], details["gaps"]["odd"]
    for gap, parity in (even, "even"), (odd, "odd"):
        p = details["at_departures"][parity]
        assert gap.lst(s) == approx(2 * sum(p[name] * by_state[name] for name in p))
    assert details["gap_mean"] == approx(0.5)
    spread = (even.mean() - odd.mean()) ** 2 / 4
    assert details["gap_variance"] == approx((even.var() + odd.var()) / 2 + spread)
    for root in details["roots"]:
        assert even.lst(4 * (1 - root)) * odd.lst(4 * (1 - root)) == approx(root**2)


NETWORKS = {
    "three branches": ([5, 6, 7], [0, 1, 2], [(0, None, 5), (1, None, 6), (2, None, 7)]),
    "equal branches": ([6, 5, 6], [0, 1, 2], [(0, None, 6), (1, None, 5), (2, None, 6)]),
    "series": ([sj.Series([exp(5), exp(7)]), 6], [0, 2], [(0, 1, 5), (1, None, 7), (2, None, 6)]),
    "feedback": (
        [sj.Jackson(service=[exp(9), exp(6)], routing=[[0, 0.6], [0.5, 0.1]]), 5],
        [0, 2],
        [(0, 1, 5.4), (0, None, 3.6), (1, 0, 3), (1, None, 2.4), (2, None, 5)],
    ),
}


@pytest.mark.parametrize(("branches", "entries", "routes"), NETWORKS.values(), ids=NETWORKS)
def test_the_generalisation(branches, entries, routes):
    nu = len(branches) / 0.6
    brute, result = BruteForce(entries, routes, nu, cap=14), alternating(branches, nu)
    assert result["shared.response.mean"] == approx(brute.response, rel=1e-7)
    assert [gap.mean() for gap in result.details["gaps"]] == approx(brute.gap_means, 1e-7)
    waits = brute.found @ np.arange(90) / nu
    assert result.details["mean_waits"] == approx(waits, rel=1e-7)
    assert len(result.details["roots"]) == len(branches)


def test_equal_networks_are_interchangeable():
    def series(last):
        return sj.Series([sj.Series([exp(8)]), exp(last)])

    merged, apart = (alternating([series(9), series(last)], 3) for last in (9, 9 + 1e-9))
    assert merged.details["states"] < apart.details["states"]
    assert merged["shared.response.p99"] == approx(apart["shared.response.p99"], rel=1e-8)
    assert merged["branches[1].response.mean"] == approx(1 / 7 + 1 / 8)


@pytest.mark.parametrize("shared_load", [1e-6, 0.5, 0.999])
def test_the_chain_of_two_branches_gives_the_closed_form(shared_load):
    looped = sj.Jackson(service=[exp(4)], routing=[[0.5]])
    chain, closed = alternating([looped, 3], 2 / shared_load), alternating([2, 3], 2 / shared_load)
    for metric in "shared.wait.mean", "shared.response.p99", "shared.prob_wait":
        assert chain[metric] == approx(closed[metric], rel=1e-9, abs=0)
    for gap, parity in zip(chain.details["gaps"], ("even", "odd"), strict=True):
        assert gap.var() == approx(closed.details["gaps"][parity].var(), rel=1e-9)


@pytest.mark.parametrize("branch", [1.2, sj.Series([exp(2), exp(3)])], ids=str)
def test_one_branch_sends_a_poisson_stream(branch):
    assert alternating([branch], 1.25)["shared.response.mean"] == approx(4, rel=1e-8)


@pytest.mark.parametrize("k", [2, 3, 5, 20])
@pytest.mark.parametrize("load", [0.3, 0.999])
def test_light_traffic_tends_to_batch_arrivals(k, load):
    result = alternating([1e8] * k, k / load)
    expected = (k + 1) / 2 / (1 - load) * load / k
    assert result["shared.response.mean"] == approx(expected, rel=1e-6)


@given(st.integers(1, 6), st.floats(0.01, 0.15), st.floats(0.01, 0.999))
def test_the_shared_queue_is_empty_as_often_as_its_load_says(k, upstream, load):
    shared = alternating([1 / upstream] * k, k / load).shared
    assert shared.in_system.pmf(0) == approx(1 - load, rel=1e-10)
    assert shared.in_system.sf(0) == approx(load, rel=1e-10)
    assert shared.in_system._law.mean() == approx(k * shared["response.mean"], rel=1e-10)


loads = st.sampled_from([1e-6, 0.999]) | st.floats(1e-6, 0.999)


@given(loads, loads, loads, st.sampled_from([1e-9, 1e9]))
def test_properties_of_two_branches(rho1, rho2, rho0, unit):
    result = alternating([1 / rho1, 1 / rho2], 2 / rho0)
    shared, details = result.shared, result.details
    assert sum(details["stationary"].values()) == approx(1, rel=1e-12)
    assert min(details["stationary"].values()) > 0
    assert details["stationary"]["00"] + details["stationary"]["0J"] == approx(1 - rho1)
    assert details["gap_mean"] == approx(0.5, rel=1e-12)
    assert 1 > details["roots"][0] > 0 > details["roots"][1] > -1
    assert shared.in_system.sf(0) == approx(rho0, rel=1e-10)
    assert shared.in_system._law.mean() == approx(2 * shared["response.mean"], rel=1e-10)
    busy = sum(details["gaps"][r].mean() * details["in_system"][r].sf(0) for r in ("even", "odd"))
    assert busy == approx(rho0, rel=1e-9)
    points = shared.response.ppf([0.1, 0.5, 0.999])
    assert shared.response.sf(points) == approx([0.9, 0.5, 0.001], rel=1e-9)
    # Between a Poisson stream, which saturated branches send, and pairs that arrive together.
    assert 1 - 1e-9 <= shared["response.mean"] * (2 / rho0 - 2) <= 1.5
    assert result["branches[0].response.mean"] == approx(rho1 / (1 - rho1))

    swapped = alternating([1 / rho2 / unit, 1 / rho1 / unit], 2 / rho0 / unit, rate=1 / unit)
    for metric in "shared.wait.mean", "shared.response.p99":
        assert swapped[metric] == approx(unit * result[metric], rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("upstream", "shared", "percent"), [(0.01, 0.5, 0), (0.2, 0.5, -1.8), (0.5, 0.8, -10.5)]
)
def test_the_known_bias(upstream, shared, percent):
    model = fork([1 / upstream] * 2, 2 / shared)
    ours, exact = (sj.solve(model, m)["shared.response.mean"] for m in ("alternating", "exact"))
    assert 100 * (ours / exact - 1) == approx(percent, abs=0.05)


def test_results_pickle():
    for branches in [2, 3], [5, 5, 5]:
        result = alternating(branches, 4)
        copy = pickle.loads(pickle.dumps(result))
        assert copy.to_dict() == result.to_dict()
        assert np.array_equal(copy.details["roots"], result.details["roots"])


def test_what_it_refuses():
    with pytest.raises(sj.UnstableError, match=r"branches\[1\] has load 2"):
        alternating([2, 0.5], 4)
    with pytest.raises(sj.UnstableError, match="the shared queue has load 1"):
        alternating([2, 2, 2], 3)
    with pytest.raises(sj.MethodError, match="do not fork again"):
        alternating([sj.Parallel([exp(2), exp(2)]), 2], 4)
    with pytest.raises(sj.MethodError, match="exponential"):
        alternating([sj.Deterministic(value=0.5), 2], 4)
    with pytest.raises(sj.MethodError, match="states"):
        alternating([1.1] * 500, 1000)
    with pytest.raises(sj.MethodError, match="shared queue"):
        sj.solve(sj.ForkJoin(sj.Poisson(rate=1), [exp(2)] * 2), "alternating")
    with pytest.raises(sj.MethodError, match="end to end"):
        alternating([2, 2], 4)["response.mean"]
