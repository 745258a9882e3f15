"""Stamps whose step is long against a service, so that arrivals seem to come in lumps."""

import numpy as np

from .. import _core
from .._types import Floats
from .recording import AnyTrace, Logged

LONG = 0.25
"""A step is coarse if it is longer than this share of a mean service time."""
FEWEST = 100
"""The fewest rows on which a statistical test is run."""
_SAMPLE = 20_000
_TIED = 0.02
_CLOCK_STEPS = (1e-6, 0.001, 0.01, 0.1, 1.0, 60.0, 300.0, 900.0, 1800.0, 3600.0, 86400.0)


def step_of(values: Floats) -> float | None:
    """The unit in which times were written, such as 0.001."""
    found = _core.common_unit(np.ascontiguousarray(values, float))
    return found[0] / found[1] if found else None


def stamp_step(trace: Logged) -> float | None:
    return trace._recording.stamp_step or step_of(trace.times[:_SAMPLE])


def coarse_step(trace: Logged, service: float) -> float | None:
    """The step of the stamps, if it is long against this mean service time and makes ties."""
    step = stamp_step(trace)
    if len(trace) < FEWEST or step is None or step <= LONG * service:
        return None
    # A step that no clock has is not rounding: the arrivals really lie on that grid.
    if not np.isclose(step, _CLOCK_STEPS, rtol=1e-9, atol=0).any():
        return None
    sample = slice(_SAMPLE)
    stamps = trace.times[sample]
    if trace._recording.stamps_end and trace._responses is not None:
        stamps = stamps + trace._responses[sample]
    distinct = len(np.unique(np.rint((stamps - stamps[0]) / step)))
    return step if 1 < distinct < (1 - _TIED) * len(stamps) else None


def scattered(times: Floats, step: float, seed: np.random.SeedSequence | int) -> Floats:
    """Each time moved to a random point of its step. The result is not in order."""
    return times + step * np.random.default_rng(seed).random(len(times))


def evenly_paced(trace: AnyTrace, step: float) -> AnyTrace:
    """The smoothest arrivals that the stamps allow."""
    ticks = np.floor((trace.times - trace.times[0]) / step + 1e-6)
    _, first, counts = np.unique(ticks, return_index=True, return_counts=True)
    place = (np.arange(len(trace)) - first.repeat(counts)) / counts.repeat(counts)
    return trace._with(times=trace.times[0] + (ticks + place) * step)


def finer_stamps(trace: Logged) -> str:
    """Advice on how to get finer stamps, in the imperative."""
    return trace._recording.finer_stamps or "log the stamps to the millisecond"
