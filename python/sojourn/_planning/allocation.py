"""The servers or the replicas of every station of a network, as few in all as there can be.

Each station starts from the fewest with which the targets could hold if no other had a line.
Servers are added where they help most, and then taken away or traded while the targets hold. Last,
the ways to share out fewer are tried, as far as their number allows.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations_with_replacement, count, islice
from typing import Any

from .._errors import ModelError
from .._models.places import Place
from .._results.metrics import TIMES
from .._types import lazy
from .search import Span, search
from .sizing import Sizing
from .subjects.base import Subject
from .subjects.shares import Share
from .targets import Target, Trend
from .trials import EARLY_LEVEL, Trials

Counts = tuple[Any, ...]
"""The count of each station: a whole number, or infinity for a station at which nobody waits."""

# The most ways to share out servers that are tried, where figures are monotone and where not.
_MONOTONE_TRIES, _TRIES = 200, 2000
# What each kind of trial costs, in tries. An exact mean costs one.
_SIMULATED, _SHORT_RUN, _DISTRIBUTION, _OVERLOADED = 100, 10, 5, 0.2
# A replay costs one try for each so many of its estimated seconds.
_SECONDS_OF_A_TRY = 0.002
# Where one more server helps nowhere, a station gets this many at once.
_LEAPS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256)
# A target that is missed by any factor counts for no more than this, so that others still show.
_WORST = 1000.0


def allocate(
    subject: Subject, vary: str, targets: list[Target], options: Mapping[str, Any]
) -> Sizing:
    trials = _Trials(subject, vary, targets, options)
    allocation = _Allocation(trials)
    counts, is_least = allocation.fewest()
    while trials.lengthen(counts):
        counts, is_least = allocation.fewest()
    result = trials[counts].result
    assert result is not None
    if is_least:
        claim = "no fewer will do"
    else:
        claim = "no station can spare one. There are too many ways to share out fewer to try all"
    value: Any = trials.by_name(counts)
    sized, other_changes = trials.sized(counts)
    notes = (
        f"That is {allocation.total(counts)} {vary} in all, and {claim}.",
        *other_changes,
        *subject.notes_on(vary),
    )
    details = (tuple(targets), *subject.window, sized.costs)
    return Sizing(vary, value, result, None, None, (), notes, *details)


class _Trials(Trials):
    """The trials of a network, whose values are `Counts`."""

    @lazy
    def shares(self) -> dict[str, Share]:
        return self.subject.shares(self.vary)

    def by_name(self, counts: Counts) -> dict[str, int]:
        return dict(zip(self.shares, counts, strict=True))

    def values_at(self, value: Any) -> Mapping[str, float]:
        return {
            f"{Place('stations', name)}.{'servers' if n == math.inf else self.vary}": n
            for name, n in self.by_name(value).items()
        }


class _Allocation:
    def __init__(self, trials: _Trials) -> None:
        self._trials, self._targets, self._vary = trials, trials.targets, trials.vary
        self._least, self._weights = zip(*trials.shares.values(), strict=True)
        self._likely_least = self._least
        """Where the search begins. Unlike `_least`, it is not sure to be a bound."""
        self._stations = range(len(self._least))
        self._nearing = [t for t in self._targets if trials.trend(t) is Trend.NEARS]
        self._is_monotone = len(self._nearing) == len(self._targets)
        self._tries_left = float(_MONOTONE_TRIES if self._is_monotone else _TRIES)

    def total(self, counts: Counts) -> int:
        return int(sum(n * weight for n, weight in zip(counts, self._weights, strict=True)))

    def fewest(self) -> tuple[Counts, bool]:
        """The answer, and whether every smaller total has been ruled out."""
        if self._nearing and not self._passes(self._least):
            self._least = tuple(self._least_of(i, self._nearing) for i in self._stations)
        self._likely_least = self._guess() if self._trials.subject.has_calls else self._least
        counts = self._with_enough()
        if not self._passes(counts):
            for total in count(self.total(self._least)):
                found, tried_all = self._share_out(total, self._least)
                if found is not None:
                    return found, True
                if not tried_all:
                    raise self._not_found(counts, total - 1)
        counts = self._without_spare(counts)
        if self._likely_least != self._least:
            counts, _ = self._with_least_total(counts, self._likely_least, is_monotone=True)
        return self._with_least_total(counts, self._least, self._is_monotone)

    def _least_of(self, station: int, targets: Sequence[Target]) -> int:
        """The fewest of one station with which the others could still meet these targets."""

        def margin(servers: float) -> float:
            counts = tuple(int(servers) if i == station else math.inf for i in self._stations)
            return min(map(self._trials[counts].margin, targets))

        least = self._least[station]
        if margin(least) > 0:
            return int(least)
        unlimited = (math.inf,) * len(self._stations)
        if self._trials[unlimited].missed(targets):
            misses = self._trials.in_full(unlimited).misses(targets)
            raise ModelError(f"no {self._vary} meet every target: even if nobody waits, {misses}")
        name = list(self._trials.shares)[station]
        most = self._trials.subject.count_span(f"{Place('stations', name)}.{self._vary}").high
        span = Span(least, least, most, math.ceil(math.sqrt(least) / 2))
        return int(search(margin, span, None, lambda servers: False)[1] or least)

    def _guess(self) -> Counts:
        """The fewest that each service would need if those that it calls held nobody up.

        A small pool in front can shield those behind it, so this is only where to begin.
        """
        targets = [target for target in self._targets if target.wants_room(self._vary)]
        if not targets:
            return self._least
        try:
            return tuple(self._least_of(i, targets) for i in self._stations)
        except ModelError:
            are_times = all(target.metric.quantity in TIMES for target in targets)
            if are_times and self._trials.subject.is_best_unlimited:
                raise
            return self._least

    def _shortfall(self, counts: Counts) -> float:
        """The sum of the margins by which targets are missed."""
        margins = map(self._trials[counts].margin, self._targets)
        return sum(min(max(-margin, 0.0), _WORST) for margin in margins)

    def _passes(self, counts: Counts) -> bool:
        return _is_above(counts, self._least) and not self._trials[counts].missed(self._targets)

    def _with_enough(self) -> Counts:
        """Adds servers where they help most, until the targets are met or no more would help."""
        counts = self._likely_least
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
            return (shortfall - self._shortfall(step)) / (self.total(step) - self.total(counts))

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
            for traded in (_moved(counts, (i,), pair) for i in self._stations if i not in pair):
                is_cheaper = self.total(traded) < self.total(counts)
                if is_cheaper and _is_above(traded, self._likely_least):
                    yield traded

    def _with_least_total(
        self, counts: Counts, least: Counts, is_monotone: bool
    ) -> tuple[Counts, bool]:
        """The best counts from `least` up that are found, and whether none can be better."""
        for total in range(self.total(counts) - 1, self.total(least) - 1, -1):
            if total >= self.total(counts):
                continue
            found, tried_all = self._share_out(total, least)
            if found is not None:
                counts = self._without_spare(found)
            elif is_monotone or not tried_all:
                # Where more never does harm, a total that will not do rules out all below it.
                return counts, tried_all
        return counts, True

    def _share_out(self, total: int, least: Counts) -> tuple[Counts | None, bool]:
        """A way to share out this total that passes, or None; and whether that is conclusive."""
        cheapest = _SHORT_RUN if self._trials.subject.has_calls else _OVERLOADED
        affordable = max(int(self._tries_left / cheapest), 1)
        extras = list(islice(_ways(total - self.total(least), self._weights), affordable + 1))
        ways = [tuple(map(sum, zip(least, extra, strict=True))) for extra in extras]
        if len(ways) > affordable:
            return None, False
        for counts in ways:
            if not self._trials.has(counts):
                if self._tries_left <= 0:
                    return None, False
                self._tries_left -= self._cost(counts)
            if self._passes(counts):
                return counts, True
        return None, True

    def _cost(self, counts: Counts) -> float:
        trial, subject = self._trials[counts], self._trials.subject_at(counts)
        if trial.result is None:
            return _OVERLOADED if subject.seconds() == 0 else _SHORT_RUN
        if trial.simulates(self._targets):
            return _SHORT_RUN if trial.level == EARLY_LEVEL else _SIMULATED
        if not subject.has_run_length:
            return max((subject.seconds() or 0) / _SECONDS_OF_A_TRY, 1)
        is_plain = all(target.metric.figure in (None, "mean") for target in self._targets)
        return 1 if is_plain else _DISTRIBUTION

    def _not_found(self, counts: Counts, total: int) -> ModelError:
        return ModelError(
            f"no {self._vary} were found that meet every target: no {total} or fewer in all will "
            f"do, and more bring it no nearer than {self._trials.by_name(counts)}, where "
            f"{self._trials.in_full(counts).misses(self._targets)}"
        )


def _ways(spare: int, weights: Sequence[int]) -> Iterator[Counts]:
    """The numbers to add to each station that use up `spare`, so far as their weights allow."""
    lightest = weights.index(min(weights))
    others = [weight for i, weight in enumerate(weights) if i != lightest]
    added = [0] * len(others)
    while True:
        left = spare - sum(n * weight for n, weight in zip(added, others, strict=True))
        yield (*added[:lightest], left // weights[lightest], *added[lightest:])
        # The others count up as an odometer does, within what there is to spare.
        for i, weight in enumerate(others):
            if left >= weight:
                added[i] += 1
                break
            left, added[i] = left + added[i] * weight, 0
        else:
            return


def _is_above(counts: Counts, least: Counts) -> bool:
    return all(n >= fewest for n, fewest in zip(counts, least, strict=True))


def _moved(counts: Counts, more: Counts = (), fewer: Counts = ()) -> Counts:
    """The counts, with a server added or taken away for each time that a station is listed."""
    return tuple(n + more.count(i) - fewer.count(i) for i, n in enumerate(counts))
