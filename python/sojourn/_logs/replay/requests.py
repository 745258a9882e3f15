"""The requests of a replay under a client, each of which is made of one try or more."""

from typing import NamedTuple

import numpy as np

from ..._errors import UnstableError
from ..._types import Bools, Floats, Ints


class Requests(NamedTuple):
    """The requests in order of arrival, with their times in seconds."""

    times: Floats
    responses: Floats
    """The time from the first try to success or the last failure."""
    succeeded: Bools
    tries: Ints
    rows: Ints
    """The row of each in the log."""
    first_tries: Ints
    last_tries: Ints
    """Where its first and its last try stand among the records of all tries."""

    def part(self, chosen: np.ndarray) -> "Requests":
        return Requests._make(column[chosen] for column in self)


def tries_of_requests(rows: Ints) -> tuple[Ints, Ints, Ints]:
    """The first try, the last try and the number of tries of each request, in order of arrival.

    `rows` has the row of the log for each try, in the order in which they were made.
    """
    counts, by_row = np.bincount(rows), np.argsort(rows, kind="stable")
    ends = np.cumsum(counts)
    firsts, lasts = by_row[ends - counts], by_row[ends - 1]
    order = np.argsort(firsts)
    return firsts[order], lasts[order], counts[order]


def runaway() -> UnstableError:
    """The error for a replay that the core has stopped, before its tries outgrew the memory."""
    return UnstableError(
        "the system collapses under this client: its retries multiply into millions of tries, "
        "which is more than a replay can follow. Give the client fewer retries or a budget, or "
        "give more servers"
    )
