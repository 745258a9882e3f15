"""The best that a figure can be at any value, and whether it can get there.

A target beyond an ideal is refused before anything is solved, so each claim here must be sure.
"""

import math
from collections.abc import Iterator

from ..._laws.arrivals import gap_cycle, is_poisson
from ..._laws.law import Law
from ..._laws.moments import Moments
from ..._models.facility import BY_SIZE, PRIORITIES, Facility
from ..._models.flow import Routes
from ..._models.system import System, Users
from ..._results.metrics import Metric
from ..._results.result import Result
from ..quantities import OF_ARRIVALS, OF_SERVICE, WORKERS
from .base import Ideal
from .features import LEAKS, UNDERSTOOD, UNEVEN_FLEET, features_in, only_facility
from .language import ideals_alone
from .spans import fastest_pace, least_trip, most_work_rate, work_by_station
from .variables import Variable

OF_ROOM = ("servers", "capacity", "pools.servers", "batching.most")
"""The counts that say how many customers a station can hold or serve at once."""
_SERVERS_LIMIT = "the most that the servers can do"


def ideals_of(system: System, variable: Variable, metric: Metric) -> Iterator[Ideal]:
    """Bounds on a metric of the whole system."""
    features = features_in(system, variable)
    if "language" in features and system.is_plain_queue and not system.clients:
        yield from ideals_alone(system, variable, metric)
    if metric.quantity == "response":
        features -= UNEVEN_FLEET | {"calls", "holds"}
    if not features <= UNDERSTOOD:
        return
    keeps_arrivals = not system.is_closed and variable.quantity not in OF_ARRIVALS
    if metric.quantity == "throughput" and keeps_arrivals:
        yield Ideal(system.rate, "the arrival rate")
    if system.is_plain_queue:
        yield from _of_a_queue(system, variable.quantity, metric)
        return

    # A request that ends early, or leaves a sibling behind, brings less work and takes less time.
    may_end_early = features & LEAKS or not all(fork.waits_for_all for fork in system.forks)
    if may_end_early or len(system.classes) > 1:
        return
    if metric.quantity == "response":
        yield from _least_responses(system, variable, metric)
    elif metric.quantity == "throughput" and not keeps_arrivals:
        yield from _bottleneck(system, variable)


def service_ideal(service: Law, facility: Facility, metric: Metric) -> Iterator[Ideal]:
    """The bound on a response time that always contains one such service at this station."""
    if metric.figure in ("mean", "std") or not isinstance(service, Moments):
        pace = fastest_pace(facility)
        fastest = service if pace == 1 else service._scaled(1 / pace)
        yield Ideal(metric.of(fastest), "even if nobody waits, that of the service time alone")


def _of_a_queue(system: System, varied: str, metric: Metric) -> Iterator[Ideal]:
    facility, quantity = only_facility(system), metric.quantity
    service = system.classes[0].demands[0].service
    if quantity == "throughput" and varied in OF_ARRIVALS:
        # Servers that pick the short jobs, while the long ones give up, complete more of them.
        picks_short = facility.discipline in BY_SIZE
        is_bounded = facility.roster is None and facility.servers < math.inf
        if is_bounded and not (picks_short and facility.patience is not None):
            work = most_work_rate(facility) if system.leaks(0) else facility.full_rate
            yield Ideal(work / service._mean, _SERVERS_LIMIT)
    if facility.speed is not None or facility.patience is not None:
        return
    # Only a wait that is independent of the service is sure to add to its variance.
    adds_to_figure = metric.figure != "std" or facility.discipline in ("fifo", *PRIORITIES)
    if quantity == "response" and varied not in OF_SERVICE and adds_to_figure:
        yield from service_ideal(service, facility, metric)
    if facility.roster is not None:
        return
    if varied == "capacity" and (load := system.loads[0]) > 1:
        if quantity == "prob_loss":
            yield Ideal(1 - 1 / load, f"at load {load:.6g}, the share that cannot be served")
        if quantity == "throughput":
            yield Ideal(system.rate / load, _SERVERS_LIMIT)
    is_mean_count = (quantity, metric.figure) == ("in_system", "mean")
    if varied in WORKERS and facility.capacity is None and is_mean_count:
        in_service = system.work(0) / fastest_pace(facility)
        yield Ideal(in_service, "even if nobody waits, the mean number in service")


def _least_responses(system: System, variable: Variable, metric: Metric) -> Iterator[Ideal]:
    """The bounds from services that no speed and no value of the variable can shorten."""
    fixed = {n for n, node in enumerate(system.stations) if node.facility.speed is None}
    if variable.quantity in OF_SERVICE:
        fixed -= set(variable.stations)
    if not system.forks:
        if metric.figure == "mean" and len(fixed) == len(system.stations):
            yield Ideal(least_trip(system), "even if nobody waits, the work of a trip")
    elif metric.figure != "std":
        # Every request visits the stations that have places: its branches, and the shared queue.
        for n in sorted(fixed):
            if (node := system.stations[n]).place is not None:
                service = system.classes[0].demands[n].service
                yield from service_ideal(service, node.facility, metric)


