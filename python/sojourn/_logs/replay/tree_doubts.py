"""The ways in which a replay of trees can count a logged wait as work, and then wait again."""

import math
from collections.abc import Iterable, Iterator

from ..trees.work import Work
from ..wording import counted


def waits_counted_twice(work: Work, pools: Iterable[str], traffic: float) -> Iterator[str]:
    """Sentences for a replay in which these services have a limited number of servers."""
    pools = list(pools)
    for name in pools:
        if (line := work.hidden_lines.get(name)) and work.servers[name] == math.inf:
            shown = f" The log shows {counted(line.servers, 'server')}." if line.servers else ""
            yield (
                f"These figures may be far too high. {line.finding(name)}. It has no observed "
                "servers, so that wait counts as work, and the pool that is put on it adds "
                f"another.{shown} {line.advice(name)}"
            )
    if traffic > 1 and (names := [name for name in pools if name in work.waiting_in_work]):
        yield (
            f"These figures may be far too high. The work of {', '.join(names)} seems to hold "
            "waiting, which more traffic multiplies. If the trace is a sample of one request in "
            "n, say so with the tag SampleRate=n on its spans, and not with traffic."
        )
