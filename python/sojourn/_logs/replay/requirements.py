"""What a log must have before a station can serve it, and the limits of a replay."""

from ..._errors import MethodError, ModelError
from ..._laws.schedule import require_few_steps
from ..._models.facility import PRIORITIES, Facility
from ..._simulation.settings import require_drawable
from ..._simulation.vacations import require_few_looks, vacations_during
from ..trace import Trace

_MOST_VACATIONS = 2e9
_MOST_LOOKS = 1e9


def require_replayable(facility: Facility, trace: Trace) -> None:
    """Raises if this station cannot serve this log."""
    roster = facility.roster
    if roster is not None and not roster.repeat and trace.times[0] >= roster._span:
        raise ModelError(
            f"the schedule ends at {roster._span:g} s, before the first arrival at "
            f"{trace.times[0]:g} s; it counts from time 0 of trace.times"
        )
    if facility.discipline in PRIORITIES and trace._classes is None:
        raise ModelError(
            f"{facility.discipline} needs classes. Name their column in read_trace, with by="
        )
    span = trace.times[-1] - trace.times[0]
    if roster is not None:
        require_few_steps(roster, span)
    require_drawable(facility.patience, facility.setup, facility.vacation)
    if (count := vacations_during(facility, span)) > _MOST_VACATIONS:
        raise MethodError(
            f"the servers would take about {count:.2g} vacations during this log, and a replay "
            f"can follow {_MOST_VACATIONS:.0g}. Check that the vacation is in seconds"
        )
    require_few_looks(facility, span, _MOST_LOOKS, "during this log")
