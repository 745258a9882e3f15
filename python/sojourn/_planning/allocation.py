"""The servers, replicas or places of several stations or pools, at the least cost in all.

Each station starts from the fewest with which the targets could hold if no other had a line.
Servers are added where they help most, and then taken away or traded while the targets hold. Last,
the ways to share out fewer are tried, as far as their number allows.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, combinations_with_replacement, count, islice, product
from typing import Any

from .._errors import MethodError, ModelError, shown, unknown
from .._laws import checks
from .._results.metrics import TIMES
from .._results.result import Result
from .._types import lazy
from .quantities import WORKERS, prefix_of, prefixed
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
# Where short simulations compare the ways, there are at most so many tries.
_SCREENED_TRIES = 200
# What each kind of trial costs, in tries. An exact mean costs one.
_SIMULATED, _SHORT_RUN, _DISTRIBUTION, _OVERLOADED = 100, 10, 5, 0.2
# A replay, or the chain of a system that can clog, costs one try for each so many seconds.
_SECONDS_OF_A_TRY = 0.002
# Where one more server helps nowhere, a station gets this many at once.
_LEAPS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256)
# A target that is missed by any factor counts for no more than this, so that others still show.
_WORST = 1000.0
# Costs are told apart to this share of the lowest.
_COST_STEP = 1e-6
# The rivals of the answer get so many longer runs in all.
_RUNS_OF_RIVALS = 3
_SCREENED = (
    "Other counts were compared in shorter runs with the same random numbers, and only the nearest "
    "got longer ones. One that was a close call may do as well."
)
# The figures that get worse when more customers are turned away.
_SEE_LOSSES = ("prob_loss", "prob_fail", "service_level", "throughput", "goodput")


def allocate(
    subject: Subject,
    vary: str,
    targets: list[Target],
    options: Mapping[str, Any],
    costs: Mapping[str, float] | None = None,
) -> Sizing:
    trials = _Trials(subject, vary, targets, options)
    prices = _checked_costs(costs, trials.shares)
    try:
        counts, is_least = _Allocation(trials, prices).confirmed()
    except ModelError:
        if not trials.stop_screening():
            raise
        # Estimates alone do not show that there is no answer.
        counts, is_least = _Allocation(trials, prices).confirmed()
    result = trials[counts].result
    assert result is not None
    value: Any = trials.by_name(counts)
    sized, other_changes = trials.sized(counts)
    notes = (
        _summary(trials, counts, None if costs is None else prices, is_least),
        *([_SCREENED] if trials.provisional() else []),
        *trials.notes_on_method(counts),
        *_unbounded_loss(vary, targets, result),
        *other_changes,
        *subject.notes_on(vary),
    )
    details = (tuple(targets), *subject.window, sized.costs)
    return Sizing(vary, value, result, None, None, (), notes, *details)


def _checked_costs(costs: object, shares: Mapping[str, Share]) -> list[float]:
    """The cost of one server, replica or place of each share."""
    if costs is None:
        return [1.0] * len(shares)
    if not isinstance(costs, Mapping):
        example = {next(iter(shares)): 1.5}
        raise ModelError(f"costs is {shown(costs)}; it must map names to numbers: {example}")
    for name in costs.keys() - shares.keys():
        raise ModelError(unknown("name in costs", name, shares))
    return [checks.positive(f"costs[{name}]", costs.get(name, 1)) for name in shares]


def _summary(trials: "_Trials", counts: Counts, prices: list[float] | None, is_least: bool) -> str:
    numbers = [n * share.weight for n, share in zip(counts, trials.shares.values(), strict=True)]
    text, better = f"That is {sum(numbers)} {trials.unit} in all", "fewer"
    if prices is not None:
        cost = sum(n * price for n, price in zip(numbers, prices, strict=True))
        text, better = f"{text}, at a cost of {cost:.10g}", "cheaper ones"
    if is_least:
        return f"{text}, and no {better} will do."
    owner = "pool" if "pools" in trials.vary else "station"
    return (
        f"{text}, and no {owner} can spare one. There are too many ways to share out {better} to "
        "try all."
    )


def _unbounded_loss(vary: str, targets: Sequence[Target], result: Result) -> list[str]:
    """Small rooms shorten the times by turning customers away, which the targets may not see."""
    if vary != "capacity" or any(target.metric.quantity in _SEE_LOSSES for target in targets):
        return []
    with suppress(MethodError):
        if (lost := result["prob_loss"]) > 0:
            return [
                f"With these, {100 * lost:.3g}% of the arrivals are turned away, which no target "
                "limits. Add a limit on prob_loss, or leave the first station without a capacity "
                'and without when_full="block".'
            ]
    return []


class _Trials(Trials):
    """The trials of several stations or pools, whose values are `Counts`."""

    @lazy
    def shares(self) -> dict[str, Share]:
        return self.subject.shares(self.vary)

    def _compares_few(self) -> bool:
        return True

    @property
    def unit(self) -> str:
        """What is counted."""
        return "places" if self.vary == "capacity" else self.vary.rpartition(".")[2]

    def by_name(self, counts: Counts) -> dict[str, int]:
        return dict(zip(self.shares, counts, strict=True))

    def values_at(self, value: Any) -> Mapping[str, float]:
        return {
            prefixed(prefix_of(share.vary), "servers") if n == math.inf else share.vary: n
            for share, n in zip(self.shares.values(), value, strict=True)
        }


class _Allocation:
    def __init__(self, trials: _Trials, prices: list[float]) -> None:
        self._trials, self._targets, self._vary = trials, trials.targets, trials.vary
        self._names, self._least, weights, self._start = zip(*trials.shares.values(), strict=True)
        # The costs become whole numbers, so that equal totals compare as equal.
        steps = [round(price / min(prices) / _COST_STEP) for price in prices]
        self._weights = [w * n // math.gcd(*steps) for w, n in zip(weights, steps, strict=True)]
        self._has_prices = len(set(steps)) > 1
        self._floor = self._least
        """The fewest that keep up. Unlike `_least`, it rests on no run."""
        self._likely_least = self._least
        """Where the search begins. Unlike `_least`, it is not sure to be a bound."""
        self._stations = range(len(self._least))
        self._nearing = [t for t in self._targets if trials.trend(t) is Trend.NEARS]
        self._is_monotone = len(self._nearing) == len(self._targets)
        self._tries_left = float(_MONOTONE_TRIES if self._is_monotone else _TRIES)

    def total(self, counts: Counts) -> int:
        return int(sum(n * weight for n, weight in zip(counts, self._weights, strict=True)))

    def confirmed(self) -> tuple[Counts, bool]:
        """What `fewest` gives, once the answer and its nearest rivals have had their runs."""
        runs_left = _RUNS_OF_RIVALS
        while True:
            counts, is_least = self.fewest()
            if self._trials.promote([counts]):
                continue
            if runs_left and self._trials.promote(self._rivals(counts)[:1]):
                runs_left -= 1
            elif not self._trials.lengthen(counts):
                return counts, is_least

    def _rivals(self, counts: Counts) -> list[Counts]:
        """The screened counts whose passing could lower the total, the nearest miss first."""

        def could_save(other: Counts) -> bool:
            finite = (n if n < math.inf else m for n, m in zip(other, self._least, strict=True))
            return self.total(tuple(finite)) < self.total(counts)

        missing = (each for each in self._trials.provisional() if self._shortfall(each))
        return sorted(filter(could_save, missing), key=self._shortfall)

    def fewest(self) -> tuple[Counts, bool]:
        """The answer, and whether every smaller total has been ruled out."""
        self._least = self._floor
        if self._nearing and not self._passes(self._least):
            self._least = tuple(self._least_of(i, self._nearing) for i in self._stations)
        is_guessed = self._trials.subject.has_calls and self._vary in WORKERS
        self._likely_least = self._guess() if is_guessed else self._least
        counts = self._with_enough()
        if not self._passes(counts):
            # Equal steps of the lowest weight pass over no way of sharing out.
            step = min(self._weights) if self._has_prices else 1
            for total in count(self.total(self._least), step):
                found, tried_all = self._share_out(total, self._least)
                if found is not None and step == 1:
                    return found, True
                if found is not None:
                    counts = found
                    break
                if not tried_all:
                    raise self._not_found(counts, total - step)
        counts = self._without_spare(self._surest(self._without_spare(counts)))
        if self._likely_least != self._least:
            counts, _ = self._with_least_total(counts, self._likely_least, is_monotone=True)
        return self._with_least_total(counts, self._least, self._is_monotone)

    def _surest(self, counts: Counts) -> Counts:
        """Of the tried ways to share out this total, the likeliest to pass in a long run."""
        trials = self._trials
        if not trials[counts].is_provisional:
            return counts
        finite = (each for each in trials if math.inf not in each)
        alike = [each for each in finite if self.total(each) == self.total(counts)]
        return max(
            filter(self._passes, alike),
            key=lambda each: (not trials[each].is_provisional, trials.worst_margin(each)),
            default=counts,
        )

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
        most = self._trials.subject.count_span(self._names[station]).high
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
        counts: Counts = tuple(map(max, self._likely_least, self._start))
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
        """The counts with one server fewer somewhere, or with a cheaper trade of one or two."""
        yield from (_moved(counts, fewer=(i,)) for i in self._stations)
        ones = [(i,) for i in self._stations]
        pairs = list(combinations_with_replacement(self._stations, 2))
        for fewer, more in chain(product(pairs, ones), product(ones, [*ones, *pairs])):
            traded = _moved(counts, more, fewer)
            is_cheaper = set(more).isdisjoint(fewer) and self.total(traded) < self.total(counts)
            if is_cheaper and _is_above(traded, self._likely_least):
                yield traded

    def _with_least_total(
        self, counts: Counts, least: Counts, is_monotone: bool
    ) -> tuple[Counts, bool]:
        """The best counts from `least` up that are found, and whether none can be better."""
        total = self.total(counts) - 1
        while total >= self.total(least):
            found, tried_all = self._share_out(total, least)
            if found is not None:
                counts = self._without_spare(found)
                total = self.total(counts) - 1
            elif is_monotone or not tried_all:
                # Where more never does harm, a total that will not do rules out all below it.
                return counts, tried_all
            else:
                total -= min(self._weights)
        return counts, True

    def _share_out(self, total: int, least: Counts) -> tuple[Counts | None, bool]:
        """A way to share out this total that passes, or None; and whether that is conclusive."""
        if has_screened := self._trials.has_screened:
            self._tries_left = min(self._tries_left, _SCREENED_TRIES)
        cheapest = _SHORT_RUN if has_screened or self._trials.subject.has_calls else _OVERLOADED
        affordable = max(int(self._tries_left / cheapest), 1)
        most = affordable + len(self._trials)
        extras = list(islice(_ways(total - self.total(least), self._weights), most + 1))
        ways = [tuple(map(sum, zip(least, extra, strict=True))) for extra in extras]
        if len(ways) > most or sum(not self._trials.has(each) for each in ways) > affordable:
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
            if subject.seconds() == 0:
                return _OVERLOADED
            return _SIMULATED if subject.can_clog else _SHORT_RUN
        if trial.simulates(self._targets):
            is_short = trial.level in (0, EARLY_LEVEL) or (trial.is_first_look and subject.can_clog)
            is_short |= self._trials.was_only_screened(counts)
            return _SHORT_RUN if is_short else _SIMULATED
        is_plain = all(target.metric.figure in (None, "mean") for target in self._targets)
        least = 1 if is_plain or not subject.has_run_length else _DISTRIBUTION
        is_timed = subject.can_clog or not subject.has_run_length
        return max((subject.seconds() or 0) / _SECONDS_OF_A_TRY, least) if is_timed else least

    def _not_found(self, counts: Counts, total: int) -> ModelError:
        too_few = "" if self._has_prices else f"no {total} or fewer in all will do, and "
        return ModelError(
            f"no {self._trials.unit} were found that meet every target: {too_few}more bring it no "
            f"nearer than {self._trials.by_name(counts)}, where "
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
