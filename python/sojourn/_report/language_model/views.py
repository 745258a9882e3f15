"""The two views of a log's traffic on a language model.

The *replay* serves the log's own arrivals, and so has their bursts. But it starts empty and ends
with the log, so a benchmark of a few minutes can pass on too few replicas. The *steady* view has
Poisson arrivals at the log's rate that go on for ever, with the log's prompts and outputs.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from ..._errors import AccuracyWarning, SojournError, UnstableError
from ..._laws.arrivals import Poisson
from ..._laws.language_model import LanguageModel
from ..._logs.replay.verb import replay_as_told
from ..._logs.trace import Labels, Trace
from ..._models.classes import CustomerClass, MultiClass
from ..._models.queue import Queue
from ..._planning.size import size
from ..._results.result import Result
from ..._solving.solve import solve
from ..analysis import SEED
from ..question import Targets

Subject = tuple[Trace | Queue | MultiClass, dict[str, Any]]
"""What is replayed or simulated, with the options of that verb."""


class Count(NamedTuple):
    """The fewest replicas that meet the targets, or else why there is no such number."""

    needed: int | None = None
    unmet: str | None = None


class View:
    """One way to get the figures for a number of replicas and a rate of requests."""

    def __init__(self, subject_at: Callable[[float], Subject]) -> None:
        """`subject_at` gives the subject for so many requests a second."""
        self._subject_at = subject_at
        self._results: dict[tuple[int, float], Result | None] = {}

    def on(self, replicas: int, rate: float) -> Result | None:
        """The figures, or None if there is no steady state."""
        if (replicas, rate) not in self._results:
            with _without_warnings():
                self._results[replicas, rate] = self._run(replicas, rate)
        return self._results[replicas, rate]

    def _run(self, replicas: int, rate: float) -> Result | None:
        subject, options = self._subject_at(rate)
        if isinstance(subject, Trace):
            return replay_as_told(subject, replicas=replicas, **options)
        try:
            return solve(subject._replace(replicas=replicas), **options)
        except UnstableError:
            return None

    def fewest_replicas(self, rate: float, targets: Targets) -> Count:
        subject, options = self._subject_at(rate)
        try:
            with _without_warnings():
                return Count(int(size(subject, "replicas", **asdict(targets), **options).value))
        except SojournError as error:
            return Count(None, str(error))


def replay_view(trace: Trace, logged_rate: float, options: dict[str, Any]) -> View:
    return View(lambda rate: (trace, options | {"traffic": rate / logged_rate, "seed": SEED}))


def steady_view(
    model: LanguageModel, classes: Labels | None, station: dict[str, Any], requests: int
) -> View:
    """The view of Poisson arrivals. With `classes`, the log's classes keep their own tokens."""
    options = {"seed": SEED, "customers": requests}
    if classes is None:
        return View(lambda rate: (Queue(_poisson(rate), model, **station), options))

    def of_class(code: int, rate: float) -> CustomerClass:
        own = classes.codes == code
        counts: Any = model._counts
        is_logged = model._has_pairs and len(counts[0]) == len(own)
        service = model
        if is_logged:
            service = model.replace(prompt=counts[0][own], output=counts[1][own])
        return CustomerClass(_poisson(rate * float(np.mean(own))), service, priority=code)

    def subject_at(rate: float) -> Subject:
        named = {name: of_class(code, rate) for code, name in enumerate(classes.texts)}
        return MultiClass(named, **{"discipline": "fifo", **station}), options

    return View(subject_at)


def _poisson(rate: float) -> Poisson:
    return Poisson(rate=rate)._as_seconds()


@contextmanager
def _without_warnings() -> Iterator[None]:
    """The report gives the doubts of its answer once, and not those of each point of a chart."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        yield
