"""Arrival processes. A plain law can stand for one, as the law of independent gaps."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._errors import ModelError
from .._types import Floats
from . import checks
from .given import as_law, lasting
from .law import Law
from .phase_type import Exponential
from .schedule import Schedule
from .spec import Spec


class Process(Spec):
    _rate: float
    """The long-run arrival rate, in customers per unit of time."""

    def _scaled(self, factor: float) -> "Process":
        """The process with every gap multiplied by the factor."""
        raise NotImplementedError


Arrivals: TypeAlias = Law | Process


class Poisson(Process):
    """Arrivals at random.

    Args:
        rate: the mean number in a unit of time, or a `Schedule` of it.

    Examples:
        >>> sj.Queue(sj.Poisson(rate=0.5), sj.Exponential(mean=1)).load
        0.5
    """

    _tag = "poisson"
    _essential = ("rate",)
    rate: Any
    _gaps: Exponential | None = None

    def __init__(self, *, rate: float | Schedule) -> None:
        if isinstance(rate, Schedule):
            self._define({"rate": rate}, rate=rate, _rate=rate._mean)
            return
        gaps = Exponential(rate=checks.positive("rate", rate))
        self._define({"rate": gaps.rate}, rate=gaps.rate, _rate=gaps.rate, _gaps=gaps)

    def _scaled(self, factor: float) -> Process:
        if isinstance(self.rate, Schedule):
            return Poisson(rate=self.rate._scaled(factor)._times(1 / factor))
        return Poisson(rate=self.rate / factor)


class Periodic(Process):
    """Independent gaps, drawn from each of the `laws` in turn.

    Examples:
        >>> gaps = [sj.Deterministic(value=1), sj.Deterministic(value=3)]
        >>> sj.Queue(sj.Periodic(laws=gaps), sj.Exponential(mean=1)).load
        0.5
    """

    _tag = "periodic"
    _essential = ("laws",)
    laws: tuple[Law, ...]

    def __init__(self, *, laws: Sequence[Any]) -> None:
        laws = tuple(as_law(f"laws[{i}]", law) for i, law in enumerate(checks.items("laws", laws)))
        period = math.fsum(law._mean for law in laws)
        if not checks.SMALLEST <= period < math.inf:
            raise ModelError(f"a period has a mean of {period:g}; it must be positive and finite")
        self._define({"laws": laws}, laws=laws, _rate=len(laws) / period)

    def _scaled(self, factor: float) -> Process:
        return Periodic(laws=[law._scaled(factor) for law in self.laws])


class Batch(Process):
    """Groups of `size` customers, up to a million, with independent `gaps` between the groups.

    Examples:
        >>> pairs = sj.Batch(gaps=sj.Exponential(mean=4), size=2)
        >>> round(sj.solve(sj.Queue(pairs, sj.Exponential(mean=1)))["wait.mean"], 6)
        2.0
    """

    _tag = "batch"
    _essential = ("gaps", "size")
    gaps: Law
    size: int

    def __init__(self, *, gaps: Any, size: int) -> None:
        gaps = _gaps("gaps", (gaps._gaps or gaps) if isinstance(gaps, Poisson) else gaps)
        size = checks.whole("size", size, most=1e6)
        self._define({"gaps": gaps, "size": size}, gaps=gaps, size=size, _rate=size / gaps._mean)

    def _scaled(self, factor: float) -> Process:
        return self._replace(gaps=self.gaps._scaled(factor))


class Modulated(Process):
    """Arrivals driven by a Markov chain, whose moves `d1` bring a customer and `d0` do not."""

    d0: Floats
    d1: Floats
    _phase_probs: Floats
    """The law of the chain's state at a random time."""

    def _define_chain(self, parameters: dict[str, Floats], d0: Floats, d1: Floats) -> None:
        phase_probs = _core.stationary(d0 + d1)
        rate = float(phase_probs @ d1.sum(axis=1))
        if rate < checks.SMALLEST:
            raise ModelError("the long-run arrival rate is 0; it must be positive")
        d0.flags.writeable = d1.flags.writeable = False
        attributes = parameters | {"d0": d0, "d1": d1}
        self._define(parameters, **attributes, _rate=rate, _phase_probs=phase_probs)

    def _scaled(self, factor: float) -> Process:
        return type(self)(**{name: rates / factor for name, rates in self._parameters.items()})


class MAP(Modulated):
    """A Markovian arrival process: `d0 + d1` is a generator, and moves in `d1` bring a customer.

    Examples:
        >>> sj.MAP(d0=[[-3, 1], [0, -1]], d1=[[2, 0], [1, 0]]).to_dict()["d1"]
        [[2.0, 0.0], [1.0, 0.0]]
    """

    _tag = "map"
    _essential = ("d0", "d1")

    def __init__(self, *, d0: ArrayLike, d1: ArrayLike) -> None:
        d0, d1 = checks.array("d0", d0, 2), checks.non_negative_array("d1", d1, 2)
        checks.same_length(d0=d0, d1=d1)
        checks.exit_rates("d0", d0)
        checks.generator("d0 + d1", d0 + d1, np.abs(d0.diagonal()))
        self._define_chain({"d0": d0, "d1": d1}, d0, d1)


