"""A queue's whole Markov chain, built state by state, to check the embedded chains against.

A state is (count, phase of the arrivals, phase of the service). Several servers are exponential.
"""

import numpy as np
from scipy.linalg import expm


def erlang(k, mean):
    return np.eye(k)[0], k / mean * (np.eye(k, k=1) - np.eye(k))


def hyperexponential(probs, rates):
    return np.array(probs), -np.diag(np.array(rates, dtype=float))


def renewal(alpha, t):
    return t, np.outer(-t.sum(axis=1), alpha)


def stationary(rates):
    """By Grassmann, Taksar and Heyman's elimination, which keeps tiny probabilities."""
    q = rates.copy()
    for k in range(len(q) - 1, 0, -1):
        q[:k, k] /= q[k, :k].sum()
        rows = np.flatnonzero(q[:k, k])
        q[rows, :k] += np.outer(q[rows, k], q[k, :k])
    p = np.ones(len(q))
    for k in range(1, len(q)):
        p[k] = p[:k] @ q[:k, k]
    return p / p.sum()


class WholeChain:
    def __init__(self, arrivals, service, capacity, servers=1, batch=1, giving_up=0.0):
        (d0, d1), (beta, s) = arrivals, service
        m, b, exits = len(d0), len(beta), -s.sum(axis=1)
        # While the system is empty, the service phase is the one that the next service starts in.
        q = np.zeros((capacity + 1, m * b, capacity + 1, m * b))
        for n in range(capacity + 1):
            busy = min(n, servers)
            q[n, :, n] += np.kron(d0, np.eye(b)) + busy * np.kron(np.eye(m), s)
            q[n, :, min(n + batch, capacity)] += np.kron(d1, np.eye(b))
            if n:
                q[n, :, n - 1] += busy * np.kron(np.eye(m), np.outer(exits, beta))
                q[n, :, n - 1] += (n - busy) * giving_up * np.eye(m * b)
        size = (capacity + 1) * m * b
        p = stationary(q.reshape(size, size)).reshape(capacity + 1, m, b)
        self.in_system = p.sum(axis=(1, 2))

        met = np.einsum("nij,i->nj", p, d1.sum(axis=1))
        found = np.zeros_like(met)
        for ahead in range(batch):
            np.add.at(found, np.minimum(np.arange(capacity + 1) + ahead, capacity), met)
        found /= found.sum()
        self.seen, self.loss = found.sum(axis=1), found[-1].sum()

        # A waiting customer's own chain: those ahead of it in the line, and the service phase.
        places = capacity - servers
        self.start = found[servers:-1].ravel() / found[:-1].sum()
        moves_up = np.kron(np.eye(places, k=-1), servers * np.outer(exits, beta))
        moves_up += np.kron(np.diag(np.arange(1, places) * giving_up, k=-1), np.eye(b))[
            : places * b, : places * b
        ]
        leaving = np.repeat(np.arange(1, places + 1) * giving_up, b)
        self.t = np.kron(np.eye(places), servers * s) + moves_up - np.diag(leaving)

    def wait_sf(self, times):
        return [(self.start @ expm(self.t * t)).sum() for t in times]

    def wait_moment(self, n):
        column = np.ones(len(self.t))
        for k in range(1, n + 1):
            column = k * np.linalg.solve(-self.t, column)
        return self.start @ column

    def wait_lst(self, s):
        ones = np.ones(len(self.t))
        return 1 - s * self.start @ np.linalg.solve(s * np.diag(ones) - self.t, ones)


def assert_matches(result, chain, rtol=1e-10, counts=None, tail_atol=0.0):
    """Every law of a result, against the chain's; for a truncated chain, only its first counts."""
    k = np.arange(counts or len(chain.seen))
    close = np.testing.assert_allclose
    every = np.arange(len(chain.seen))
    for law, pmf in (result.in_system, chain.in_system), (result.seen_on_arrival, chain.seen):
        close(law.pmf(k), pmf[k], rtol, 1e-250)
        close(law.sf(k[:-1]), np.cumsum(pmf[::-1])[::-1][k[1:]], rtol, 1e-250)
        close([law.moment(n) for n in (1, 2, 3)], [pmf @ every**n for n in (1, 2, 3)], rtol)
    if counts is None:
        close(result.prob_loss, chain.loss, rtol, 1e-250)
    close(result.prob_wait, chain.start.sum(), rtol, 1e-250)
    if not chain.start.size:
        assert result.wait.mean() == result.wait.sf(0) == result.wait.ppf(0.99) == 0
        return
    close(
        [result.wait.moment(n) for n in (1, 2, 3)], [chain.wait_moment(n) for n in (1, 2, 3)], rtol
    )
    typical = chain.wait_moment(1) / chain.start.sum()
    times = typical * np.array([0, 0.1, 1, 2])
    close(result.wait.sf(times), chain.wait_sf(times), rtol, tail_atol * result.prob_wait)
    close(result.wait.lst((1 + 2j) / typical), chain.wait_lst((1 + 2j) / typical), rtol)
