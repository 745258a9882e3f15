"""Fits a Markov-modulated Poisson process to the arrivals of a trace."""

import numpy as np

from ... import _core
from ..._errors import ModelError
from ..._laws import checks
from ..._laws.phase_type import PhaseType
from ..trace import Trace
from .data import sample_distance, without_zeros
from .fitted import FittedMMPP

MAX_STATES = 12
OPEN_STATES = 4
"""The most states that are tried when the user does not give their number."""


def fit_arrivals(trace: Trace, states: int | None) -> FittedMMPP:
    if states is not None:
        states = checks.whole("phases, the number of states of an MMPP,", states, most=MAX_STATES)
    gaps = np.diff(trace.times)
    if not gaps.any():
        raise ModelError(
            "all the arrivals of this trace are at one instant, so it has no rate; "
            "a fit needs at least two different times"
        )
    rates, switches, log_likelihood = _core.fit_mmpp(
        without_zeros(gaps), states or 1, states or OPEN_STATES
    )
    order = np.argsort(rates)
    rates, switches = rates[order], switches[np.ix_(order, order)]
    found = FittedMMPP(rates, switches - np.diag(switches.sum(axis=1)))
    # Zero gaps were given a small length for the fit. Rescale to the trace's true rate.
    process = found._scaled(found._rate * float(gaps.mean()))
    after_arrival = process._phase_probs * process.rates / process._rate
    distance = sample_distance(PhaseType(alpha=after_arrival, t=process.d0), np.sort(gaps))
    return FittedMMPP(process.rates, process.q, log_likelihood, distance)
