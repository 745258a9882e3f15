"""Laws as users give them."""

from typing import Any

from .._errors import ModelError, shown
from .law import Law


def as_law(name: str, value: Any) -> Law:
    """A law of sojourn's, or one made from a SciPy distribution."""
    if isinstance(value, Law):
        return value
    if any(kind.__module__.startswith("scipy.stats") for kind in type(value).__mro__):
        from .from_scipy import from_scipy

        return from_scipy(name, value)
    raise ModelError(
        f"{name} is {shown(value)}; it must be a distribution, such as Exponential(mean=1), "
        "Deterministic(value=1), Empirical(samples=[...]) or a scipy.stats distribution"
    )


def lasting(name: str, value: Any) -> Law:
    """The same, for a role in which a law that is always zero makes no sense."""
    law = as_law(name, value)
    if law._mean < 1e-100:
        raise ModelError(f"{name} has a mean of {law._mean:g}; it must be positive")
    return law
