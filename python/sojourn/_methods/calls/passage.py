"""The way of one request through calls in a row, as the chances of going from node to node.

A product form depends on the routes only through the mean visits to each node. So a fixed order of
calls may be replaced by chances that give the same mean number of moves between each two nodes. If
each node stands at only one point of that order, those chances are the very same process.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Floats


class Passage(NamedTuple):
    """A part of a trip. Each array has an entry for each node."""

    first: Floats
    """The chance that this part starts at each node."""
    last: Floats
    skip: float
    """The chance that it visits no node at all."""
    moves: Floats
    """The mean number of moves from each node to each."""
    points: Floats
    """The number of points in the order of calls at which each node stands."""

    @staticmethod
    def through(node: int | None, nodes: int) -> "Passage":
        """One visit to a node, or none."""
        only = (np.arange(nodes) == node).astype(float)
        return Passage(only, only, float(node is None), np.zeros((nodes, nodes)), only)

    def then(self, later: "Passage") -> "Passage":
        return Passage(
            self.first + self.skip * later.first,
            later.last + later.skip * self.last,
            self.skip * later.skip,
            self.moves + later.moves + np.outer(self.last, later.first),
            self.points + later.points,
        )

    def by_chance(self, chance: float) -> "Passage":
        first, last, moves = (chance * each for each in (self.first, self.last, self.moves))
        return Passage(first, last, 1 - chance * (1 - self.skip), moves, self.points)
