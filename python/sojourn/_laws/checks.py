"""Checks of user input. Each returns the value in its working form, or raises `ModelError`."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, TypeGuard

import numpy as np

from .._errors import ModelError, shown
from .._types import Floats
from .units import in_seconds

# Cubes of times and of rates must neither overflow nor underflow.
SMALLEST, LARGEST = 1e-100, 1e100
# How far typed probabilities may be from summing to 1, and a generator's rows from 0.
ROUNDING = 1e-9


def number(name: str, value: object) -> float:
    if type(value) is float and -LARGEST <= value <= LARGEST:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, int | Real):
        raise ModelError(f"{name} is {shown(value)}; it must be a number")
    size: Any = abs(value)
    if not (size if isinstance(size, int) else float(size)) <= LARGEST:
        raise ModelError(f"{name} is {shown(value)}; it must be finite, at most {LARGEST:g}")
    return float(value)


def positive(name: str, value: object) -> float:
    result = number(name, value)
    if result < SMALLEST:
        rule = "positive" if result <= 0 else f"at least {SMALLEST:g}; choose another unit"
        raise ModelError(f"{name} is {result:g}; it must be {rule}")
    return result


def non_negative(name: str, value: object) -> float:
    result = number(name, value)
    if result < 0:
        raise ModelError(f"{name} is {result:g}; it must not be negative")
    return result


def time(name: str, value: object) -> float:
    """A positive length of time, which may have a unit."""
    return positive(name, value if type(value) is float else in_seconds(name, value))


def scv_from(mean: float, scv: object, std: object) -> object:
    """The squared coefficient of variation, from whichever of `scv` and `std` was given."""
    if (scv is None) == (std is None):
        raise ModelError("give the spread as either std or scv, which is (std / mean)²")
    return scv if std is None else (time_or_zero("std", std) / mean) ** 2


def time_or_zero(name: str, value: object) -> float:
    return non_negative(name, in_seconds(name, value))


def whole(name: str, value: object, least: int = 1, most: float = 1e15) -> int:
    if type(value) is int and least <= value <= most:
        return value
    result = number(name, value)
    if result != math.floor(result) or result < least:
        raise ModelError(f"{name} is {result:.15g}; it must be a whole number, {least} or more")
    if result > most:
        raise ModelError(f"{name} is {result:.15g}; the limit is {most:,.0f}")
    return int(result)


def truth(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ModelError(f"{name} is {shown(value)}; it must be True or False")
    return bool(value)


def is_list(values: object) -> TypeGuard[Iterable[Any]]:
    """Whether these are several entries, in a list or any other collection without keys."""
    is_single = isinstance(values, str | bytes | Mapping) or getattr(values, "ndim", 1) == 0
    return isinstance(values, Iterable) and not is_single


def items(name: str, values: object) -> tuple[Any, ...]:
    if not is_list(values):
        raise ModelError(f"{name} is {shown(values)}; it must be a list")
    result = tuple(values)
    if not result:
        raise ModelError(f"{name} is empty; it needs at least one entry")
    return result


def array(name: str, values: object, dimensions: int = 1) -> Floats:
    """Check that the values are finite numbers, and return a read-only copy."""
    form = "a list of numbers" if dimensions == 1 else "a square matrix of numbers, row by row"
    try:
        given = np.asarray(values)
    except (ValueError, TypeError, OverflowError):
        given = np.asarray(None)
    if given.dtype.kind not in "iuf" or given.ndim != dimensions or len(set(given.shape)) != 1:
        raise ModelError(f"{name} is {shown(values)}; it must be {form}")
    if given.size == 0:
        raise ModelError(f"{name} is empty; it needs at least one entry")
    result = np.array(given, dtype=np.float64, order="C")
    _refuse(name, result, ~(np.abs(result) <= LARGEST), f"be finite, at most {LARGEST:g}")
    result.flags.writeable = False
    return result


def non_negative_array(name: str, values: object, dimensions: int = 1) -> Floats:
    result = array(name, values, dimensions)
    _refuse(name, result, result < 0, "not be negative")
    return result


def positive_array(name: str, values: object) -> Floats:
    result = array(name, values)
    _refuse(name, result, result < SMALLEST, "be positive")
    return result


def speeds(values: Any) -> Floats:
    return positive_array("speed", values if isinstance(values, Iterable) else [values])


def probabilities(name: str, values: object) -> Floats:
    result = non_negative_array(name, values)
    if abs(result.sum() - 1) > ROUNDING:
        raise ModelError(f"{name} sums to {result.sum():.12g}; probabilities must sum to 1")
    return result


def same_length(**lists: Any) -> None:
    if len({len(values) for values in lists.values()}) > 1:
        sizes = " and ".join(f"{name} has size {len(values)}" for name, values in lists.items())
        raise ModelError(f"{sizes}; they must be the same")


def exit_rates(name: str, t: Floats) -> Floats:
    """The exit rates of a sub-generator: minus the sum of each row."""
    _refuse(name, t, off_diagonal(t) < 0, "not be negative, being a rate between two states")
    exits: Floats = -t.sum(axis=1)
    exits[np.abs(exits) <= 1e-14 * np.abs(t.diagonal())] = 0
    rising = np.flatnonzero(exits < -ROUNDING * np.abs(t.diagonal()))
    if rising.size:
        raise ModelError(
            f"row {rising[0]} of {name} sums to {-exits[rising[0]]:g}, above 0; in a generator "
            "the diagonal holds minus the total rate of leaving each state"
        )
    return np.maximum(exits, 0)


def generator(name: str, q: Floats, scale: Floats) -> None:
    """Check that rows sum to 0, up to the rounding of `scale`, and all states lead to one class."""
    _refuse(name, q, off_diagonal(q) < 0, "not be negative, being a rate between two states")
    wrong = np.flatnonzero(np.abs(q.sum(axis=1)) > ROUNDING * scale)
    if wrong.size:
        raise ModelError(
            f"row {wrong[0]} of {name} sums to {q[wrong[0]].sum():g}; a generator's rows sum to 0"
        )
    reached = np.zeros(len(q), dtype=bool)
    while not reached.all():
        root = np.arange(len(q)) == np.argmin(reached)
        last = reaching(q, root)
        reached |= last
    if not last.all():
        raise ModelError(
            f"states {np.argmin(last)} and {np.argmax(root)} of {name} never lead to a common "
            "state, so the long run would depend on the start; connect them"
        )


def reaching(moves: Floats, targets: Any) -> Any:
    """A mask of the states that have a path to one of the targets."""
    reached, fresh = targets.copy(), targets
    while fresh.any():
        fresh = (moves[:, fresh] > 0).any(axis=1) & ~reached
        reached |= fresh
    return reached


def off_diagonal(matrix: Floats) -> Floats:
    return matrix - np.diag(matrix.diagonal())


def _refuse(name: str, values: Floats, wrong: Any, rule: str) -> None:
    if wrong.any():
        place = np.argwhere(wrong)[0]
        index = "".join(f"[{i}]" for i in place)
        raise ModelError(f"{name}{index} is {values[tuple(place)]:g}; it must {rule}")
