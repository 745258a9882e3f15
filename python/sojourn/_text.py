"""Decodes a user's file to text, and makes text safe to show."""

import codecs

from ._errors import ModelError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def sniff_encoding(head: bytes) -> str:
    """The encoding that a file's first bytes show, by a mark or by UTF-16's zeros; else UTF-8."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:4096]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def decode(data: bytes, name: str) -> str:
    """The text of a file. What is not Unicode is read as Windows-1252.

    Numbers, dates and punctuation are ASCII in every common code page, so that guess can change
    how a name or a comment is spelt, and never a figure.
    """
    encoding = sniff_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise ModelError(
                f"{name} starts as {encoding} and is broken at byte {error.start}; "
                "save it again as UTF-8"
            ) from None
    return data.decode("cp1252", errors="replace")


def chart_text(text: str) -> str:
    """Escape text for a Matplotlib label, where what lies between two $ is read as a formula."""
    return printable(text).replace("$", r"\$")


def printable(text: str) -> str:
    """The text on one line, with the control codes that would steer a terminal escaped."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else " " if c.isspace() else repr(c)[1:-1] for c in text)
