"""The analysis, for a terminal."""

import re
from collections.abc import Iterable
from textwrap import TextWrapper

from .._results.table import WIDTH, aligned
from .._text import printable
from . import decision, verdict
from .analysis import Analysis
from .words import length_of_time


def as_text(a: Analysis) -> str:
    first, *rest = decision.answer(a)
    sections = [
        _prose([f"{a.name}: {first}", *rest]),
        _prose((f"- {caveat}" for caveat in decision.caveats_below_answer(a)), indent=2),
        _table(decision.target_rows(a)),
        _prose([verdict.summary(a)]),
        *_details(a),
        _prose((f"Note: {note}" for note in verdict.notes(a)), indent=2),
    ]
    return "\n\n".join(filter(None, sections))


def _details(a: Analysis) -> list[str]:
    if a.waiting:
        return []
    rows = [f"{holds:<4} {what}: {evidence}" for what, holds, evidence in verdict.check_rows(a)]
    checks = _titled("Do the models' assumptions hold?", _prose(rows, indent=5))
    windows = f"in windows of {length_of_time(a.width)}"
    if not a.has_count:
        return [checks, _titled(f"The traffic, {windows}", _table(verdict.traffic_rows(a)))]
    return [
        _table(verdict.side_by_side(a)),
        _prose(verdict.legend(a)),
        _titled("By class", _table(verdict.class_rows(a))),
        _titled("Why they differ", _prose(verdict.why_they_differ(a))),
        _titled("Which to believe", _prose([verdict.which_to_believe(a)])),
        checks,
        _titled(f"The replay, {windows}", _table(verdict.window_rows(a))),
    ]


def _table(rows: decision.Rows) -> str:
    return aligned(rows) if rows else ""


def _prose(paragraphs: Iterable[str], indent: int = 0) -> str:
    wrapper = TextWrapper(WIDTH, subsequent_indent=" " * indent, break_on_hyphens=False)
    # A number stays on one line with its unit.
    bound = (re.sub(r"(?<=\d) (?=s\b)", "\xa0", printable(text)) for text in paragraphs)
    return "\n".join(map(wrapper.fill, bound)).replace("\xa0", " ")


def _titled(title: str, body: str) -> str:
    return f"{title}\n{'-' * len(title)}\n{body}" if body else ""
