"""A network of calls as a network without them, which the usual methods then solve if they can.

Each station that a request can reach becomes nodes of that *plain* network, in one of three ways.

- A *delay*: a station at which and below which nothing queues is one node with unlimited servers.
- A *held pool*: a station whose servers are held, and whose callees never queue, is one node. Its
  service is its own work and its calls together.
- *Own work, then calls*: a station that gives its server up, or never runs out of them, is a node
  for its own work. Its calls follow as routes. A list of calls at once must not queue, and becomes
  a delay.

Anything else has a request keep one server while it queues for another, or fork into queues.
"""

import math
from collections.abc import Mapping
from functools import cache, partial, reduce

import numpy as np

from ..._errors import MethodError, ModelError, UnstableError
from ..._laws.law import Law
from ..._models.facility import BY_SIZE
from ..._models.model import Model
from ..._models.network import Network
from ..._models.servers.balancers import BALANCERS, BLIND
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
    if "calls" not in model._features:
        return None
    try:
        found = _fold(model)
    except MethodError:
        return None
    try:
        found.plain._require_room()
    except UnstableError as error:
        raise UnstableError(f"{error} A service includes the calls that hold its server.") from None
    return Reduction((found.plain,), partial(unfolded, found))


def why_not_folded(model: Model) -> str | None:
    """Why a model's calls cannot be folded, as a clause. None if they can, or there are none."""
    if "calls" not in model._features:
        return None
    try:
        _fold(model)
    except MethodError as error:
        return str(error)
    return None


def _fold(model: Model) -> Folded:
    """Raises `MethodError`, with the reason, if the model has no plain network."""
    if reason := _SCOPE.why_not(model):
        raise MethodError(f"the reduction of calls does not take it ({reason})")
    assert isinstance(model, Network)
    if len(model.stations) > _MOST_STATIONS:
        raise MethodError(f"it has calls, and more than {_MOST_STATIONS} stations")
    for name, station in model.stations.items():
        if station._facility.roster is not None or not station._facility.fixed_replicas:
            raise MethodError(f"it has calls, and the servers of stations[{name}] change in time")
    try:
        return _Folding(CallGraph(model)).result()
    except ModelError as error:  # A sum or a pace can take a service past the range of times.
        raise MethodError(f"its calls cannot be written as services ({error})") from None


class _Folding:
    """Builds the plain network. It raises `MethodError` where there is none."""

    def __init__(self, graph: CallGraph) -> None:
        self.graph = graph
        self.passage = cache(self._passage)
        self.nodes: dict[str, Station] = {}
        names = graph.network.stations
        self.most_nodes = len(names) + sum(len(graph.steps(name)) for name in names)

    def result(self) -> Folded:
        graph, network = self.graph, self.graph.network
        passages = {name: self.passage(name) for name in graph.routed}
        for name, passage in passages.items():
            if passage.skip:
                raise MethodError(f"a visit to stations[{name}] may take no time at all")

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
        return Folded(
            graph,
            plain,
            keeps_order=bool(np.max(points) <= 1),
            omits_entry_calls=any(map(self._can_omit_calls, graph.routed)),
        )

    def _chances(self, row: Floats) -> dict[str, float]:
        return {node: float(row[n]) for n, node in enumerate(self.nodes) if row[n]}

    def _passage(self, name: str) -> Passage:
        """The way through the plain network that stands for one visit to a station."""
        graph, facility = self.graph, self.graph.facility(name)
        if graph.subtree_never_queues(name):
            return self._delay(name, graph.visit_time(name))
        if graph.never_queues(name):
            return self._then_calls(name, self._delay(name, graph.own_work(name)))
        can_fail = facility.capacity is not None or facility.patience is not None
        if can_fail and name != graph.only_entry:
            raise MethodError(f"a request may fail part of the way, at stations[{name}]")
        if not graph.steps(name):
            return self._node(name, graph.network.stations[name])
        if graph.holds(name):
            return self._held_pool(name)
        own_work = self._event_loop(name)
        return own_work if self._can_omit_calls(name) else self._then_calls(name, own_work)

    def _held_pool(self, name: str) -> Passage:
        facility = self.graph.facility(name)
        if not self.graph.callees_never_queue(name):
            raise MethodError(f"stations[{name}] holds its servers for calls that may be delayed")
        if facility.speed or facility.discipline in BY_SIZE:
            raise MethodError(
                f"stations[{name}] holds its servers for calls, and has a speed or an order by "
                "size, which look at the own work alone"
            )
        return self._node(name, self._without_calls(name, self.graph.visit_time(name)))

    def _event_loop(self, name: str) -> Passage:
        """The own work of a station that gives its server up for its calls."""
        facility = self.graph.facility(name)
        if facility.capacity is not None or (facility.is_fleet and facility.balancer not in BLIND):
            raise MethodError(
                f"requests that wait for calls at stations[{name}] still count towards its "
                "capacity or its balancer's counts"
            )
        if facility.patience is not None:
            raise MethodError(f"requests that give up at stations[{name}] skip its calls")
        return self._node(name, self._without_calls(name, self.graph.own_work(name)))

    def _can_omit_calls(self, name: str) -> bool:
        """Whether a station is a queue and then a delay, after which an open trip is over.

        The delay is then added to the response afterwards, so that the queue may be of any kind.
        """
        graph = self.graph
        if name != graph.only_entry or graph.network.users is not None:
            return False
        is_event_loop = not graph.holds(name) and not graph.never_queues(name)
        return is_event_loop and bool(graph.steps(name)) and graph.callees_never_queue(name)

    def _then_calls(self, name: str, own_work: Passage) -> Passage:
        steps = (self._step(name, *pair) for pair in enumerate(self.graph.steps(name)))
        return reduce(Passage.then, steps, own_work)

    def _step(self, caller: str, number: int, step: Step) -> Passage:
        call, *others = step
        if not others:
            in_a_row = repeated(self.passage(call.station), call.times, Passage.then)
            return in_a_row.by_chance(call.chance)
        if not all(self.graph.subtree_never_queues(call.station) for call in step):
            raise MethodError(f"calls that stations[{caller}] sends at once may queue")
        name = f"{caller}, list {number}"
        while name in self.graph.network.stations or name in self.nodes:
            name += "'"
        return self._delay(name, self.graph.step_time(step))

    def _without_calls(self, name: str, service: Law) -> Station:
        """A station's servers and rules, with a `service` of which its pace is already a part."""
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
