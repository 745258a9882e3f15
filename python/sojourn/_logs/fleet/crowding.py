"""Whether a column names real lines: does a request suffer from those that share its name?

Behind one pool, and where nobody waits, a duration may well rise with the number in flight. But
given that number, it does not matter how many of them have the request's own name. In a fleet only
those count. So both the duration and the number in flight under the same name are taken against
their means for that total and that name, and what remains of the two is correlated.
"""

import numpy as np

from ..._types import Floats, Ints
from ..recording import Logged
from ..stays import SAMPLE, busiest_stretch, correlation, ranks, standard_score
from .sample import end_to_end

_SURE = 4.0
"""The standard errors beyond which the correlation is not chance."""
_FAINT = 0.05
"""A weaker correlation is no sign of separate lines, however sure it is."""


def has_own_lines(trace: Logged) -> bool:
    """Whether the durations of a fleet's trace rise with the number at their own replica."""
    assert trace._replicas is not None and trace._responses is not None
    stretch = busiest_stretch(trace._responses, 5 * SAMPLE)
    times, responses = trace.times[stretch], trace._responses[stretch]
    codes = trace._replicas.codes[stretch]
    total, own = _in_flight(times, responses), np.zeros(len(times))
    laid, rows = end_to_end(times, responses, codes)
    own[rows] = _in_flight(laid, responses[rows])

    total_and_name = total * (codes.max() + 1) + codes
    _, groups, sizes = np.unique(total_and_name, return_inverse=True, return_counts=True)

    def remainder(values: Floats) -> Floats:
        return np.asarray(values - (np.bincount(groups, values) / sizes)[groups])

    durations, crowds = remainder(ranks(responses)), remainder(own)
    return correlation(durations, crowds) > _FAINT and standard_score(durations, crowds) > _SURE


def _in_flight(times: Floats, responses: Floats) -> Ints:
    """The number that each request finds. Rounding must not make a departure later than a tie."""
    hair = 4 * np.spacing(np.abs(times[[0, -1]]).max())
    ends = np.sort(times + np.maximum(responses - hair, hair))
    return np.asarray(np.searchsorted(times, times) - np.searchsorted(ends, times)).clip(0)
