"""The parts of a page that has no scripts and nothing to fetch."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from itertools import zip_longest

from .._text import printable

OPENING = '<!DOCTYPE html>\n<html lang="en">\n<meta name="generator" content="sojourn">\n'


def page(title: str, heading: str, summary: str, parts: Iterable[str]) -> str:
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    head = [
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{text(title)}</title>",
        f"<style>\n{style}</style>",
        f"<header><h1>{text(heading)}</h1>{prose([summary])}</header>",
    ]
    return OPENING + "\n".join(filter(None, [*head, *parts])) + "\n</html>\n"


def answer(paragraphs: Iterable[str], caveats: Iterable[str]) -> str:
    items = "".join(f"<li>{text(caveat)}</li>" for caveat in caveats)
    bullets = f"<ul>{items}</ul>" if items else ""
    return f'<div class="answer">{prose(paragraphs)}{bullets}</div>'


def text(words: str) -> str:
    return escape(printable(words))


def prose(paragraphs: Iterable[str]) -> str:
    return "".join(f"<p>{text(paragraph)}</p>" for paragraph in paragraphs)


def section(title: str, body: str) -> str:
    return f"<h2>{text(title)}</h2>\n{body}" if body else ""


def pair(charts: list[str]) -> str:
    return f'<div class="pair">{"".join(charts)}</div>'


def table(rows: Sequence[Sequence[str]], headings: int = 1, style: str = "") -> str:
    """Each cell carries its heading, which a narrow screen shows beside it."""
    names = [", ".join(filter(None, column)) for column in zip(*rows[:headings], strict=False)]
    lines = [
        "<tr>" + "".join(f"<th>{text(cell)}</th>" for cell in row) + "</tr>"
        for row in rows[:headings]
    ]
    for row in rows[headings:]:
        cells = zip_longest(row, names[: len(row)], fillvalue="")
        lines.append(
            "<tr>"
            + "".join(f'<td data-name="{text(n)}">{text(c)}</td>' for c, n in cells)
            + "</tr>"
        )
    return f'<div class="scroll {style}"><table>{"".join(lines)}</table></div>' if rows else ""
