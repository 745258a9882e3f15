"""Logs whose truth is known, from plain simulations that share no code with the package."""

import heapq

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
