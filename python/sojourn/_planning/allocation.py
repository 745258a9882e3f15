"""The servers of every station of a network, as few in all as a local search finds.

From the least that each station needs, servers are added one at a time where they help most. Then
one is taken away, or two in exchange for one elsewhere, for as long as the targets still hold.
"""

from collections.abc import Iterator, Mapping
from functools import cache
from itertools import combinations_with_replacement
from typing import Any

from .._errors import ModelError
from .sizing import Sizing
from .subjects.base import Subject
from .targets import Target
from .trials import SLACK, Trial

Counts = tuple[int, ...]


def allocate(subject: Subject, targets: list[Target], options: Mapping[str, Any]) -> Sizing:
    least = subject.pools()
    stations = range(len(least))

    @cache
    def trial(counts: Counts) -> Trial:
        values = {f"stations[{name}].servers": n for name, n in zip(least, counts, strict=True)}
        return Trial.of(subject.changed(values), options, SLACK)

    def shortfall(counts: Counts) -> float:
        return sum(max(-trial(counts).margin(target), 0.0) for target in targets)

    def moved(counts: Counts, more: Counts = (), fewer: Counts = ()) -> Counts:
        return tuple(n + more.count(i) - fewer.count(i) for i, n in enumerate(counts))

    def smaller(counts: Counts) -> Iterator[Counts]:
        yield from (moved(counts, fewer=(i,)) for i in stations)
        for pair in combinations_with_replacement(stations, 2):
            yield from (moved(counts, (i,), pair) for i in stations if i not in pair)

    def will_do(counts: Counts) -> bool:
        return all(map(int.__ge__, counts, least.values())) and not shortfall(counts)

    counts = tuple(least.values())
    while shortfall(counts):
        # Where two stations are bottlenecks alike, only more of both helps.
        steps = [*(moved(counts, (i,)) for i in stations), moved(counts, tuple(stations))]
        gains = {
            step: (shortfall(counts) - shortfall(step)) / (sum(step) - sum(counts))
            for step in steps
            if sum(step) > sum(counts)
        }
        best = max(gains, key=gains.__getitem__, default=counts)
        if not gains.get(best, 0) > 1e-9 * shortfall(counts):
            missed = " and ".join(str(t) for t in targets if trial(counts).margin(t) < 0)
            raise ModelError(
                f"no servers give {missed}: from {dict(zip(least, counts, strict=True))} on, more "
                "bring it no nearer"
            )
        counts = best
    while better := next(filter(will_do, smaller(counts)), None):
        counts = better
    result = trial(counts).result
    assert result is not None
    value: Any = dict(zip(least, counts, strict=True))
    note = f"That is {sum(counts)} servers in all, and no station can spare one."
    return Sizing("servers", value, result, None, None, (), (note,), tuple(targets))
