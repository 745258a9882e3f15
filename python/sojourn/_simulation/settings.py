"""What `simulate` and `transient` share: seeds, threads, and how much longer a run must be."""

import hashlib
import math
import os
from collections.abc import Sequence
from numbers import Integral
from typing import Any

from .._errors import MethodError, ModelError, shown
from .._laws import checks
from .._laws.law import Law
from .._laws.moments import Moments
from .._models.model import Model
from .._results.metrics import metric_list
from .._results.result import Result

DEFAULT_RTOL = 0.01
ROUGH = 0.02
"""A figure that is less sure than this at the end of the usual budget may get more."""
USUAL_BUDGET = 1e8
"""The usual budget, in customers of M/M/1. A model that takes more effort gets fewer."""
LONGEST = 20
"""The longest run, in usual budgets."""
MOST_PRESENT = 30_000_000
"""The most customers that memory allows at once."""
MOST_IN_LINE = 2_000_000
"""The longest line that is followed in a system that may have collapsed."""


def require_drawable(*laws: Law | None) -> None:
    if any(isinstance(law, Moments) for law in laws):
        raise MethodError(
            "a simulation needs whole distributions, and Moments gives only two moments. Use Gamma "
            "or LogNormal with that mean and scv, or solve for an approximation"
        )


def require_whole_laws(model: Model) -> None:
    if model._has_moments_only:
        require_drawable(*model._laws())


def checked_rtol(rtol: Any) -> float | None:
    if rtol is not None and (rtol := checks.positive("rtol", rtol)) >= 1:
        raise ModelError(f"rtol is {rtol:g}; it is a share, so it must be below 1, as 0.01 is")
    return rtol  # type: ignore[no-any-return]


def metric_names(metrics: Sequence[str] | None) -> list[str]:
    return [] if metrics is None else metric_list(metrics)


def lengthened(customers: int, too_wide: float, usual: int) -> int:
    """The length of run that should narrow an interval by the factor `too_wide`.

    That factor is infinite if the last run gave no interval.
    """
    if too_wide < math.inf:
        return int(customers * min(max(1.3 * too_wide**2, 2), 100))
    return customers * (100 if customers < usual / 2 else 4)


def relative_width(result: Result, name: str) -> float:
    """The longer side of an interval over its figure. It is infinite if there is no interval."""
    try:
        low, high = result.interval(name)
    except MethodError:
        return math.inf
    value = result[name]
    return max(high - value, value - low) / value if value else 0.0


def thread_count(threads: Any) -> int:
    if threads is not None:
        return checks.whole("threads", threads)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def chosen_seed(seed: Any) -> int:
    if seed is None:
        return int.from_bytes(os.urandom(6))
    if isinstance(seed, bool) or not isinstance(seed, Integral) or int(seed) < 0:
        raise ModelError(f"seed is {shown(seed)}; it must be a whole number, 0 or more")
    return int(seed)


def key_of(seed: int) -> int:
    """The 64 bits that the core takes, from a seed of any size."""
    return int.from_bytes(hashlib.blake2b(hex(seed).encode(), digest_size=8).digest())
