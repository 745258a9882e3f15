"""Converts what a user gives as a distribution into a `Law`."""

from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np

from .._errors import ModelError, shown
from . import checks
from .atoms import Deterministic
from .law import Law


def as_law(name: str, value: Any) -> Law:
    """The value as a `Law`. It must be one already, or a SciPy distribution."""
    if isinstance(value, Law):
        if value._is_only_a_service and name.partition("[")[0] != "service":
            raise ModelError(
                f"{name} is a {type(value).__name__}, which can only be the service of a queue, a "
                "class or a station"
            )
        return value
    if any(kind.__module__.startswith("scipy.stats") for kind in type(value).__mro__):
        from .from_scipy import from_scipy

        return from_scipy(name, value)
    raise ModelError(
        f"{name} is {shown(value)}; it must be a distribution, such as Exponential(mean=1), "
        "Deterministic(value=1), Empirical(samples=[...]) or a scipy.stats distribution"
    )


def as_law_or_time(name: str, value: Any) -> Law:
    """Like `as_law`, but a plain time is accepted too, as a deterministic law."""
    if isinstance(value, Real | str | timedelta | np.timedelta64):
        return Deterministic(value=checks.time_or_zero(name, value))
    return as_law(name, value)


def lasting(name: str, value: Any) -> Law:
    """Like `as_law`, but it refuses a law that is always zero."""
    law = as_law(name, value)
    if law._mean < 1e-100:
        raise ModelError(f"{name} has a mean of {law._mean:g}; it must be positive")
    return law
