"""The notes on what pools, batches and blocking did in a replay, or could not do."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._laws.atoms import Deterministic
from ..._models.facility import Facility
from ..._models.stability.skills import tightest
from ..._models.system import Stream
from ..._types import Floats
from ..trace import Trace
from ..wording import counted


def skill_notes(facility: Facility, trace: Trace, durations: Floats) -> Iterator[str]:
    """A sentence if some classes bring more work than the pools that can serve them do."""
    span = trace.times[-1] - trace.times[0]
    if facility.pools is None or trace._classes is None or not span:
        return
    works = np.bincount(trace._classes.codes[:-1], durations[:-1]) / span
    # Only the work of each class matters, so it stands as the rate of services that take 1.
    unit = Deterministic(value=1)
    streams = [Stream(trace._classes.texts[n], unit, works[n], unit) for n in np.flatnonzero(works)]
    if (worst := tightest(facility, streams)) and worst.load > 1:
        pools = " and ".join(f"pools[{name}]" for name in worst.pools)
        yield (
            f"The load of {pools} is {worst.load:.3g}, from the classes that no other pool serves: "
            "their work arrives faster than it is done, so a longer log would show longer waits."
        )


def batch_notes(short_starts: int, *, is_closed: bool) -> Iterator[str]:
    """A sentence if batches were started with fewer than their `least`."""
    if short_starts and is_closed:
        yield (
            "Whenever all users were waiting or done, a batch was started with fewer than least: "
            f"{counted(short_starts, 'time')} in all. A real system would stand still there, "
            "unless its batching has a delay."
        )
    elif short_starts:
        yield (
            "The log ends before its last batch is complete. That batch starts once nothing else "
            "is left to happen, so its customers may wait less than they would have."
        )


def blocking_notes(facilities: Sequence[Facility]) -> Iterator[str]:
    if any(facility.blocks for facility in facilities):
        yield (
            'when_full="block" changes nothing here: it holds customers who are routed from '
            "another station, and arrivals and calls are lost at a full one."
        )
