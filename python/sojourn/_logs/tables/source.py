"""The bytes and the text of a file, whatever its compression and encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import math
import os
import re
import zipfile
import zlib
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any, cast

from ..._core import count_lines
from ..._errors import ModelError
from ..._text import sniff_encoding
from ..wording import listed, quoted, spelt

MAX_ROWS = 100_000_000
MAX_LINE = 1 << 24
HEAD = 1 << 20
BLOCK = 1 << 22
_USUAL_COMPRESSION = 10
SAMPLE = 300
"""The number of rows from which a table's layout is judged."""
SEARCHED = 2000
"""The number of lines among which the first requests are looked for."""
SEARCHED_CHARACTERS = 5000
"""The number of characters of a line from which its kind is judged."""

MAY_BE_CUT_OFF = "The last line has no line end. It may be cut off."

_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, UnicodeError)


def check_rows(count: int, name: str) -> None:
    if count > MAX_ROWS:
        raise ModelError(
            f"{name} has more than {MAX_ROWS:,} rows, which is the limit. "
            "Split it, or keep the period that matters."
        )


class Source:
    """A file that can be read from its start any number of times."""

    prefix_words = 0
    """How many words have been taken off the front of each line. They count as its fields."""

    def __init__(self, file: str | os.PathLike[str] | IO[Any], encoding: str | None) -> None:
        self._content: Path | bytes
        if isinstance(file, str | os.PathLike):
            self.name = os.fspath(file)
            self._content = _locate(self.name)
        else:
            self.name = str(getattr(file, "name", "the stream"))
            content = file.read()
            if isinstance(content, str):
                content, encoding = content.encode(errors="replace"), "utf-8"
            self._content = content
        with self.binary() as stream:
            self.head = stream.read(HEAD)
        self.encoding = _encoding(self.head, _checked(encoding))
        self._guessed = encoding is None and self.encoding == "cp1252"
        self._unfinished_line: int | None = None

    @property
    def rough_size(self) -> int:
        """About how many bytes the content has, once it is unpacked."""
        if isinstance(content := self._content, bytes):
            size, first = len(content), content[:4]
        else:
            with content.open("rb") as raw:
                size, first = content.stat().st_size, raw.read(4)
        return size if self.head.startswith(first) else size * _USUAL_COMPRESSION

    @property
    def unfinished_line(self) -> int | None:
        """The number of the last line, once `blocks` has found that it has no line end."""
        return self._unfinished_line

    def places(self, lines: Sequence[int]) -> list[str]:
        """Where the user finds the lines of these numbers."""
        return [f"line {line}" for line in lines]

    @cached_property
    def beginning(self) -> str:
        """The first megabyte or so, as text."""
        with self.text() as stream:
            return stream.read(HEAD).replace("\ufeff", "")

    @cached_property
    def searched_lines(self) -> list[tuple[int, str]]:
        """The lines of the beginning that are not empty, with their numbers."""
        lines = self.beginning.split("\n")
        if len(self.beginning) > HEAD // 2 and len(lines) > 1:
            lines.pop()
        filled = ((number, line) for number, line in enumerate(lines, 1) if line.strip())
        return list(islice(filled, SEARCHED))

    @cached_property
    def first_lines(self) -> list[tuple[int, str]]:
        return self.searched_lines[:SAMPLE]

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line with its number, and without its end."""
        blocks = (block.decode(errors="replace").split("\n")[:-1] for block in self.blocks())
        return enumerate(chain.from_iterable(blocks), 1)

    @property
    def advice(self) -> str:
        """A sentence for errors that a wrong guess of the encoding could cause."""
        if not self._guessed:
            return ""
        return f" It is not UTF-8; if it is not cp1252 either, give {spelt('encoding')}."

    @contextmanager
    def binary(self) -> Iterator[IO[bytes]]:
        """The content, unpacked."""
        try:
            with ExitStack() as stack:
                content = self._content
                raw = io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")
                yield self._unpacked(stack.enter_context(raw), stack)
        except _DAMAGE as error:
            reason = getattr(error, "strerror", None) or error
            raise ModelError(f"{self.name} cannot be read: {reason}.") from None

    @contextmanager
    def text(self) -> Iterator[IO[str]]:
        """The content as text, with every kind of line end turned into a line feed.

        A stray byte becomes U+FFFD: it is harmless in a column that nobody reads, and makes a bad
        row in any other.
        """
        with self.binary() as stream:
            yield io.TextIOWrapper(stream, self.encoding, errors="replace")

    def blocks(self) -> Iterator[bytes]:
        """The content as UTF-8, in blocks of whole lines that end in line feeds."""
        with self.binary() as stream:
            chunks = iter(lambda: stream.read(BLOCK), b"")
            if codecs.lookup(self.encoding).name not in ("utf-8", "utf-8-sig"):
                texts = codecs.iterdecode(chunks, self.encoding, "replace")
                chunks = (text.encode(errors="replace") for text in texts)
            rest, lines = b"", 0
            for chunk in chunks:
                # A carriage return at the very end may be half of a line end.
                cut = (chunk.rfind(b"\n") + 1) or (chunk.rfind(b"\r", 0, -1) + 1)
                if cut:
                    block = _with_clean_lines(rest + memoryview(chunk)[:cut])
                    lines += count_lines(block)
                    check_rows(lines - 1, self.name)
                    yield block
                rest = chunk[cut:] if cut else rest + chunk
                if len(rest) > MAX_LINE:
                    raise ModelError(
                        f"{self.name} has a line of more than {MAX_LINE >> 20} MB, which is the "
                        "limit. A table needs one row on each line."
                    )
            if rest:
                check_rows(lines, self.name)
                if rest.strip(b" \t\0\x1a") and not rest.endswith(b"\r"):
                    self._unfinished_line = lines + 1 + rest.count(b"\r")
                yield _with_clean_lines(rest.removesuffix(b"\r") + b"\n")

    def check_lines(self) -> None:
        """Refuse a file of too many or too long lines, before any of them is parsed."""
        with self.binary() as stream:
            plain = isinstance(stream, io.BufferedReader | io.BytesIO)
            size = stream.seek(0, os.SEEK_END) if plain else math.inf
        lines = count_lines(self.head)
        if not lines or size * lines / len(self.head) > MAX_ROWS / 2:
            deque(self.blocks(), maxlen=0)

    def _unpacked(self, raw: IO[bytes], stack: ExitStack) -> IO[bytes]:
        magic = raw.read(10)
        raw.seek(0)
        if magic.startswith(b"\x1f\x8b"):
            return cast("IO[bytes]", stack.enter_context(gzip.open(raw)))
        if re.match(rb"BZh\d1AY&SY", magic):
            return stack.enter_context(bz2.open(raw))
        if magic.startswith(b"\xfd7zXZ"):
            return stack.enter_context(lzma.open(raw))
        if magic.startswith(b"PK\x03\x04"):
            archive = stack.enter_context(zipfile.ZipFile(raw))
            members = [
                member
                for member in archive.infolist()
                if not member.is_dir() and not member.filename.startswith("__MACOSX/")
            ]
            names = [member.filename for member in members]
            if "xl/workbook.xml" in names:
                raw.seek(0)
                return raw
            if len(members) != 1:
                raise ModelError(
                    f"{self.name} is an archive of {len(names)} files ({listed(names)}). "
                    "Unpack the one to read, or save the table as CSV or .xlsx."
                )
            try:
                return stack.enter_context(archive.open(members[0]))
            except RuntimeError as error:  # A password, or a compression that Python lacks.
                raise OSError(str(error)) from None
        return raw


def _with_clean_lines(block: bytes) -> bytes:
    """The block with line feeds for line ends, and without padding or byte order marks."""
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in block or b"\x1a" in block:  # Padding, and the end-of-file mark of DOS.
        block = block.translate(None, b"\0\x1a")
    return block if block.isascii() else block.replace(codecs.BOM_UTF8, b"")


def _locate(name: str) -> Path | bytes:
    path = Path(os.path.expanduser(name))
    try:
        # A pipe can be read only once.
        return path.read_bytes() if path.is_fifo() else path
    except OSError as error:
        raise ModelError(f"{quoted(name)} cannot be read: {error.strerror}.") from None


def _checked(encoding: str | None) -> str | None:
    if encoding is not None:
        try:
            "a".encode(encoding)
        except (LookupError, TypeError, ValueError):
            raise ModelError(
                f"{quoted(encoding)} is not a known encoding. "
                f"Give one such as {spelt('encoding', 'cp1252')}."
            ) from None
    return encoding


def _encoding(head: bytes, given: str | None) -> str:
    if (sniffed := sniff_encoding(head)) != "utf-8":
        return sniffed
    if given:
        return given
    text = head.decode(errors="replace")
    invalid = text.count("\ufffd")
    valid = len(text) - len(text.encode("ascii", errors="ignore")) - invalid
    # Digits, separators and line ends are the same in every code page that Windows writes.
    return "utf-8" if valid >= invalid else "cp1252"
