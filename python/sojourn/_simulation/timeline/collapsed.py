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
    """Whether most requests fail, while a busy station spends under half its time on the rest."""
    with suppress(MethodError):
        if not system.rate or result.prob_fail <= _HALF:
            return False
        for node, load in zip(system.stations, system.loads, strict=True):
            is_busy = result._part(node.place).utilization > _BUSY
            # A pool that makes calls may be busy only because it waits for another station.
            if is_busy and node.calls is None and result.goodput * load / system.rate < _HALF:
                return True
    return False
