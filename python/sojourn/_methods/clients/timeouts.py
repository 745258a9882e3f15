"""Solves a model as the same model without its clients, if they neither add nor remove work.

That holds for a client that never acts. It also holds for a timeout T without retries and without
cancelling, if arrivals do not depend on replies. The figures of tries are then those without a
client, and only those of requests differ.

Let l be the share that is lost, and W and R the wait and the response of the others. A request
that gives up has W = R. A request succeeds if its service starts by T and is over by then too:

    prob_fail = 1 − service_level(T) + (1 − l) [P(R > T) − P(W > T)].

If nobody gives up, this is l + (1 − l) P(R > T).
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from ..._errors import MethodError
from ..._laws.atoms import Deterministic
from ..._laws.distribution import Time
from ..._models.calls import Call, in_groups
from ..._models.model import Model
from ..._models.network import Network
from ..._models.station import Station
from ..._results.deferred import MeanOnly
from ..._results.result import Result
from ..._types import Floats
from ..reduction import Reduction, whole_figures
from .cut_off import CutOff

_OF_REQUESTS = ("response", "prob_fail", "goodput")
_MULTIPLES = 6
_ROUNDING = 16 * math.ulp(1.0)
"""A reply that is late by only this share of the timeout is in time, as in the simulator."""
_LEAST_ERROR = 1e-10
"""The tolerance of the curve from which the mean response is read."""
_GOODPUT_IN_TIME = (
    'under a timeout, goodput through time is not exact; method="auto" or "simulation" gives it'
)


def without_clients(model: Model) -> Reduction | None:
    """The reduction of a model to its `plain_model`, if it has one."""
    plain = plain_model(model)
    return None if plain is None else Reduction((plain,), partial(_steady_state, model))


def plain_model(model: Model) -> Model | None:
    """The model without its clients, or None if it has none or they change its queues."""
    if "client" not in model._features:
        return None
    system = model._system
    can_fail = any(map(system.may_fail, range(len(system.stations))))
    of_calls = system.clients[1:] if system.client else system.clients
    if any(client.timeout or can_fail for client in of_calls):
        return None
    if client := system.client:
        changes_queues = client.retries or client.cancel or system.has_users
        if changes_queues if client.timeout else can_fail:
            return None
    if isinstance(model, Network):
        stations = {name: _with_plain_calls(each) for name, each in model.stations.items()}
        return model._replace(stations=stations, client=None)
    return model._replace(client=None)


def _with_plain_calls(station: Station) -> Station:
    if not station.calls:
        return station
    calls = [
        [Call(call.station, times=call.times, chance=call.chance) for call in group]
        for group in in_groups(station.calls)
    ]
    return station._replace(calls=calls)


def timeout_of(model: Model) -> float | None:
    client = model._system.client
    return None if client is None else client.timeout


def _steady_state(model: Model, results: Sequence[Result]) -> Result:
    """Raises `MethodError` if the method gives too little, so that another can be tried."""
    (plain,) = results
    result = under_clients(model, plain)
    if timeout_of(model) is not None:
        for part in (result, *(result.classes.values() if "classes" in plain._figures else ())):
            for name in _OF_REQUESTS:
                part._own(name)
        if isinstance(result.response, CutOff) and result.error is not None:
            result.error = max(result.error, result.response.fitting_error, _LEAST_ERROR)
    return result


def under_clients(model: Model, plain: Result, *, is_window: bool = False) -> Result:
    """The result of a model, from that of its `plain_model`."""
    timeout, system = timeout_of(model), model._system
    is_one_visit = system.is_one_queue or system.visits == ([1],)

    def of_requests(part: Result) -> tuple[dict[str, Any], dict[str, str]]:
        figures = whole_figures(part) | {"mean_tries": 1.0}
        if timeout is None:
            return figures | _without_timeout(part), part._missing
        if is_one_visit and "stations" in part._figures:
            (part,) = part.stations.values()  # Only the station has a wait.
        figures |= _with_timeout(part, timeout, is_one_visit, _corners_in(model))
        if not is_window:
            return figures, part._missing
        # The services that end in a window began in others, and only some of them were in time.
        del figures["goodput"]
        return figures, part._missing | {"goodput": _GOODPUT_IN_TIME}

    def as_part(figures: dict[str, Any], missing: dict[str, str]) -> Result:
        return Result(None, plain.method, plain.kind, figures, error=plain.error, missing=missing)

    def at_station(part: Result, trips: Result) -> Result:
        """The visits to a station, of all classes or of one, given the `trips` that make them."""

        def tries() -> float:
            return 1.0 if is_one_visit else _arrival_rate(part) / _arrival_rate(trips)

        def classes() -> dict[str, Result]:
            return {
                name: at_station(own, plain.classes[name]) for name, own in part.classes.items()
            }

        figures = whole_figures(part) | {"mean_tries": tries}
        return as_part(figures | _groups_of(part, classes=classes), part._missing)

    def classes() -> dict[str, Result]:
        return {name: as_part(*of_requests(part)) for name, part in plain.classes.items()}

    def stations() -> dict[str, Result]:
        return {name: at_station(part, plain) for name, part in plain.stations.items()}

    figures, missing = of_requests(plain)
    figures |= _groups_of(plain, classes=classes, stations=stations)
    return Result(
        model,
        plain.method,
        plain.kind,
        figures,
        error=plain.error,
        notes=plain.notes,
        details=plain._figures["details"],
        missing=missing,
    )


def _groups_of(plain: Result, **groups: Callable[[], Any]) -> dict[str, Any]:
    """Those of these groups that a result has, and its pools, which a client leaves as they are."""
    groups["pools"] = lambda: plain.pools
    return {group: parts for group, parts in groups.items() if group in plain._figures}


def _without_timeout(plain: Result) -> dict[str, Callable[[], Any]]:
    """The figures that the table shows for a client, if the method gives their parts."""
    if not {"prob_loss", "prob_abandon", "throughput"} <= plain._figures.keys():
        return {}
    return {"prob_fail": lambda: plain.prob_fail, "goodput": lambda: plain.goodput}


def _with_timeout(
    plain: Result, timeout: float, is_one_visit: bool, corners: Floats
) -> dict[str, Any]:
    @cache
    def admitted() -> float:
        if not is_one_visit and (plain.prob_loss or plain.prob_abandon):
            raise MethodError("it cannot time requests that fail on their way through a network")
        return 1 - plain.prob_loss

    def whole(name: str) -> Time:
        if isinstance(time := plain._own(name), MeanOnly):
            raise MethodError(
                f"a timeout needs the tail of the {name}, but {plain.method} gives only its mean"
            )
        assert isinstance(time, Time)
        return time

    def response() -> Time:
        if not admitted():
            return Deterministic(value=0)
        return CutOff(whole("response"), timeout, admitted(), plain.error or 0.0, corners)

    @cache
    def prob_fail() -> float:
        if not admitted():
            return 1.0
        in_time = timeout * (1 + _ROUNDING)
        late = float(whole("response").sf(in_time))
        if not plain.prob_abandon:
            return plain.prob_loss + admitted() * late
        under_way = late - float(whole("wait").sf(in_time))
        failed = 1 - plain.service_level(in_time) + admitted() * under_way
        return max(failed, plain.prob_loss + plain.prob_abandon)

    def goodput() -> float:
        return _arrival_rate(plain) * (1 - prob_fail())

    return {"response": response, "prob_fail": prob_fail, "goodput": goodput}


def _corners_in(model: Model) -> Floats:
    """The first multiples of the model's fixed times, at which a response's tail tends to bend."""
    atoms = (law._atoms()[0] for law in model._laws() if isinstance(law, Deterministic))
    return np.outer(np.concatenate([[], *atoms]), np.arange(1.0, _MULTIPLES + 1)).ravel()


def _arrival_rate(plain: Result) -> float:
    served = 1 - plain.prob_loss - plain.prob_abandon
    return plain.throughput / served if served > 0 else 0.0
