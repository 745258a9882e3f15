"""Exact fork-join solutions against the plain ways to solve the truncated chain."""

import math
from collections.abc import Iterator

import numba
import numpy as np
from scipy import optimize, sparse, stats
from scipy.sparse.linalg import spsolve

import sojourn as sj
from harness import Row, duration, peak_megabytes, race, timed


def fork(load, shared=None):
    link = shared and sj.Exponential(mean=shared / 2)
    return sj.ForkJoin(sj.Poisson(rate=1), [sj.Exponential(mean=load)] * 2, shared=link)


def length(ratio, chance):
    return math.ceil(math.log(chance) / math.log(ratio))


def pair_figures(load):
    response = sj.solve(fork(load)).response
    return response.mean(), response.ppf(0.99)


def pair_by_sparse_solve(load):
    size = length(load, 1e-10)
    same, down = sparse.eye(size), sparse.eye(size, k=-1)
    up = sparse.eye(size, k=1) + sparse.diags([np.arange(size) == size - 1], [0], dtype=float)
    rates = sparse.kron(up, up) + (sparse.kron(down, same) + sparse.kron(same, down)) / load
    balance = (rates - sparse.diags(np.ravel(rates.sum(axis=1)))).T.tocsc()
    rest = spsolve(balance[1:, 1:], -balance[1:, [0]].toarray().ravel())
    law = (np.append(1, rest) / (1 + rest.sum())).reshape(size, size)
    stays = stats.gamma(np.arange(size) + 1, scale=load)
    mean = (law * np.indices(law.shape).max(axis=0)).sum()
    return mean, optimize.brentq(lambda t: stays.cdf(t) @ law @ stays.cdf(t) - 0.99, 0, 20 * mean)


@numba.njit(fastmath=True)
def gauss_seidel_sweep(law, mu, nu):
    """One sweep over a law padded with zeros, from the top: upwards it cycles and never settles."""
    size, depth = law.shape[0] - 2, law.shape[2] - 2
    for i in range(size, 0, -1):
        for j in range(size, 0, -1):
            leaving = (max(i, j) < size) + mu * ((i > 1) + (j > 1))
            empty, busy = 1 / leaving, 1 / (leaving + nu)
            for n in range(depth, 0, -1):
                inflow = law[i - 1, j - 1, n] + nu * law[i, j, n + 1]
                inflow += mu * (law[i + 1, j, n - 1] + law[i, j + 1, n - 1])
                if n == depth:
                    inflow += mu * (law[i + 1, j, n] + law[i, j + 1, n])
                law[i, j, n] = inflow * (busy if n > 1 else empty)


def shared_means(result):
    return result["shared.response.mean"], result["response.mean"]


def shared_by_gauss_seidel(load, wanted):
    """Starts from independent queues, and is told the answer so as to stop at the first chance."""
    mu, nu = 1 / load, 2 / load
    size, depth = length(load, 1e-8), length(2 / (math.sqrt(1 + 4 * nu) - 1), 1e-8)
    lengths, places = np.arange(size), np.arange(depth)
    i, j = np.indices((size, size))
    padded = np.pad(load ** (i + j)[..., None] * load**places, 1)
    for _ in range(400):
        for _ in range(20):
            gauss_seidel_sweep(padded, mu, nu)
        law = padded[1:-1, 1:-1, 1:-1]
        pairs, queued = law.sum(axis=2), law @ places
        last = pairs * np.maximum.outer(lengths, lengths) + (i != j) * mu * (queued + pairs) / nu
        found = np.array([queued.sum() / 2, last.sum()]) / pairs.sum()
        if np.allclose(found, wanted, rtol=1e-6, atol=0):
            break
    return found


def rows() -> Iterator[Row]:
    yield race(
        "two branches at load 0.9, mean and p99 to 1e-8",
        "SciPy's sparse direct solve",
        lambda: pair_figures(0.9),
        lambda: pair_by_sparse_solve(0.9),
        target=100,
        rtol=1e-8,
    )
    took, (mean, _) = timed(lambda: pair_figures(0.99), 0.2)
    gap = abs(mean / ((12 - 0.99) / 8 * 99) - 1)
    work = "two branches at load 0.99, error of the mean"
    yield Row(work, "the closed form", gap, 1e-8, "", at_most=True, detail=duration(took))

    wanted = shared_means(sj.solve(fork(0.8, 0.8)))
    gauss_seidel_sweep(np.ones((4, 4, 4)), 1.0, 1.0)
    yield race(
        "shared queue at loads (0.8, 0.8, 0.8), means to 1e-6",
        "Gauss–Seidel in Numba",
        lambda: shared_means(sj.solve(fork(0.8, 0.8))),
        lambda: shared_by_gauss_seidel(0.8, wanted),
        target=20,
        rtol=1.01e-6,
    )
    code = f"sj.solve(sj.from_dict({fork(0.9, 0.9).to_dict()}), 'exact')['response.p99']"
    work = "shared queue at loads (0.9, 0.9, 0.9) with p99, peak memory"
    yield Row(work, "a limit", peak_megabytes(code), 2000, "MB", at_most=True)
