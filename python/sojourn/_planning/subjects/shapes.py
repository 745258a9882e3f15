"""Which figures are known to move one way as room grows, so that `size` may bisect.

A wrong claim here gives a wrong answer, and `ANY` only costs time. The tests check the claims
against trying every value, on random systems.
"""

import numpy as np

from ..._laws.arrivals import Batch
from ..._models.facility import BY_SIZE, PRIORITIES, SHARING, Facility
from ..._models.flow import Fork
from ..._models.servers.balancers import BLIND
from ..._models.system import System
from ..._results.metrics import COUNTS, Metric
from ..quantities import OF_A_CLIENT, OF_ARRIVALS, OF_SERVICE, WORKERS, is_whole
from ..targets import Shape
from .features import ABSENCES, LEAKS, UNDERSTOOD, features_in, features_of, only_facility
from .language import as_at_any_station, shape_by_places
from .variables import Variable, is_branch, outer_fork

_OF_THE_FLOW = ("utilization", "throughput")
_OF_THE_LINE = ("wait", "prob_wait", "prob_abandon", "service_level")


def shape_of(system: System, variable: Variable, metric: Metric) -> Shape:
    features = features_in(system, variable)
    if metric.quantity == "tipping_burst":
        return _shape_of_tipping(system, features, variable.quantity)
    if "language" in features:
        if (like := as_at_any_station(variable, metric)) is None:
            is_understood = features - {"language"} <= UNDERSTOOD
            return shape_by_places(system, variable, metric) if is_understood else Shape.ANY
        features, metric = features - {"language"}, like
    if metric.quantity == "goodput" or (metric.quantity == "prob_fail" and features & LEAKS):
        return Shape.ANY
    only_times_out = not any(client.retries or client.cancel for client in system.clients)
    keeps_client = variable.quantity not in OF_A_CLIENT
    if only_times_out and keeps_client and system.is_plain_queue and not features & LEAKS:
        # Such a client leaves the queue as it is, and only cuts the response short.
        features -= {"client"}
    if variable.quantity in (*OF_ARRIVALS, "users") and metric.place is None:
        # Fewer requests relieve every service at once. More room at one may flood those behind it.
        features -= {"calls", "holds"}
    if not features <= UNDERSTOOD or _turns_in_fleet(variable.quantity, metric):
        return Shape.ANY
    if metric.quantity == "running":
        return Shape.MONOTONE
    if system.is_plain_queue and not variable.is_allocation:
        facility = only_facility(system)._replace(language=None)
        if facility.discipline in PRIORITIES:
            facility = facility._replace(discipline="fifo")  # One class has nobody to overtake.
        has_batches = isinstance(system.classes[0].source, Batch)
        return shape_in_queue(facility, variable.quantity, metric, has_batches=has_batches)

    if features & ABSENCES:
        is_monotone = False
    elif system.is_one_queue:
        is_monotone = "speed" not in features and _is_monotone_in_classes(system, variable, metric)
    elif features & LEAKS:
        # A station that loses fewer customers sends more work on to the others.
        is_monotone = False
    elif (fork := outer_fork(system)) is not None:
        is_monotone = "speed" not in features and _is_monotone_in_fork(
            system, fork, variable, metric
        )
    else:
        is_monotone = _is_monotone_in_network(system, variable, metric)
    return Shape.MONOTONE if is_monotone else Shape.ANY


def _shape_of_tipping(system: System, features: set[str], varied: str) -> Shape:
    """At one station, it takes a larger burst to keep more or faster servers from catching up."""
    is_plain = system.is_one_queue and features - {"client"} <= UNDERSTOOD - ABSENCES - {"speed"}
    relieves = varied in ("servers", "replicas", *OF_SERVICE, *OF_ARRIVALS)
    return Shape.MONOTONE if is_plain and relieves else Shape.ANY


def shape_in_queue(facility: Facility, varied: str, metric: Metric, *, has_batches: bool) -> Shape:
    """The shape of a figure of one station with one class, as the quantity `varied` changes."""
    features, quantity = features_of(facility, varied), metric.quantity
    leaks = bool(features & LEAKS)
    if not features <= UNDERSTOOD or _turns_in_fleet(varied, metric):
        return Shape.ANY
    if facility.balancer not in BLIND and features & {*ABSENCES, "speed", "roster"}:
        # Such a balancer prefers an empty replica, which may be the one that starts last.
        return Shape.ANY
    if facility.speed is not None:
        # Servers that slow each other down can do less in all when there are more of them.
        more_can_do_less = is_whole(varied) or (leaks and quantity == "throughput")
        if more_can_do_less or _ever_speeds_up(facility):
            return Shape.ANY
    if features & ABSENCES:
        # More customers keep the servers from resting, and so can shorten the waits.
        if varied == "capacity":
            is_monotone = quantity in ("prob_loss", "throughput")
        else:
            servers_help = varied == "servers" and not _is_reordered(facility, metric)
            is_monotone = not leaks and (servers_help or quantity in _OF_THE_FLOW)
        if not is_monotone:
            return Shape.ANY
    if varied == "capacity":
        return _shape_by_capacity(facility, quantity)
    if not leaks or quantity in _OF_THE_FLOW:
        return Shape.MONOTONE
    # A full queue cuts batches short, and so spares their last customers the longest waits.
    cuts_batches = has_batches and facility.capacity is not None
    if cuts_batches and varied != "servers" and quantity != "prob_loss":
        return Shape.ANY
    return _shape_with_leaks(facility, varied, metric)


