"""The servers of every station of a network, as few in all as there can be.

Each station starts from the fewest with which the targets could hold if no other had a line.
Servers are added where they help most, and then taken away or traded while the targets hold. Last,
the ways to share out fewer are tried, as far as their number allows.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations_with_replacement, count
from typing import Any

from .._errors import ModelError
from .._models.places import Place
from .search import Span, search
from .sizing import Sizing
from .subjects.base import Subject
from .subjects.spans import MOST
from .targets import Target, Trend
from .trials import Trial, trend_of

Counts = tuple[Any, ...]
"""The servers of each station: a whole number, or infinity."""

# The most ways to share out servers that are tried, where figures are monotone and where not.
_MONOTONE_TRIES, _TRIES = 200, 2000
# A simulation, a figure that needs a whole distribution, and an overload count as so many tries.
_SIMULATED, _DISTRIBUTION, _OVERLOADED = 100, 5, 0.2
# Where one more server helps nowhere, a station gets this many at once.
_LEAPS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256)
# A target that is missed by any factor counts for no more than this, so that others still show.
_WORST = 1000.0


def allocate(subject: Subject, targets: list[Target], options: Mapping[str, Any]) -> Sizing:
    allocation = _Allocation(subject, targets, options)
    counts, is_least = allocation.fewest()
    result = allocation.trial(counts).result
    assert result is not None
    if is_least:
        claim = "no fewer will do"
    else:
        claim = "no station can spare one. There are too many ways to share out fewer to try all"
    value: Any = allocation.by_name(counts)
    _, other_changes = allocation.sized(counts)
    notes = (
        f"That is {sum(counts)} servers in all, and {claim}.",
        *other_changes,
        *subject.notes_on("servers"),
    )
    return Sizing("servers", value, result, None, None, (), notes, tuple(targets), *subject.window)


class _Allocation:
    def __init__(self, subject: Subject, targets: list[Target], options: Mapping[str, Any]) -> None:
        self._subject, self._targets, self._options = subject, targets, options
        self._names, self._least = zip(*subject.fewest_servers().items(), strict=True)
        self._stations = range(len(self._names))
        self._nearing = [t for t in targets if trend_of(subject, "servers", t) is Trend.NEARS]
        self._is_monotone = len(self._nearing) == len(targets)
        self._trials: dict[Counts, Trial] = {}
        self._tries_left = float(_MONOTONE_TRIES if self._is_monotone else _TRIES)

    def by_name(self, counts: Counts) -> dict[str, int]:
        return dict(zip(self._names, counts, strict=True))

    def sized(self, counts: Counts) -> tuple[Subject, list[str]]:
        servers = self.by_name(counts).items()
        return self._subject.sized({f"{Place('stations', name)}.servers": n for name, n in servers})

    def trial(self, counts: Counts) -> Trial:
        if counts not in self._trials:
            subject, _ = self.sized(counts)
            self._trials[counts] = Trial.of(subject, "servers", self._options)
        return self._trials[counts]

    def fewest(self) -> tuple[Counts, bool]:
        """The answer, and whether every smaller total has been ruled out."""
        if self._nearing and not self._passes(self._least):
            self._least = tuple(map(self._least_of, self._stations))
        counts = self._with_enough()
        if not self._passes(counts):
            for total in count(sum(self._least)):
                found, tried_all = self._share_out(total)
                if found is not None:
                    return found, True
                if not tried_all:
                    raise self._not_found(counts, total - 1)
        counts = self._without_spare(counts)
        for total in range(sum(counts) - 1, sum(self._least) - 1, -1):
            if total >= sum(counts):
                continue
            found, tried_all = self._share_out(total)
            if found is not None:
                counts = self._without_spare(found)
            elif self._is_monotone or not tried_all:
                # Where more never does harm, a total that will not do rules out all below it.
                return counts, tried_all
        return counts, True

    def _least_of(self, station: int) -> int:
        """The fewest servers of one station with which the others could still meet the targets."""

        def margin(servers: float) -> float:
            counts = tuple(int(servers) if i == station else math.inf for i in self._stations)
            return min(map(self.trial(counts).margin, self._nearing))

        unlimited = (math.inf,) * len(self._names)
        least = self._least[station]
        if margin(least) > 0:
            return int(least)
        if self.trial(unlimited).missed(self._nearing):
            raise self._out_of_reach(self.trial(unlimited))
        step = math.ceil(math.sqrt(least) / 2)
        passing = search(margin, Span(least, least, MOST, step), None, lambda servers: False)[1]
        return int(passing or least)

    def _shortfall(self, counts: Counts) -> float:
        """The sum of the margins by which targets are missed."""
        margins = map(self.trial(counts).margin, self._targets)
        return sum(min(max(-margin, 0.0), _WORST) for margin in margins)

    def _passes(self, counts: Counts) -> bool:
        is_above_least = all(n >= least for n, least in zip(counts, self._least, strict=True))
        return is_above_least and not self.trial(counts).missed(self._targets)

    def _with_enough(self) -> Counts:
        """Adds servers where they help most, until the targets are met or no more would help."""
        counts = self._least
        while not self._passes(counts):
            steps = (self._best_step(counts, more) for more in (1, *_LEAPS))
            if (better := next(filter(None, steps), None)) is None:
                break
            counts = better
        return counts

    def _best_step(self, counts: Counts, more: int) -> Counts | None:
        # Where two stations are bottlenecks alike, only more of both helps.
        steps = [_moved(counts, more=(i,) * more) for i in self._stations]
        steps.append(tuple(n + more for n in counts))
        shortfall = self._shortfall(counts)

        def gain(step: Counts) -> float:
            return float((shortfall - self._shortfall(step)) / (sum(step) - sum(counts)))

        best = max(steps, key=gain)
        return best if gain(best) > 1e-9 * shortfall else None

    def _without_spare(self, counts: Counts) -> Counts:
        while smaller := next(filter(self._passes, self._neighbours_below(counts)), None):
            counts = smaller
        return counts

    def _neighbours_below(self, counts: Counts) -> Iterator[Counts]:
        """The counts with one server fewer somewhere, or two fewer for one more elsewhere."""
        yield from (_moved(counts, fewer=(i,)) for i in self._stations)
        for pair in combinations_with_replacement(self._stations, 2):
            yield from (_moved(counts, (i,), pair) for i in self._stations if i not in pair)

    def _share_out(self, total: int) -> tuple[Counts | None, bool]:
        """A way to share out this total that passes, or None; and whether that is conclusive."""
        spare = total - sum(self._least)
        if math.comb(spare + len(self._names) - 1, spare) * _OVERLOADED > self._tries_left:
            return None, False
        for extra in combinations_with_replacement(self._stations, spare):
            counts = _moved(self._least, more=extra)
            if counts not in self._trials:
                if self._tries_left <= 0:
                    return None, False
                self._tries_left -= self._cost(self.trial(counts))
            if self._passes(counts):
                return counts, True
        return None, True

    def _cost(self, trial: Trial) -> float:
        if trial.result is None:
            return _OVERLOADED
        if trial.simulates(self._targets):
            return _SIMULATED
        is_plain = all(target.metric.figure in (None, "mean") for target in self._targets)
        return 1 if is_plain else _DISTRIBUTION

    def _out_of_reach(self, unlimited: Trial) -> ModelError:
        misses = unlimited.misses(self._nearing)
        return ModelError(f"no servers meet every target: even if nobody waits, {misses}")

    def _not_found(self, counts: Counts, total: int) -> ModelError:
        return ModelError(
            f"no servers were found that meet every target: no {total} or fewer in all will do, "
            f"and more bring it no nearer than {self.by_name(counts)}, where "
            f"{self.trial(counts).misses(self._targets)}"
        )


def _moved(counts: Counts, more: Counts = (), fewer: Counts = ()) -> Counts:
    """The counts, with a server added or taken away for each time that a station is listed."""
    return tuple(n + more.count(i) - fewer.count(i) for i, n in enumerate(counts))
