"""A log as numbers: when each customer arrived, and how long its service took."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import ModelError, shown
from .._types import Floats

LARGEST = 1e100


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Trace:
    """Arrivals in order of time. Those at the same instant keep the order they were given in.

    Attributes
    ----------
    times
        In seconds. From a log with dates or clocks, they count from the first arrival.
    durations
        In seconds, or None if the log has none.
    start
        The date and time of the first arrival, if known.
    notes
        What was assumed or left out in reading the log.
    """

    times: Floats
    durations: Floats | None
    start: datetime | None
    notes: tuple[str, ...]

    def __init__(
        self,
        times: ArrayLike,
        durations: ArrayLike | None = None,
        *,
        start: datetime | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        arrivals = _seconds("times", times, -LARGEST)
        lengths = None if durations is None else _seconds("durations", durations, 0.0)
        if lengths is not None and len(lengths) != len(arrivals):
            raise ModelError(
                f"there are {len(arrivals):,} times and {len(lengths):,} durations; "
                "each customer needs one of each"
            )
        if (arrivals[1:] < arrivals[:-1]).any():
            order = np.argsort(arrivals, kind="stable")
            arrivals, lengths = arrivals[order], None if lengths is None else lengths[order]
        for array in (arrivals, lengths):
            if array is not None:
                array.flags.writeable = False
        vars(self).update(times=arrivals, durations=lengths, start=start, notes=tuple(notes))

    def __len__(self) -> int:
        return len(self.times)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Trace):
            return NotImplemented
        if self.durations is None or other.durations is None:
            same = self.durations is other.durations
        else:
            same = np.array_equal(self.durations, other.durations)
        return same and np.array_equal(self.times, other.times)

    def __hash__(self) -> int:
        return hash((len(self), self.times[0], self.times[-1]))

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Trace, start=self.start, notes=self.notes), (self.times, self.durations)

    def __repr__(self) -> str:
        span = self.times[-1] - self.times[0]
        work = (
            "no durations"
            if self.durations is None
            else f"mean duration {self.durations.mean():.4g} s"
        )
        return f"<Trace of {len(self):,} arrivals in {span:.6g} s, {work}>"


def _seconds(name: str, values: ArrayLike, least: float) -> Floats:
    try:
        given = np.asarray(values)
        seconds = given.astype(float) if given.dtype.kind in "iufO" else None
    except (TypeError, ValueError, OverflowError):
        seconds = None
    if seconds is None or seconds.ndim != 1 or not len(seconds):
        raise ModelError(
            f"{name} must be a list of one or more numbers of seconds, not {shown(values)}. "
            "For dates, use read_trace"
        )
    if not least <= seconds.min() <= seconds.max() <= LARGEST:
        index = int(((seconds >= least) & (seconds <= LARGEST)).argmin())
        rule = "finite and at least 0" if least == 0 else "finite"
        raise ModelError(
            f"{name}[{index}] is {seconds[index]}; each must be {rule}, up to {LARGEST:g}"
        )
    return seconds
