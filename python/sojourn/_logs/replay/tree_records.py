"""What each request and each visit met in one pass of a trace's trees.

All rates and counts are taken over one period, from the first arrival until the last visit is over.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ... import _core
from ..._models.facility import Facility
from ..._types import Bools, Floats, Ints
from ..trees.work import TICKS_PER_SECOND, Steps
from .records import Records, distribution_of
from .serving import Counts


class Visits(NamedTuple):
    """What each visit met, in seconds, by its row in the trace's trees.

    The times of a visit that was never sent are infinite. So is the wait of one that was lost.
    """

    sent: Floats
    replied: Floats
    wait: Floats
    own: Floats
    """The time from the end of its wait until it left, apart from `held`."""
    held: Floats
    """The time for which it awaited calls."""
    critical: Bools
    """Whether it lies on the longest path of its request."""


@dataclass(eq=False, kw_only=True)
class ServiceRecords(Records):
    """The visits that reached one service."""

    held: Floats

    def figures(self) -> dict[str, Any]:
        if not len(self.times):
            return {"utilization": 0.0, "throughput": 0.0}
        held = self.held[self.served]
        return super().figures() | ({"held": lambda: distribution_of(held)} if len(held) else {})


@dataclass(eq=False, kw_only=True)
class TreeRecords(Records):
    """The requests, from end to end, with the records of their services and their visits.

    A request is admitted if its first service let it in. Its wait is the sum of those on its
    longest path, and its duration is the rest of its response.
    """

    gave_up: Bools
    lost: Bools
    """Whether each failed because it, or one of its calls, was turned away."""
    services: Mapping[str, ServiceRecords]
    visits: Visits

    def part(self, chosen: np.ndarray) -> Self:
        part = super().part(chosen)
        part.lost = self.lost[chosen]
        return part

    @property
    def succeeded(self) -> Bools:
        return ~(self.lost | self.gave_up)

    def customer_figures(self) -> dict[str, Any]:
        figures = {
            "throughput": np.count_nonzero(self.succeeded) / self.period,
            "prob_loss": float(self.lost.mean()),
            "prob_abandon": float(self.gave_up.mean()),
        }
        responses = self.responses[self.admitted]
        return figures | (
            {"response": lambda: distribution_of(responses)} if len(responses) else {}
        )

    def figures(self) -> dict[str, Any]:
        figures = super().figures()
        del figures["in_queue"]
        return figures


def records_of(
    found: Mapping[str, Any],
    steps: Steps,
    roots: Ints,
    rows: Ints,
    facilities: Mapping[str, Facility],
    first_time: float,
) -> TreeRecords:
    """The records of what the core `found`. Those `steps` have these `rows` in the trace."""
    sent, replied, held = (found[name] / TICKS_PER_SECOND for name in ("sent", "replied", "held"))
    waits, stays = (
        np.concatenate([service[name] for service in found["services"]]) / TICKS_PER_SECOND
        for name in ("waits", "responses")
    )
    waits[np.isinf(sent)] = np.inf
    is_admitted = np.isfinite(waits)
    own = np.zeros(len(sent))
    own[is_admitted] = np.maximum(stays[is_admitted] - waits[is_admitted] - held[is_admitted], 0.0)
    period = found["end"] / TICKS_PER_SECOND

    services, ends = {}, np.cumsum([len(service["waits"]) for service in found["services"]])
    joined = first_time + sent + steps.way_there / TICKS_PER_SECOND
    for (name, facility), service, end in zip(
        facilities.items(), found["services"], ends, strict=True
    ):
        here = slice(end - len(service["waits"]), end)
        times = joined[here], own[here], held[here]
        services[name] = _service_records(service, facility, times, period)

    in_trace_order = np.empty(len(rows), np.int64)
    in_trace_order[rows] = np.arange(len(rows))
    columns = first_time + sent, first_time + replied, waits, own, held, found["is_critical"]
    visits = Visits._make(column[in_trace_order] for column in columns)
    waits_on_path = np.where(visits.critical & np.isfinite(visits.wait), visits.wait, 0.0)

    # In a closed loop the requests arrive in another order than in the log.
    order = np.argsort(sent[roots], kind="stable")
    path_waits, roots = np.add.reduceat(waits_on_path, rows[roots])[order], roots[order]
    arrivals = found["sent"][roots]
    responses = np.where(is_admitted[roots], found["replied"][roots] - arrivals, np.inf)

    def count_present() -> Counts:
        present, seen = _core.replay_occupancy(arrivals, responses)
        return Counts(_over(period, present), None, seen)

    records = TreeRecords(
        times=first_time + sent[roots],
        durations=np.maximum(responses / TICKS_PER_SECOND - path_waits, 0.0),
        waits=np.where(is_admitted[roots], path_waits, np.inf),
        responses=responses / TICKS_PER_SECOND,
        gave_up=found["gave_up"][roots],
        lost=found["lost"][roots],
        busy=None,
        rows=order,
        servers=np.inf,
        has_capacity=True,
        staffed=None,
        count_present=count_present,
        services=services,
        visits=visits,
    )
    records.period = period
    return records


def _service_records(
    found: Mapping[str, Any],
    facility: Facility,
    times: tuple[Floats, Floats, Floats],
    period: float,
) -> ServiceRecords:
    """`times` has when each visit reached the line, its own time, and its held time."""
    joined, own, held = times
    came = np.isfinite(joined)
    waits, responses, busy = (
        found[name][came] / TICKS_PER_SECOND for name in ("waits", "responses", "busy")
    )

    def count_present() -> Counts:
        present, waiting = (
            _over(period, found[f"time_with_{name}"]) for name in ("present", "waiting")
        )
        return Counts(present, waiting, found["seen"][came].astype(np.int64))

    records = ServiceRecords(
        times=joined[came],
        durations=own[came],
        waits=waits,
        responses=responses,
        held=held[came],
        gave_up=None if facility.patience is None else found["gave_up"][came],
        busy=busy,
        rows=None,
        servers=facility.servers * facility.most_replicas,
        has_capacity=facility.capacity is not None,
        staffed=found["staffed"] and found["staffed"] / TICKS_PER_SECOND,
        count_present=count_present,
    )
    if facility.fixed_replicas is None and came.any():
        # `Records` counts the replicas for one period from its first row, which may have come late.
        changes, counts = found["running"]
        records.running = records.times[0] + changes / TICKS_PER_SECOND, counts.astype(int)
    records.period = period
    return records


def _over(period: float, ticks_with: Floats) -> Floats:
    """The seconds spent with each count, where the count is 0 for the rest of the period."""
    seconds = np.append(ticks_with, 0.0) / TICKS_PER_SECOND
    seconds[0] += max(period - seconds.sum(), 0.0)
    return np.asarray(np.trim_zeros(seconds, "b"))