class MMPP(Modulated):
    """Poisson arrivals at `rates[i]` while a Markov chain with generator `q` is in state i.

    Examples:
        >>> bursts = sj.MMPP(rates=[0.2, 1], q=[[-0.1, 0.1], [0.1, -0.1]])
        >>> round(sj.Queue(bursts, sj.Exponential(mean=1)).load, 6)
        0.6
    """

    _tag = "mmpp"
    _essential = ("rates", "q")
    rates: Floats
    q: Floats

    def __init__(self, *, rates: ArrayLike, q: ArrayLike) -> None:
        rates, q = checks.non_negative_array("rates", rates), checks.array("q", q, 2)
        checks.same_length(rates=rates, q=q)
        checks.generator("q", q, np.abs(q.diagonal()))
        self._define_chain({"rates": rates, "q": q}, q - np.diag(rates), np.diag(rates))


def _gaps(name: str, value: Any) -> Law:
    law = lasting(name, value)
    if law._mean == math.inf:
        raise ModelError(f"{name} has an infinite mean, so the arrival rate would be 0")
    return law


def as_arrivals(value: Any) -> Arrivals:
    return value if isinstance(value, Process) else _gaps("arrivals", value)


def arrival_rate(arrivals: Arrivals) -> float:
    if isinstance(arrivals, Process):
        return arrivals._rate
    return arrivals.rate if isinstance(arrivals, Exponential) else 1 / arrivals._mean


def gap_cycle(arrivals: Arrivals) -> tuple[Law, ...]:
    """The laws of the gaps that the process is built from. A MAP or MMPP has none."""
    if isinstance(arrivals, Periodic):
        return arrivals.laws
    gaps = arrivals.gaps if isinstance(arrivals, Batch) else renewal_gaps(arrivals)
    return () if gaps is None else (gaps,)


def renewal_gaps(arrivals: Arrivals) -> Law | None:
    """The law of the gaps, if they are independent and all alike."""
    match arrivals:
        case Law():
            return arrivals
        case Poisson():
            return arrivals._gaps
        case Batch(size=1):
            return arrivals.gaps
        case Periodic(laws=laws) if all(law == laws[0] for law in laws):
            return laws[0]
        case Modulated() if len(arrivals.d0) == 1:
            return Exponential(rate=arrivals._rate)
    return None


def is_poisson(arrivals: Arrivals) -> bool:
    gaps = renewal_gaps(arrivals)
    return gaps is not None and gaps._order == 1


def poisson_rate(arrivals: Arrivals) -> Schedule | float | None:
    """The rate of Poisson arrivals, which may be a schedule. None for other arrivals."""
    if isinstance(arrivals, Poisson):
        return arrivals.rate  # type: ignore[no-any-return]
    return arrival_rate(arrivals) if is_poisson(arrivals) else None


def dispersion(arrivals: Arrivals, scv: Callable[[Law], float] = lambda law: law.scv) -> float:
    """The variance of the number of arrivals in a long time, over its mean."""
    if isinstance(arrivals, Poisson):
        return 1.0
    if isinstance(arrivals, Modulated):
        probs, d1, rate = arrivals._phase_probs, arrivals.d1, arrivals._rate
        generator = (arrivals.d0 + d1) / rate
        scale = np.abs(generator).max() or 1.0
        lead = np.linalg.solve(scale * probs - generator, d1.sum(axis=1) / rate - 1)
        return max(1 + 2 * float(probs @ d1 @ lead) / rate, 0.0)
    laws = [law for law in gap_cycle(arrivals) if law._mean > 0]
    period = sum(law._mean for law in laws)
    count = arrivals.size if isinstance(arrivals, Batch) else len(gap_cycle(arrivals))
    return count * sum(scv(law) * (law._mean / period) ** 2 for law in laws)


def markov_order(arrivals: Arrivals) -> int | None:
    """The number of phases that `markovian` would give, without building them."""
    if isinstance(arrivals, Modulated):
        return len(arrivals.d0)
    orders = [law._order or 0 for law in gap_cycle(arrivals) if law._mean > 0]
    return sum(orders) if orders and all(orders) else None


def markovian(arrivals: Arrivals) -> tuple[Floats, list[Floats]] | None:
    """The matrices D0 and [D1, D2, …], or None if the arrivals are not Markovian.

    Moves in Dk bring k customers at once.
    """
    if isinstance(arrivals, Modulated):
        return arrivals.d0, [arrivals.d1]
    if (order := markov_order(arrivals)) is None:
        return None
    cycle = gap_cycle(arrivals)
    # A gap that is always zero adds a customer to the group before it.
    places = [i for i, law in enumerate(cycle) if law._mean > 0]
    group = arrivals.size if isinstance(arrivals, Batch) else 1
    sizes = group * np.diff([*places, places[0] + len(cycle)])
    forms: list[Any] = [cycle[i]._phase_type() for i in places]
    starts = np.cumsum([0, *(len(alpha) for alpha, _ in forms)])
    d0, none = np.zeros((order, order)), np.zeros((order, order))
    bringing = {size: np.zeros((order, order)) for size in set(sizes)}
    for i, ((_, t), size) in enumerate(zip(forms, sizes, strict=True)):
        j = (i + 1) % len(forms)
        here, there = slice(starts[i], starts[i + 1]), slice(starts[j], starts[j + 1])
        d0[here, here] = t
        bringing[size][here, there] = np.outer(checks.exit_rates("t", t), forms[j][0])
    return d0, [bringing.get(size, none) for size in range(1, sizes.max() + 1)]
