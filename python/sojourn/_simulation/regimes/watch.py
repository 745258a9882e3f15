"""Notices when a long run collapses by itself, so that it ends in bounded time and memory."""

import math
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
"""The share of a run near the collapsed regime from which its figures are no longer the healthy."""


class RunCollapsed(Exception):
    """A long run of a system with two regimes has left the healthy one, or is sure to."""


class Watch:
    """Watches the long runs of one model."""

    def __init__(self, model: Model, collapse: Collapse | None) -> None:
        self._model, self._system = model, model._system
        self._regimes = collapse if collapse and collapse.has_healthy_regime else None
        self.most_present = MOST_PRESENT
        """The number of visits at which a run is stopped."""
        if self._regimes is not None:
            if self._regimes.lifetime < math.inf:
                raise RunCollapsed
            self.most_present = int(4 * Scales(model).ceiling + 2 * sum(self._regimes.limits))
        elif model._system.clients and has_suspects(model):
            self.most_present = int(max(MOST_IN_LINE, 4 * Scales(model).ceiling))

    @contextmanager
    def for_runaway(self) -> Iterator[None]:
        """Reads the core's refusal to hold more than `most_present` as a collapse."""
        try:
            yield
        except MethodError:
            if self._regimes is not None:
                raise RunCollapsed from None
            if self.most_present == MOST_PRESENT:
                raise
            collapse = Collapse(suspects_in(self._system)[0], True, has_healthy_regime=False)
            raise UnstableError(words.collapsed_note(self._system, collapse)) from None

    def require_healthy(self, groups: Sequence[Mapping[str, Any]]) -> None:
        """Raises `RunCollapsed` if a run spent a noticeable time halfway to the other regime."""
        if (regimes := self._regimes) is None:
            return
        assert regimes.healthy is not None
        collapsed = regimes.collapsed
        if collapsed is None:
            collapsed = regimes.healthy + Scales(self._model).ceiling
        # The count that tells the regimes apart best, or all of them if the collapse is endless.
        gaps = (collapsed - regimes.healthy) / (np.add(regimes.limits, 1) - regimes.healthy)
        chosen = range(len(gaps)) if regimes.is_endless else [int(np.argmax(gaps))]
        for count in chosen:
            middle = (regimes.healthy[count] + collapsed[count]) / 2
            if _share_above(groups, self._tally_of(count), middle) > _NOTICEABLE:
                raise RunCollapsed

    def _tally_of(self, count: int) -> str:
        """The name of a station's tally, or that of the requests. The whole stands in for none."""
        system = self._system
        if count == len(system.stations):
            return f"{REQUESTS}in_system" if system.client else "in_system"
        place = system.stations[count].place
        return "in_system" if place is None else f"{place}.in_system"


def _share_above(groups: Sequence[Mapping[str, Any]], name: str, level: float) -> float:
    tallies = [group[name] for group in groups]
    above = sum(times[max(int(level) + 1 - first, 0) :].sum() for first, times, _ in tallies)
    return float(above / max(sum(times.sum() for _, times, _ in tallies), 1e-300))
