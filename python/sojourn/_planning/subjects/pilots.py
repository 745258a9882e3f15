"""Cheap stand-ins for a subject whose shortest simulation is slow: a few replications in time."""

import math
from collections.abc import Mapping
from typing import Any

from ..._laws.schedule import common_period
from ..._results.result import Result
from ..._simulation.timeline.replications import Replications
from .base import SEED, Subject
from .model import ModelSubject
from .spans import least_trip
from .window import WindowSubject

# A stand-in is worth its search if one replication has so many customers.
_MANY_CUSTOMERS = 5000
# Its replications hold about so many customers in all.
_GLANCE_CUSTOMERS = 1e6
# A first look lets so many requests arrive, and at least so many for each that is in service.
_FIRST_REQUESTS, _TURNOVERS = 1000, 30
_OPTIONS = {"method": "simulation", "replications": 8, "seed": SEED}

StandIn = tuple[Subject, dict[str, Any]]
"""A subject with the options of its `evaluate`."""


class _Glance(WindowSubject):
    """A window that gets fewer replications than it is asked for, if they are long."""

    def evaluate(self, options: Mapping[str, Any]) -> Result:
        count = max(round(_GLANCE_CUSTOMERS / self.customers()), 1)
        if count >= options["replications"]:
            return super().evaluate(options)
        course = Replications(self.inner.model, self.start, seed=options["seed"])
        return course.glance(self.between, count)


def pilot_of(subject: Subject) -> StandIn | None:
    """The stand-in with which to find a guess, where a model is followed through a long day.

    Such a day has millions of requests, and an interval needs dozens of days. A few are enough to
    tell which values are worth that.
    """
    if isinstance(subject, ModelSubject):
        schedules = subject.model._schedules
        if not (schedules and all(each.repeat for each in schedules)):
            return None
        period = common_period(schedules)
        subject = WindowSubject(subject, (period, 2 * period))
    if not isinstance(subject, WindowSubject) or subject.customers() < _MANY_CUSTOMERS:
        return None
    return _Glance(subject.inner, subject.between, subject.start, subject.may_be_exact), _OPTIONS


def first_look_at(subject: Subject) -> StandIn | None:
    """The early life of a model whose held or blocked servers may not keep up, from an empty start.

    Near the limit it takes very long runs to tell whether they do. Times that are far too long
    already, before the lines have filled, make that needless.
    """
    if not isinstance(subject, ModelSubject) or subject.model._schedules:
        return None
    system = subject.system
    holds_servers = any(node.holds_servers for node in system.stations)
    holds_servers |= any(system.room_for(full) == math.inf for _, full in system.blocked_moves)
    if system.has_users or not holds_servers or subject.seconds() is not None:
        return None
    length = max(_FIRST_REQUESTS / system.rate, _TURNOVERS * least_trip(system))
    return WindowSubject(subject, (length / 2, length)), _OPTIONS | {"replications": 24}
