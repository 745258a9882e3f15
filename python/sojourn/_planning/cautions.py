"""The warnings that go with one result. Where there are many results, each is given only once."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from .._errors import AccuracyWarning
from .._models.stability import deadlock
from .._results.result import Result
from .._simulation.run import WARNS_OF_CAUTIONS


@contextmanager
def only_in_notes(is_wanted: bool = True) -> Iterator[None]:
    """A context in which cautions stand in the notes of results, and raise no warning."""
    token = WARNS_OF_CAUTIONS.set(WARNS_OF_CAUTIONS.get() and not is_wanted)
    try:
        yield
    finally:
        WARNS_OF_CAUTIONS.reset(token)


def cautions_of(result: Result) -> tuple[str, ...]:
    """The notes that say why a result may mislead: a second regime, a deadlock, a doubtful fit."""
    of_deadlock = None if result.model is None else deadlock.possible(result.model._system)
    texts = (result._alert, of_deadlock if of_deadlock in result.notes else None, *result._warnings)
    return tuple(dict.fromkeys(filter(None, texts)))


def warn_of(cautions: Iterable[str], stacklevel: int) -> None:
    if not WARNS_OF_CAUTIONS.get():
        return
    for text in cautions:
        warnings.warn(text, AccuracyWarning, stacklevel=stacklevel + 1)
