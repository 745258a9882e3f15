"""Fork-join chains on plain truncated lattices, and a plain simulation: checks for the solvers."""

from functools import reduce

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

import sojourn as sj


def fork(loads, shared=None, rate=1.0):
    """Poisson arrivals into exponential queues with these loads."""
    branches = [sj.Exponential(mean=load / rate) for load in loads]
    link = shared and sj.Exponential(mean=shared / rate / len(loads))
    return sj.ForkJoin(sj.Poisson(rate=rate), branches, shared=link)


def move(sizes, steps):
    """The matrix that adds `steps` to the lengths. A full queue loses its arrival."""

    def along(size, step):
        if step <= 0:
            return sparse.eye(size, k=step)
        return sparse.eye(size, k=1) + sparse.diags([np.arange(size) == size - 1], [0], dtype=float)

    return reduce(sparse.kron, map(along, sizes, steps)).tocsr()


def generator(sizes, moves):
    rates = sum(rate * move(sizes, steps) for rate, steps in moves)
    return (rates - sparse.diags(np.ravel(rates.sum(axis=1)))).tocsr()


def stationary(sizes, moves):
    step = (generator(sizes, moves).T / sum(rate for rate, _ in moves)).tocsr()
    law = np.eye(1, step.shape[0])[0]
    while np.abs(change := step @ law).sum() > 1e-15:
        law += change
    return law.reshape(sizes)


def branches_law(loads, sizes):
    services = [
        (1 / load, -step) for load, step in zip(loads, np.eye(len(loads), dtype=int), strict=True)
    ]
    return stationary(sizes, [(1, [1] * len(loads)), *services])


def shared_moves(loads, shared):
    return [
        (1, (1, 1, 0)),
        (1 / loads[0], (-1, 0, 1)),
        (1 / loads[1], (0, -1, 1)),
        (2 / shared, (0, 0, -1)),
    ]


def contract(law, vectors):
    return reduce(lambda tensor, vector: np.tensordot(vector, tensor, 1), vectors, law)


def erlangs(law, loads):
    """For each branch, the sibling's time given each length that it finds."""
    return [
        stats.gamma(np.arange(size) + 1, scale=load)
        for size, load in zip(law.shape, loads, strict=True)
    ]


def response_sf(law, loads, t):
    return 1 - contract(law, [time.cdf(t) for time in erlangs(law, loads)])


def join_wait_cdf(law, loads, t):
    """Some sibling ends at u, and all the others between u and u + t."""
    nodes, weights = np.polynomial.legendre.leggauss(160)
    half = 20 * max(load / (1 - load) for load in loads)
    u = half * (1 + nodes[:, None])
    times = erlangs(law, loads)
    within = [time.cdf(u + t) - time.cdf(u) for time in times]
    total = 0
    for k, time in enumerate(times):
        rows = zip(*within[:k], time.pdf(u), *within[k + 1 :], strict=True)
        total += half * weights @ [contract(law, vectors) for vectors in rows]
    return total


def end_to_end_sf(law, loads, shared, t, later):
    """Runs the whole system on from a tagged arrival, counting the arrivals after it.

    A sibling has left its branch once the branch holds no more than that count. This is another
    state space than the solver's: (i, j, n, count), and then the place in the shared queue.
    """
    sizes = (*law.shape, later)
    i, j, n, count = np.indices(sizes).reshape(4, -1)
    moves = [(rate, (*steps, int(steps[0] == 1))) for rate, steps in shared_moves(loads, shared)]
    whole, inside = generator(sizes, moves), np.maximum(i, j) > count
    places = sparse.csr_matrix((np.ones(len(n)), (np.arange(len(n)), n)))
    serving = 2 / shared * (sparse.eye(sizes[2], k=-1) - sparse.eye(sizes[2]))
    leaving = whole[inside][:, ~inside] @ places[~inside]
    tagged = sparse.bmat([[whole[inside][:, inside], leaving], [None, serving]]).tocsr()
    start = np.zeros(sizes)
    start[..., 0] = (law.ravel() @ move(law.shape, (1, 1, 0))).reshape(law.shape)
    state = expm_multiply(tagged.T * t, np.append(start.ravel()[inside], np.zeros(sizes[2])))
    return state[: inside.sum()].sum() + state[inside.sum() + 1 :].sum()


def departures(arrivals, services):
    work = np.cumsum(services)
    return work + np.maximum.accumulate(arrivals - work + services)


def simulate(model, jobs=200_000):
    """Each sibling's end-to-end time, by Lindley's recursion: a row for each branch."""
    rng = np.random.default_rng(7)

    def through(branch, times):
        if isinstance(branch, sj.Series):
            return reduce(lambda times, part: through(part, times), branch.parts, times)
        if isinstance(branch, sj.Parallel):
            return np.max([through(part, times) for part in branch.parts], axis=0)
        return departures(times, branch.rvs(len(times), rng))

    gaps = model.arrivals
    if isinstance(gaps, sj.Poisson):
        gaps = sj.Exponential(rate=gaps.rate)
    arrivals = np.cumsum(gaps.rvs(jobs, rng))
    ends = np.array([through(branch, arrivals) for branch in model.branches])
    if model.shared is not None:
        order = np.argsort(ends, axis=None, kind="stable")
        ends.flat[order] = through(model.shared, ends.flat[order])
    return ends - arrivals
