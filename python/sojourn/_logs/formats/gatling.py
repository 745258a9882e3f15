"""Gatling's simulation.log: lines of tab-separated records, or in recent versions binary ones."""

import re
import struct
from collections.abc import Iterator
from functools import partial
from typing import IO

from ..tables.records import Placed, Records
from ..tables.source import Source
from ..tables.table import Table
from .format import Format, any_line_has, matching
from .load_testers import unnamed_users

_REQUEST = re.compile(
    r"^(?:REQUEST\t(?:(?:[^\t]*\t)?(?P<user>[\d-]+)\t)?|[^\t]*\t(?P<old_user>[\d-]+)\tREQUEST\t)"
    r"(?P<group>[^\t]*)\t(?P<name>[^\t]*)\t(?P<start>\d{13})\t(?:\d{13}\t\d{13}\t)?(?P<end>\d{13})"
    r"\t(?P<status>OK|KO)(?!.*\t\d{13}\t\d{13})",
    re.I,
)
"""Version 3.4 dropped the user, and 3.0 the scenario. Before 2.2 these came first."""
_OTHER_RECORD = re.compile(r"(?:^|\t)(?:RUN|USER|GROUP|ERROR|ASSERTION)\t", re.I)
_RUN = re.compile(r"(?:^|\t)RUN\t.*\d{13}|^USER\t.*\tSTART\t\d{13}", re.I)
_BINARY = re.compile(rb"\0\0\0\0[\x03-\x20]\d\.\d+\.\d")


class _Decoder:
    """Java's big-endian numbers and compact strings. Names are numbered on first use."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._names: dict[int, str] = {}

    def take(self, count: int) -> bytes:
        found = self._stream.read(count) if 0 <= count < 1 << 24 else b""
        if len(found) != count:
            raise EOFError
        return found

    def number(self, code: str = "i") -> int:
        return int(struct.unpack(f">{code}", self.take(struct.calcsize(f">{code}")))[0])

    def text(self) -> str:
        content = self.take(self.number())
        return content.decode("utf-16-le" if content and self.number("b") else "latin-1", "replace")

    def name(self) -> str:
        if (index := self.number()) >= 0:
            self._names[index] = self.text()
        return self._names[abs(index)]

    def group(self) -> str:
        return ",".join(self.name() for _ in range(self.number()))

    def run(self) -> int:
        """Reads the first record, and gives the start of the run."""
        self.take(1)  # The kind of record.
        self.text()  # Gatling's version.
        self.text()  # The simulation's class.
        began = self.number("q")
        self.text()  # The run's description.
        for _ in range(self.number()):  # Scenarios.
            self.text()
        for _ in range(self.number()):  # Assertions.
            self.take(self.number())
        return began

    def requests(self) -> Iterator[dict[str, str]]:
        began = self.run()
        while kind := self._stream.read(1):
            if kind == b"\1":
                record = {"group": self.group(), "name": self.name()}
                record |= {end: str(began + self.number()) for end in ("start", "end")}
                yield record | {
                    "status": "OK" if self.number("b") else "KO",
                    "message": self.name(),
                }
            elif kind == b"\2":  # A user starts or ends.
                self.take(9)
            elif kind == b"\3":  # A group ends.
                self.group()
                self.take(13)
            elif kind == b"\4":  # An error.
                self.name()
                self.take(4)
            else:
                raise KeyError(kind)


def _binary_requests(source: Source) -> Placed:
    count = 0
    with source.binary() as stream:
        try:
            for count, record in enumerate(_Decoder(stream).requests(), 1):
                yield count, record
        except (EOFError, KeyError):
            yield count + 1, None


def _is_another_record(line: str) -> bool:
    return bool(_OTHER_RECORD.search(line)) and "REQUEST\t" not in line


def _open(source: Source) -> Table | None:
    if _BINARY.match(source.head):
        broken = "the file is cut off or damaged here, so nothing after it can be read."
        return Records(source, partial(_binary_requests, source), counts="request", broken=broken)
    if "\t" not in source.beginning:
        return None
    if not any_line_has(source, _REQUEST) and not any_line_has(source, _RUN):
        return None

    def requests() -> Placed:
        for number, found in matching(source, _REQUEST):
            if isinstance(found, dict):
                yield number, {name: cell for name, cell in found.items() if cell}
            elif found and _is_another_record(found) and number != source.unfinished_line:
                continue
            else:
                yield number, None if re.search(r"\t\d{13}", found or "") else found

    return Records(source, requests, broken="not a whole REQUEST record.")


GATLING = Format(
    name="gatling",
    tool="Gatling",
    sign="its `RUN` and `REQUEST` records, as text or binary",
    checked_against="Gatling's LogFileDataWriter.scala, and real logs of versions 2 and 3",
    requests="`REQUEST` records",
    opens=_open,
    time=("start",),
    end=("end",),
    user=("user", "old_user"),
    status=("status",),
    remarks=partial(unnamed_users, ("user", "old_user"), "Gatling has not named them since 3.4."),
)
