"""Choosing the reader for a file from its first bytes. The extension is not trusted."""

import json
import os
import re
from collections.abc import Sequence
from typing import IO, Any

import pandas as pd

from ..._errors import ModelError
from ..cells.wording import spelt
from .delimited import Delimited
from .frames import Frame, Parquet, Workbook
from .records import JMeterXml, JsonArray, JsonLines
from .source import HEAD, Source
from .table import Table

Readable = str | os.PathLike[str] | IO[Any] | pd.DataFrame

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
    if isinstance(file, pd.DataFrame):
        return Frame(file)
    if not isinstance(file, str | os.PathLike) and not hasattr(file, "read"):
        raise ModelError(
            f"A table is read from a path, an open file or a DataFrame, not from "
            f"{type(file).__name__}."
        )
    source = Source(file, encoding)
    if source.head.startswith(b"PAR1"):
        return Parquet(source)
    if source.head.startswith(b"PK\x03\x04"):
        return Workbook(source, wanted, sheet)
    for magic, kind in _UNSUPPORTED.items():
        if source.head.startswith(magic):
            raise ModelError(f"{source.name} is {kind}.")

    with source.text() as stream:
        head = stream.read(HEAD)
    if not head.strip(" \t\n\ufeff"):
        raise ModelError(f"{source.name} is empty.")
    start = head[:4096]
    if 20 * len(re.findall(r"[\x01-\x08\x0e-\x1a]", start)) > len(start) or not start.strip("\0"):
        raise ModelError(
            f"{source.name} is not text, Parquet or an Excel workbook. "
            f"If it is text in an unusual encoding, give {spelt('encoding')}."
        )
    head = re.sub(r"\A(?:[\s\ufeff]|(?://|```|# ).*\n)+", "", head)
    if re.match(r"<(?:\?xml|!|testResults|html)", head, re.I):
        return JMeterXml(source)
    if re.match(r"\[\s*[{\]]", head):
        return JsonArray(source)
    if re.match(r'\{\s*"', head):
        return JsonLines(source) if _line_by_line(head) else JsonArray(source)
    return Delimited(source, wanted, separator)


def _line_by_line(head: str) -> bool:
    first, _, rest = head.partition("\n")
    if rest.strip():
        return rest.lstrip().startswith("{") and not first.rstrip().endswith("[")
    try:
        return not any(isinstance(value, list) for value in json.loads(first).values())
    except (ValueError, RecursionError):
        return False
