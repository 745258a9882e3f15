"""The two-moment formulas, against the paper's equations written out here and exact answers."""

import csv
import math
import pickle
import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import brentq

import sojourn as sj
from sojourn._methods.queue.two_moment.accuracy import TABLE
from support.approx import approx

M, E, H = sj.Exponential, sj.Erlang, sj.HyperExponential
LINEAR, HARMONIC = "two-moment-linear", "two-moment-harmonic"
INTERPOLATIONS = [LINEAR, HARMONIC, "page"]

pytestmark = pytest.mark.filterwarnings("ignore::sojourn.AccuracyWarning")


def moments(mean, scv):
    return sj.Moments(mean=mean, scv=scv)


def whole(mean, scv):
    if scv == 0:
        return sj.Deterministic(value=mean)
    return H(mean=mean, scv=scv) if scv > 1 else E(k=round(1 / scv), mean=mean)


def queue(servers, load, a, b, theta=None, law=moments, unit=1.0):
    retrial = theta and M(rate=theta / unit)
    gaps = law(unit / (servers * load), a)
    return sj.Queue(gaps, law(unit, b), servers=servers, retrial=retrial)


def wait(model, method="auto", **options):
    return sj.solve(model, method, **options).wait.mean()


def stated_error(result):
    return int(re.search(r"typically within (\d+)% here", result.notes[0])[1]) / 100


def base_waits(s, load):
    """M/M/s by Erlang's formula, M/D/s by Pollaczek's series, and D/M/s by Takács' formula."""
    rate, poisson = s * load, stats.poisson
    full = poisson.pmf(s, rate) / (1 - load)
    mm = full / (full + poisson.cdf(s - 1, rate)) / (s - rate)
    i = np.arange(1, 4000)
    md = np.sum(poisson.sf(i * s - 1, i * rate) - poisson.sf(i * s, i * rate) / load)
    gap = 1 - brentq(lambda x: math.exp((x - 1) / load) - x, 0, 1 - 1e-6, xtol=1e-16)
    j = np.arange(1, s + 1)
    done = -np.expm1(-j / rate)
    terms = [math.comb(s, k) for k in j] / (np.cumprod((1 - done) / done) * done)
    dm = 1 / (1 / gap + terms @ ((s * done - j) / (s * gap - j))) / (s * gap**2)
    return np.array([mm, md, dm])


def g(a, b, load):
    if a <= 1:
        return math.exp(-2 * (1 - load) * (1 - a) ** 2 / (3 * load * (a + b)))
    return math.exp(-(1 - load) * (a - 1) / (a + 4 * b))


POINTS = [(2, 0.8, 0.5, 2), (5, 0.9, 2, 0.25), (7, 0.6, 0.2, 0.3), (3, 0.85, 1, 4)]


@pytest.mark.parametrize("correction", [True, False])
@pytest.mark.parametrize(("s", "rho", "a", "b"), POINTS)
def test_the_formulas_without_retrials(s, rho, a, b, correction):
    bases, k = base_waits(s, rho), np.array([a + b - 1, 1 - b, 1 - a])
    alone = np.array([1, 0.5, 0.5]) * rho / (1 - rho)
    q = bases / (alone * [1, 1, g(0, 1, rho) if correction else 1])
    w1 = (a + b) / 2 * alone[0] * (g(a, b, rho) if correction else 1)
    expected = {
        LINEAR: w1 * (k * alone) @ q / (k @ alone),
        HARMONIC: w1 / np.sum(k / q),
        "page": bases @ [a * b, a * (1 - b), (1 - a) * b],
    }
    for method, value in expected.items():
        found = wait(queue(s, rho, a, b), method, correction=correction)
        assert found == approx(value, rel=1e-9), method
    assert wait(queue(s, rho, a, b), "allen-cunneen") == approx((a + b) / 2 * bases[0])


