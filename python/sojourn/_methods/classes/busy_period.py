"""M/G/1 with priorities, last come first served, setups or vacations, by transforms.

For streams with rates λ and service transforms B, let e(x) = Σ λ (B(x) − 1 + x E S) / x. For one
level of priority, H are the streams above it, K its own and L those below, and σ is the load of H
and K. Work of H that arrives during a delay lengthens it, which turns s into the root of

    x = s + Σ_H λ (1 − B(x)).

A wait until service first starts then has

    1 − E e^(−sW) = (e_H + e_K + e_L) / (1 − σ + e_H + e_K),

without L under preemption, where the service too is lengthened, to B(x). Vacations act as a stream
L that fills all idle time, and so does an overloaded class. Under last come, first served every
later arrival is in H, and 1 − E e^(−sW) = e_K + e_L. A setup U before each busy period adds a delay
D, with 1 − E e^(−sD) = (1 − U(x) + λ e_U(x)) / (1 + λ E U). Under last come, first served, only
those who find no service under way have that delay.

The same expressions in power series give the moments. Sources: Conway, Maxwell and Miller, "Theory
of Scheduling", chapter 8; Takagi, "Queueing Analysis", volume 1.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from ... import _core
from ..._laws.atoms import Weighted, common_step
from ..._laws.distribution import Time
from ..._laws.law import Law
from ..._models.system import Stream
from ..._results.blend import FromPgf, PoissonArrivals
from ..._results.deferred import DeferredTime
from ..._results.inversion import Inverted
from ..._results.result import Result
from ..._types import Complexes, lazy
from ..method import Method, negligible
from .figures import OneStation, Part, assemble, saturating, scope, served_streams
from .long_rest import AfterRest, has_few_values
from .series import Series

Work = Sequence[tuple[float, Law]]
"""Streams of work, each as its arrival rate and its service law."""
Argument = Any
"""The argument of a transform: complex numbers, or a `Series` in s."""

_MOST_TERMS = 50_000
"""The limit for `_OnLattice` on the lattice steps in a mean response, times the number of values
that higher-priority work can take.
"""
_LONG_REST = 10
"""A setup or a vacation is long if it lasts this many mean busy periods."""


def _load(work: Work) -> float:
    return sum(rate * law._mean for rate, law in work)


def _excess(work: Work, x: Argument) -> Argument:
    """e(x)."""
    if isinstance(x, Series):
        terms = ((-1) ** (k + 1) / math.factorial(k + 1) for k in range(1, x.order + 1))
        each = (
            term * sum(r * law.moment(k + 1) for r, law in work) for k, term in enumerate(terms, 1)
        )
        return x.put_into([0.0, *each])
    return sum((rate * law._kernel.remainder(x, 2) for rate, law in work), 0 * x) / x


def _deficit(law: Law, x: Argument) -> Argument:
    """1 − B(x)."""
    if isinstance(x, Series):
        orders = range(1, x.order + 1)
        return x.put_into(
            [0.0, *(-((-1) ** k) * law.moment(k) / math.factorial(k) for k in orders)]
        )
    return -law._kernel.remainder(x, 1)


def _root(work: Work, s: Argument) -> Argument:
    if not work:
        return s
    if not isinstance(s, Series):
        return _core.busy_period_roots(
            [(rate, law._kernel) for rate, law in work], 1 - _load(work), s
        )
    x = s
    for _ in range(s.order):
        x = s / (_excess(work, x) + (1 - _load(work)))
    return x


def _work_in_idle_time(model: OneStation) -> Work:
    """The vacations or the overloaded classes that take up all idle time, if there are any."""
    vacation = model._facility.vacation
    if not (vacation or model._overloaded):
        return []
    work = [(1.0, vacation)] if vacation else [(s.rate, s.service) for s in saturating(model)]
    idle = 1 - sum(stream.work for stream in served_streams(model))
    return [(rate * idle / _load(work), law) for rate, law in work]


class _Level:
    def __init__(self, model: OneStation, level: int) -> None:
        streams, facility = served_streams(model), model._facility
        self.preempts = facility.discipline == "preemptive"
        self.is_lifo = facility.discipline == "lifo"
        self.own = [(each.rate, each.service) for each in streams if each.level == level]
        self.above = [(each.rate, each.service) for each in streams if each.level < level]
        below = [(each.rate, each.service) for each in streams if each.level > level]
        self.below = [] if self.preempts else [*below, *_work_in_idle_time(model)]
        self.setup, self.rate = facility.setup, sum(rate for rate, _ in self.own)
        self.ahead = [*self.above, *self.own]
        self.idle = 1 - _load(self.ahead)
        self.prob_wait = 1.0 if self.setup else min(_load([*self.ahead, *self.below]), 1.0)
        if self.setup:
            self.prob_wait -= self.idle * self.setup.cdf(0) / (1 + self.rate * self.setup._mean)
        self.laws = [law for _, law in (*self.ahead, *self.below)]
        self.laws += [self.setup] if self.setup else []
        # Means are closed forms; the error is that of inverted tails, which kinks slow down.
        is_smooth = all(law._order or law._is_smooth() for law in self.laws)
        has_atoms = not is_smooth and any(law._atoms()[0].size for law in self.laws)
        self.tolerance = (1e-8 if is_smooth else 2e-5 if has_atoms else 1e-6) + 1e-14 / self.idle

    def wait(self, s: Argument, then: Law | None = None) -> Argument:
        """1 − the transform of the wait, or of the wait plus the service `then`."""
        x = _root(self.own if self.is_lifo else self.above, s)
        ahead = _excess(self.ahead, x)
        deficit = ahead + _excess(self.below, x)
        if not self.is_lifo:
            deficit = deficit / (ahead + self.idle)
        if self.setup:
            delay = _deficit(self.setup, x) + _excess([(self.rate, self.setup)], x)
            delay = delay / (1 + self.rate * self.setup._mean)
            deficit = (
                deficit + delay * self.idle if self.is_lifo else _deficit_of_sum(deficit, delay)
            )
        return (
            _deficit_of_sum(deficit, _deficit(then, x if self.preempts else s)) if then else deficit
        )

    @property
    def mean_wait(self) -> float:
        """Cobham's formula, with the delay of a setup."""
        residual = sum(rate * law.moment(2) / 2 for rate, law in (*self.ahead, *self.below))
        mean = residual / self.idle / (1 - _load(self.above))
        if self.setup:
            delay = self.setup._mean + self.rate * self.setup.moment(2) / 2
            mean += delay / (1 + self.rate * self.setup._mean)
        return mean

    def time(self, then: Law | None = None) -> Inverted:
        def tail(s: Complexes) -> Complexes:
            return np.asarray(self.wait(s, then) / s)

        @cache
        def moment(n: int) -> float:
            if math.inf in (law.moment(n + 1) for law in self.laws):
                return math.inf
            return float(-((-1) ** n) * math.factorial(n) * self.wait(Series.variable(n), then)[n])

        positive = 1 - (1 - self.prob_wait) * (then.cdf(0) if then else 1)
        atoms = sum(law._atoms()[0].size for law in self.laws)
        typical = min(moment(1) / positive, 100 * max(law._mean for law in self.laws) / self.idle)
        terms = min(max(10**5 // (atoms + 1), 96), 3072) if self.tolerance > 1e-7 else 96
        return Inverted(
            tail, positive, moment, scale=typical, tolerance=self.tolerance, cheap_terms=terms
        )


def _deficit_of_sum(first: Argument, second: Argument) -> Argument:
    """1 − the transform of a sum of two times, given 1 − the transform of each."""
    return first + second + first * second * -1.0


def _run(model: OneStation) -> Result:
    streams = served_streams(model)
    levels = [_Level(model, level) for level in range(streams[-1].level + 1)]
    waits = [DeferredTime(level.mean_wait, level.time) for level in levels]
    parts = [_part(stream, levels[stream.level], waits[stream.level]) for stream in streams]
    if len(levels) == 1 and not levels[0].is_lifo:
        _split_off_rest(model, levels[0], parts)
    if model._facility.discipline == "lifo":
        # Counts do not depend on the order of service, so take them from the FIFO twin, where they
        # follow from the times.
        twin = _run(model._replace(discipline="fifo"))
        for part in parts:
            same = twin if part.stream.name is None else twin.classes[part.stream.name]
            part.in_system, part.in_queue = _getter(same, "in_system"), _getter(same, "in_queue")
    return assemble(model, METHOD.name, parts, max(level.tolerance for level in levels))


def _split_off_rest(model: OneStation, level: _Level, parts: list[Part]) -> None:
    """Let the times of one line add a long setup or vacation outside the inversion."""
    rest = model._facility.setup or model._facility.vacation
    if rest is None or not has_few_values(rest):
        return
    plain = _Level(model._replace(setup=None, vacation=None), 0)
    if rest._mean < _LONG_REST * _load(plain.own) / plain.rate / plain.idle:
        return
    first = 1 / (1 + level.rate * rest._mean) if level.setup else 0.0

    def time(service: Law | None = None) -> Time:
        without = _Response(plain, service) if service else plain.time()
        return AfterRest(level.time(service), without, rest, first)

    wait = DeferredTime(level.mean_wait, time)
    for part in parts:
        part.wait = wait
        part.response = DeferredTime(part.response.mean(), partial(time, part.stream.service))


def _getter(result: Result, name: str) -> Callable[[], Any]:
    return lambda: getattr(result, name)


def _part(stream: Stream, level: _Level, wait: Time) -> Part:
    service, is_interrupted = stream.service, level.preempts and bool(level.above)
    interrupting_load = _load(level.above) if is_interrupted else 0.0
    mean = wait.mean() + service._mean / (1 - interrupting_load)
    step = _lattice([service, *(law for _, law in level.above)]) if is_interrupted else None
    response: Time = DeferredTime(mean, lambda: _Response(level, service))
    if (
        step
        and mean * (sum(law._atoms()[0].size for _, law in level.above) + 10) < _MOST_TERMS * step
    ):
        response = DeferredTime(mean, lambda: _OnLattice(level, service, step))
    elif step and mean * level.tolerance < step:
        response = DeferredTime(mean, lambda: _OnFineLattice(level, service, step))
    part = Part(stream, wait, response, level.prob_wait)
    part.in_system = lambda: PoissonArrivals(response, stream.rate)
    if is_interrupted:
        part.waiting = stream.rate * response.mean() - stream.work
    else:
        part.in_queue = lambda: PoissonArrivals(wait, stream.rate)
    return part


class _Response(Inverted):
    """The response time. The part with the jumps and sharpest kinks is taken out before inverting.

    That part is the service of a customer who does not wait. Under preemption it is only the atoms
    of that service, when it is not interrupted either; if higher-priority work has atoms too,
    smaller jumps remain.
    """

    def __init__(self, level: _Level, service: Law) -> None:
        vars(self).update(vars(level.time(service)))
        self._share, self._plain = 1 - level.prob_wait, service
        self._level, self._service = level, service
        points, masses = service._atoms()
        if level.preempts and level.above:
            masses = masses * np.exp(-sum(rate for rate, _ in level.above) * points)
            self._share *= masses.sum()
            if self._share:
                self._plain = Weighted(points=points, masses=masses / masses.sum())

    def _rest(self, s: Complexes) -> Complexes:
        return np.asarray(self._tail(s) - self._share * _deficit(self._plain, s) / s)

    def _sf(self, x: Any) -> Any:
        values, later = np.full_like(x, self._positive), x > 0
        if later.any():
            known = self._share * self._plain._sf(x[later])
            values[later] = np.clip(
                known + self._invert(self._rest, x[later], known), 0, self._positive
            )
        return values


def _lattice(laws: Sequence[Law]) -> float | None:
    """The step of which all values of these laws are multiples, if there is one."""
    points, masses = zip(*(law._atoms() for law in laws), strict=True)
    is_atomic = all(each.sum() > 1 - 1e-12 for each in masses)
    return common_step(np.concatenate(points), 2**30) if is_atomic else None


class _OnFineLattice(_Response):
    """A response time with too many jumps to list.

    Its tail is inverted halfway between two jumps, where the inversion need not resolve them.
    """

    def __init__(self, level: _Level, service: Law, step: float) -> None:
        super().__init__(level, service)
        self._step = step

    def _waited(self, s: Complexes) -> Complexes:
        return np.asarray(self._tail(s) - self._level.idle * self._stay(s) / s)

    def _interrupted(self, s: Complexes) -> Complexes:
        stays = self._level.idle * self._stay(s) - self._share * _deficit(self._plain, s)
        return np.asarray(stays / s)

    def _stay(self, s: Complexes) -> Complexes:
        return np.asarray(_deficit(self._service, _root(self._level.above, s)))

    def _sf(self, x: Any) -> Any:
        values, later = np.full_like(x, self._positive), x > 0
        if later.any():
            known = self._share * self._plain._sf(x[later])
            known += self._invert(self._waited, x[later], known)
            halfway = (np.floor(x[later] / self._step * (1 + 1e-14)) + 0.5) * self._step
            values[later] = np.clip(known + self._invert(self._interrupted, halfway, known), 0, 1)
        return values


class _OnLattice(_OnFineLattice):
    """A response time whose jumps are computed exactly.

    All jumps come from customers who do not wait, whose interrupted service is a whole number of
    lattice steps.
    """

    @lazy
    def _steps(self) -> FromPgf:
        return FromPgf(lambda z: 1 - self._stay(np.asarray(-np.log(z) / self._step)))

    def _sf(self, x: Any) -> Any:
        values, later = np.full_like(x, self._positive), x > 0
        if later.any():
            steps = np.floor(x[later] / self._step * (1 + 1e-14))
            known = self._level.idle * self._steps._sf(steps)
            values[later] = np.clip(known + self._invert(self._waited, x[later], known), 0, 1)
        return values


def _obstacle(model: OneStation) -> str | None:
    if model.discipline == "preemptive" and model._facility.delays:
        return "it handles setups and vacations only without preemption"
    if model.setup and model._streams[-1].level:
        return "it handles setups only if all classes share one line"
    return None


METHOD = Method(
    "busy-period",
    "exact",
    "M/G/1 with priorities, preemptive or not; last come, first served; setups; vacations",
    scope(
        *("discipline=fifo", "discipline=lifo", "discipline=preemptive", "setup", "vacation"),
        obstacle=_obstacle,
    ),
    negligible,
    _run,
)
