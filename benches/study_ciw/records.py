"""Figures from Ciw's records, under the names and with the meanings that they have in sojourn."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import ciw

TURNED_AWAY = ("rejection", "baulk")


class Stay(NamedTuple):
    """A visit to one station, or a whole trip."""

    station: str | None
    """None for a trip."""
    customer_class: str
    arrived: float
    left: float
    wait: float
    held: float
    server: float
    admitted: bool
    outcome: str
    """The type of its last record."""


def stays(records: Iterable[ciw.DataRecord], stations: list[str]) -> Iterator[Stay]:
    """Every visit, and the trip that the visits of each customer make up."""
    visits_by_customer = defaultdict(list)
    for record in records:
        if record.record_type != "interrupted service":
            visits_by_customer[record.id_number].append(record)
    for records_of_one in visits_by_customer.values():
        visits = [_visit(record, stations) for record in records_of_one]
        yield from visits
        yield visits[0]._replace(
            station=None,
            left=visits[-1].left,
            wait=sum(visit.wait for visit in visits),
            outcome=visits[-1].outcome,
        )


def _visit(record: ciw.DataRecord, stations: list[str]) -> Stay:
    return Stay(
        station=stations[record.node - 1],
        customer_class=record.customer_class,
        arrived=record.arrival_date,
        left=record.exit_date,
        wait=record.waiting_time,
        held=record.time_blocked,
        server=record.server_id,
        admitted=record.record_type not in TURNED_AWAY,
        outcome=record.record_type,
    )


def total_and_count(
    metric: str, of_trial: list[Stay], window: tuple[float, float]
) -> tuple[float, float]:
    """The numerator and the denominator of a metric, within the window of one trial.

    A pool is one server, and its name is the number that Ciw gives to that server.
    """
    *prefixes, name = re.split(r"(?<=\])\.", metric)
    place = dict(prefix.rstrip("]").split("[") for prefix in prefixes)
    here = [
        stay
        for stay in of_trial
        if stay.station == place.get("stations")
        and place.get("classes") in (None, stay.customer_class)
    ]
    begin, end = window
    arrivals = [stay for stay in here if begin <= stay.arrived < end]
    admitted = [stay for stay in arrivals if stay.admitted]
    served = [stay for stay in arrivals if stay.outcome == "service"]

    match name.rstrip(")").split("("):
        case ["throughput"]:
            return sum(s.outcome == "service" and begin <= s.left < end for s in here), end - begin
        case ["utilization"]:
            by_pool = [stay for stay in served if stay.server == int(place["pools"])]
            return sum(stay.left - stay.arrived - stay.wait for stay in by_pool), end - begin
        case ["prob_loss"]:
            values = [stay.outcome in TURNED_AWAY for stay in arrivals]
        case ["prob_abandon"]:
            values = [stay.outcome == "renege" for stay in arrivals]
        case ["wait.mean"]:
            values = [stay.wait for stay in admitted]
        case ["held.mean"]:
            values = [stay.held for stay in served]
        case ["response.mean"]:
            values = [stay.left - stay.arrived for stay in admitted]
        case ["response.sf", limit]:
            values = [stay.left - stay.arrived > float(limit) for stay in admitted]
        case _:
            raise ValueError(f"the study cannot take {metric!r} from Ciw's records")
    return sum(values), len(values)
