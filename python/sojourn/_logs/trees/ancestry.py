"""Questions about a forest that is given as the row of each row's parent, or -1.

Each pass doubles the distance that a row has climbed, so a depth of d takes log d passes.
"""

import numpy as np

from ..._types import Bools, Ints


def climb(parent: Ints, stops: Bools, weights: Ints | None = None) -> tuple[Ints, Ints]:
    """Climb from each row to the first that is a root or is marked in `stops`, itself included.

    Returns:
        The row that was reached, and the sum of `weights` (by default 1) over the rows below it.
        A row that leads into a loop reaches some row of that loop.
    """
    is_top = stops | (parent < 0)
    reached = np.where(is_top, np.arange(len(parent)), parent)
    total = np.where(is_top, 0, 1 if weights is None else weights)
    climbing = np.flatnonzero(~is_top[reached])
    for _ in range(len(parent).bit_length()):
        if not len(climbing):
            break
        above = reached[climbing]
        total[climbing] += total[above]
        reached[climbing] = reached[above]
        climbing = climbing[~is_top[reached[climbing]]]
    return reached, total


def roots_and_depths(parent: Ints) -> tuple[Ints, Ints]:
    return climb(parent, parent < 0)


def child_counts(parent: Ints) -> Ints:
    return np.bincount(parent[parent >= 0], minlength=len(parent))


def generations(depth: Ints) -> list[Ints]:
    """The rows at each depth, from the roots down."""
    order = np.argsort(depth, kind="stable")
    return np.split(order, np.cumsum(np.bincount(depth))[:-1])
