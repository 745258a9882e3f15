"""A report as headings, sentences, tables and charts, and its two forms: text and a page."""

import re
from collections.abc import Callable, Iterable, Sequence
from textwrap import TextWrapper
from typing import NamedTuple

from .._results.table import WIDTH, aligned
from .._text import printable
from . import html

Rows = list[list[str]]

_MOST_EVEN_COLUMNS = 4
"""A page has room for so many columns of the usual width."""


class Section(NamedTuple):
    """A part of a report. One that has nothing to show is left out."""

    title: str
    prose: Sequence[str] = ()
    rows: Sequence[list[str]] = ()
    """A table, whose first row holds the headings."""
    charts: Callable[[], list[str]] = list
    """A function for the charts, which only the page draws."""


class Document(NamedTuple):
    name: str
    """The name of the log's file."""
    answer: Sequence[str]
    """The sentences of the first paragraph."""
    caveats: Sequence[str]
    """Whatever could change the answer."""
    summary: str
    sections: Sequence[Section]
    notes: Sequence[str]

    def as_text(self) -> str:
        first, *rest = self.answer
        parts = [
            prose([f"{self.name}: {first}", *rest]),
            prose((f"- {caveat}" for caveat in self.caveats), indent=2),
            prose([self.summary]),
            *(
                titled(each.title, "\n".join(filter(None, [table(each.rows), prose(each.prose)])))
                for each in self.sections
            ),
            prose((f"Note: {note}" for note in self.notes), indent=2),
        ]
        return "\n\n".join(filter(None, parts))

    def as_page(self) -> str:
        def body(section: Section) -> str:
            charts = section.charts()
            shown = html.pair(charts) if charts else ""
            is_wide = bool(section.rows) and len(section.rows[0]) > _MOST_EVEN_COLUMNS
            rows = html.table(section.rows, style="wide" if is_wide else "")
            return shown + rows + html.prose(section.prose)

        parts = [
            html.answer(self.answer, self.caveats),
            *(html.section(each.title, body(each)) for each in self.sections),
            html.section("Notes", html.prose(self.notes)),
        ]
        return html.page(f"{self.name}: waits and capacity", self.name, self.summary, parts)


def table(rows: Sequence[list[str]]) -> str:
    return aligned(list(rows)) if rows else ""


def prose(paragraphs: Iterable[str], indent: int = 0) -> str:
    wrapper = TextWrapper(WIDTH, subsequent_indent=" " * indent, break_on_hyphens=False)
    # A number stays on one line with its unit.
    bound = (re.sub(r"(?<=\d) (?=s\b)", "\xa0", printable(text)) for text in paragraphs)
    return "\n".join(map(wrapper.fill, bound)).replace("\xa0", " ")


def titled(title: str, body: str) -> str:
    return f"{title}\n{'-' * len(title)}\n{body}" if body else ""
