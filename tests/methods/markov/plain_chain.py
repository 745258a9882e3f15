"""The chain of a small network with exponential times and finite rooms, with nothing left out.

It is written straight from the manual's rules. Every customer keeps its class and its place in the
line, and a tagged customer's chain holds the whole state. That checks the real one's shortcuts.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, spsolve


class Job(NamedTuple):
    kind: str
    is_tagged: bool = False
    bound_for: str = ""
    """The station by which it is blocked."""
    rank: int = 0


class Desk(NamedTuple):
    """The state of one station. A batch is a pool, whether it is still in service, and its jobs."""

    line: tuple = ()
    batches: tuple = ()

    @property
    def jobs(self):
        return [*self.line, *(job for _, _, jobs in self.batches for job in jobs)]


class PlainChain:
    """`model` is a `Network` with classes of Poisson arrivals, which have the network's routing."""

    def __init__(self, model):
        self.model, self.names = model, list(model.stations)
        empty = tuple(Desk() for _ in self.names)
        self.states, rates, _ = self._explore([empty])
        balance = (rates - sparse.diags_array(rates.sum(axis=1))).T.tolil()
        balance[0] = 1
        self.chances = spsolve(balance.tocsc(), np.eye(1, len(self.states))[0])

    def pmf(self, station, kind=None):
        at = self.names.index(station)
        counts = [sum(kind in (None, job.kind) for job in state[at].jobs) for state in self.states]
        return np.bincount(counts, self.chances)

    def utilization(self, station, pool):
        at = self.names.index(station)
        busy = [sum(own == pool for own, _, _ in state[at].batches) for state in self.states]
        return self.chances @ busy / self.model.stations[station].pools[pool].servers

    def tails(self, kind, times):
        """The chances that the first wait, and the whole trip, of a class exceed these times."""
        start = defaultdict(float)
        for state, chance in zip(self.states, self.chances, strict=True):
            for share, after in self._come(state, Job(kind, is_tagged=True)):
                start[after] += chance * share * self._has_tag(after)
        states, rates, exits = self._explore([state for state in start if start[state]], True)
        mass = np.array([start[state] for state in states]) / sum(start.values())
        generator = (rates - sparse.diags_array(rates.sum(axis=1) + exits)).T.tocsc()
        later = np.array([expm_multiply(generator * time, mass) for time in times])
        is_waiting = [any(job.is_tagged for job in state[0].line) for state in states]
        return later @ is_waiting, later.sum(axis=1)

    @staticmethod
    def _has_tag(state):
        return any(job.is_tagged for desk in state for job in desk.jobs)

    def _explore(self, states, is_tagged=False):
        numbers = {state: number for number, state in enumerate(states)}
        rates, exits = defaultdict(float), defaultdict(float)
        for source, state in enumerate(states):
            for rate, after in self._moves(state):
                if is_tagged and not self._has_tag(after):
                    exits[source] += rate
                    continue
                if after not in numbers:
                    numbers[after] = len(states)
                    states.append(after)
                rates[source, numbers[after]] += rate
        count = len(states)
        matrix = sparse.csr_array((list(rates.values()), np.array(list(rates)).T), (count, count))
        return states, matrix, np.array([exits[number] for number in range(count)])

    def _moves(self, state):
        for kind, own in self.model.classes.items():
            for share, after in self._come(state, Job(kind)):
                yield own.arrivals.rate * share, after
        for at, (name, desk) in enumerate(zip(self.names, state, strict=True)):
            for index, job in enumerate(desk.line):
                if patience := self.model.classes[job.kind].patience:
                    left = _put(state, at, desk._replace(line=_without(desk.line, index)))
                    for share, after in self._unblock(left, at):
                        yield share / patience.mean(), self._settled(after)
            for index, (pool, is_serving, jobs) in enumerate(desk.batches):
                if is_serving:
                    batches = (*_without(desk.batches, index), (pool, False, jobs))
                    done = _put(state, at, desk._replace(batches=batches))
                    for share, after in self._disperse(done, at):
                        yield share * self._rate(name, desk, pool, jobs), self._settled(after)

    def _rate(self, name, desk, pool, jobs):
        station = self.model.stations[name]
        in_service = len(jobs) if station.batching else sum(each[1] for each in desk.batches)
        speeds = station.speed or [1]
        pace = station.pools[pool].pace if station.pools else 1
        service = (self.model.classes[jobs[0].kind].service or {}).get(name, station.service)
        return pace * speeds[min(in_service, len(speeds)) - 1] / service.mean()

    def _come(self, state, job):
        return [(share, self._settled(after)) for share, after in self._enter(state, 0, job)]

    def _enter(self, state, at, job):
        station, desk = self.model.stations[self.names[at]], state[at]
        balking = station.balking or [0]
        refusal = 1 if self._is_full(state, at) else balking[min(len(desk.jobs), len(balking) - 1)]
        if refusal > 0:
            yield refusal, state
        if refusal < 1:
            line = [job, *desk.line] if station.discipline == "lifo" else [*desk.line, job]
            if station.discipline == "priority":
                line.sort(key=lambda job: self.model.classes[job.kind].priority)
            yield 1 - refusal, self._started(_put(state, at, desk._replace(line=tuple(line))), at)

    def _is_full(self, state, at):
        return len(state[at].jobs) >= self.model.stations[self.names[at]].capacity

    def _disperse(self, state, at):
        """Sends on, one by one, the jobs whose service has just ended."""
        batches = enumerate(state[at].batches)
        done = [
            (b, j)
            for b, (_, on, jobs) in batches
            for j, job in enumerate(jobs)
            if not (on or job.bound_for)
        ]
        if not done:
            yield from self._unblock(state, at)
            return
        pool, _, jobs = state[at].batches[done[0][0]]
        routes = dict(self.model.routing.get(self.names[at], {}))
        for name, chance in [*routes.items(), (None, 1 - sum(routes.values()))]:
            to = None if name is None else self.names.index(name)
            if chance == 0:
                continue
            if name and self.model.stations[name].when_full == "block" and self._is_full(state, to):
                rank = sum(job.bound_for == name for desk in state for job in desk.jobs)
                blocked = jobs[done[0][1]]._replace(bound_for=name, rank=rank)
                batch = (pool, False, _put(jobs, done[0][1], blocked))
                desk = state[at]._replace(batches=_put(state[at].batches, done[0][0], batch))
                outcomes = [(1.0, _put(state, at, desk))]
            else:
                outcomes = self._move(state, at, done[0], to)
            for share, moved in outcomes:
                for rest, after in self._disperse(moved, at):
                    yield chance * share * rest, after

    def _move(self, state, at, seat, to):
        pool, _, jobs = state[at].batches[seat[0]]
        batches = _put(state[at].batches, seat[0], (pool, False, _without(jobs, seat[1])))
        desk = state[at]._replace(batches=tuple(batch for batch in batches if batch[2]))
        left, job = self._started(_put(state, at, desk), at), Job(*jobs[seat[1]][:2])
        return [(1.0, left)] if to is None else self._enter(left, to, job)

    def _unblock(self, state, to):
        name = self.names[to]
        seats = [
            (job.rank, at, (b, j))
            for at, desk in enumerate(state)
            for b, (_, _, jobs) in enumerate(desk.batches)
            for j, job in enumerate(jobs)
            if job.bound_for == name
        ]
        if not seats or self._is_full(state, to):
            yield 1.0, state
            return

        def moved_up(batch):
            return *batch[:2], tuple(
                job._replace(rank=job.rank - (job.bound_for == name)) for job in batch[2]
            )

        state = tuple(desk._replace(batches=tuple(map(moved_up, desk.batches))) for desk in state)
        _, at, seat = min(seats)
        for first, moved in self._move(state, at, seat, to):
            for second, refilled in self._unblock(moved, at):
                for third, after in self._unblock(refilled, to):
                    yield first * second * third, after

    def _started(self, state, at, is_end_of_instant=False):
        station, (line, batches) = self.model.stations[self.names[at]], state[at]
        if station.batching and not is_end_of_instant:
            return state
        least, most = (
            (station.batching.least, station.batching.most) if station.batching else (1, 1)
        )
        everything = list(self.model.classes)
        pools = {
            n: (p.servers, p.skills or everything, p.pace) for n, p in (station.pools or {}).items()
        }
        pools = pools or {"": (station.servers, everything, 1)}
        for name in sorted(pools, key=lambda n: (len(pools[n][1]), -pools[n][2], n)):
            while sum(batch[0] == name for batch in batches) < pools[name][0]:
                taken = [n for n, job in enumerate(line) if job.kind in pools[name][1]][:most]
                if len(taken) < least:
                    break
                batches = (*batches, (name, True, tuple(line[n] for n in taken)))
                line = tuple(job for n, job in enumerate(line) if n not in taken)
        return _put(state, at, Desk(line, batches))

    def _settled(self, state):
        for at in range(len(state)):
            state = self._started(state, at, is_end_of_instant=True)
        return tuple(desk._replace(batches=tuple(sorted(desk.batches))) for desk in state)


def _put(items, index, item):
    return (*items[:index], item, *items[index + 1 :])


def _without(items, index):
    return items[:index] + items[index + 1 :]
