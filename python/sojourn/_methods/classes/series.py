"""Power series in one variable, cut off at some order."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from ..._types import Floats


class Series:
    def __init__(self, terms: Floats) -> None:
        self.coefficients, self.order = terms, len(terms) - 1

    @classmethod
    def variable(cls, order: int) -> Self:
        return cls(np.eye(order + 1)[1])

    def __getitem__(self, power: int) -> float:
        return float(self.coefficients[power])

    def _alike(self, other: "Series | float") -> Floats:
        return (
            other.coefficients if isinstance(other, Series) else other * np.eye(self.order + 1)[0]
        )

    def __add__(self, other: "Series | float") -> "Series":
        return Series(self.coefficients + self._alike(other))

    def __mul__(self, other: "Series | float") -> "Series":
        return Series(np.convolve(self.coefficients, self._alike(other))[: self.order + 1])

    def __truediv__(self, other: "Series | float") -> "Series":
        divisor, terms = self._alike(other), np.zeros_like(self.coefficients)
        for n in range(self.order + 1):
            terms[n] = (self.coefficients[n] - terms[:n] @ divisor[n:0:-1]) / divisor[0]
        return Series(terms)

    def put_into(self, polynomial: Sequence[float]) -> "Series":
        """Evaluate a polynomial, given by its coefficients, at this series (of constant term 0)."""
        value = self * 0.0
        for coefficient in reversed(polynomial):
            value = value * self + coefficient
        return value
