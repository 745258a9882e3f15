"""Varying the client of a whole model, or that of all the calls to one station."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from ..._models.calls import in_groups
from ..._models.calls.client import Client
from ..._models.model import Model
from ..._models.network import Network
from ..._models.parts import with_clients_of_calls, with_parts
from ..._models.places import split_place
from ..quantities import quantity_of


def clients_of(model: Model, vary: str) -> list[Client]:
    """The clients that a name sets. Where there is none, one that does nothing stands in."""
    callee = _callee(vary)
    if callee is None:
        return [model._parameters.get("client") or Client()]
    assert isinstance(model, Network)
    groups = (group for station in model.stations.values() for group in in_groups(station.calls))
    return [call.client or Client() for group in groups for call in group if call.station == callee]


def with_clients(model: Model, values: Mapping[str, Any]) -> Model:
    """The model with these values for names such as "stations[db].client.timeout"."""
    by_callee: dict[str | None, dict[str, Any]] = defaultdict(dict)
    for name, value in values.items():
        by_callee[_callee(name)][quantity_of(name)] = value
    for callee, own in by_callee.items():
        if callee is None:
            model = model._replace(**with_parts(own, model._parameters))
        else:
            assert isinstance(model, Network)
            model = model._replace(stations=with_clients_of_calls(model.stations, callee, own))
    return model


def notes_on_client(client: Client, quantity: str) -> Iterator[str]:
    """What the user may not expect of a value of this quantity."""
    low, high = client.backoff._support()
    if quantity == "client.backoff" and low < high:
        yield "A plain time is a fixed backoff, and replaces the client's jitter."


def _callee(vary: str) -> str | None:
    place, _ = split_place(vary)
    return None if place is None else str(place.key)
