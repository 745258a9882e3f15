"""What `fit` returns: an ordinary law or process that also says how well it fits."""

from typing import Any, TypeAlias

import numpy as np

from ..._laws.arrivals import MMPP
from ..._laws.law import Law
from ..._laws.mixture import Mixture
from ..._laws.phase_type import Erlang, PhaseType
from ..._laws.spec import Spec
from ..._types import Floats

MAX_PHASES = 1000

Parts: TypeAlias = list[tuple[float, int, float]]
"""The weight, the number of phases and the mean of each Erlang branch."""


class _Fitted(Spec):
    """A fit with its scores. Equality ignores them, so a fit equals its reloaded file form."""

    log_likelihood: float | None
    """The mean log-likelihood per sample. None if only moments were given."""
    distance: float | None
    """The Kolmogorov–Smirnov distance from the data. None if only moments were given."""
    _plain: type[Spec]
    _arguments: tuple[Any, ...]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, self._plain) and self._identity() == other._identity()

    __hash__ = Spec.__hash__

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (*self._arguments, self.log_likelihood, self.distance)

    def _scores(self) -> str:
        if self.log_likelihood is None:
            return ""
        return f", log-likelihood {self.log_likelihood:.6g}, distance {self.distance:.2g}"


class FittedPhaseType(_Fitted, PhaseType):
    """A mixture of Erlang distributions. It is evaluated as that mixture, without matrices."""

    _plain = PhaseType
    _erlangs: Mixture

    def __init__(
        self, parts: Parts, log_likelihood: float | None = None, distance: float | None = None
    ) -> None:
        alpha, t = _chains(parts)
        super().__init__(alpha=alpha, t=t)
        laws = [Erlang(k=k, mean=mean) for _, k, mean in parts]
        erlangs = Mixture(probs=[weight for weight, _, _ in parts], laws=laws)
        vars(self).update(_erlangs=erlangs, _kernel=erlangs._kernel, _arguments=(parts,))
        vars(self).update(log_likelihood=log_likelihood, distance=distance)

    def _scaled(self, factor: float) -> Law:
        return FittedPhaseType([(p, k, mean * factor) for p, k, mean in self._arguments[0]])

    def _sf(self, x: Floats) -> Floats:
        return self._erlangs._sf(x)

    def _cdf(self, x: Floats) -> Floats:
        return self._erlangs._cdf(x)

    def _pdf(self, x: Floats) -> Floats:
        return self._erlangs._pdf(x)

    def __repr__(self) -> str:
        size = "1 phase" if self._order == 1 else f"{self._order} phases"
        return f"<PhaseType of {size}: mean {self._mean:.6g}, scv {self.scv:.4g}{self._scores()}>"


class FittedMMPP(_Fitted, MMPP):
    _plain = MMPP

    def __init__(
        self,
        rates: Floats,
        q: Floats,
        log_likelihood: float | None = None,
        distance: float | None = None,
    ) -> None:
        super().__init__(rates=rates, q=q)
        vars(self).update(_arguments=(rates, q), log_likelihood=log_likelihood, distance=distance)

    def _scaled(self, factor: float) -> "FittedMMPP":
        return FittedMMPP(self.rates / factor, self.q / factor)

    def __repr__(self) -> str:
        return f"<MMPP with rates {', '.join(f'{r:.4g}' for r in self.rates)}{self._scores()}>"


def _chain_lengths(parts: Parts) -> list[int]:
    """The phases that each branch adds: none if it can enter the chain of the one before it."""
    lengths, before = [], (0, 0.0)
    for _, k, mean in parts:
        shares = k <= before[0] and abs(k / mean - before[1]) <= 1e-15 * before[1]
        lengths.append(0 if shares else k)
        before = k, k / mean
    return lengths


def phases_of(parts: Parts) -> int:
    return sum(_chain_lengths(parts))


def _chains(parts: Parts) -> tuple[Floats, Floats]:
    size = phases_of(parts)
    alpha, t, end = np.zeros(size), np.zeros((size, size)), 0
    for (weight, k, mean), length in zip(parts, _chain_lengths(parts), strict=True):
        chain = slice(end, end := end + length)
        t[chain, chain] = (np.eye(length, k=1) - np.eye(length)) * k / mean
        alpha[end - k] += weight
    return alpha, t
