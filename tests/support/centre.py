"""A small call centre through the day, by dense matrices and with no code of sojourn's."""

from functools import cache

import numpy as np
from scipy.linalg import expm

NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)


class Centre:
    """Steps of one `length`, with so many calls in each. `within` is shorter than a step.

    A state is the number being served and the number waiting, which stops at `room`. An agent who
    goes finishes first, and the last agents stay unless the steps repeat.
    """

    def __init__(self, volumes, length, handle_time, within, *, most, patience=None, room=25):
        self.volumes, self.length, self.within = volumes, length, within
        self.mu, self.theta = 1 / handle_time, 1 / patience if patience else 0.0
        self.states = [(busy, line) for busy in range(most + 1) for line in range(room + 1)]
        self.number = {state: n for n, state in enumerate(self.states)}
        self.most, self.room = most, room
        self.after, self.change = cache(self._after), cache(self._change)

    def _after(self, rate, agents, time):
        """The moves in this time. With a rate of None, the last in the line is being followed."""
        moves = np.zeros((len(self.states), len(self.states) + 1))
        for (busy, line), row in zip(self.states, moves, strict=True):
            if rate is None and not line:
                continue
            joined = (busy + 1, line) if busy < agents else (busy, min(line + 1, self.room))
            row[self.number[joined]] += rate or 0
            if busy:
                ended = (busy, line - 1) if line and busy <= agents else (busy - 1, line)
                row[self.number[ended]] += busy * self.mu
            if line:
                row[self.number[busy, line - 1]] += (line - (rate is None)) * self.theta
                row[-1] += (rate is None) * self.theta
        return expm((moves[:, :-1] - np.diag(moves.sum(axis=1))) * time)

    def _change(self, agents):
        """Agents who are free take callers from the line."""
        starts = [min(line, max(agents - busy, 0)) for busy, line in self.states]
        pairs = zip(self.states, starts, strict=True)
        return np.eye(len(starts))[[self.number[busy + n, line - n] for (busy, line), n in pairs]]

    def _answered(self, chances, agents, next_agents, time_left):
        followed = np.zeros(len(chances))
        for (busy, line), chance in zip(self.states, chances, strict=True):
            place = 0 if busy < agents else min(line + 1, self.room)
            followed[self.number[busy, place]] += chance
        followed = followed @ self.after(None, agents, min(time_left, self.within))
        if time_left < self.within:
            followed = followed @ self.change(next_agents)
            followed = followed @ self.after(None, next_agents, self.within - time_left)
        return followed[:: self.room + 1].sum()

    def follow(self, staff, repeat=False):
        """The service level of each step, and the hours of work after the last."""
        steps = [(v / self.length, int(a)) for v, a in zip(self.volumes, staff, strict=True)]
        chances, levels = np.eye(len(self.states))[0], []
        for rate, agents in steps * 300 if repeat else ():
            chances = chances @ self.change(agents) @ self.after(rate, agents, self.length)
        following = [*steps[1:], steps[0 if repeat else -1]]
        edge = self.length - self.within
        for (rate, agents), (_, next_agents) in zip(steps, following, strict=True):
            chances, level = chances @ self.change(agents), 0.0
            for start, end in (0, edge / 4), (edge / 4, edge), (edge, self.length):
                times = start + (end - start) * (1 + NODES) / 2
                for time, weight in zip(times, WEIGHTS * (end - start) / 2, strict=True):
                    now = chances @ self.after(rate, agents, time)
                    level += weight * self._answered(now, agents, next_agents, self.length - time)
            levels.append(level / self.length)
            chances = chances @ self.after(rate, agents, self.length)
        # The services that still end from each state, once nobody arrives.
        work = np.zeros(len(self.states))
        for n, (busy, line) in enumerate(self.states):
            if line and (busy or self.theta):
                ended = (busy, line - 1) if busy <= agents else (busy - 1, line)
                served = busy * self.mu * (1 + work[self.number[ended]]) if busy else 0.0
                left = line * self.theta * work[self.number[busy, line - 1]]
                work[n] = (served + left) / (busy * self.mu + line * self.theta)
            else:
                work[n] = busy + line
        return np.array(levels), chances @ work / self.mu / 3600