@pytest.mark.parametrize("theta", [0.5, 20])
@pytest.mark.parametrize(("s", "rho", "a", "b"), POINTS)
def test_each_equation_with_retrials(s, rho, a, b, theta):
    lam, x, g01 = s * rho, theta * rho, g(0, 1, rho)
    ordinary = base_waits(s, rho)
    mms, mds, dms = bases = (
        ordinary + wait(queue(s, rho, 1, 1, theta, whole), "exact") - ordinary[0]
    )
    mm1 = rho**2 / (lam * (1 - rho)) + rho / (theta * (1 - rho))
    md1 = rho**2 / (2 * lam * (1 - rho)) + rho / (theta * (1 - rho))
    dm1 = (x + 2 * lam) / (2 * (x + lam)) * mm1
    front = (x * (a + b) + 2 * lam) / (2 * (x + lam))
    k = np.array([a + b - 1, 1 - b, 1 - a])
    l1, l2, l3 = weights = k * [mm1, md1, dm1] / (k @ [mm1, md1, dm1])
    # The paper prints 2(θρ + 2λ)/(θρ + 2λ) beside l₂.
    ratio = 2 * (x + lam) / (x + 2 * lam)
    ell = 2 * (x + lam) / (x * (1 + b) + 2 * lam) * b
    page = a * b * mms + (1 - b) * a * mds + (x * b + 2 * lam) * (1 - a) / (x + 2 * lam) * dms
    expected = {
        "6.13": (mm1, md1),
        "6.14": front * mm1,
        "6.15": front * g(a, b, rho) * mm1,
        "6.16": dm1,
        "6.17": dm1 * g01,
        "6.18": front * (l1 * mms + l2 * ratio * mds + l3 * ratio * dms),
        "6.19": front * (l1 * mms + l2 * ratio * mds + l3 * ratio / g01 * dms),
        "6.20": (x * (1 + b) + 2 * lam) / (2 * (x + lam)) * (ell + (1 - ell) * ratio * mds / mms),
        "6.21": mds / mms,
        "6.22": ell,
        "6.23": (a + b - 1) * mms + (1 - b) * mds + (1 - a) * dms,
        "6.24": page,
        "6.25": (a + b - 1) * mms + (1 - b) * mds + (1 - a) / g01 * dms,
    }
    model = queue(s, rho, a, b, theta)
    result = sj.solve(model, LINEAR)
    assert list(result.details["equations"]) == list(expected)
    for number, value in expected.items():
        assert result.details["equations"][number] == approx(value, rel=1e-9), number
    assert result.details["weights"] == approx(weights)
    assert result.details["base_waits"] == approx(bases)
    assert result.wait.mean() == approx(g(a, b, rho) * expected["6.19"])
    assert wait(model, LINEAR, correction=False) == approx(expected["6.18"])
    assert wait(model, "page") == approx(page)
    assert wait(model, HARMONIC) == approx(
        expected["6.15"] / np.sum(k * [mm1, md1, dm1 * g01] / bases)
    )
    assert result.mean_tries == approx(1 + theta * result.wait.mean())


@pytest.mark.parametrize("method", [LINEAR, HARMONIC])
def test_one_server_gives_the_single_server_formula(method):
    model = queue(1, 0.3, 0.1, 1, theta=1)
    plain = 0.93 / 1.2 * 6 / 7
    assert wait(model, method, correction=False) == approx(plain)
    assert wait(model, method) == approx(plain * g(0.1, 1, 0.3))


@pytest.mark.parametrize("correction", [True, False])
@pytest.mark.parametrize("method", INTERPOLATIONS)
@pytest.mark.parametrize(("s", "rho"), [(1, 0.7), (2, 0.2), (6, 0.9)])
def test_each_interpolation_is_exact_on_its_bases(method, correction, s, rho):
    for (a, b), exact in zip([(1, 1), (1, 0), (0, 1)], base_waits(s, rho), strict=True):
        # A scv a hair away takes the general path, except for D/M/1, where that path is 6.17.
        for nudge in [0] if (s, a) == (1, 0) else [0, 1e-13]:
            found = wait(queue(s, rho, a, b + nudge), method, correction=correction)
            assert found == approx(exact, rel=1e-8)
    for model in queue(s, rho, 1, 1, 0.4, whole), queue(1, rho, 1, 3, 0.4, whole):
        found = wait(model, method, correction=correction)
        assert found == approx(wait(model, "exact"), rel=1e-10)


SCVS = st.floats(0.001, 1) | st.floats(1, 1000)
RATES = st.none() | st.floats(0.01, 1e4)


@given(st.integers(2, 40), st.floats(0.5, 0.99), st.floats(0.01, 1), st.floats(0.01, 1), RATES)
def test_the_weights_sum_to_one(s, rho, a, b, theta):
    for method in LINEAR, HARMONIC:
        weights = sj.solve(queue(s, rho, a, 1 + b, theta), method).details["weights"]
        assert sum(weights) == approx(1, rel=1e-12)


