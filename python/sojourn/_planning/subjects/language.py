"""What a search may assume about the figures of a language model.

More replicas, a higher pace and less traffic relieve it as they do any station. Its `servers` are
different, since they are only the places in a batch: more of them admit requests sooner, and make
every step longer.
"""

from collections.abc import Iterator

import numpy as np

from ..._laws.atoms import Empirical
from ..._laws.language_model import LanguageModel
from ..._models.facility import Facility
from ..._models.system import System
from ..._results.metrics import TIMES_OF_TOKENS, Metric
from ..._types import Floats
from ..quantities import OF_ARRIVALS, OF_SERVICE
from ..targets import Shape
from .base import Ideal
from .spans import fastest_pace
from .variables import Variable

_RELIEFS = ("replicas", "users", *OF_ARRIVALS, *OF_SERVICE)
_BY_PLACES = ("first_token", "per_token", "wait", "in_queue", "service_level")
"""The figures that are monotone in `servers`. With more, all but `per_token` get better."""
_SAMPLE_SIZE = 2**16
_HIGHEST_LEVEL = 0.999
"""The sample is too small to bound a higher quantile."""


def as_at_any_station(variable: Variable, metric: Metric) -> Metric | None:
    """The figure of an ordinary station that has the shape of this one, if any is known to."""
    if variable.quantity not in _RELIEFS:
        return None
    if metric.quantity in TIMES_OF_TOKENS:
        return metric._replace(quantity="response")
    if metric.quantity == "token_throughput":
        return metric._replace(quantity="throughput")
    return metric


def shape_by_places(system: System, variable: Variable, metric: Metric) -> Shape:
    """The shape of a figure that `as_at_any_station` does not know. Only `servers` has one."""
    facility = system.stations[0].facility
    is_in_order = facility.discipline == "fifo" and system.is_plain_queue and not system.leaks(0)
    if variable.quantity != "servers" or not is_in_order or can_thrash(system, variable):
        return Shape.ANY
    return Shape.MONOTONE if metric.quantity in _BY_PLACES else Shape.ANY


def can_thrash(system: System, variable: Variable) -> bool:
    """Whether more places can lower the throughput, as requests preempt each other for memory."""
    mixes = filter(None, (system.stations[n].facility.language for n in variable.stations))
    return variable.quantity == "servers" and any(mix.server.memory for mix in mixes)


def ideals_alone(system: System, variable: Variable, metric: Metric) -> Iterator[Ideal]:
    """The bound on a time of a plain queue: no request is faster than when it is alone."""
    service = system.classes[0].demands[0].service
    is_time = metric.quantity in ("response", *TIMES_OF_TOKENS)
    is_bounded = metric.figure == "mean" or (
        metric.figure == "ppf" and metric.argument <= _HIGHEST_LEVEL
    )
    if not (isinstance(service, LanguageModel) and is_time and is_bounded):
        return
    if variable.quantity in OF_SERVICE or system.leaks(0):
        return
    counts = service._even_sample(_SAMPLE_SIZE)
    yield from ideal_of_requests(service, *counts, system.stations[0].facility, metric)


def ideal_of_requests(
    model: LanguageModel, prompts: Floats, outputs: Floats, facility: Facility, metric: Metric
) -> Iterator[Ideal]:
    """The figure that these requests would have if each were alone, if it is one of their times."""
    first = model._time_alone(prompts, np.ones_like(outputs))
    whole = model._time_alone(prompts, outputs)
    has_several = outputs > 1
    times = {
        "first_token": first,
        "response": whole,
        "per_token": (whole - first)[has_several] / (outputs[has_several] - 1),
    }.get(metric.quantity)
    if times is not None and times.size:
        best = metric.of(Empirical(samples=times / fastest_pace(facility)))
        yield Ideal(best, "even for a request that is alone, it")
