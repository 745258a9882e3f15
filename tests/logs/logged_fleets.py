"""Logs of fleets whose truth is known, from a plain simulation that shares no code with sojourn."""

import heapq
from typing import NamedTuple

import numpy as np
import pandas as pd

from support import logs

MEAN = 0.05


class Fleet(NamedTuple):
    replicas: int = 4
    servers: int = 2
    balancer: str = "round-robin"
    discipline: str = "fifo"
    slowness: float = 1.0
    """How many times longer the services of the last replica are."""
    rows: int = 4000
    load: float = 0.75
    scv: float = 0.5
    step: float = 0.001

    @classmethod
    def drawn(cls, rng, **fixed):
        replicas, servers = [(2, 1), (2, 4), (3, 4), (4, 1), (4, 2), (8, 2), (20, 2)][
            rng.integers(7)
        ]
        choices = ((2000, 4000, 12_000), (0.5, 0.7, 0.8), (0.1, 0.5, 1, 4))
        rows, load, scv = (rng.choice(each).item() for each in choices)
        if "slowness" in fixed:
            load = min(load, 0.9 / fixed["slowness"])
        return cls(replicas, servers, rows=rows, load=load, scv=scv)._replace(**fixed)

    def run(self, seed=0, present=None):
        """`present` gives the numbers of the replicas that take requests, by the share of rows."""
        rng = np.random.default_rng(seed)
        times = logs.arrivals(rng, self.rows, self.load * self.replicas * self.servers / MEAN)
        work = logs.services(rng, self.rows, self.scv, MEAN)
        chosen = self._balanced(rng, times, work, present or (lambda _: range(self.replicas)))
        services = work * np.where(chosen == self.replicas - 1, self.slowness, 1)
        responses = np.zeros(self.rows)
        for replica in np.unique(chosen):
            rows = chosen == replica
            responses[rows] = logs.SERVE[self.discipline](times[rows], services[rows], self.servers)
        log = logs.logged(times, responses, self.step, pod=[f"web-{each}" for each in chosen])
        return Run(log, times - times[0], work, services, responses)

    def _balanced(self, rng, times, work, present):
        """The replica of each request. Those in flight are counted as if replicas were pools."""
        free, departures, chosen = {}, {}, [-1]
        for row, (time, duration) in enumerate(zip(times.tolist(), work.tolist(), strict=True)):
            options = sorted(present(row / self.rows), key=lambda each: (each <= chosen[-1], each))
            if self.balancer in ("random", "two-choices"):
                options = [options[each] for each in rng.permutation(len(options))[:2]]
            if self.balancer in ("round-robin", "random"):
                chosen.append(options[0])
                continue
            for pending in (departures.setdefault(each, []) for each in options):
                while pending and pending[0] <= time:
                    heapq.heappop(pending)
            chosen.append(min(options, key=lambda each: len(departures[each])))
            servers = free.setdefault(chosen[-1], [0.0] * self.servers)
            slowness = self.slowness if chosen[-1] == self.replicas - 1 else 1
            end = max(time, servers[0]) + duration * slowness
            heapq.heapreplace(servers, end)
            heapq.heappush(departures[chosen[-1]], end)
        return np.array(chosen[1:])


class Run(NamedTuple):
    log: pd.DataFrame
    times: np.ndarray
    work: np.ndarray
    """The service times at the usual pace."""
    services: np.ndarray
    responses: np.ndarray


def rolling_restart(share):
    """Four replicas, each of which is replaced by a new one in its turn."""
    return [old + 4 * (share > (old + 1) / 5) for old in range(4)]
