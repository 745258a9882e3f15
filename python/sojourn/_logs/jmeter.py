"""What JMeter's results mean: their columns, their unit, and which end of a request is stamped."""

import re

import numpy as np
import pandas as pd

from .._types import Floats
from .cells.rows import Cells
from .tables import Table
from .tables.delimited import Delimited
from .tables.records import JMeterXml

_CSV_FIELDS = ("timeStamp", "elapsed", "label", "responseCode", "responseMessage", "threadName")

CAVEAT = (
    "JMeter records response times, with any waiting included. They stand for service times only "
    "if the test ran at light load."
)


def recognise(table: Table) -> tuple[str, str, str | None] | None:
    """The columns of the stamp, the milliseconds and the thread, if JMeter wrote this table."""
    if isinstance(table, JMeterXml):
        fields = ("ts", "t", "tn")
    else:
        fields = ("timeStamp", "elapsed", "threadName")
        if isinstance(table, Delimited) and not table.named and _is_sample(table.first_row):
            table.names[: len(_CSV_FIELDS)] = _CSV_FIELDS
        # Other programs have a timestamp and an elapsed time too, but not in this letter case.
        if "timeStamp" not in table.names and not table.like(_CSV_FIELDS[3:]):
            return None
    stamp, elapsed, thread = map(table.matches, fields)
    return (stamp[0], elapsed[0], thread[0] if thread else None) if stamp and elapsed else None


def _is_sample(row: list[str]) -> bool:
    """Before version 3, JMeter wrote no header."""
    return (
        len(row) >= 8
        and bool(re.fullmatch(r"\d{13}", row[0]))
        and row[1].isdigit()
        and row[7].lower() in ("true", "false")
    )


def stamps_the_end(stamps: Floats, durations: Floats, threads: Cells) -> bool:
    """Whether the stamps mark ends, which is a setting that JMeter does not record.

    A thread makes one request at a time. Under the wrong reading its requests seem to overlap.
    """
    thread = pd.factorize(threads.astype(object))[0]
    order = np.lexsort((stamps, thread))
    same = np.diff(thread[order]) == 0
    room = np.diff(stamps[order])[same] + 0.0015  # Both numbers are rounded to milliseconds.
    if_starts = np.count_nonzero(room < durations[order][:-1][same])
    if_ends = np.count_nonzero(room < durations[order][1:][same])
    return bool(if_starts >= 5 and if_starts > 10 * if_ends)
