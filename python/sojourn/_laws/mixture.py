"""One of several laws, chosen at random."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._errors import ModelError
from .._types import Floats, lazy
from . import checks
from .given import as_law
from .law import Law, PartlyDiscrete
from .moments import Moments


class Mixture(PartlyDiscrete):
    """A draw from `laws[i]` with probability `probs[i]`.

    Examples:
        >>> hit, miss = sj.Deterministic(value=1), sj.Exponential(mean=21)
        >>> sj.Mixture(probs=[0.75, 0.25], laws=[hit, miss]).mean()
        6.0
    """

    _tag = "mixture"
    probs: Floats
    laws: tuple[Law, ...]
    _parts: list[tuple[float, Law]]
    """The laws that can be drawn, with their probabilities."""

    def __init__(self, *, probs: ArrayLike, laws: Sequence[Any]) -> None:
        probs = checks.probabilities("probs", probs)
        laws = tuple(as_law(f"laws[{i}]", law) for i, law in enumerate(checks.items("laws", laws)))
        checks.same_length(probs=probs, laws=laws)
        if any(isinstance(law, Moments) for law in laws):
            raise ModelError(
                "a Mixture needs whole distributions, and Moments is not one; try Gamma"
            )
        parts = [(float(p), law) for p, law in zip(probs / probs.sum(), laws, strict=True) if p]
        orders = [law._order or 0 for _, law in parts]
        self._define(
            {"probs": probs, "laws": laws},
            probs=probs,
            laws=laws,
            _parts=parts,
            _mean=sum(p * law._mean for p, law in parts),
            _order=sum(orders) if all(orders) else None,
        )

    @lazy
    def _pole(self) -> float:
        return min(law._pole for _, law in self._parts)

    def _phase_type(self) -> tuple[Floats, Floats] | None:
        if self._order is None:
            return None
        alpha, t, start = np.zeros(self._order), np.zeros((self._order, self._order)), 0
        for p, law in self._parts:
            part_alpha, part_t, _ = law._phase_form()
            block = slice(start, start := start + len(part_alpha))
            alpha[block], t[block, block] = p * part_alpha, part_t
        return alpha, t

    def _atoms(self) -> tuple[Floats, Floats]:
        parts = [(p, *law._atoms()) for p, law in self._parts]
        points, which = np.unique(np.concatenate([x for _, x, _ in parts]), return_inverse=True)
        weights = np.concatenate([p * masses for p, _, masses in parts])
        return points, np.bincount(which, weights).astype(np.float64)

    def _is_smooth(self) -> bool:
        return all(law._is_smooth() for _, law in self._parts)

    @lazy
    def _measure(self) -> _core.Law:
        return _core.Law.mixture([(p, law._measure) for p, law in self._parts])

    @lazy
    def _kernel(self) -> _core.Law:
        return _core.Law.mixture([(p, law._kernel) for p, law in self._parts])

    def _scaled(self, factor: float) -> Law:
        return self._replace(laws=[law._scaled(factor) for law in self.laws])

    def _support(self) -> tuple[float, float]:
        lows, highs = zip(*(law._support() for _, law in self._parts), strict=True)
        return min(lows), max(highs)

    def var(self) -> float:
        if self._mean == math.inf:
            return math.inf
        return sum(p * (law.var() + (law._mean - self._mean) ** 2) for p, law in self._parts)

    def _moment(self, n: int) -> float:
        return sum(p * law._moment(n) for p, law in self._parts)

    def _mix(self, primitive: str, x: Floats) -> Floats:
        return sum((p * getattr(law, primitive)(x) for p, law in self._parts), np.zeros_like(x))

    def _sf(self, x: Floats) -> Floats:
        return self._mix("_sf", x)

    def _cdf(self, x: Floats) -> Floats:
        return self._mix("_cdf", x)

    def _pdf(self, x: Floats) -> Floats:
        return self._mix("_pdf", x)

    def _rvs(self, n: int, rng: "np.random.Generator") -> Floats:
        counts = rng.multinomial(n, [p for p, _ in self._parts])
        draws = [law._rvs(k, rng) for k, (_, law) in zip(counts, self._parts, strict=True)]
        return rng.permutation(np.concatenate(draws))