@pytest.mark.parametrize("method", [*INTERPOLATIONS, "allen-cunneen"])
@pytest.mark.parametrize(("s", "a", "b"), [(1, 0.25, 4), (4, 0.5, 0.5), (3, 4, 2)])
def test_the_error_vanishes_in_heavy_traffic(method, s, a, b):
    for spare in 1e-2, 1e-3, 1e-4:
        model = queue(s, 1 - spare, a, b, law=whole)
        assert wait(model, method) == approx(wait(model, "exact"), rel=3 * spare)


@pytest.mark.parametrize("method", INTERPOLATIONS)
@pytest.mark.parametrize("point", POINTS)
def test_fast_retrials_tend_to_the_ordinary_formula(method, point):
    assert wait(queue(*point, 1e10), method) == approx(wait(queue(*point), method), rel=1e-7)


@settings(max_examples=150)
@given(st.integers(1, 300), st.floats(1e-6, 0.999), st.just(0) | SCVS, st.just(0) | SCVS, RATES)
def test_auto_always_answers_and_no_formula_gives_nonsense(s, rho, a, b, theta):
    model = queue(s, rho, a, b, theta)
    result = sj.solve(model)
    assert result.kind == "approximate"
    assert 0 <= result.wait.mean() < math.inf
    for method in INTERPOLATIONS:
        try:
            assert 0 <= wait(model, method) < math.inf
        except sj.MethodError as error:
            way = re.search(r"Use ([\w-]+)( with correction=False)?,", str(error))
            assert wait(model, way[1], **({"correction": False} if way[2] else {})) >= 0


@pytest.mark.parametrize(
    ("method", "model"),
    [
        (HARMONIC, queue(5, 0.7, 4, 4)),
        (HARMONIC, queue(10, 0.7, 2, 2)),
        (LINEAR, queue(3, 0.2, 3, 1, theta=1)),
        (LINEAR, queue(3, 1e-4, 0.9, 1000, theta=1)),
    ],
    ids=["negative", "near the pole", "negative with retrials", "overflow"],
)
def test_a_formula_outside_its_domain_raises(method, model):
    with pytest.raises(sj.MethodError, match=r"leaves its domain.* Use "):
        sj.solve(model, method)


@pytest.mark.parametrize("theta", [None, 2])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_time_changes_no_digit(unit, theta):
    scaled, plain = (sj.solve(queue(4, 0.8, 0.4, 3, theta, unit=u)) for u in (unit, 1))
    assert scaled.wait.mean() / unit == approx(plain.wait.mean(), rel=1e-11)
    assert scaled.notes == plain.notes


def test_the_other_means_follow_by_littles_law():
    result = sj.solve(queue(4, 0.8, 0.4, 3, unit=2))
    assert result.response.mean() == approx(result.wait.mean() + 2)
    assert result.in_queue.mean() == approx(1.6 * result.wait.mean())
    assert result.in_system.mean() == approx(1.6 * result.response.mean())
    assert (result.utilization, result.throughput) == approx((0.8, 1.6))
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@pytest.mark.parametrize("name", ["wait.p99", "in_queue.std", "prob_wait", "service_level(1)"])
def test_more_than_a_mean_says_what_is_needed(name):
    with pytest.raises(sj.MethodError, match="whole distributions, such as Gamma"):
        sj.solve(queue(2, 0.8, 2, 2))[name]
    with pytest.raises(sj.MethodError, match='method="auto"'):
        sj.solve(queue(2, 0.8, 2, 2, law=whole), "page")[name]


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (sj.Queue(M(rate=1), moments(0.5, 2), capacity=4), "unlimited room"),
        (sj.Queue(M(rate=1), moments(0.5, 2), patience=M(mean=1)), "abandon"),
        (sj.Queue(M(rate=1), moments(0.5, 2), retrial=moments(1, 0.5)), "exponential retrial"),
        (sj.Queue(sj.Batch(gaps=M(rate=0.1), size=2), moments(0.5, 2)), "independent"),
        (sj.Queue(moments(2, 2), sj.Pareto(shape=1.5, scale=0.1)), "finite variance"),
    ],
)
def test_moments_beyond_the_formulas_are_refused(model, reason):
    with pytest.raises(sj.MethodError, match=f"{reason}.*whole distributions"):
        sj.solve(model)


