"""Choosing the reader for a file from its first bytes. The extension is not trusted."""

import os
import re
from collections.abc import Sequence
from typing import IO, Any

import pandas as pd

from ..._errors import ModelError
from ..wording import spelt
from .delimited import Delimited
from .frames import Arrow, Frame, Workbook, visible_sheets
from .json_records import json_table, json_text
from .logfmt import is_logfmt, logfmt_table
from .markup import root_tag
from .source import Source
from .table import Table

Readable = str | os.PathLike[str] | IO[Any] | pd.DataFrame

_ARROW = (b"PAR1", b"ARROW1")
_TIMED_JSON = re.compile(r'(?:duration|latency|elapsed|(?:request|response)_?time)\w*" ?:', re.I)
_WORKBOOK = b"PK\x03\x04"
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as .xlsx or CSV",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first",
    b"%PDF": "a PDF document. Export the table as CSV",
}


def open_table(
    file: Readable,
    *,
    wanted: Sequence[str] = (),
    encoding: str | None = None,
    separator: str | None = None,
    sheet: str | None = None,
) -> Table:
    """The table in a file. `wanted` names columns that help to find the header or the sheet."""
    source = open_source(file, encoding)
    return source if isinstance(source, Table) else table_in(source, wanted, separator, sheet)


def open_source(file: Readable, encoding: str | None) -> Source | Table:
    """The content of a file, or the table itself if it is in memory already."""
    if hasattr(file, "to_pandas") and not isinstance(file, pd.DataFrame):  # Arrow's, or Polars'.
        file = file.to_pandas()
    if isinstance(file, pd.DataFrame):
        return Frame(file)
    if not isinstance(file, str | os.PathLike) and not callable(getattr(file, "read", None)):
        kind = type(file)
        package = kind.__module__.partition(".")[0]
        what = kind.__name__ if package == "builtins" else f"{package}'s {kind.__name__}"
        way_out = " Give its .compute(), which is one." if hasattr(file, "compute") else ""
        raise ModelError(
            f"A table is read from a path, an open file or a pandas DataFrame, not from {what}."
            + way_out
        )
    return Source(file, encoding)


def is_container(source: Source) -> bool:
    """Whether the bytes are those of a known kind of file that is not text."""
    return source.head.startswith((*_ARROW, _WORKBOOK, *_UNSUPPORTED))


def sheets_in(source: Source) -> list[str]:
    """The titles of a workbook's visible sheets. Any other file has none."""
    return visible_sheets(source) if source.head.startswith(_WORKBOOK) else []


def table_in(
    source: Source, wanted: Sequence[str], separator: str | None, sheet: str | None
) -> Table:
    if source.head.startswith(_ARROW):
        return Arrow(source)
    if source.head.startswith(_WORKBOOK):
        return Workbook(source, wanted, sheet)
    for magic, kind in _UNSUPPORTED.items():
        if source.head.startswith(magic):
            raise ModelError(f"{source.name} is {kind}.")

    if not source.beginning.strip(" \t\n"):
        raise ModelError(f"{source.name} is empty.")
    start = source.beginning[:4096]
    if 20 * len(re.findall(r"[\x01-\x08\x0e-\x1a]", start)) > len(start) or not start.strip("\0"):
        raise ModelError(
            f"{source.name} is not text, Parquet or an Excel workbook. "
            f"If it is text in an unusual encoding, give {spelt('encoding')}."
        )
    if root_tag(source) is not None:
        raise ModelError(
            f"{source.name} is XML or HTML, but not JMeter's <testResults> or an event log in XES. "
            "Save it as CSV."
        )
    # A router's pairs may stand among a program's messages in JSON, and the other way round.
    json = json_text(source)
    if separator is None and not (json and _TIMED_JSON.search(json)) and is_logfmt(source):
        return logfmt_table(source)
    return json_table(source) if json else Delimited(source, wanted, separator)
