"""The recovery and replay of a trace's trees grow linearly with its spans, whatever their shape."""

from collections.abc import Callable, Iterator

import numpy as np

import sojourn as sj
from harness import Row, duration, timed
from sojourn._logs.trees.recovery import recover_work
from sojourn._logs.trees.visits import Trees

VISITS = 1_000_000
CALLS = 9


def trees(parent: np.ndarray, sent: np.ndarray, replied: np.ndarray) -> Trees:
    """Roots at a gateway and calls to a database, in milliseconds. Nobody waited."""
    sent, replied, yes = sent / 1000, replied / 1000, np.ones(len(parent), bool)
    return Trees(
        services=("db", "gateway"),
        service=(parent < 0).astype(np.int64),
        parent=parent,
        sent=sent,
        started=sent,
        ended=replied,
        replied=replied,
        awaited=yes,
        has_caller_span=yes,
        has_worker_span=yes,
        instances=("",),
        instance=np.zeros(len(parent), np.int64),
    )


def many(visits: int) -> Trees:
    """Requests that each make some calls in a row."""
    rng, rows = np.random.default_rng(1), np.arange(visits)
    position = rows % (CALLS + 1)
    arrivals = np.cumsum(rng.exponential(4, visits // (CALLS + 1)))
    sent = np.repeat(arrivals - arrivals[0], CALLS + 1) + 2 * position
    took = np.where(position == 0, 2 * CALLS + 3, rng.uniform(0.5, 1.5, visits))
    return trees(np.where(position == 0, -1, rows - position), sent, sent + took)


def wide(visits: int) -> Trees:
    """One request, with about 20 of its calls out at any time."""
    rng, rows = np.random.default_rng(1), np.arange(visits)
    took = np.where(rows == 0, visits + 40, rng.uniform(1, 39, visits))
    return trees(np.where(rows == 0, -1, 0), rows, rows + took)


def deep(visits: int) -> Trees:
    """One request, each of whose calls makes one more."""
    rows = np.arange(visits)
    return trees(rows - 1, rows, 2 * visits - rows)


def seconds(shape: Callable[[int], Trees], visits: int, servers: float) -> float:
    logged = shape(visits)
    trace = sj.Trace(logged.arrivals, logged.responses)

    def replay() -> float:
        recovered = trace._with(_trees=recover_work(logged, {}))
        return sj.replay(recovered, servers={"db": servers})["response.mean"]

    return timed(replay, budget=2)[0]


def rows() -> Iterator[Row]:
    for name, shape, servers in (
        ("small trees", many, 3),
        ("one wide tree", wide, 10),
        ("one deep tree", deep, np.inf),
    ):
        whole, tenth = (seconds(shape, count, servers) for count in (VISITS, VISITS // 10))
        work = f"Recover and replay a million visits in {name}"
        detail = f"{duration(whole)} against {duration(tenth)}"
        yield Row(work, "100,000 visits", whole / tenth, 15, "× as long", True, detail)
