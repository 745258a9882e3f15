"""A distribution of service times for a log whose stamps are too coarse to recover each one.

The arrivals are scattered within their step and replayed on the observed system. For each of some
shapes, a search finds the mean at which the replay's mean response is the log's. The shape whose
percentiles then lie nearest to the log's is taken.
"""

from collections.abc import Iterator

import numpy as np

from .. import _core
from .._errors import ModelError
from .._types import Floats
from .coarse import finer_stamps, scattered
from .fleet.sample import scattered_end_to_end
from .replay.serving import responses_on
from .system import System
from .trace import Trace

_SAMPLE = 30_000
_SCVS = (0.01, 0.03, 0.06, 0.12, 0.2, 0.3, 0.45, 0.7, 1.0, 1.4, 2.0, 3.0, 5.0)
_LEVELS = np.array([0.02, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99])
_GRID = (np.arange(2000) + 0.5) / 2000
_WORST_MISFIT = 0.5


def _shapes(times: Floats, responses: Floats) -> Iterator[Floats]:
    """The quantiles of each candidate: gamma, lognormal, and the log's own in its quiet moments."""
    from scipy.special import gammaincinv, ndtri

    for scv in _SCVS:
        yield gammaincinv(1 / scv, _GRID).astype(float)
        yield np.exp(np.sqrt(np.log1p(scv)) * ndtri(_GRID))
    found = _core.replay_occupancy(times, responses)[1]
    for share in (0.1, 0.3, 1.0):
        quiet = responses[found <= np.quantile(found, share)]
        if quiet.any():
            yield np.quantile(quiet, _GRID)


def calibrate(trace: Trace, responses: Floats, system: System, step: float) -> tuple[Floats, float]:
    """A service time for each request, and the typical error of the replay's percentiles."""
    from scipy.optimize import brentq

    # The sample is centred on the request by which half of all the logged time has been spent.
    first = int(np.searchsorted(np.cumsum(responses), responses.sum() / 2)) - _SAMPLE // 2
    first = max(min(first, len(trace) - _SAMPLE), 0)
    logged = responses[first : first + _SAMPLE]
    stamps = trace.times[first : first + _SAMPLE]
    if trace._replicas:
        codes = trace._replicas.codes[first : first + _SAMPLE]
        times, logged = scattered_end_to_end(stamps, logged, codes, step)
    else:
        times = scattered(stamps, step, 0)
        order = np.argsort(times)
        times, logged = times[order], logged[order]
    if not logged.any():
        raise ModelError(f"Every duration in this log is 0; {finer_stamps(trace)}.")
    # Each candidate gets the same random numbers, so that only its shape sets it apart.
    draws = np.random.default_rng(1).permutation(len(trace)) * len(_GRID) // len(trace)
    floor = trace._recording.duration_step or 1e-3 * logged.mean()
    wanted = np.quantile(logged, _LEVELS) + floor

    def replayed(quantiles: Floats) -> Floats:
        """The response times that services with these quantiles would give."""
        services = quantiles[draws[first : first + _SAMPLE]]
        return responses_on(system.servers, system.sharing, times, services)

    def fitted(shape: Floats) -> tuple[float, Floats]:
        shape = shape / shape.mean() * logged.mean()
        factor = brentq(lambda f: replayed(f * shape).mean() - logged.mean(), 0, 4, rtol=1e-4)
        ratios = (np.quantile(replayed(factor * shape), _LEVELS) + floor) / wanted
        return float(np.sqrt(np.mean(np.log(ratios) ** 2))), factor * shape

    misfit, quantiles = min(map(fitted, _shapes(times, logged)), key=lambda pair: pair[0])
    if misfit > _WORST_MISFIT:
        raise ModelError(
            f"No service times on {system} give this log's response times, and stamps of "
            f"{step:g} s are too coarse to recover them. Check the count, or {finer_stamps(trace)}."
        )
    return quantiles[draws], float(np.expm1(misfit))
