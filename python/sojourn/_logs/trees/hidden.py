"""Services whose waits no span marks, and what the log still says of their pools.

Where only the callers have spans, a wait lies within the visit. Where only the workers have, it
lies within the caller's own time. Either way it counts as work, unless the right pool is observed.
"""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._types import Floats, Ints
from ..wording import counted
from .filling import servers_behind_clients, servers_without_callers
from .unseen import lack_callers
from .visits import Trees
from .work import HiddenLine

_SURE = 4.0
"""A correlation counts if it is so many standard errors above 0, and above `_ALIKE`."""
_ALIKE = 0.1


def hidden_line(visits: Trees, rows: Ints, *, is_one_pool: bool) -> HiddenLine | None:
    """The line of the service that has these visits, in order of starting, if no span marks it."""
    served = rows[visits.has_worker_span[rows]]
    can_count = is_one_pool and visits.sampled_share == 1
    if 2 * len(served) < len(rows):
        return HiddenLine(False, servers_behind_clients(visits, rows) if can_count else None)
    if lack_callers(visits, rows):
        return HiddenLine(True, servers_without_callers(visits, served) if can_count else None)
    return None


def is_slow_in_spells(visits: Trees, rows: Ints, work: Floats) -> bool:
    """Whether one request's `work` is like the next one's, as it is if both stood in one line."""
    pairs = np.flatnonzero(np.diff(visits.request[rows]))
    ranks = pd.Series(work).rank().to_numpy()
    ranks = ranks - ranks.mean()
    if not len(pairs) or not ranks.any():
        return False
    correlation = np.mean(ranks[pairs] * ranks[pairs + 1]) / np.mean(ranks**2)
    return bool(correlation > max(_SURE / math.sqrt(len(pairs)), _ALIKE))


def doubts_of(name: str, line: HiddenLine, servers: float, is_sample: bool) -> Iterator[str]:
    """Sentences on what a replay cannot know of a hidden line, given its observed servers."""
    if line.servers and line.servers != servers:
        given = "leaves it out" if servers == math.inf else f"gives it {servers:,.0f}"
        yield (
            f"The log shows {counted(line.servers, 'server')} at {name}, and observed_servers "
            f"{given}, so waits there may count as work. {line.advice(name)}"
        )
    if servers == math.inf:
        return
    if is_sample:
        yield (
            f"{line.finding(name)}, and a sample cannot tell it from work. A replay adds its own "
            "waits to the logged ones, and overstates the load. Trace both ends of those calls, "
            "or keep all requests for some minutes."
        )
    elif line.has_worker_spans:
        yield (
            f"{line.finding(name)}. It is estimated for the visits that started just as a worker "
            "came free. To see it, trace the clients too."
        )


def spells_in_words(name: str) -> str:
    return (
        f"Visits to {name} are slow in spells that its observed servers do not explain, so its "
        "work may hold waiting. It may have fewer servers, or requests that were not traced may "
        "have held them."
    )
