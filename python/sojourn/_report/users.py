"""A load tester's own question: how many users would meet the target."""

import math
from collections.abc import Callable

import numpy as np

from .. import _core
from .._logs.replay import Replay
from .._logs.replay.scenario import Scenario
from .._logs.trace import Trace
from .._planning.search import Span, search
from .._results.result import Result

MOST_USERS = 20_000
_REQUESTS_PER_USER = 100
_FEWEST_REQUESTS = 200_000


def with_users(trace: Trace, users: int, servers: int, discipline: str) -> Result:
    """A simulated load test, whose users draw each pause and request from those of the log."""
    assert trace._users and trace._responses is not None and trace.durations is not None
    logged = trace._users.codes
    pauses = _core.replay_pauses(trace.times - trace.times[0], trace._responses, logged)
    # What comes before a user's first request is the ramp-up.
    later = np.setdiff1d(np.arange(len(trace)), np.unique(logged, return_index=True)[1])
    rng = np.random.default_rng(0)
    rows = rng.choice(later, max(users * _REQUESTS_PER_USER, _FEWEST_REQUESTS) // users * users)
    pauses, durations = pauses[rows].reshape(-1, users), trace.durations[rows]
    cycle = max(pauses.mean() + durations.mean(), users * durations.mean() / servers)
    pauses[0] = cycle * rng.random(users)
    times = pauses.cumsum(axis=0).ravel()
    scenario = Scenario(
        times - times[0],
        durations,
        servers,
        discipline=discipline,
        entropy=0,
        users=np.arange(len(rows)) % users,
        pauses=pauses.ravel(),
        classes=trace._classes and trace._classes.codes[rows],
        class_names=trace._classes.texts if trace._classes else (),
    )
    return Replay(scenario)


def most_users(meets: Callable[[int], bool], start: int) -> int:
    """The greatest number that meets the targets, up to `MOST_USERS`; 0 if one user misses them."""
    span = Span(1, min(start, MOST_USERS), MOST_USERS, start)
    most, _ = search(
        lambda users: -math.inf if meets(int(users)) else math.inf, span, None, lambda _: False
    )
    return int(most or 0)
