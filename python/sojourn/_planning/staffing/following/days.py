"""A forecast cut into the stretches through which a queue is followed."""

import math

import numpy as np

from ...._errors import ModelError
from ...._logs.wording import spelt
from ...._types import Bools, Ints
from ..policy import Policy
from ..reading.forecast import Forecast
from ..reading.layout import DAY, ROUNDING
from .day import CLOSED, Day, Steps


def period_of(forecast: Forecast) -> float:
    """The length of a cycle: whole days, unless the forecast has no times of day."""
    starts = forecast.layout.placed(forecast.lengths)
    span = float((starts + forecast.lengths).max() - starts.min())
    if not forecast.layout.has_times:
        return span
    return DAY * max(math.ceil((span - ROUNDING) / DAY), 1)


def days_of(
    forecast: Forecast, agents: Ints, policy: Policy, repeat: bool, can_staff: Bools | None = None
) -> list[Day]:
    """Each queue's cycle, or each of its unbroken runs of intervals, if it has any contacts.

    `can_staff` marks the rows that some shift covers.
    """
    assert forecast.handle_times is not None
    is_open = (forecast.lengths > 0) & (~forecast.is_closed | (agents > 0))
    days = []
    for line in forecast.layout.lines():
        rows = line[is_open[line]]
        for run in [rows] if repeat else _runs(forecast, rows):
            if not forecast.volumes[run].any():
                continue
            if repeat:
                steps = _cycle(forecast, run)
            else:
                steps = _steps(forecast, _until_closing(forecast, run, agents, policy, can_staff))
            days.append(Day(steps, in_steps(agents, steps.rows), policy, repeat))
    return days


def in_steps(by_row: np.ndarray, rows: Ints) -> np.ndarray:
    """A value for each step of a day, from one for each row of the forecast. Closed ones get 0."""
    return np.where(rows == CLOSED, 0, by_row[rows])


def _gaps(forecast: Forecast, rows: Ints) -> np.ndarray:
    """The time from the end of each row but the last to the start of the next."""
    gaps = np.diff(forecast.layout.placed(forecast.lengths)[rows]) - forecast.lengths[rows[:-1]]
    return np.where(np.abs(gaps) > ROUNDING, gaps, 0.0)


def _runs(forecast: Forecast, rows: Ints) -> list[Ints]:
    return np.split(rows, np.flatnonzero(_gaps(forecast, rows)) + 1)


def _steps(forecast: Forecast, rows: Ints) -> Steps:
    assert forecast.handle_times is not None
    return Steps(rows, forecast.lengths[rows], forecast.volumes[rows], forecast.handle_times[rows])


def _until_closing(
    forecast: Forecast, run: Ints, agents: Ints, policy: Policy, can_staff: Bools | None
) -> Ints:
    """The run without the empty rows at its end that come too late to answer anyone in time."""
    ends = np.cumsum(forecast.lengths[run])
    has_contacts = forecast.volumes[run] > 0
    is_useful = ends - forecast.lengths[run] <= ends[has_contacts][-1] + policy.within
    if can_staff is not None:
        is_useful &= can_staff[run]
    return run[: np.flatnonzero(has_contacts | is_useful | (agents[run] > 0))[-1] + 1]


def _cycle(forecast: Forecast, rows: Ints) -> Steps:
    """The rows, with a closed step for each gap and for the rest of the period."""
    gaps = _gaps(forecast, rows)
    if (gaps < 0).any():
        first, second = rows[np.argmax(gaps < 0) :][:2]
        raise ModelError(
            f"the intervals {forecast.name(first)!r} and {forecast.name(second)!r} overlap, so "
            f"they cannot be one cycle; check {spelt('interval')}"
        )
    steps = _steps(forecast, rows)
    gaps = np.append(gaps, period_of(forecast) - steps.lengths.sum() - gaps.sum())
    places = np.flatnonzero(gaps > ROUNDING) + 1
    return Steps(
        np.insert(rows, places, CLOSED),
        np.insert(steps.lengths, places, gaps[places - 1]),
        np.insert(steps.volumes, places, 0),
        np.insert(steps.handle_times, places, 0),
    )
