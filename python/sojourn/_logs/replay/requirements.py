"""What a log must have before a station can serve it, and the limits of a replay."""

import numpy as np

from ..._errors import MethodError, ModelError, unknown
from ..._laws.schedule import require_few_steps
from ..._models.facility import PRIORITIES, Facility
from ..._simulation.settings import require_drawable
from ..._simulation.vacations import require_few_looks, vacations_during
from ..._types import Ints
from ..trace import Trace
from ..wording import quoted, spelt

_MOST_VACATIONS = 2e9
_MOST_LOOKS = 1e9
_MOST_NAMED = 20


def require_replayable(facility: Facility, trace: Trace, visitors: Ints | None = None) -> None:
    """Raises if this station cannot serve this log, or those of it whose classes are `visitors`."""
    _require_skills(facility, trace, visitors)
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


def _require_skills(facility: Facility, trace: Trace, visitors: Ints | None) -> None:
    """Raises unless each skill is a class of the log, and each class that comes has a pool.

    `visitors` has the class of each visit, if not every request comes to this station.
    """
    if (pools := facility.pools) is None:
        return
    skilled = {name: pool.skills for name, pool in pools.items() if pool.skills}
    if not skilled:
        return
    if trace._classes is None:
        name = min(skilled)
        raise ModelError(
            f"pools[{name}].skills names {skilled[name][0]!r}, and this trace has no classes. Name "
            f"their column with {spelt('by')}, or leave out skills"
        )
    names = trace._classes.texts
    for name, skills in skilled.items():
        if strangers := set(skills).difference(names):
            known = names if len(names) <= _MOST_NAMED else [*names[:_MOST_NAMED], "…"]
            raise ModelError(unknown(f"class in pools[{name}].skills", min(strangers), known))
    for code in np.unique(trace._classes.codes if visitors is None else visitors):
        if not any(pool._serves(names[code]) for pool in pools.values()):
            raise ModelError(
                f"no pool serves classes[{names[code]}]; add {quoted(names[code])} to the skills "
                "of one, or give a pool without skills, which serves all"
            )
