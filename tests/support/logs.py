"""Logs whose truth is known, from plain simulations that share no code with the package."""

import heapq
from collections import deque

import numpy as np
import pandas as pd

EPOCH = 1_760_000_000


def services(rng, count, scv, mean=0.05):
    if scv <= 1:
        return rng.gamma(1 / scv, mean * scv, count)
    spread = np.log1p(scv)
    return mean * rng.lognormal(-spread / 2, spread**0.5, count)


def arrivals(rng, count, rate):
    return np.cumsum(rng.exponential(1 / rate, count))


def in_turn(times, durations, servers):
    """Response times, first come, first served."""
    free, responses = [-np.inf] * servers, []
    for time, duration in zip(times.tolist(), durations.tolist(), strict=True):
        end = max(time, free[0]) + duration
        heapq.heapreplace(free, end)
        responses.append(end - time)
    return np.array(responses)


def sharing(times, durations, cores):
    """Response times under processor sharing, by the work that each has left."""
    left, clock, responses = {}, 0.0, np.zeros(len(times))
    for number, time in enumerate([*times.tolist(), np.inf]):
        while left:
            speed, first = min(1, cores / len(left)), min(left, key=left.get)
            lapse = min(left[first] / speed, time - clock)
            done = lapse < time - clock
            clock += lapse
            left = {each: work - lapse * speed for each, work in left.items()}
            if not done:
                break
            responses[first] = clock - times[first]
            del left[first]
        if time < np.inf:
            clock, left[number] = time, durations[number]
    return responses


SERVE = {"fifo": in_turn, "processor-sharing": sharing}


def fleet(rng, times, durations, replicas, servers, balancer, discipline="fifo"):
    """Response times behind a balancer, where each replica has its own line."""
    if balancer == "least-connections":
        assert discipline == "fifo"
        return _least_connections(times, durations, replicas, servers)
    if balancer == "random":
        chosen = rng.integers(replicas, size=len(times))
    else:
        chosen = np.arange(len(times)) % replicas
    responses = np.zeros(len(times))
    for replica in range(replicas):
        rows = chosen == replica
        responses[rows] = SERVE[discipline](times[rows], durations[rows], servers)
    return responses


def _least_connections(times, durations, replicas, servers):
    free = [[-np.inf] * servers for _ in range(replicas)]
    departures, responses, chosen = [[] for _ in range(replicas)], [], 0
    for time, duration in zip(times.tolist(), durations.tolist(), strict=True):
        for pending in departures:
            while pending and pending[0] <= time:
                heapq.heappop(pending)
        in_order = [(chosen + step) % replicas for step in range(1, replicas + 1)]
        chosen = min(in_order, key=lambda replica: len(departures[replica]))
        end = max(time, free[chosen][0]) + duration
        heapq.heapreplace(free[chosen], end)
        heapq.heappush(departures[chosen], end)
        responses.append(end - time)
    return np.array(responses)


def caller(times, own, queries, workers, connections):
    """Starts and ends in a pool of workers, each of which is held while it queries a database.

    A request does half of its `own` work before its query, and half after it.
    """
    events = [(time, "arrives", number) for number, time in enumerate(times.tolist())]
    starts, ends = np.zeros(len(times)), np.zeros(len(times))
    database, line, idle = [-np.inf] * connections, deque(), workers
    while events:
        time, event, number = heapq.heappop(events)
        if event == "arrives":
            line.append(number)
        elif event == "queries":
            reply = max(time, database[0]) + queries[number]
            heapq.heapreplace(database, reply)
            heapq.heappush(events, (reply + own[number] / 2, "leaves", number))
        else:
            ends[number], idle = time, idle + 1
        if line and idle:
            first, idle = line.popleft(), idle - 1
            starts[first] = time
            heapq.heappush(events, (time + own[first] / 2, "queries", first))
    return starts, ends


def load_test(pauses, durations, servers):
    """Arrivals, responses and users, where row u of both tables belongs to user u."""
    due = [(row[0], user, 0) for user, row in enumerate(pauses)]
    heapq.heapify(due)
    free, rows = [0.0] * servers, []
    while due:
        time, user, turn = heapq.heappop(due)
        end = max(time, free[0]) + durations[user][turn]
        heapq.heapreplace(free, end)
        rows.append((time, end - time, user))
        if turn + 1 < len(pauses[user]):
            heapq.heappush(due, (end + pauses[user][turn + 1], user, turn + 1))
    return tuple(map(np.array, zip(*rows, strict=True)))


def logged(times, responses, step=0.001, stamp="time", **columns):
    """As a server would write it: in order of completion, with the stamps cut to their step."""
    starts, ends = (np.floor(1000 * each).astype(np.int64) for each in (times, times + responses))
    ticks = round(1000 * step)
    stamps = 1000 * EPOCH + (starts if stamp == "time" else ends) // ticks * ticks
    frame = pd.DataFrame({stamp: stamps, "duration_ms": ends - starts, **columns})
    return frame.iloc[np.argsort(times + responses)].reset_index(drop=True)
