"""`fit`: turns samples, a distribution or a trace into a form that the exact methods solve."""

import math
import warnings
from numbers import Real
from typing import Any, overload

from ... import _core
from ..._errors import AccuracyWarning, ModelError, shown
from ..._laws import checks
from ..._laws.atoms import Empirical
from ..._laws.given import as_law
from ..._laws.law import Law
from ..._laws.moments import Moments
from ..._progress import Task
from ..trace import Trace
from .arrivals import fit_arrivals
from .data import Data, from_law, from_samples
from .fitted import MAX_PHASES, FittedMMPP, FittedPhaseType, Parts
from .moments import match_moments

# When the number of phases is left open, it stays below this, and each phase must add this much to
# the mean log-likelihood: every phase makes later solving dearer.
OPEN_PHASES = 64
PHASE_PRICE = 2e-4
# When the number of phases is given, a price as small as rounding keeps out useless phases.
TOKEN_PRICE = 1e-9

_FAR_OFF = 1.5


@overload
def fit(samples: Trace, *, phases: int | None = None) -> FittedMMPP: ...  # type: ignore[overload-overlap]
@overload
def fit(
    samples: object, *, phases: int | None = None, moments: int | None = None
) -> FittedPhaseType: ...
def fit(
    samples: Any, *, phases: int | None = None, moments: int | None = None
) -> FittedPhaseType | FittedMMPP:
    """A phase-type distribution with the samples' mean, or an `MMPP` with a trace's rate.

    Args:
        samples: durations; or a distribution, to be approximated far into its tail; or a `Trace`,
            whose arrivals are fitted in their order, so that their correlation is kept.
        phases: the most phases that the distribution may have, or the number of states of the
            `MMPP`. By default, as many as the data justify.
        moments: 2 or 3, to match that many moments exactly instead of maximising the likelihood.

    Returns:
        A `PhaseType` or an `MMPP` with two more attributes: `log_likelihood`, the mean over the
        samples, and `distance`, the largest gap between its cdf and that of the data.

    Examples:
        >>> fitted = sj.fit([1, 1, 1, 9], moments=2)
        >>> round(fitted.mean(), 9), round(fitted.moment(2), 9)
        (3.0, 21.0)
    """
    if isinstance(samples, Trace):
        if moments is not None:
            raise ModelError(
                "moments= does not apply to a Trace, which is fitted by an MMPP; "
                "to match moments, give trace.durations or numpy.diff(trace.times)"
            )
        with Task("fit"):
            return fit_arrivals(samples, phases)._as_seconds()
    if phases is not None:
        phases = checks.whole("phases", phases, most=MAX_PHASES)
    if moments is not None and not (isinstance(moments, Real) and moments in (2, 3)):
        raise ModelError(f"moments is {shown(moments)}; it must be 2 or 3")

    law = _as_law(samples)
    if isinstance(law, Moments):
        if moments == 3:
            raise ModelError(
                "moments is 3, and Moments gives only two; give samples or a whole distribution"
            )
        return FittedPhaseType(match_moments(law, 2, phases))
    data = from_samples(law.samples) if isinstance(law, Empirical) else from_law(law)
    with Task("fit"):
        parts = match_moments(law, moments, phases) if moments else _most_likely(data, phases)
    log_likelihood = _core.hyper_erlang_log_likelihood(parts, data.values, data.masses)
    fitted = FittedPhaseType(parts, log_likelihood, data.distance(FittedPhaseType(parts)))
    if (
        law.scv < math.inf
        and not 1 / _FAR_OFF < (ratio := (1 + fitted.scv) / (1 + law.scv)) < _FAR_OFF
    ):
        warnings.warn(
            f"the fit has {ratio:.2g} times the second moment of the data, and mean waits err "
            "alike; give moments=2, or use the data as they are",
            AccuracyWarning,
            stacklevel=2,
        )
    return fitted


def _as_law(samples: Any) -> Law:
    is_law = isinstance(samples, Law) or hasattr(samples, "cdf")
    law = as_law("samples", samples) if is_law else Empirical(samples=samples)
    if not checks.SMALLEST <= law._mean < math.inf:
        raise ModelError(f"the mean to be fitted is {law._mean:g}; it must be positive and finite")
    return law


def _most_likely(data: Data, phases: int | None) -> Parts:
    if phases is not None:
        budget = phases, TOKEN_PRICE, TOKEN_PRICE
    elif data.masses is not None:
        budget = OPEN_PHASES, PHASE_PRICE, TOKEN_PRICE
    else:
        # The Bayesian information criterion, for a branch's weight, mean and number of phases.
        count = len(data.values)
        budget = OPEN_PHASES, PHASE_PRICE, 1.5 * math.log(count) / count
    parts = _core.fit_hyper_erlang(data.values, data.masses, data.powers, *budget)
    stretch = data.mean / math.fsum(weight * mean for weight, _, mean in parts)
    return [(weight, k, mean * stretch) for weight, k, mean in parts]
