"""Bounds on the end-to-end time of a fork-join system.

Lower: with evenly spaced arrivals the branches are independent D/G/1 queues, and the mean of their
maximum is below the true one. Upper: the branches' times are positively associated, so treating
them as independent G/G/1 queues raises the whole tail.

In a series-parallel network times add along a series, and the latest counts in parallel. A station
that is fed by another is solved alone, under an assumed input. That is exact behind exponential
stations with Poisson arrivals (Burke's theorem); elsewhere the result says that it is not.

Source: Baccelli and Makowski, as section 2 of Mailles and Kadaoui-Abbassi, "Résolution analytique
de file d'attente avec arrivées générées par parallélisation", sets it out.
"""

from functools import cache
from typing import NamedTuple

from .._errors import MethodError, ModelError, shown
from .._laws.arrivals import Arrivals, is_poisson, renewal_gaps
from .._laws.atoms import Deterministic
from .._laws.continuous import Gamma
from .._laws.distribution import Time
from .._laws.law import Law
from .._laws.phase_type import Erlang, Exponential, HyperExponential
from .._methods.fork_join.figures import mean_only
from .._methods.scope import Scope
from .._models.fork_join import Branch, ForkJoin, Parallel, Series
from .._models.queue import Queue
from .._models.spellings import plainer
from .._results.independent import latest, total
from .._results.result import Result
from .._results.stored import Origin
from .solve import solve

_SCOPE = Scope(ForkJoin, "shared", "series", "parallel", "jackson")
"""The scope admits a Jackson network, so that `_Bound.through` can refuse it and name its place."""
_MOST_NAMES = 4
_MOST_SCV = 1e3


class Bounds(NamedTuple):
    """Two results, whose mean response times enclose the true one."""

    lower: Result
    upper: Result


def bounds(fork_join: ForkJoin) -> Bounds:
    """Lower and upper bounds on the response time, for any number of branches.

    `upper` bounds the whole tail, and so every percentile; `lower` bounds the mean. The notes of
    each name the stations, if any, at which it is an estimate and not a proof.

    Raises:
        UnstableError: if the model is overloaded.
        MethodError: if a branch is a `Jackson` network, or a distribution is only `Moments`.

    Examples:
        >>> fork = sj.ForkJoin(sj.Poisson(rate=0.5), [sj.Exponential(mean=1)] * 2)
        >>> lower, upper = sj.bounds(fork)
        >>> lower["response.mean"] < sj.solve(fork)["response.mean"] < upper["response.mean"]
        True
    """
    if not isinstance(fork_join, ForkJoin):
        raise ModelError(f"bounds needs a ForkJoin, and this is {shown(fork_join)}; use solve")
    fork_join._require_stable()
    plain = _within_scope(fork_join)
    if reason := _SCOPE.why_not(plain):
        way_out = (
            "Give distributions such as Gamma" if fork_join._has_moments_only else "Use simulate"
        )
        raise MethodError(f"bounds cannot take this model: {reason}. {way_out}")
    found = Bounds(_Lower(plain).result(), _Upper(plain).result())
    found.lower.model = found.upper.model = fork_join
    Origin("bounds", {"fork_join": fork_join}).mark(found)
    return found


def _within_scope(fork_join: ForkJoin) -> ForkJoin:
    """The fork as it was written if `bounds` takes that, and otherwise in its plainest spelling."""
    spelling = plainer(fork_join) if _SCOPE.why_not(fork_join) else None
    return spelling.model if spelling and isinstance(spelling.model, ForkJoin) else fork_join


class _Input(NamedTuple):
    """The arrivals assumed at a station, and whether that assumption is true."""

    arrivals: Arrivals
    is_true: bool