def _bottleneck(system: System, variable: Variable) -> Iterator[Ideal]:
    """The most throughput that the stations allow which the variable leaves as they are."""
    ceilings = {}
    for n, work in work_by_station(system).items():
        if n not in variable.stations:
            node = system.stations[n]
            # An open system is stable only below the rate at which a long line is served.
            is_settled = not system.is_closed and node.facility.roster is None
            rate = node.facility.full_rate if is_settled else most_work_rate(node.facility)
            ceilings[node.name] = rate / work
    name = min(ceilings, key=ceilings.__getitem__, default="")
    if name and ceilings[name] < math.inf:
        if system.forks:
            yield Ideal(ceilings[name], f"the most that {name} can do")
        else:
            yield Ideal(ceilings[name], f"the ceiling on the throughput, which {name} sets,")


def is_never_ideal(system: System, variable: Variable, metric: Metric) -> bool:
    """Whether a metric is known to approach its ideal, and never reach it."""
    features, quantity = features_in(system, variable), metric.quantity
    if len(system.classes) > 1 or not features <= UNDERSTOOD:
        return False
    if quantity in ("running", "held", "prob_fail", "goodput", "tipping_burst"):
        return False
    if quantity == "utilization":
        return True
    if _may_never_meet(system):
        return False
    if system.is_plain_queue and not system.forks:
        return not system.stations[0].facility.takes_all and _never_ideal_in_queue(features, metric)
    if features & LEAKS or metric.figure == "ppf":
        return False
    if system.forks:
        all_queue = not any(node.facility.takes_all for node in system.stations)
        return all_queue and quantity in ("wait", "response", "prob_wait")
    return quantity in ("wait", "prob_wait") and _queues_random_arrivals(system, metric)


def _never_ideal_in_queue(features: set[str], metric: Metric) -> bool:
    loses, gives_up = "capacity" in features, "patience" in features
    return {
        "service_level": True,
        "prob_loss": loses,
        "prob_abandon": gives_up and not loses,
        "throughput": loses or gives_up,
    }.get(metric.quantity, metric.figure != "ppf" and not loses and not gives_up)


def _queues_random_arrivals(system: System, metric: Metric) -> bool:
    """Whether the metric is of a network's station that has a line and Poisson arrivals."""
    source, flow = system.classes[0].source, system.classes[0].flow
    if isinstance(source, Users) or not is_poisson(source) or not isinstance(flow, Routes):
        return False
    return any(
        node.place == metric.place and chance > 0 and not node.facility.takes_all
        for node, chance in zip(system.stations, flow.entry, strict=True)
    )


def _may_never_meet(system: System) -> bool:
    """Whether customers could all miss each other: gaps have a least length, services a most.

    A batch counts too, since enough servers take all its customers at once.
    """
    (only,) = system.classes
    if isinstance(only.source, Users):
        return True
    gaps, services = gap_cycle(only.source), [demand.service for demand in only.demands.values()]
    if any(isinstance(law, Moments) for law in (*gaps, *services)):
        return False
    are_spaced = any(gap._support()[0] > 0 for gap in gaps)
    return are_spaced and all(law._support()[1] < math.inf for law in services)


def has_room(station: Result, facility: Facility, varied: str, value: float, rare: float) -> bool:
    """Whether more of `varied` at this station would stand idle, but for `rare` events."""
    if varied == "autoscaler.most":
        return bool(station.running.sf(value - 1) < rare)
    holds_some_back = facility.when_full == "block" or facility.balking is not None
    if varied in OF_ROOM and (holds_some_back or not facility.has_identical_servers):
        # Here customers wait or are lost for other reasons too, and the blocked do neither.
        return bool(station.in_system.sf(value - 1) < rare)
    if varied not in ("servers", "capacity"):
        # Where all are served at once, the figures do not show whether two shared a replica.
        has_line = not facility.takes_all and facility.speed is None
        return has_line and max(station.prob_wait, station.prob_loss) < rare
    if varied == "capacity" or station.prob_loss:
        return station.prob_loss < rare
    # Under a setup, customers wait however many servers there are.
    # At a language model they wait for the next step.
    if station.prob_wait and facility.setup is None and facility.language is None:
        return station.prob_wait < rare
    # Where servers are shared or taken away, nobody may wait at first and yet some be delayed.
    return bool(station.in_system.sf(value) < rare)
