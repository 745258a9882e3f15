"""The analysis as one page, with no scripts and nothing to fetch."""

import os
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from pathlib import Path

from .._errors import ModelError
from .._text import printable
from . import decision, figures, verdict
from .analysis import Analysis
from .words import length_of_time

_OPENING = '<!DOCTYPE html>\n<html lang="en">\n<meta name="generator" content="sojourn">\n'


def as_page(a: Analysis) -> str:
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    caveats = "".join(f"<li>{_text(caveat)}</li>" for caveat in decision.caveats(a))
    caveats = caveats and f"<ul>{caveats}</ul>"
    parts = [
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_text(a.name)}: waits and capacity</title>",
        f"<style>\n{style}</style>",
        f"<header><h1>{_text(a.name)}</h1>{_prose([verdict.summary(a)])}</header>",
        f'<div class="answer">{_prose(decision.answer(a))}{caveats}</div>',
        *(() if a.waiting else _details(a)),
        _section("Notes", _prose(verdict.notes(a))),
    ]
    return _OPENING + "\n".join(filter(None, parts)) + "\n</html>\n"


def _details(a: Analysis) -> list[str]:
    return [
        _section(
            "The target against the number of servers",
            _pair(figures.against_servers(a)) if a.targets else "",
        ),
        _table(verdict.side_by_side(a), headings=2),
        _prose([*verdict.legend(a), verdict.which_to_believe(a)]),
        _section("By class", _table(verdict.class_rows(a))),
        _section("Why they differ", _prose(verdict.why_they_differ(a))),
        _section("Load over time", _pair(figures.over_time(a))),
        f"<details><summary>As a table, in windows of {length_of_time(a.width)}</summary>"
        f"{_table(verdict.window_rows(a))}</details>",
        _section("Tails", _pair(figures.tails(a))),
        _section("Fit against data", _pair(figures.fits(a))),
        _section(
            "Do the models' assumptions hold?",
            _table(verdict.check_rows(a) * a.models_apply, headings=0, style="prose"),
        ),
    ]


def check_destination(path: Path) -> None:
    """A report may replace an earlier report or an empty file, and nothing else."""
    try:
        if not path.parent.is_dir():
            raise ModelError(f"cannot write {path}: there is no folder {path.parent}")
        if not path.exists():
            return
        if path.is_file():
            with path.open("rb") as file:
                if file.read(len(_OPENING)) in (b"", _OPENING.encode()):
                    return
    except OSError as error:
        raise ModelError(f"cannot write {path}: {error.strerror}") from None
    raise ModelError(
        f"{path} exists and is not a report of sojourn's. Give another name, or remove it"
    )


def write_page(a: Analysis, path: Path) -> None:
    """The page appears whole or not at all."""
    content = as_page(a).encode()
    check_destination(path)
    path = path.resolve()
    draft = path.with_name(f".sojourn-{os.getpid()}.tmp")
    try:
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ModelError(f"cannot write {path}: {error.strerror}") from None


def _text(text: str) -> str:
    return escape(printable(text))


def _prose(paragraphs: Iterable[str]) -> str:
    return "".join(f"<p>{_text(paragraph)}</p>" for paragraph in paragraphs)


def _section(title: str, body: str) -> str:
    return body and f"<h2>{_text(title)}</h2>\n{body}"


def _pair(charts: list[str]) -> str:
    return f'<div class="pair">{"".join(charts)}</div>'


def _table(rows: decision.Rows, headings: int = 1, style: str = "") -> str:
    lines = []
    for number, row in enumerate(rows):
        tag = "th" if number < headings else "td"
        lines.append("<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in row) + "</tr>")
    return f'<div class="scroll {style}"><table>{"".join(lines)}</table></div>' if rows else ""
