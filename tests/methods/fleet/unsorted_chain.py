"""A fleet's chain by brute force, with a count for each replica and a turn for each balancer."""

from collections import Counter
from itertools import permutations, product

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve


def choices(balancer, counts, turn):
    """The replicas that an arrival may be sent to, all equally likely."""
    replicas = range(len(counts))
    if balancer == "random":
        return list(replicas)
    if balancer == "round-robin":
        return [turn]
    if balancer == "least-connections":
        return [min(((turn + step) % len(counts) for step in replicas), key=counts.__getitem__)]
    pairs = permutations(replicas, 2) if balancer == "two-choices" else product(replicas, repeat=2)
    return [min(pair, key=counts.__getitem__) for pair in pairs]


class UnsortedChain:
    """Exponential replicas of up to `most` customers. `d0` and `d1` are those of the arrivals."""

    def __init__(self, fleet, most, d0=None, d1=None):
        self.fleet, self.most = fleet, most
        self.rates = np.broadcast_to(fleet.pace, fleet.replicas) / fleet.service.mean()
        if d0 is None:
            d0, d1 = [[-fleet.arrivals.rate]], [[fleet.arrivals.rate]]
        self.d0, self.d1 = np.array(d0), np.array(d1)
        states = [((0,) * fleet.replicas, (0,) * fleet.balancer_count, 0)]
        numbers, moves, arrivals = {states[0]: 0}, [], []
        for source, state in enumerate(states):
            for target, rate, replica in self._moves(*state):
                if target not in numbers:
                    numbers[target] = len(states)
                    states.append(target)
                moves.append((source, numbers[target], rate))
                if replica is not None:
                    arrivals.append((source, replica, rate))
        self.counts = np.array([counts for counts, _, _ in states])
        self.chances = _stationary(*map(np.array, zip(*moves, strict=True)))
        self.sources, self.replicas, rates = map(np.array, zip(*arrivals, strict=True))
        self.found = self.counts[self.sources, self.replicas]
        self.shares = self.chances[self.sources] * rates / (self.chances[self.sources] @ rates)

    def _moves(self, counts, turns, phase):
        fleet = self.fleet
        for later in np.flatnonzero(self.d0[phase] > 0):
            yield (counts, turns, later), self.d0[phase, later], None
        for later, which in product(np.flatnonzero(self.d1[phase]), range(len(turns))):
            chosen = choices(fleet.balancer, counts, turns[which])
            for replica, times in Counter(chosen).items():
                after = _with(counts, replica, min(counts[replica] + 1, self.most))
                remembers = fleet.balancer in ("round-robin", "least-connections")
                next_turns = _with(turns, which, (replica + 1) % len(counts) if remembers else 0)
                rate = self.d1[phase, later] * times / len(chosen) / len(turns)
                yield (after, next_turns, later), rate, replica
        for replica, count in enumerate(counts):
            if count:
                after = _with(counts, replica, count - 1)
                yield (after, turns, phase), self._leaving(replica, count), None

    def _leaving(self, replica, count):
        busy, speed = min(count, self.fleet.servers), self.fleet.speed or (1,)
        giving_up = (count - busy) / self.fleet.patience.mean() if self.fleet.patience else 0
        return busy * speed[min(busy, len(speed)) - 1] * self.rates[replica] + giving_up

    def figures(self):
        """The figures that hold under any order of service."""
        servers, admitted = self.fleet.servers, self.found < self.most
        present, busy = self.counts.sum(axis=1), np.minimum(self.counts, servers).sum(axis=1)
        share = self.shares[admitted].sum()
        return {
            "in_system.mean": self.chances @ present,
            "in_queue.mean": self.chances @ (present - busy),
            "seen_on_arrival.mean": self.shares @ present[self.sources],
            "utilization": self.chances @ busy / (servers * self.fleet.replicas),
            "prob_wait": self.shares[admitted & (self.found >= servers)].sum() / share,
            "prob_loss": self.shares[~admitted].sum() if self.fleet.capacity else 0.0,
        }

    def count_tail(self, count, waiting=False):
        totals = np.maximum(self.counts - (self.fleet.servers if waiting else 0), 0).sum(axis=1)
        return self.chances[totals > count].sum()

    def wait_tail(self, time):
        """In order of arrival, a wait is an Erlang time."""
        servers, admitted = self.fleet.servers, self.found < self.most
        ahead = self.found[admitted] - servers
        tails = stats.poisson.cdf(ahead, servers * self.rates[self.replicas[admitted]] * time)
        return np.average(tails, weights=self.shares[admitted])

    def response_tail(self, time):
        """With one server, so is a response."""
        admitted = self.found < self.most
        tails = stats.poisson.cdf(self.found[admitted], self.rates[self.replicas[admitted]] * time)
        return np.average(tails, weights=self.shares[admitted])


def _with(values, index, value):
    return (*values[:index], value, *values[index + 1 :])


def _stationary(sources, targets, rates):
    moves = sparse.csr_array((rates, (sources, targets)))
    balance = (moves - sparse.diags_array(moves.sum(axis=1))).T.tocsc()
    first_column = balance[1:, [0]].toarray().ravel()
    chances = np.append(1, spsolve(balance[1:, 1:], -first_column, "MMD_AT_PLUS_A"))
    return chances / chances.sum()
