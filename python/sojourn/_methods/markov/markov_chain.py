"""Any small system whose times are of phase type, by building its whole Markov chain.

`rust/chain` finds the states and moves from the description of the system, so the features combine
freely. The stationary vector π gives the counts, and the rate of any event e,

    rate(e) = Σ π(s) q(s → s′), over the moves in which e happens.

A time is the time to absorption of a second chain, which follows one customer from the moves in
which that time begins. Unlimited rooms are cut where 1e-10 of the probability lies beyond.

Sources: Stewart, "Introduction to the Numerical Solution of Markov Chains"; Melamed and Yadin,
"Numerical computation of sojourn-time distributions in queuing networks".
"""

import math
from collections.abc import Iterator
from functools import partial

from ..._errors import MethodError
from ..._laws.arrivals import Batch, markov_order
from ..._laws.law import Law
from ..._models.classes import MultiClass
from ..._models.facility import PRIORITIES, SHARING
from ..._models.flow import Fork, most_visits, within
from ..._models.model import Model
from ..._models.network import Network
from ..._models.queue import Queue
from ..._models.servers.balancers import BALANCERS
from ..._models.stability import overloaded_classes
from ..._models.stability.deadlock import stations_that_can_deadlock
from ..._models.system import Node, System, Users
from ..._results.result import Result
from ..method import Method
from ..network.decision import bottleneck_details, bottleneck_notes
from ..scope import AnyOf, Scope
from .cost import MOST_STATES, cost, plan_of
from .figures import Reading

_AUTO_SECONDS = 1.0
"""A simulation takes about as long as this, so "auto" prefers it to a larger chain."""
_OVERRUN, _FEW_STATES = 10, 100_000
"""A chain is given up at this multiple of the expected states, unless they are still few."""
_LEAST_ERROR = 1e-8
_ERROR_PER_NEGLECTED = 1000
"""The p99.9 of a table rests on a thousandth of the probability."""

_MOST_PHASES = 100
_MOST_ROLES = 200
_MOST_POOLS = 100
_LARGEST_ARRIVAL = 200
_MOST_USERS_OR_SERVERS = 10_000

_PLAIN = Scope(Queue, "servers", "capacity")
_HANDLED = (
    *("servers", "servers=inf", "capacity", "patience", "speed", "setup", "vacation"),
    *("when_full=block", "balking", "pools", "pool", "batching"),
    *("replicas", "pace", *(f"balancer={name}" for name in BALANCERS)),
    *(f"discipline={name}" for name in ("fifo", "lifo", "random", SHARING, *PRIORITIES)),
    *("station", "users", "think", "calls", "call", "holds", "classes"),
)


def _obstacle(model: Model) -> str | None:
    if _PLAIN.why_not(model) is None:
        return "it leaves a plain queue to the methods for one"
    return next(_obstacles(model._system), None)


def _obstacles(system: System) -> Iterator[str]:
    for requests in system.classes:
        source = requests.source
        if isinstance(source, Users):
            if source.think_time and not _has_phases(source.think):
                yield f"it needs a think time of phase type, with up to {_MOST_PHASES} phases"
            if source.number > _MOST_USERS_OR_SERVERS:
                yield f"it takes up to {_MOST_USERS_OR_SERVERS:,} users"
        elif (markov_order(source) or math.inf) > _MOST_PHASES:
            yield f"it needs Markovian arrivals, with up to {_MOST_PHASES} phases"
        elif isinstance(source, Batch) and source.size > _LARGEST_ARRIVAL:
            yield f"it takes up to {_LARGEST_ARRIVAL:,} arrivals at once"
        for station, (service, patience) in requests.demands.items():
            only_calls = service._mean == 0 and station in system.calls
            if not (only_calls or _has_phases(service)):
                yield f"it needs service of phase type, with up to {_MOST_PHASES} phases"
            if patience is not None and patience._order != 1:
                yield "it needs patience that is exponential"
    for node in system.stations:
        yield from _obstacles_at(node)
    if any(isinstance(part, Fork) for flow in system.calls.values() for part in within(flow)):
        yield "it needs calls that are made one after another"
    if _count_roles(system) > _MOST_ROLES:
        yield f"it takes up to {_MOST_ROLES} visits, counted by class, replica and call"
    sources = [requests.source for requests in system.classes]
    if sum(isinstance(source, Users) and not source.think_time for source in sources) > 1:
        yield "it needs users who think, if there are several classes of them"
    if any(overloaded_classes(system, station) for station in range(len(system.stations))):
        yield "it needs every class to keep up"
    if stations_that_can_deadlock(system):
        yield "it needs stations that cannot deadlock"


def _has_phases(time: Law | None) -> bool:
    return time is not None and (time._order or math.inf) <= _MOST_PHASES


def _obstacles_at(node: Node) -> Iterator[str]:
    facility = node.facility
    if any(time._order != 1 for time in facility.delays.values()):
        yield "it needs setups and vacations that are exponential"
    is_plain = facility.discipline != "preemptive" and facility.has_identical_servers
    if facility.delays and not is_plain:
        yield "it does not combine setups or vacations with preemption, pools or batches"
    if node.calls is not None and not facility.has_identical_servers:
        yield "it does not handle calls from a station with pools or batches"
    if facility.batching is not None and facility.batching.delay and facility.batching.least > 1:
        yield "it needs batches without a delay"
    has_many_servers = _MOST_USERS_OR_SERVERS < facility.servers < math.inf
    if has_many_servers or len(facility.pools or ()) > _MOST_POOLS:
        yield f"it takes up to {_MOST_USERS_OR_SERVERS:,} servers in {_MOST_POOLS} pools"


def _count_roles(system: System) -> int:
    """The roles that the chain would have, counted before any is made."""
    of_visit = {site: len(node.facility.paces) for site, node in enumerate(system.stations)}
    for site, flow in reversed(system.calls.items()):
        of_visit[site] *= 1 + sum(of_visit[callee] for callee, _ in most_visits(flow))
    visits = (pair for requests in system.classes for pair in most_visits(requests.flow))
    return sum(of_visit[site] for site, count in visits if count)


def _run(model: Model) -> Result:
    plan, system = plan_of(model), model._system
    if plan.failure is not None:
        raise MethodError(plan.failure)
    steady = plan.trial
    if steady is None or plan.deepening > 1:
        steady = plan.chain.solve(int(min(max(_OVERRUN * plan.states, _FEW_STATES), MOST_STATES)))
    error = _LEAST_ERROR + _ERROR_PER_NEGLECTED * steady.neglected
    reading = Reading(plan, steady, partial(Result, None, METHOD.name, "exact", error=error))

    def names(group: str) -> list[str]:
        return [str(place.key) for place in model._places if place.group == group]

    if system.is_one_queue:
        figures = reading.of_station(0, names("classes"))
    else:
        figures = reading.of_network(names("stations"), names("classes"))
    rates = [float(trips["finding"].sum()) for trips in steady.trips()]
    details = bottleneck_details(system, rates)
    details |= {"states": steady.states, "neglected": steady.neglected}
    notes = bottleneck_notes(system, rates)
    return Result(model, METHOD.name, "exact", figures, error=error, notes=notes, details=details)


METHOD = Method(
    "markov-chain",
    "exact",
    "any small queue or network with phase-type times: classes, blocking, pools, batches, calls",
    AnyOf(*(Scope(kind, *_HANDLED, obstacle=_obstacle) for kind in (Queue, MultiClass, Network))),
    cost,
    _run,
    _AUTO_SECONDS,
)
