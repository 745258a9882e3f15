"""JMeter's results, as CSV or XML.

A sub-result, such as a redirect or an image, is part of the sample before it. A transaction sums
samples that are in the file too. Neither is a request of its own.
"""

import re

import numpy as np
import pandas as pd

from ..._types import Ints
from ..cells.numbers import numbers
from ..cells.rows import Mask, Rows
from ..tables.delimited import Delimited
from ..tables.markup import elements, root_tag
from ..tables.records import Placed, Records
from ..tables.source import Source
from ..tables.table import Table
from ..wording import counted
from .format import Format, Selection

_FIELDS = {
    "ts": "timeStamp",
    "t": "elapsed",
    "lb": "label",
    "rc": "responseCode",
    "rm": "responseMessage",
    "tn": "threadName",
    "dt": "dataType",
    "s": "success",
    "lt": "Latency",
    "ct": "Connect",
}
"""XML's attributes, and their names in CSV. The first eight stand in this order there."""
_TRANSACTION = "number of samples in transaction"
_SUFFIX = re.compile(r"-\d+$")


def _open_xml(source: Source) -> Table | None:
    if root_tag(source) != "testresults":
        return None
    notes: list[str] = []

    def samples() -> Placed:
        deepest = 2
        for line, depth, tag, fields in elements(source, notes):
            if tag in ("httpsample", "sample") and depth <= deepest:
                deepest = depth + fields.get("rm", "").lower().startswith(_TRANSACTION)
                yield line, {_FIELDS.get(name, name): cell for name, cell in fields.items()}

    table = Records(source, samples, notes=notes)
    table.aliases = {short: name for short, name in _FIELDS.items() if name in table.names}
    return table


def _recognises(table: Table) -> bool:
    if isinstance(table, Delimited) and not table.named and _lacks_only_its_header(table):
        table.rename(list(_FIELDS.values())[:8])
    # Other programs have a timestamp and an elapsed time too, but not in this letter case.
    marked = "timeStamp" in table.names or table.first("responseCode", "threadName")
    return bool(marked and table.first("timeStamp") and table.first("elapsed"))


def _lacks_only_its_header(table: Table) -> bool:
    """Before version 3, JMeter wrote none."""
    first = ["".join(table.sample(name)[:1]) for name in table.names[:8]]
    return bool(re.fullmatch(r"\d{13}\n\d+(\n.*){5}\n(true|false)", "\n".join(first), re.I))


def _columns(table: Table) -> list[str | None]:
    names = ("timeStamp", "elapsed", "label", "responseMessage", "threadName")
    return [table.first(name) for name in names]


def _requests(table: Table, rows: Rows, chosen: Mask) -> Mask:
    stamp, elapsed, label, message, thread = _columns(table)
    assert stamp is not None and elapsed is not None
    nothing = np.zeros(len(rows), bool)
    sums = rows.having(message, lambda text: text.startswith(_TRANSACTION)) if message else nothing
    if sums.all():
        rows.caveats.append("Each row is a transaction, which may be several requests.")
        return sums
    parts = nothing.copy()
    threads, names = rows.labels(thread) if thread else (np.zeros(len(rows), np.int64), [""])
    order = np.argsort(threads, kind="stable")
    order = order[~sums[order]]
    if any(names):
        trial = rows.apart()
        stamps, lengths = numbers(trial, stamp)[order], numbers(trial, elapsed)[order]
        parts[order], sums[order] = _nested(threads[order], stamps, lengths)
    if label:
        parts[order] |= _named_after_the_last(threads[order], *rows.labels(label), order)
    found = [
        counted(int(m.sum()), noun)
        for m, noun in ((parts, "sub-result"), (sums, "transaction"))
        if m.any()
    ]
    if found:
        rows.notes.append(f"Left out {' and '.join(found)}, which other rows cover.")
    return ~(parts | sums)


def _nested(threads: Ints, stamps: np.ndarray, lengths: np.ndarray) -> tuple[Mask, Mask]:
    """Sub-results and transactions, by their times. Rows go thread by thread, in the file's order.

    A thread starts one request at a time. So a second row with the same stamp is the first part of
    the earlier row, or, if it is longer, the transaction that began with it.
    """
    frame = pd.DataFrame({"thread": threads, "stamp": stamps, "length": lengths})
    frame = frame[frame["length"] > 0]
    together = frame.groupby(["thread", "stamp"])["length"]
    first, later = together.transform("first"), together.cumcount() > 0
    opens = later & (frame["length"] <= first)
    ends = (frame["stamp"] + first).where(opens, -np.inf).reindex(range(len(threads)))
    until = ends.fillna(-np.inf).groupby(threads).cummax().to_numpy()
    sums = np.zeros(len(threads), bool)
    sums[frame.index[later & ~opens]] = True
    return (stamps < until) & ~sums, sums


def _named_after_the_last(threads: Ints, codes: Ints, labels: list[str], order: Ints) -> Mask:
    """Since version 5, the parts of "Home" follow it as "Home-0", "Home-1" and "Home-1-0"."""
    index = {label: code for code, label in enumerate(labels)}
    parents = np.array([index.get(_SUFFIX.sub("", label), code) for label, code in index.items()])
    first_part = np.array([label.endswith("-0") for label in labels])
    numbered_from_zero = np.isin(parents, parents[first_part & (parents != np.arange(len(labels)))])
    roots = np.where(numbered_from_zero, parents, np.arange(len(labels)))
    while (roots[roots] != roots).any():
        roots = roots[roots]
    codes = codes[order]
    family = roots[codes]
    follows = np.append(False, (threads[1:] == threads[:-1]) & (family[1:] == family[:-1]))
    return np.asarray(follows & (family != codes))


JMETER = Format(
    name="jmeter",
    tool="JMeter",
    sign="`timeStamp` and `elapsed`, or `<testResults>`",
    requests="samples, without sub-results and transactions",
    opens=_open_xml,
    recognises=_recognises,
    selection=Selection(_columns, _requests),
    time=("timeStamp",),
    may_stamp_end=True,
    duration=("elapsed",),
    units=dict.fromkeys(("elapsed", "Latency", "Connect"), "ms"),
    user=("threadName",),
    status=("success", "responseCode"),
    finer_stamps="set jmeter.save.saveservice.timestamp_format=ms",
)