def _turns_in_fleet(varied: str, metric: Metric) -> bool:
    """Whether the quantity is one of a fleet, and the figure may not follow that of one replica.

    A further replica lightens the load of each, as a lower arrival rate would. But a count is a sum
    over all of them, of which only the mean follows from that of one.
    """
    is_sum = metric.quantity in COUNTS and metric.quantity != "running"
    is_mean_in_time = metric.figure == "mean" and metric.quantity != "seen_on_arrival"
    return varied == "balancer_count" or (varied == "replicas" and is_sum and not is_mean_in_time)


def _ever_speeds_up(facility: Facility) -> bool:
    """Whether one more customer in service can make the others faster."""
    return facility.speed is not None and bool((np.diff(facility.speed) > 0).any())


def _is_reordered(facility: Facility, metric: Metric) -> bool:
    """Whether the metric is a tail of a time, under a discipline that lets customers overtake."""
    is_tail = metric.quantity in ("wait", "response", "service_level") and metric.figure != "mean"
    return is_tail and facility.discipline not in ("fifo", SHARING)


def _shape_by_capacity(facility: Facility, quantity: str) -> Shape:
    if quantity in ("prob_loss", *_OF_THE_FLOW):
        return Shape.MONOTONE
    if facility.patience is not None or facility.discipline not in ("fifo", SHARING):
        return Shape.ANY
    # More places first turn fewer customers away, and then only make more of them wait.
    return Shape.HUMP if quantity == "service_level" else Shape.MONOTONE


def _shape_with_leaks(facility: Facility, varied: str, metric: Metric) -> Shape:
    """Those who are lost or give up stay for less time than they would if they were served."""
    quantity = metric.quantity
    if _is_reordered(facility, metric):
        return Shape.ANY
    if varied == "replicas" and quantity in COUNTS:
        # Each further replica has a line of its own, which an overload fills too.
        return Shape.ANY
    counts_present = varied == "servers" and quantity in ("in_system", "seen_on_arrival")
    if facility.patience is None:
        # More servers than places raise the capacity, and so the number present.
        return Shape.ANY if counts_present else Shape.MONOTONE
    if facility.capacity is None:
        return Shape.HUMP if counts_present or quantity == "response" else Shape.MONOTONE
    # A customer who gives up frees a place, and one who is lost cannot give up.
    if varied == "servers" and quantity == "prob_loss":
        return Shape.HUMP
    may_turn = quantity == "response" or (varied != "servers" and quantity == "prob_abandon")
    return Shape.ANY if may_turn or counts_present else Shape.MONOTONE


def _is_monotone_in_classes(system: System, variable: Variable, metric: Metric) -> bool:
    """Classes take places and servers from each other, and the whole follows their mix."""
    facility, quantity, leaks = system.stations[0].facility, metric.quantity, system.leaks(0)
    varies_one_class = bool(variable.prefix)
    is_in_order = facility.discipline in ("fifo", "priority")
    are_patient = "patience" not in features_in(system)
    if variable.quantity == "capacity" or (quantity == "prob_loss" and not varies_one_class):
        return quantity == "prob_loss" and are_patient
    if quantity in _OF_THE_FLOW:
        # An overloaded class gets what the others leave, and its jobs may be the short ones.
        return metric.name == "utilization" and not (varies_one_class and leaks)
    if facility.capacity is not None:
        is_of_line = is_in_order and quantity in _OF_THE_LINE
        return variable.quantity == "servers" and are_patient and is_of_line
    if varies_one_class:
        changes_order = facility.discipline in BY_SIZE
        return metric.place is not None and not (leaks or changes_order)
    return not leaks or (is_in_order and quantity in _OF_THE_LINE)


def _is_monotone_in_network(system: System, variable: Variable, metric: Metric) -> bool:
    varied, is_open = variable.quantity, not system.is_closed
    if is_open and metric.quantity == "throughput" and varied not in WORKERS:
        return True
    if "speed" in features_in(system):
        speeds_up = any(_ever_speeds_up(node.facility) for node in system.stations)
        is_of_trips = metric.place is None and metric.quantity != "throughput"
        if speeds_up or varied in WORKERS or not (is_open or is_of_trips):
            return False
    # Relieving one station sends its work on to the others, sooner or in greater number.
    if metric.place is None:
        is_tail = metric.quantity == "response" and metric.figure != "mean"
        return not is_tail or is_open or varied == "users"
    if variable.prefix:
        return str(metric.place) == variable.prefix
    return is_open or varied not in WORKERS


def _is_monotone_in_fork(system: System, fork: Fork, variable: Variable, metric: Metric) -> bool:
    varies_arrivals = variable.quantity in OF_ARRIVALS
    varies_branches = all(is_branch(system.stations[n]) for n in variable.stations)
    if fork.cancel or fork.delays:
        # The work of one station then depends on how soon the other branches reply.
        is_shifted = metric.quantity == "utilization" and bool(variable.prefix)
        if metric.place is not None or is_shifted or not varies_branches:
            return False
    if metric.quantity == "join_wait":
        # A faster sibling waits longer for the others.
        return varies_arrivals
    if varies_arrivals or metric.place is None or str(metric.place) == variable.prefix:
        return True
    # Faster stations send their siblings on to the next queue closer together.
    return metric.place.group == "branches" and (varies_branches or metric.quantity == "response")
