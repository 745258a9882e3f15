"""Whether a system with clients is collapsed in one window of time, or on average."""

from contextlib import suppress

from ..._errors import MethodError
from ..._models.system import System
from ..._results.result import Result

_BUSY = 0.9
_HALF = 0.5

COLLAPSED = (
    "This system has collapsed: its servers are busy, yet most requests fail, since most of the "
    "work goes into tries that do not succeed."
)
MOSTLY_DOWN = (
    "Most requests fail though the servers are busy, since most of the work goes into tries that "
    "do not succeed. The system does come back by itself, but is down for most of the time."
)


def is_collapsed(system: System, result: Result) -> bool:
    """Whether most requests fail, and a busy station spends under half its time on successes."""
    with suppress(MethodError):
        if not system.rate or result.prob_fail <= _HALF:
            return False
        for station, node in enumerate(system.stations):
            # A pool that makes calls may be busy only because it waits for another station.
            is_busy = node.calls is None and result._part(node.place).utilization > _BUSY
            if is_busy and _useful_share(system, station, result) < _HALF:
                return True
    return False


def _useful_share(system: System, station: int, result: Result) -> float:
    """The share of a busy station's time that the requests which succeed account for."""
    node, successes = system.stations[station], result.goodput / system.rate
    if node.facility.roster is None and node.facility.fixed_replicas:
        return successes * system.loads[station]
    if node.facility.takes_all:
        return 1.0  # The figures do not tell how many servers it had in this window.
    figures = result._part(node.place)
    in_service = figures["in_system.mean"] - figures["in_queue.mean"]
    return successes * system.work(station) / min(node.facility.paces) / in_service
