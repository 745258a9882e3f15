import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sojourn as sj
from support.approx import approx


def exact_b(servers, load):
    with mp.workdps(40):
        c, a = mp.mpf(servers), mp.mpf(load)
        return a**c * mp.exp(-a) / mp.gammainc(c + 1, a)


def exact_a(servers, load, patience):
    with mp.workdps(40):
        s, x = mp.mpf(servers) * patience, mp.mpf(load) * patience
        busy = mp.hyp1f1(1, s + 1, x, maxterms=10**6)
        giving_up = mp.hyp1f1(2, s + 2, x, maxterms=10**6) / (s + 1)
        return giving_up / (busy + 1 / exact_b(servers, load) - 1)


def summed_b(servers, load):
    """1/B is the sum of c!/(c − k)! a⁻ᵏ, whose terms die out after some √c of them."""
    ratios = (servers - np.arange(min(servers, 200_000), dtype=np.longdouble)) / load
    return float(1 / (1 + np.cumprod(ratios).sum()))


def test_values_that_overflow_a_factorial():
    assert sj.erlang_c(144, 143) == approx(0.901283301371, rel=1e-11)
    assert sj.erlang_c(100_000, 99_500) == approx(0.0709061993551, rel=1e-11)
    assert sj.erlang_a(50, 48, 2) == approx(0.0309122491622, rel=1e-11)


@pytest.mark.parametrize("servers", [0.01, 0.5, 1, 3.7, 11.99, 12, 12.5, 32, 33, 170.2, 3000])
def test_every_branch_against_forty_digits(servers):
    near = [servers + z * math.sqrt(servers) for z in (-3.1, -2.9, -0.01, 0, 1, 7.9, 8.1)]
    far = [servers * ratio for ratio in (1e-6, 0.3, 0.32, 0.74, 0.76, 1.26, 2.3, 2.4, 30)]
    for load in (a for a in [*near, *far, servers + 1.01] if a > 0):
        b = exact_b(servers, load)
        close = {"rel": 1e-14 * float(2 - mp.log(b)), "abs": 1e-305}
        assert sj.erlang_b(servers, load) == approx(float(b), **close)
        if load < servers:
            waits = b * servers / (mp.mpf(servers) - load + load * b)
            assert sj.erlang_c(servers, load) == approx(float(waits), **close)
        for patience in 1e-3, 1, 3:
            expected = float(exact_a(servers, load, patience))
            assert sj.erlang_a(servers, load, patience) == approx(expected, **close)


@pytest.mark.parametrize("spare", [-50_000, -3000, 0, 1, 3000, 50_000])
def test_ten_million_servers(spare):
    load = 10**7 - spare
    assert sj.erlang_b(10**7, load) == approx(summed_b(10**7, load), rel=1e-12, abs=0)


@pytest.mark.parametrize(("servers", "load"), [(10**7, 10**7 - 5000), (10**7, 2e7), (5, 3)])
def test_patience_of_one_service_makes_the_count_poisson(servers, load):
    from scipy.stats import poisson

    waiting = load * poisson.sf(servers - 1, load) - servers * poisson.sf(servers, load)
    assert sj.erlang_a(servers, load, 1) == approx(waiting / load, rel=1e-8, abs=0)


@given(st.floats(1, 1e6), st.floats(0.9, 3))
def test_erlang_b_recurrence_at_fractional_servers(servers, ratio):
    load = ratio * servers
    lost = load * sj.erlang_b(servers - 1, load)
    assert sj.erlang_b(servers, load) == approx(lost / (servers + lost), rel=1e-11, abs=1e-300)


def test_limits():
    assert sj.erlang_b(0, 3) == sj.erlang_a(0, 3, 2) == 1
    assert sj.erlang_b(3, 0) == sj.erlang_c(3.5, 0) == sj.erlang_a(40, 0, 1) == 0
    assert sj.erlang_a(5, 4, 0) == sj.erlang_b(5, 4)
    assert sj.erlang_a(5, 8, 1e50) == approx(3 / 8)
    assert 1e12 * sj.erlang_a(5, 4, 1e12) == approx(sj.erlang_c(5, 4) / (5 - 4), rel=1e-9)


def test_any_magnitudes_give_a_probability():
    sizes = np.array([0, 5e-324, 1e-300, 1e-20, 0.3, 1, 12, 40.5, 1e7, 1e20, 1e100])
    servers, load = sizes[:, None, None], sizes[:, None]
    stable = np.argwhere(sizes[:, None] > sizes).T
    for chances in (
        sj.erlang_b(servers, load),
        sj.erlang_a(servers, load, sizes),
        sj.erlang_c(*sizes[stable]),
    ):
        assert ((chances >= 0) & (chances <= 1)).all()


def test_broadcasting():
    table = sj.erlang_a([[10], [20]], np.array([5.0, 9.0, 30.0])[::-1], 2)
    assert table.shape == (2, 3)
    assert table[1, 0] == sj.erlang_a(20, 30, 2)
    assert type(sj.erlang_c(np.int32(3), np.float32(2))) is float
    assert sj.erlang_b([], 1).shape == (0,)


def test_overload_names_the_load_and_the_servers_needed():
    with pytest.raises(sj.UnstableError, match=r"15\.9 erlangs on 14 servers.*Use 16 or more"):
        sj.erlang_c(14, 15.9)
    with pytest.raises(sj.UnstableError, match=r"load\[1\] is 3 "):
        sj.erlang_c([4, 3], 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((-1, 2, 1), "servers is -1; it must not be negative"),
        ((3, [1, math.nan], 1), r"load\[1\] is nan; it must be finite"),
        ((3, 2, math.inf), "patience is inf"),
        (("3", 2, 1), "must be a number"),
        ((True, 2, 1), "must be a number"),
        ((10**400, 2, 1), "servers is"),
        (([1, 2], [1, 2, 3], 1), r"servers has shape \(2,\) and load has shape \(3,\)"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(sj.ModelError, match=message):
        sj.erlang_a(*arguments)