def test_the_comparison_formulas_keep_to_their_models():
    with pytest.raises(sj.MethodError, match="M/D/s"):
        sj.solve(queue(2, 0.5, 1, 0.5), "cosmetatos")
    with pytest.raises(sj.MethodError, match=r"retrials.*two-moment-linear"):
        sj.solve(queue(2, 0.5, 1, 0.5, theta=1), "allen-cunneen")
    with pytest.raises(sj.ModelError, match="True or False"):
        sj.solve(queue(2, 0.5, 1, 0.5), LINEAR, correction="no")


def test_the_table_holds_what_the_formulas_give_today():
    with TABLE.open() as file:
        rows = [row for row in csv.DictReader(file) if row["servers"] in ("1", "2")]
    for row in rows[7::97]:
        s, a, b = int(row["servers"]), float(row["gaps_scv"]), float(row["service_scv"])
        waiting, theta = float(row["waiting"]), float(row["retrial_rate"])
        # The chance of waiting is ρ with one server, and 2ρ²/(1 + ρ) with two.
        rho = waiting if s == 1 else (waiting + math.sqrt(waiting**2 + 8 * waiting)) / 4
        model = queue(s, rho, a, b, theta if theta < math.inf else None, whole)
        exact = wait(model, "exact")
        for name, method, options in [
            (LINEAR, LINEAR, {}),
            (f"{HARMONIC}-uncorrected", HARMONIC, {"correction": False}),
            ("page", "page", {}),
        ]:
            if abs(stored := float(row[name])) < 1000:
                error = 100 * (wait(model, method, **options) / exact - 1)
                assert stored == approx(error, rel=6e-3, abs=0.2), row


@pytest.mark.parametrize("retrials", [False, True])
def test_the_notes_hold_off_the_grid(retrials):
    rng = np.random.default_rng(7)
    stated, true, other = [], [], []
    for _ in range(60):
        a = rng.choice([1 / 6, 1 / 3, rng.uniform(1, 8)])
        b = rng.choice([1 / 3, rng.uniform(1, 8)])
        theta = 10 ** rng.uniform(-0.7, 1.7) if retrials else None
        point = int(rng.choice([1, 3, 4])), rng.uniform(0.4, 0.85), a, b, theta
        result = sj.solve(queue(*point))
        exact = wait(queue(*point, whole), "exact", rtol=1e-4)
        stated.append(stated_error(result))
        true.append(abs(result.wait.mean() / exact - 1))
        other.append(abs(wait(queue(*point), "page") / exact - 1))
    assert np.mean(np.less_equal(true, stated)) >= 0.9
    assert np.median(np.divide(stated, true)) < 3, "a note that always says a lot says nothing"
    assert np.mean(true) < 0.7 * np.mean(other)


def test_the_note_gives_the_spread_between_laws():
    result = sj.solve(queue(3, 0.75, 3, 1))
    low, high = (int(x) / 100 for x in re.search(r"(-\d+)% to \+(\d+)%", result.notes[1]).groups())
    usual = wait(queue(3, 0.75, 3, 1, law=whole))
    smooth, bursty = (
        wait(sj.Queue(law(mean=1 / 2.25, scv=3), M(mean=1), servers=3)) / usual - 1
        for law in (sj.LogNormal, sj.Gamma)
    )
    assert 2.5 * smooth < low <= smooth < 0 < bursty <= high < 2.5 * bursty
    # The mean wait of M/G/1 depends on two moments alone.
    assert "less than 1%" in sj.solve(sj.Queue(sj.Poisson(rate=0.5), moments(1, 3))).notes[1]


def test_a_model_beyond_the_grid_is_told_so():
    assert "beyond the measured" in sj.solve(queue(3, 0.9, 1, 200)).notes[-1]
    assert "beyond the measured" in sj.solve(queue(500, 0.99, 2, 2)).notes[-1]
    assert len(sj.solve(queue(3, 0.9, 2, 2)).notes) == 2


def test_only_a_poor_estimate_warns():
    poor = queue(10, 0.5, 0.25, 0.5, law=whole)
    with pytest.warns(sj.AccuracyWarning, match="poor here") as caught:
        assert wait(poor, "allen-cunneen") > 2 * wait(poor, "exact")
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        for method in *INTERPOLATIONS, "auto":
            sj.solve(queue(5, 0.9, 2, 0.5), method)
