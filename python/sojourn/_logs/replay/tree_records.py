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
from .requests import Requests, tries_of_requests
from .serving import Counts


class Visits(NamedTuple):
    """What each visit met, in seconds, by its row in the trace's trees.

    The times of a visit that was never sent are infinite. So is the wait of one that was lost.
    Under a client, these are the visits of first tries.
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
    longest path, and its duration is the rest of its response. Under a client, each try of a
    request has a row.
    """

    gave_up: Bools
    lost: Bools
    """Whether each failed because it, or one of its calls, was turned away."""
    completed: Bools
    """Whether all its work was done, in time or not."""
    services: Mapping[str, ServiceRecords]
    visits: Visits

    @property
    def stations(self) -> list[Records]:
        return list(self.services.values())

    def part(self, chosen: np.ndarray) -> Self:
        part = super().part(chosen)
        part.lost, part.completed = self.lost[chosen], self.completed[chosen]
        return part

    @property
    def succeeded(self) -> Bools:
        return self.completed

    def _figures_of_tries(self) -> dict[str, Any]:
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


def steps_of_visits(found: Mapping[str, Any]) -> Ints:
    """The row of the steps that each visit followed. Those that retries added come last."""
    repeated = found["repeated_rows"]
    return np.concatenate([np.arange(len(found["sent"]) - len(repeated)), repeated])


def records_of(
    found: Mapping[str, Any],
    steps: Steps,
    roots: Ints,
    rows: Ints,
    facilities: Mapping[str, Facility],
    first_time: float,
    client_codes: Ints | None,
) -> TreeRecords:
    """The records of one run.

    Args:
        found: what the core gave, with an entry for each visit.
        steps: the steps that it followed.
        roots: the step at which each request begins, in the order of the trace.
        rows: the row of the trace that each step has.
        facilities: the station of each service.
        first_time: the time of the first arrival.
        client_codes: for each step, the index of the client that sends it, or -1.
    """
    step_of, period = steps_of_visits(found), found["end"] / TICKS_PER_SECOND
    visits, stays, services = _visits_and_services(found, steps, facilities, first_time)
    in_trace_order = np.empty(len(rows), np.int64)
    in_trace_order[rows] = np.arange(len(rows))

    # In a closed loop the requests arrive in another order than in the log.
    repeats = np.arange(len(rows), len(step_of))
    tries = np.append(roots, repeats[steps.parent[step_of[repeats]] < 0])
    tries = tries[np.argsort(found["sent"][tries], kind="stable")]
    arrivals, is_admitted = found["sent"][tries], np.isfinite(visits.wait[tries])
    is_turned_away = found["has_arrived"][tries] & ~is_admitted

    # A try that has timed out is in the system until its service is done with it.
    lengths = found["replied"][tries] - arrivals
    until_done = np.maximum(lengths, steps.way_there[step_of[tries]] + stays[tries])
    lengths = np.where(found["timed_out"][tries] & is_admitted, until_done, lengths)
    lengths[is_turned_away] = np.inf
    responses = lengths / TICKS_PER_SECOND
    on_path = np.where(visits.critical & np.isfinite(visits.wait), visits.wait, 0.0)
    waits = np.minimum(np.bincount(found["roots"], on_path, len(step_of))[tries], responses)

    def count_present() -> Counts:
        present, seen = _core.replay_occupancy(arrivals, lengths)
        return Counts(_over(period, present), None, seen)

    records = TreeRecords(
        times=visits.sent[tries],
        durations=responses - waits,
        waits=np.where(is_turned_away, np.inf, waits),
        responses=responses,
        gave_up=found["gave_up"][tries],
        lost=found["lost"][tries],
        completed=found["served"][tries],
        busy=None,
        rows=np.searchsorted(rows[roots], rows[step_of[tries]]),
        servers=np.inf,
        has_capacity=True,
        staffed=None,
        count_present=count_present,
        services=services,
        visits=Visits._make(column[in_trace_order] for column in visits),
    )
    records.period = period
    if client_codes is not None:
        is_unseen = is_turned_away & (client_codes[step_of[tries]] < 0)
        records.requests = _requests_of(records, found, tries, is_unseen)
    return records


def _visits_and_services(
    found: Mapping[str, Any], steps: Steps, facilities: Mapping[str, Facility], first_time: float
) -> tuple[Visits, Floats, dict[str, ServiceRecords]]:
    """The visits in the core's order, the ticks of their stays, and the records of each service."""
    sent, replied, held = (found[name] / TICKS_PER_SECOND for name in ("sent", "replied", "held"))
    step_of, period = steps_of_visits(found), found["end"] / TICKS_PER_SECOND
    by_service = np.argsort(steps.service[step_of], kind="stable")
    waits, stays = np.empty(len(sent)), np.empty(len(sent))
    for column, name in ((waits, "waits"), (stays, "responses")):
        column[by_service] = np.concatenate([service[name] for service in found["services"]])
    waits = np.where(found["has_arrived"], waits / TICKS_PER_SECOND, np.inf)
    own, let_in = np.zeros(len(sent)), np.isfinite(waits)
    own[let_in] = np.maximum(stays[let_in] / TICKS_PER_SECOND - waits[let_in] - held[let_in], 0.0)

    joined = first_time + sent + steps.way_there[step_of] / TICKS_PER_SECOND
    joined[~found["has_arrived"]] = np.inf
    ends = np.cumsum([len(service["waits"]) for service in found["services"]])
    services = {
        name: _service_records(service, facility, (joined[here], own[here], held[here]), period)
        for (name, facility), service, here in zip(
            facilities.items(), found["services"], np.split(by_service, ends[:-1]), strict=True
        )
    }
    visits = Visits(first_time + sent, first_time + replied, waits, own, held, found["is_critical"])
    return visits, stays, services


def _requests_of(
    records: TreeRecords, found: Mapping[str, Any], tries: Ints, has_no_response: Bools
) -> Requests:
    """The requests, whose `tries` are these visits. Only a client sees one that is turned away."""
    assert records.rows is not None
    first, last, counts = tries_of_requests(records.rows)
    responses = (found["replied"][tries[last]] - found["sent"][tries[first]]) / TICKS_PER_SECOND
    responses[has_no_response[last]] = np.inf
    succeeded = records.completed[last] & ~found["timed_out"][tries[last]]
    return Requests(
        records.times[first], responses, succeeded, counts, records.rows[first], first, last
    )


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
        cancelled=found["cancelled"][came] if found["cancelled"].any() else None,
        rows=None,
        servers=facility.servers * facility.most_replicas,
        has_capacity=facility.turns_away,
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
