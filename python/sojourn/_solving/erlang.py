"""The three Erlang formulas as functions of numbers or arrays.

They take any real number of servers, through the incomplete gamma function, and run as fast for ten
million servers as for ten. The equations are in `rust/queue/src/erlang`.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._errors import ModelError, UnstableError, shown
from .._laws.checks import LARGEST
from .._types import Floats


def erlang_b(servers: ArrayLike, load: ArrayLike) -> Any:
    """The chance that an arrival is lost, with no waiting room (M/G/c/c).

    Args:
        servers: how many there are; it may be fractional.
        load: in erlangs, which is the arrival rate times the mean service time.

    Arrays broadcast as in NumPy.

    Examples:
        >>> round(sj.erlang_b(10, 7), 6)
        0.078741
    """
    if _is_plain(servers) and _is_plain(load):
        return _core.erlang_b(servers, load)  # type: ignore[arg-type]
    shape, columns = _broadcast(servers=servers, load=load)
    return _shaped(_core.erlang_b_each(*columns), shape)


def erlang_c(servers: ArrayLike, load: ArrayLike) -> Any:
    """The chance that an arrival waits, with unlimited room and patience (M/M/c).

    Args:
        servers: how many there are; it may be fractional.
        load: in erlangs, which is the arrival rate times the mean service time.

    Arrays broadcast as in NumPy.

    Raises:
        UnstableError: if a load is not less than its number of servers.

    Examples:
        >>> round(sj.erlang_c(144, 143), 6)
        0.901283
    """
    if _is_plain(servers) and _is_plain(load) and load < servers:  # type: ignore[operator]
        return _core.erlang_c(servers, load)  # type: ignore[arg-type]
    shape, (c, a) = _broadcast(servers=servers, load=load)
    if (overloaded := a >= c).any():
        i = int(overloaded.argmax())
        raise UnstableError(
            f"load{_index(i, shape)} is {a[i]:.12g} erlangs on {c[i]:.12g} servers"
            + (f", or {a[i] / c[i]:.6g} for each" if c[i] else "")
            + "; a steady state needs fewer erlangs than servers. "
            f"Use {math.floor(a[i]) + 1} or more servers, or erlang_a if customers give up."
        )
    return _shaped(_core.erlang_c_each(c, a), shape)


def erlang_a(servers: ArrayLike, load: ArrayLike, patience: ArrayLike) -> Any:
    """The chance that an arrival gives up, with exponential patience (M/M/c+M), at any load.

    Args:
        servers: how many there are; it may be fractional.
        load: in erlangs, which is the arrival rate times the mean service time.
        patience: the mean time that a customer will wait, in mean service times.

    Arrays broadcast as in NumPy.

    Examples:
        >>> round(sj.erlang_a(50, 48, patience=2), 6)
        0.030912
    """
    if _is_plain(servers) and _is_plain(load) and _is_plain(patience):
        return _core.erlang_a(servers, load, patience)[1]  # type: ignore[arg-type]
    shape, columns = _broadcast(servers=servers, load=load, patience=patience)
    return _shaped(_core.erlang_a_each(*columns), shape)


def _is_plain(value: Any) -> bool:
    """Whether this is one valid number, which can skip NumPy."""
    return type(value) in (float, int, np.float64) and 0 <= value <= LARGEST


def _broadcast(**given: ArrayLike) -> tuple[tuple[int, ...], list[Floats]]:
    arrays = [_checked(name, values) for name, values in given.items()]
    try:
        arrays = list(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = " and ".join(
            f"{n} has shape {a.shape}" for n, a in zip(given, arrays, strict=True)
        )
        raise ModelError(f"{shapes}; they must broadcast against each other") from None
    return arrays[0].shape, [array.ravel() for array in arrays]


def _checked(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise ModelError(f"{name} is {shown(values)}; it must be a number or an array of numbers")
    array = array.astype(np.float64, copy=False)
    if not (valid := (array >= 0) & (array <= LARGEST)).all():
        i = int(valid.argmin())
        rule = "not be negative" if array.flat[i] < 0 else f"be finite, at most {LARGEST:g}"
        raise ModelError(f"{name}{_index(i, array.shape)} is {array.flat[i]:g}; it must {rule}")
    return array


def _index(flat: int, shape: tuple[int, ...]) -> str:
    return "".join(f"[{i}]" for i in np.unravel_index(flat, shape))


def _shaped(values: Floats, shape: tuple[int, ...]) -> Any:
    return values.reshape(shape) if shape else values.item()
