"""The prefixes that containers, syslog and clouds put before each line of a log.

The patterns were checked against docker/compose's `cmd/formatter/logs.go`, kubectl's `logs.go`,
aws-cli's `logs/tail.py` and Loki's `logcli/output`, and against real files for CRI and syslog.
Python and Rust both read them, so they keep to the syntax that the two share.
"""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

import numpy as np

from ... import _core
from ..._types import Ints
from ..cells.rows import TEXT, Cells
from .source import Source
from .wrapped import LOGGED_AT, LOGGED_BY, LOGGED_PID, Unwrapped, nobody_logged

_COLOURS = r"(?:\x1b\[[\d;]*[mK])*"
_ISO = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[-+]\d\d:?\d\d)?"
_WALL_CLOCK = r"\d{4}/\d\d/\d\d \d\d:\d\d:\d\d\.\d+"
_WITHOUT_YEAR = r"[A-Z][a-z]{2} [ \d]?\d \d\d:\d\d:\d\d(?:\.\d+)?"


def _at(pattern: str = _ISO) -> str:
    return f"(?P<{LOGGED_AT}>{pattern})"


def _by(pattern: str) -> str:
    return f"(?P<{LOGGED_BY}>{pattern})"


def _pid(pattern: str) -> str:
    return f"(?P<{LOGGED_PID}>{pattern})"


_NAME, _WORD, _PROGRAM = r"[\w.@-]+", r"\S+", r"[^\s\[:]+"
_STREAM = r"[A-Za-z][\w.-]*(?:/[\w.-]+)+|[\d/]{11}\S+"
"""The names of the log streams of ECS and of Lambda."""
_PROCESS = r"(?:\[" + _pid(r"[^\]\s]*") + r"\])?"

PREFIXES = {
    "docker compose": rf"{_COLOURS}{_by(_NAME)} +\|{_COLOURS} ?{_COLOURS}(?:{_at()} )?",
    "kubectl": r"\[" + _by(r"pod/[^\]]+") + rf"\] (?:{_at()} )?",
    "the container runtime": rf"{_at()} std(?:out|err) [FP] ?",
    "syslog": (
        rf"(?:<\d+>)?{_at(f'{_WITHOUT_YEAR}|{_ISO}')} "
        rf"{_by(f'(?:{_WORD} )?{_PROGRAM}')}{_PROCESS}:(?: |$)"
    ),
    "syslog by RFC 5424": (
        rf"<\d+>1 {_at(_WORD)} {_by(f'{_WORD} {_WORD}')} {_pid(_WORD)} {_WORD} "
        r"(?:-|(?:\[[^\]]*\])+) ?"
    ),
    "Loki": rf"{_at()} " + _by(r'\{\}|\{\w+="[^}]*\}') + " +",
    "aws logs tail": rf"{_at()} {_by(_STREAM)} ",
    "a stamp": rf"{_at()} ",
    "a stamp and a name": rf"{_at()} {_by(_WORD)} ",
    "Caddy's console": rf"{_at(_WALL_CLOCK)}\t\S+\t{_by(_WORD)}\t[^\t{{]*\t",
    "a file's name": _by(r"[\w./-]*\.(?:log|jsonl?|txt)[\w.-]*") + ":",
}
"""The pattern of each kind of prefix, in the order in which they are tried."""


def without_prefixes(source: Source, senders: Sequence[str] | None) -> Iterator["Stripped"]:
    """The source without each kind of prefix that most of its first lines have."""
    for kind, pattern in PREFIXES.items():
        prefix = re.compile(f"^{pattern}", re.ASCII)
        found = [match for _, line in source.first_lines if (match := prefix.match(line))]
        if 2 * len(found) > len(source.first_lines):
            yield Stripped(source, kind, found, senders)


class Stripped(Unwrapped):
    """The lines of a source without their prefix. With `senders`, only the lines of those."""

    def __init__(
        self,
        outer: Source,
        kind: str,
        first: Sequence[re.Match[str]],
        senders: Sequence[str] | None,
    ) -> None:
        self._outer, self._first, self._pattern = outer, first, first[0].re.pattern
        self.name, self.encoding, self._guessed = outer.name, "utf-8", outer._guessed
        self.head = b""
        self.wrapper = f"the prefix of {kind}"
        # A prefix that touches the line's first field is part of that field, which x stands for.
        self.prefix_words = len(f"{first[0][0]}x".split()) - 1
        self.columns = [name for name in first[0].re.groupindex if any(m[name] for m in first)]
        self._parts: dict[str, tuple[Ints, list[str]]] = {}
        """For each part that has been read: a code for each line, and the distinct values."""
        self._keep = None
        if senders is not None and LOGGED_BY in self.columns:
            self._keep = list(senders)
            if not self.first_lines:
                found = dict.fromkeys(match[LOGGED_BY] for match in first)
                raise nobody_logged(self.name, senders, list(found))

    @property
    def unfinished_line(self) -> int | None:
        return self._outer.unfinished_line

    def places(self, lines: Sequence[int]) -> list[str]:
        return self._outer.places(lines)

    def check_lines(self) -> None:
        self._outer.check_lines()

    def blocks(self) -> Iterator[bytes]:
        return self._stripped(LOGGED_BY)

    @contextmanager
    def binary(self) -> Iterator[IO[bytes]]:
        yield io.BufferedReader(_Stream(self.blocks()))

    def cells(self, name: str, lines: Ints) -> Cells:
        codes, values = self._part(name)
        return np.array(values, TEXT)[codes[lines - 1]]

    def has_several_senders(self) -> bool:
        return LOGGED_BY in self.columns and len(set(self._part(LOGGED_BY)[1]) - {""}) > 1

    def wraps_the_first_line(self) -> bool:
        first, *later = self._first
        if first.string != self._outer.first_lines[0][1]:
            return False
        return LOGGED_BY not in self.columns or first[LOGGED_BY] in [m[LOGGED_BY] for m in later]

    def _part(self, name: str) -> tuple[Ints, list[str]]:
        if name not in self._parts:
            for _ in self._stripped(name):
                pass
        return self._parts[name]

    def _stripped(self, part: str) -> Iterator[bytes]:
        """The blocks. Once all have been read, one part of each line's prefix is known too."""
        index: dict[str, int] = {}
        codes = []
        keep = self._keep if part == LOGGED_BY else None
        strip = partial(_core.strip_prefixes, prefix=self._pattern, part=part, keep=keep)
        for stripped, local, values in map(strip, self._outer.blocks()):
            known = [index.setdefault(value, len(index)) for value in values]
            codes.append(np.array(known, np.int32)[local])
            yield stripped
        self._parts[part] = np.concatenate(codes), list(index)


class _Stream(io.RawIOBase):
    """Blocks of bytes, as a file that can be read."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks, self._rest = blocks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._rest:
            self._rest = memoryview(next(self._blocks, b""))
        count = min(len(buffer), len(self._rest))
        buffer[:count] = self._rest[:count]
        self._rest = self._rest[count:]
        return count