class _Bound:
    """A walk through the network that solves each station alone."""

    name: str

    def __init__(self, model: ForkJoin) -> None:
        self.model = model
        self.assumed: list[str] = []
        self.simulated = False
        self.response = cache(self._response)
        self.combined = cache(lambda combine, times: combine(times))

    def _response(self, arrivals: Arrivals, service: Law) -> Time:
        queue = Queue(arrivals, service)
        try:
            solved = solve(queue, "exact")
        except MethodError:
            solved, self.simulated = solve(queue, "simulation", seed=0), True
        if service._order == 1 and renewal_gaps(arrivals) is not None:
            return Exponential(mean=solved.response.mean())
        return total([solved.wait, service], 1e-3 if solved.error is None else solved.error)

    def output(self, given: _Input, service: Law) -> _Input:
        raise NotImplementedError

    def through(self, branch: Branch, given: _Input, name: str) -> tuple[Time, _Input]:
        """The time to cross a branch, and the stream that leaves it."""
        if isinstance(branch, Law):
            if not given.is_true:
                self.assumed.append(name)
            return self.response(given.arrivals, branch), self.output(given, branch)
        if isinstance(branch, Parallel):
            return self.across(branch.parts, given, f"{name}.parts")
        if not isinstance(branch, Series):
            raise MethodError(
                f"{name} is a Jackson network, in which siblings overtake one another; bounds "
                'needs distributions, Series and Parallel. Use simulate, or method="aggregation"'
            )
        times = []
        for i, part in enumerate(branch.parts):
            time, given = self.through(part, given, f"{name}.parts[{i}]")
            times.append(time)
        return self.combined(total, tuple(times)), given

    def across(self, parts: tuple[Branch, ...], given: _Input, name: str) -> tuple[Time, _Input]:
        crossed = (self.through(part, given, f"{name}[{i}]") for i, part in enumerate(parts))
        times, outputs = zip(*crossed, strict=True)
        burstiest = max(outputs, key=lambda output: _scv(output.arrivals))
        joined = _Input(burstiest.arrivals, burstiest.is_true and len(parts) == 1)
        return self.combined(latest, times), joined

    def finish(self, response: Time, notes: list[str], assumption: str) -> Result:
        if self.assumed:
            names = ", ".join(self.assumed[:_MOST_NAMES])
            if len(self.assumed) > _MOST_NAMES:
                names += f" and {len(self.assumed) - _MOST_NAMES} more"
            notes.append(
                f"The bound is only approximate at {names}: the input there comes from other "
                f"stations, and was taken to be {assumption}."
            )
        if self.simulated:
            notes.append("A station had no exact method, so the bound carries simulation error.")
        rate = self.model._rate
        figures = {
            "response": response,
            "in_system": lambda: mean_only(rate * response.mean(), "the number of jobs", "bounds"),
            "throughput": rate,
        }
        return Result(self.model, self.name, "approximate", figures, notes=notes)


class _Lower(_Bound):
    name = "lower-bound"

    def output(self, given: _Input, service: Law) -> _Input:
        return _Input(given.arrivals, given.is_true and service.scv == 0)

    def result(self) -> Result:
        model = self.model
        even = _Input(Deterministic(value=1 / model._rate), True)
        response, _ = self.across(model.branches, even, "branches")
        reason = "arrivals are evenly spaced"
        if model._shared_service is not None:
            response = total([response, model._shared_service])
            reason += ", and the last sibling finds the shared queue empty"
            work, is_exact = _work(model._shared_service, len(model.branches))
            if (
                is_exact
                and (bypass := self.response(model.arrivals, work)).mean() > response.mean()
            ):
                response, reason = bypass, "siblings go straight to the shared queue"
                self.assumed.clear()
        note = f"A lower bound on the mean response time, though not on each percentile: {reason}."
        return self.finish(response, [note], "evenly spaced too")


class _Upper(_Bound):
    name = "upper-bound"

    def output(self, given: _Input, service: Law) -> _Input:
        if is_poisson(given.arrivals) and service._order == 1:
            return given
        # Whitt's estimate of the departures' variability, used only where it errs on the safe side.
        gap, before = 1 / self.model._rate, _scv(given.arrivals)
        share = (service._mean / gap) ** 2
        scv = min(share * service.scv + (1 - share) * before, _MOST_SCV)
        if scv <= before or renewal_gaps(given.arrivals) is None:
            return _Input(given.arrivals, given.is_true and service.scv == before == 0)
        return _Input((HyperExponential if scv > 1 else Gamma)(mean=gap, scv=scv), False)

    def result(self) -> Result:
        model = self.model
        response, joined = self.across(model.branches, _Input(model.arrivals, True), "branches")
        notes = ["An upper bound on the whole tail of the response time: branches are independent."]
        if renewal_gaps(model.arrivals) is None:
            notes.append(
                "The proof needs independent gaps between arrivals, so with these arrivals the "
                "bound is only approximate."
            )
        if model._shared_service is not None:
            work, _ = _work(model._shared_service, len(model.branches))
            response = total([response, self.response(joined.arrivals, work)])
            notes.append(
                "The bound is only approximate at the shared queue: the siblings of a job were "
                "taken to reach it together, after the last has left its branch."
            )
        return self.finish(response, notes, "like the arrivals, or burstier")


def _scv(arrivals: Arrivals) -> float:
    gaps = renewal_gaps(arrivals)
    return 1.0 if gaps is None else gaps.scv


def _work(service: Law, k: int) -> tuple[Law, bool]:
    """The sum of k services, and whether that is its true law or only has its two moments."""
    mean = k * service._mean
    if k == 1 or service.scv == 0:
        return service._scaled(k), True
    if service._order == 1:
        return Erlang(k=k, mean=mean), True
    if service.scv > _MOST_SCV * k:
        return service._scaled(k), False
    return Gamma(mean=mean, scv=service.scv / k), isinstance(service, Gamma | Erlang)
