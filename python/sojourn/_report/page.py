"""The analysis as one page."""

from . import decision, figures, verdict
from .analysis import Analysis
from .document import Rows
from .html import answer, page, pair, prose, section, table
from .words import length_of_time


def as_page(a: Analysis) -> str:
    parts = [
        answer(decision.answer(a), decision.caveats_below_answer(a)),
        *_details(a),
        section("Notes", prose(verdict.notes(a))),
    ]
    return page(f"{a.name}: waits and capacity", a.name, verdict.summary(a), parts)


def _details(a: Analysis) -> list[str]:
    if a.waiting:
        return []
    return [
        *(_replay(a) if a.has_count else _traffic(a)),
        section("Fit against data", pair(figures.fits(a))),
        section(
            "Do the models' assumptions hold?",
            table(verdict.check_rows(a), headings=0, style="prose"),
        ),
    ]


def _replay(a: Analysis) -> list[str]:
    return [
        section(
            "The target against the number of servers",
            pair(figures.against_servers(a)) if a.targets else "",
        ),
        table(verdict.side_by_side(a), headings=2),
        prose([*verdict.legend(a), verdict.which_to_believe(a)]),
        section("By class", table(verdict.class_rows(a))),
        section("Why they differ", prose(verdict.why_they_differ(a))),
        section("Load over time", pair(figures.over_time(a))),
        _folded(a, verdict.window_rows(a)),
        section("Tails", pair(figures.tails(a))),
    ]


def _traffic(a: Analysis) -> list[str]:
    """What the log shows without a number of servers."""
    return [
        section("Load over time", pair(figures.traffic_over_time(a))),
        _folded(a, verdict.traffic_rows(a)),
    ]


def _folded(a: Analysis, rows: Rows) -> str:
    summary = f"As a table, in windows of {length_of_time(a.width)}"
    return f"<details><summary>{summary}</summary>{table(rows)}</details>"
