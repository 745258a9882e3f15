"""Notices when a long run collapses by itself, so that it ends in bounded time and memory."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..._errors import MethodError, UnstableError
from ..._models.model import Model
from ..adapter.fields import REQUESTS
from ..settings import MOST_IN_LINE, MOST_PRESENT
from . import words
from .scales import Scales
from .search import Collapse, has_suspects
from .suspects import suspects_in

_NOTICEABLE = 1e-3
"""A run is thrown away if it spends more than this share of its time near the collapsed regime."""
_MARGIN = 4
"""All stations together may hold so many times the count from which one line runs away."""


class RunCollapsed(Exception):
    """A long run of a system with two regimes has left the healthy one."""


class Watch:
    """Watches the long runs of one model. A run stops if it holds over `most_present` visits."""

    def __init__(self, model: Model, collapse: Collapse | None) -> None:
        self._system = model._system
        self._healthy = collapse.healthy if collapse else None
        self._collapsed = collapse.collapsed if collapse else None
        self.most_present = MOST_PRESENT
        if self._healthy is not None:
            self._runaway = Scales(model).runaway_count
            self.most_present = int(_MARGIN * self._runaway + 2 * sum(self._healthy.limits))
        elif self._system.clients and has_suspects(model):
            self.most_present = int(max(MOST_IN_LINE, _MARGIN * Scales(model).runaway_count))

    @contextmanager
    def for_runaway(self) -> Iterator[None]:
        """Treats a `MethodError` as a collapse: a run raises one only past `most_present`."""
        try:
            yield
        except MethodError as error:
            if self._healthy is not None:
                raise RunCollapsed from error
            if self.most_present == MOST_PRESENT:
                raise
            raise UnstableError(
                words.runaway_note(self._system, suspects_in(self._system)[0])
            ) from error

    def require_healthy(self, groups: Sequence[Mapping[str, Any]]) -> None:
        """Raises `RunCollapsed` if a run spent a noticeable time halfway to the other regime."""
        if (healthy := self._healthy) is None:
            return
        if self._collapsed is None:
            middles = dict(enumerate(healthy.means + self._runaway / 2))
        else:
            gaps = self._collapsed.means - healthy.means
            clearest = int(np.argmax(gaps / (healthy.deviations + 1)))
            middles = {clearest: healthy.means[clearest] + gaps[clearest] / 2}
        for index, middle in middles.items():
            if _share_above(groups, self._tally_of(index), middle) > _NOTICEABLE:
                raise RunCollapsed

    def _tally_of(self, index: int) -> str:
        """The name of the tally of one count. A station without a place uses that of the whole."""
        system = self._system
        if index == len(system.stations):
            return f"{REQUESTS}in_system" if system.client else "in_system"
        place = system.stations[index].place
        return "in_system" if place is None else f"{place}.in_system"


def _share_above(groups: Sequence[Mapping[str, Any]], name: str, level: float) -> float:
    tallies = [group[name] for group in groups]
    above = sum(times[max(int(level) + 1 - first, 0) :].sum() for first, times, _ in tallies)
    return float(above / max(sum(times.sum() for _, times, _ in tallies), 1e-300))
