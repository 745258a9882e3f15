"""The work that servers add by finishing their services after their shifts have ended."""

import numpy as np

from ..._errors import MethodError
from ..._laws.law import Law
from ..facility import SHARING, Facility

_MOST_LEVELS = 600


def has_room_by_overtime(facility: Facility, service: Law, load: float) -> bool:
    """Whether a repeating roster keeps up with a load of 1 or more."""
    roster = facility.roster
    assert roster is not None
    drops = np.maximum(roster.values - np.roll(roster.values, -1), 0).sum()
    if facility.shift_end == "interrupt" or facility.discipline == SHARING or not drops:
        return False
    # Lorden's bound on the rest of a service under way.
    rest = service._mean * (1 + service.scv)
    if load >= 1 + drops * rest / (roster._span * facility.full_rate):
        return False
    is_plain = service._order == 1 and facility.discipline in ("fifo", "lifo", "random")
    if not is_plain or facility.setup or facility.vacation or np.ptp(roster.values) > _MOST_LEVELS:
        raise MethodError(
            f"the load over the cycle is {load:.6g}, so only services finished after a shift "
            "could keep the line from growing. Add servers, or follow the queue with transient"
        )
    return load * facility.full_rate < _saturated_work(facility, service._mean)


def _saturated_work(facility: Facility, mean: float) -> float:
    """The work that a roster does in unit time under an endless line, overtime included.

    The cycle is followed from its peak, where no server works past its shift.
    """
    from scipy.linalg import expm

    roster = facility.roster
    assert roster is not None
    busy = np.arange(roster.values.min(), roster.values.max() + 1)
    rates, work = facility.work_rate(busy), 0.0
    chances = np.where(busy == busy[-1], 1.0, 0.0)
    for step in np.roll(np.arange(len(roster.values)), -int(roster.values.argmax())):
        first = int(roster.values[step] - busy[0])
        chances[first], chances[:first] = chances[: first + 1].sum(), 0
        falls = np.where(busy > busy[first], rates, 0.0) / mean
        # The last column adds up the work.
        generator = np.zeros((len(busy) + 1, len(busy) + 1))
        generator[:-1, :-1], generator[:-1, -1] = np.diag(falls[1:], -1) - np.diag(falls), rates
        *after, done = np.append(chances, 0) @ expm(generator * roster.durations[step])
        chances, work = np.array(after), work + done
    return float(work / roster._span)
