"""MAP/PH/c/K by brute force: every state listed, one dense matrix, and no code from sojourn."""

import numpy as np
from scipy.stats import poisson


def stationary(rates):
    """By the elimination of Grassmann, Taksar and Heyman, which keeps tiny probabilities."""
    rates = np.array(rates, dtype=float)
    for k in range(len(rates) - 1, 0, -1):
        rates[:k, k] /= rates[k, :k].sum()
        rates[:k, :k] += np.outer(rates[:k, k], rates[k, :k])
    p = np.ones(len(rates))
    for k in range(1, len(rates)):
        p[k] = p[:k] @ rates[:k, k]
    return p / p.sum()


def random_phases(rng, order, mean):
    """A start and a sub-generator with this mean: acyclic in some order, or with cycles."""
    t = rng.exponential(size=(order, order)) * (rng.random((order, order)) < 0.6)
    if rng.random() < 0.6:
        shuffle = rng.permutation(order)
        t = np.triu(t)[np.ix_(shuffle, shuffle)]
    t -= np.diag(t.sum(axis=1) + rng.uniform(0.2, 2, order))
    alpha = rng.dirichlet(np.ones(order))
    return alpha, t * (alpha @ np.linalg.solve(-t, np.ones(order))) / mean


def explore(first, steps):
    """The states that `steps` reaches from those in `first`, in order, and the rates among them."""
    states, seen = list(first), set(first)
    for state in states:
        for target, rate in steps(state):
            if rate > 0 and target not in seen:
                seen.add(target)
                states.append(target)
    states.sort()
    index = {state: i for i, state in enumerate(states)}
    rates = np.zeros((len(states), len(states)))
    for state in states:
        for target, rate in steps(state):
            if rate > 0 and target != state:
                rates[index[state], index[target]] += rate
    return states, rates


class ServerChain:
    """A state is (number present, phase of the arrivals, sorted phases of the busy servers)."""

    def __init__(self, d0, d1, batch, beta, s, servers, capacity):
        self.d0, self.d1, self.batch = d0, d1, batch
        self.beta, self.s, self.servers, self.capacity = beta, s, servers, capacity
        restart = int(np.argmax(d1.sum(axis=0)))
        states, rates = explore([(0, restart, ())], self._steps)
        self.in_system, self.seen = np.zeros((2, capacity + 1))
        self._found = {}
        for (n, phase, busy), p in zip(states, stationary(rates), strict=True):
            self.in_system[n] += p
            for ahead in range(n, n + batch):
                flow = p * d1[phase].sum()
                self.seen[min(ahead, capacity)] += flow
                if servers <= ahead < capacity:
                    for filled, share in self._fill(busy, ahead):
                        key = (ahead, filled)
                        self._found[key] = self._found.get(key, 0.0) + flow * share
        self.throughput = self.seen[:-1].sum()
        self.seen /= self.seen.sum()

    def _fill(self, busy, present):
        if len(busy) == min(present, self.servers):
            yield tuple(sorted(busy)), 1.0
            return
        for phase in np.flatnonzero(self.beta):
            for filled, share in self._fill((*busy, int(phase)), present):
                yield filled, share * self.beta[phase]

    def _service(self, n, busy):
        for k, phase in enumerate(busy):
            others = busy[:k] + busy[k + 1 :]
            for target, rate in enumerate(self.s[phase]):
                if target != phase:
                    yield (n, tuple(sorted((*others, target)))), rate
            finish = -self.s[phase].sum()
            if finish > 1e-12 * -self.s[phase, phase]:
                for filled, share in self._fill(others, n - 1):
                    yield (n - 1, filled), finish * share

    def _steps(self, state):
        n, phase, busy = state
        after = min(n + self.batch, self.capacity)
        for target in range(len(self.d0)):
            if target != phase:
                yield (n, target, busy), self.d0[phase, target]
            for filled, share in self._fill(busy, after):
                yield (after, target, filled), self.d1[phase, target] * share
        for (count, filled), rate in self._service(n, busy):
            yield (count, phase, filled), rate

    def wait_tail(self, times):
        """A customer waits until fewer than c of those ahead are left."""
        if not self._found:
            return np.zeros(len(times))
        states, rates = explore(
            self._found, lambda state: self._service(*state) if state[0] >= self.servers else ()
        )
        # Uniformised, since SciPy's expm loses digits on nearly equal diagonal entries.
        fastest = rates.sum(axis=1).max()
        step = rates / fastest + np.diag(1 - rates.sum(axis=1) / fastest)
        start = np.array([self._found.get(state, 0.0) for state in states]) / self.throughput
        waiting = np.array([n >= self.servers for n, _ in states], dtype=float)
        tails = []
        for _ in range(int(1.5 * fastest * max(times)) + 60):
            tails.append(start @ waiting)
            start = start @ step
        return poisson.pmf(np.arange(len(tails)), fastest * times[:, None]) @ tails
