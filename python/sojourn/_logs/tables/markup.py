"""The elements of an XML file, a block at a time."""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from ..._errors import ModelError
from .source import HEAD, Source

# JMeter writes control characters from responses as references that XML bars.
_CONTROL = re.compile(r"&#(?:x0*1?[\da-fA-F]|0*(?:[12]?\d|3[01]));|[\x00-\x08\x0b\x0c\x0e-\x1f]")
_OPEN_REFERENCE = re.compile(r"&#?\w{0,10}\Z")


class Element(NamedTuple):
    line: int
    depth: int
    """1 for the outermost."""
    tag: str
    attributes: dict[str, str]


def root_tag(source: Source) -> str | None:
    """The outermost tag of an XML or HTML file; None for another file."""
    head = re.sub(r"\A(?:\s|(?://|```|# ).*\n)+", "", source.beginning)
    if not re.match(r"<(?:\?xml|!|testResults|html|log\b)", head, re.I):
        return None
    found = re.search(r"<([^\s?!/>]+)", re.sub(r"(?s)<!--.*?-->", "", head))
    return found[1].lower() if found else ""


def elements(source: Source, notes: list[str]) -> Iterator[Element]:
    """Each element as it opens. If the outermost is never closed, `notes` says so."""
    parser = expat.ParserCreate()
    found: list[Element] = []
    opened: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        opened.append(tag)
        found.append(Element(parser.CurrentLineNumber, len(opened), tag.lower(), attributes))

    def entity(*declaration: object) -> None:
        raise ModelError(f"{source.name} declares XML entities, which no log needs.")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda tag: opened.pop()
    parser.EntityDeclHandler = entity
    held = ""
    with source.text() as stream:
        try:
            while block := stream.read(HEAD):
                block = held + block
                if not parser.CurrentByteIndex > 0:  # A declaration may have nothing before it.
                    block = re.sub(r"\A([\s\ufeff]+)(<\?xml.*?\?>)", r"\2\1", block)
                cut = _OPEN_REFERENCE.search(block, max(len(block) - 12, 0))
                block, held = (block[: cut.start()], cut[0]) if cut else (block, "")
                parser.Parse(_CONTROL.sub(" ", block))
                yield from found
                found.clear()
        except expat.ExpatError as error:
            raise ModelError(f"{source.name} is not valid XML: {error}.") from None
    if opened:
        notes.append(f"The file ends before </{opened[0]}>: it may have been cut off.")
