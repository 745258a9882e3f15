"""A staffing plan as one page: demand, staff and service through the day."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._planning.staffing.plan import Plan
from ..._planning.staffing.policy import Service
from ..._types import Ints
from ..charts import Axis, Line, chart
from ..html import answer, page, pair, prose, section, table
from . import words

_MOST_QUEUES = 12
_UNITS = (("hours", 3600), ("minutes", 60), ("seconds", 1))


def as_page(plan: Plan, fractional: bool) -> str:
    queues, name = list(plan.forecast.layout.lines()), Path(plan.forecast.source).name
    parts = [answer(words.totals(plan), plan.warnings)]
    for rows in queues[:_MOST_QUEUES]:
        title = _queue_name(plan, rows) if len(queues) > 1 else ""
        parts.append(section(title or "Through the day", pair(_charts(plan, rows))))
    notes = list(plan.notes)
    if len(queues) > _MOST_QUEUES:
        notes.append(f"The first {_MOST_QUEUES} queues are drawn.")
    parts += [
        section("Overtime", table(words.overtime_rows(plan), style="wide")),
        section("Shifts", table(words.shift_rows(plan), style="wide")),
        section("Each interval", table(words.rows(plan, fractional), style="wide")),
        section("Notes", prose(notes)),
    ]
    return page(f"{name}: staffing", name, " ".join(words.heading(plan)), parts)


def _queue_name(plan: Plan, rows: Ints) -> str:
    """The labels that all these rows share."""
    columns = plan.forecast.labels.values()
    return " ".join(cells[rows[0]] for cells in columns if len({cells[row] for row in rows}) == 1)


def _charts(plan: Plan, rows: Ints) -> list[str]:
    forecast, policy = plan.forecast, plan.policy
    starts = forecast.layout.placed(forecast.lengths)[rows] / 3600
    ends = starts + forecast.lengths[rows] / 3600
    is_clock = forecast.layout.has_times
    time = Axis("time" if is_clock else "hours", starts.min(), ends.max(), is_clock=is_clock)
    follows = np.isclose(np.append(starts[1:], np.inf), ends)

    def steps(label: str, style: str, values: Sequence[float] | np.ndarray) -> Line:
        """A line breaks off where the centre is closed."""
        own = np.asarray(values, float)[rows]
        x, y = (
            np.column_stack([starts, ends, ends]),
            np.column_stack([own, own, np.where(follows, own, np.nan)]),
        )
        return Line(label, style, x.ravel(), y.ravel())

    def drawn(title: str, lines: list[Line], top: float | None = None) -> str:
        values = np.concatenate([np.asarray(line.y) for line in lines])
        return chart(
            time,
            Axis(title, 0, top or 1.08 * values[np.isfinite(values)].max(initial=0) or 1),
            lines,
        )

    def service(figure: str, factor: float, target: float | None) -> list[Line]:
        def of(services: list[Service]) -> np.ndarray:
            return np.where(
                forecast.volumes, [factor * getattr(each, figure) for each in services], np.nan
            )

        lines = []
        if plan.followed is not None:
            lines.append(steps("through the day", "replay", of(plan.followed)))
        if not plan.is_followed:
            lines.append(steps("each interval alone", "independent", of(plan.services)))
        if target is not None:
            lines.append(Line("target", "limit", [time.low, time.high], [factor * target] * 2))
        return lines

    staff = [
        steps("agents", "replay", plan.agents),
        steps("load, in erlangs", "second", plan.loads),
    ]
    if plan.roster is not None:
        staff.append(steps("rostered", "textbook", plan.roster.on_duty))
    hourly = 3600 * forecast.volumes / np.where(forecast.volumes, forecast.lengths, 1)
    longest = max(
        (s.mean_wait for s in plan.followed or plan.services if s.mean_wait < np.inf), default=0
    )
    unit, seconds = next(each for each in _UNITS if longest >= 5 * each[1] or each[1] == 1)
    return [
        drawn("Demand, in contacts an hour", [steps("forecast", "replay", hourly)]),
        drawn("Staff", staff),
        drawn(
            f"Answered within {words.deadline(policy.within)}, in %",
            service("service_level", 100, policy.service_level),
            104,  # A line at 100% must not be cut by the edge.
        ),
        drawn(f"Mean wait, in {unit}", service("mean_wait", 1 / seconds, policy.max_mean_wait)),
    ]
