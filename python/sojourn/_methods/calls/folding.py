"""A network of calls as a network without them, which the usual methods then solve if they can.

Each station that a request can reach becomes nodes of that *plain* network, in one of three ways.

- A free station, where nothing ever queues, is one node with unlimited servers.
- A pool whose servers are held, and whose calls are free, is one node. Its service is its own work
  and its calls together.
- A station that gives its server up, or never runs out of them, is a node for its own work. Its
  calls follow as routes. A list of calls at once must be free, and is a node of unlimited servers.

Anything else has a request keep one server while it queues for another, or fork into queues.
"""

import math
from collections.abc import Mapping
from functools import cache, partial, reduce

import numpy as np

from ..._errors import MethodError, ModelError, UnstableError
from ..._laws.law import Law
from ..._models.balancers import BALANCERS, BLIND
from ..._models.facility import BY_SIZE
from ..._models.model import Model
from ..._models.network import Network
from ..._models.station import Station
from ..._models.station_arguments import ARGUMENTS
from ..._results.independent import repeated
from ..._types import Floats
from ..classes.figures import EVERY_ORDER
from ..reduction import Reduction
from ..scope import Scope
from .figures import Folded, unfolded
from .graph import CallGraph, Step
from .passage import Passage

_MOST_STATIONS = 64
_SCOPE = Scope(
    Network,
    *("station", "calls", "call", "holds", "users", "think", "schedule"),
    *(*EVERY_ORDER, "servers", "servers=inf", "capacity", "patience", "speed", "setup", "vacation"),
    *("replicas", "balancer_count", "pace", *(f"balancer={name}" for name in BALANCERS)),
)


def folded(model: Model) -> Reduction | None:
    """The model without calls that gives the same figures, if there is one."""
    if "calls" not in model._features or _SCOPE.why_not(model):
        return None
    assert isinstance(model, Network)
    facilities = [station._facility for station in model.stations.values()]
    if len(facilities) > _MOST_STATIONS:
        return None
    if any(each.roster is not None or not each.fixed_replicas for each in facilities):
        return None
    try:
        found = _Folding(CallGraph(model)).result()
    except (MethodError, ModelError):
        return None
    try:
        found.plain._require_room()
    except UnstableError as error:
        raise UnstableError(f"{error} A service includes the calls that hold its server.") from None
    return Reduction((found.plain,), partial(unfolded, found))


class _Folding:
    """Builds the plain network. It raises `MethodError` where there is none."""

    def __init__(self, graph: CallGraph) -> None:
        self.graph, self.passage = graph, cache(self._passage)
        self.nodes: dict[str, Station] = {}
        names = graph.network.stations
        self.most_nodes = len(names) + sum(len(graph.steps(name)) for name in names)
        self.ends_with_calls = False

    def result(self) -> Folded:
        graph, network = self.graph, self.graph.network
        passages = {name: self.passage(name) for name in graph.routed}
        if any(passage.skip for passage in passages.values()):
            raise MethodError("a visit may take no time at all")

        def starts(chances: Mapping[str, float]) -> Floats:
            each = (p * passages[name].first for name, p in chances.items() if p)
            return sum(each, np.zeros(self.most_nodes))

        entry = starts(network.entry)
        moves = np.zeros((self.most_nodes, self.most_nodes))
        for name, visits in graph.routed.items():
            following = starts(network.routing.get(name, {}))
            moves += visits * (passages[name].moves + np.outer(passages[name].last, following))
        arriving = entry + moves.sum(axis=0)
        routing = {node: self._chances(moves[n] / arriving[n]) for n, node in enumerate(self.nodes)}
        plain = network._replace(stations=self.nodes, routing=routing, entry=self._chances(entry))
        points = sum(passage.points for passage in passages.values())
        return Folded(graph, plain, bool(np.max(points) <= 1), self.ends_with_calls)

    def _chances(self, row: Floats) -> dict[str, float]:
        return {node: float(row[n]) for n, node in enumerate(self.nodes) if row[n]}

    def _passage(self, name: str) -> Passage:
        graph, facility = self.graph, self.graph.facility(name)
        if graph.is_free(name):
            return self._delay(name, graph.stay(name))
        can_fail = facility.capacity or facility.patience is not None
        if can_fail and name != graph.only_entry and not graph.never_queues(name):
            raise MethodError("a request may fail part of the way")
        if not graph.steps(name):
            return self._node(name, graph.network.stations[name])
        if graph.never_queues(name):
            own = self._delay(name, graph.own(name))
        elif graph.holds(name):
            # An order by size and a speed look at the own work alone.
            if not graph.has_free_calls(name) or facility.speed or facility.discipline in BY_SIZE:
                raise MethodError("its servers are held for a time that depends on other requests")
            return self._node(name, self._station(name, graph.stay(name)))
        else:
            looks_at_counts = facility.is_fleet and facility.balancer not in BLIND
            if can_fail or looks_at_counts:
                raise MethodError("requests that wait for their calls bear on those that do not")
            own = self._node(name, self._station(name, graph.own(name)))
            is_open = graph.network.users is None
            if name == graph.only_entry and is_open and graph.has_free_calls(name):
                # Nothing comes after the calls, so the queue may be of any kind.
                self.ends_with_calls = True
                return own
        steps = (self._step(name, *pair) for pair in enumerate(graph.steps(name)))
        return reduce(Passage.then, steps, own)

    def _step(self, caller: str, number: int, step: Step) -> Passage:
        call, *others = step
        if not others:
            in_a_row = repeated(self.passage(call.station), call.times, Passage.then)
            return in_a_row.by_chance(call.chance)
        if not all(self.graph.is_free(call.station) for call in step):
            raise MethodError("calls that go out at once may queue")
        name = f"{caller}, list {number}"
        while name in self.graph.network.stations or name in self.nodes:
            name += "'"
        return self._delay(name, self.graph.time_of(step))

    def _station(self, name: str, service: Law) -> Station:
        """The station without its calls. Its pace is already part of the `service`."""
        given = self.graph.network.stations[name]._parameters
        kept = (given.keys() & ARGUMENTS.keys()) - {"pace"}
        return Station(service, **{argument: given[argument] for argument in kept})

    def _delay(self, name: str, time: Law) -> Passage:
        if not time._mean:
            return Passage.through(None, self.most_nodes)
        return self._node(name, Station(time, servers=math.inf))

    def _node(self, name: str, station: Station) -> Passage:
        self.nodes[name] = station
        return Passage.through(len(self.nodes) - 1, self.most_nodes)
