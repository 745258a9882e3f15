"""Truncated power series, as arrays whose first axis runs over the powers."""

import math

import numpy as np

from ...._laws.distribution import binomial
from ...._laws.law import Law
from ...._types import Floats


def moment_series(law: Law, order: int) -> Floats:
    """The series of E e^(zX) up to the power `order` of z, with time in units of the mean."""
    return np.array([law.moment(k) / law._mean**k / math.factorial(k) for k in range(order + 1)])


def times(scalars: Floats, series: Floats) -> Floats:
    """The product of a series of scalars and a series of scalars, vectors or matrices."""
    terms = [np.tensordot(scalars[k::-1], series[: k + 1], 1) for k in range(len(series))]
    return np.array(terms)


def sum_of_powers(base: Floats, weights: Floats) -> Floats:
    """Σ weights[i] baseⁱ for a base that starts with 1, by the powers of base − 1."""
    total = np.zeros((len(base), *weights.shape[1:]))
    power, excess = np.eye(len(base))[0], np.append(0, base[1:])
    for k in range(len(base)):
        factor = np.tensordot(binomial(np.arange(len(weights)), k), weights, 1)
        total += np.multiply.outer(power, factor)
        power = times(excess, power)
    return total


def last_of_product(left: Floats, right: Floats) -> Floats:
    """The highest coefficient of the matrix product of two series of equal length."""
    total: Floats = sum((a @ b for a, b in zip(left, right[::-1], strict=True)), np.zeros(()))
    return total


def product(left: Floats, right: Floats) -> Floats:
    return np.array([last_of_product(left[: k + 1], right[: k + 1]) for k in range(len(left))])
