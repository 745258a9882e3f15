"""The analysis, for a terminal."""

from . import decision, verdict
from .analysis import Analysis
from .document import prose, table, titled
from .words import length_of_time


def as_text(a: Analysis) -> str:
    first, *rest = decision.answer(a)
    sections = [
        prose([f"{a.name}: {first}", *rest]),
        prose((f"- {caveat}" for caveat in decision.caveats_below_answer(a)), indent=2),
        table(decision.target_rows(a)),
        prose([verdict.summary(a)]),
        *_details(a),
        prose((f"Note: {note}" for note in verdict.notes(a)), indent=2),
    ]
    return "\n\n".join(filter(None, sections))


def _details(a: Analysis) -> list[str]:
    if a.waiting:
        return []
    rows = [f"{holds:<4} {what}: {evidence}" for what, holds, evidence in verdict.check_rows(a)]
    checks = titled("Do the models' assumptions hold?", prose(rows, indent=5))
    windows = f"in windows of {length_of_time(a.width)}"
    if not a.has_count:
        return [checks, titled(f"The traffic, {windows}", table(verdict.traffic_rows(a)))]
    return [
        table(verdict.side_by_side(a)),
        prose(verdict.legend(a)),
        titled("By class", table(verdict.class_rows(a))),
        titled("Why they differ", prose(verdict.why_they_differ(a))),
        titled("Which to believe", prose([verdict.which_to_believe(a)])),
        checks,
        titled(f"The replay, {windows}", table(verdict.window_rows(a))),
    ]
