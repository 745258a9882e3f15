"""The tries that a proxy gave up. They had places in line, though a replay leaves them out."""

from typing import NamedTuple

import numpy as np

from ..._types import Bools, Codes, Floats
from ..recording import NO_REPLICA, Logged, Replicas


class Tries(NamedTuple):
    """All stays at the replicas, in order of arrival."""

    times: Floats
    responses: Floats
    codes: Codes
    is_last: Bools | None
    """Whether each is the last try of its request, and so a row of the trace. None if all are."""


def all_tries(times: Floats, responses: Floats, replicas: Replicas) -> Tries:
    """The rows of a fleet's trace, with the failed tries that took time put among them."""
    failed = replicas.failed
    if failed is None:
        return Tries(times, responses, replicas.codes, None)
    starts = times[failed.rows] - failed.leads
    timed = np.flatnonzero((failed.lengths > 0) & (failed.codes != NO_REPLICA))
    timed = timed[np.argsort(starts[timed])]
    at = np.searchsorted(times, starts[timed])
    return Tries(
        np.insert(times, at, starts[timed]),
        np.insert(responses, at, failed.lengths[timed]),
        np.insert(replicas.codes, at, failed.codes[timed]),
        np.insert(np.ones(len(times), bool), at, False),
    )


def whole_responses(trace: Logged) -> Floats:
    """The response times as they were logged, with the time of any failed tries."""
    responses, failed = trace._responses, trace._replicas and trace._replicas.failed
    assert responses is not None
    if not failed:
        return responses
    return np.asarray(responses + np.bincount(failed.rows, failed.lengths, len(trace)))
