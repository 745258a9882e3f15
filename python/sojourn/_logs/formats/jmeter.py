"""JMeter's results, as CSV or XML.

A sub-result, such as a redirect or an image, is part of the sample before it. A transaction sums
samples, which are usually in the file too. Neither is then a request of its own. But in parent mode
without sub-results, a transaction's row is the only record of its samples.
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
from ..wording import counted, listed
from .format import Format, Selection, StampDoubt, whole_numbers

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
_FURTHER_COLUMNS = (
    *list(_FIELDS.values())[2:],
    "allThreads",
    "grpThreads",
    "sentBytes",
    "IdleTime",
)
_TRANSACTION = "number of samples in transaction"
_SAME_INSTANT = 2
"""Stamps that differ by no more than this many milliseconds count as equal."""
_SUFFIX = re.compile(r"-\d+$")


def _open_xml(source: Source) -> Table | None:
    if root_tag(source) != "testresults":
        return None
    notes: list[str] = []

    def samples() -> Placed:
        deepest = 2
        for line, depth, tag, fields in elements(source, notes):
            if tag in ("httpsample", "sample") and depth <= deepest:
                # The children of a transaction are samples. Those of a sample are sub-results.
                is_transaction = fields.get("rm", "").lower().startswith(_TRANSACTION)
                deepest = depth + 1 if is_transaction else depth
                yield line, {_FIELDS.get(name, name): cell for name, cell in fields.items()}

    table = Records(source, samples, notes=notes)
    table.aliases = {short: name for short, name in _FIELDS.items() if name in table.names}
    return table


def _recognises(table: Table) -> bool:
    if isinstance(table, Delimited) and not table.named and _lacks_only_its_header(table):
        table.rename(list(_FIELDS.values())[:8])
    stamp, elapsed = table.first("timeStamp"), table.first("elapsed")
    if not (stamp and elapsed):
        return False
    further = sum(table.first(name) is not None for name in _FURTHER_COLUMNS)
    if further >= 4 or table.has_as_spelt("threadName"):
        return True
    # Other programs have a timestamp, an elapsed time and a response_code too. They do not spell
    # them as JMeter does, or do not count in whole milliseconds.
    is_spelt_so = stamp == "timeStamp" or table.has_as_spelt("responseCode")
    in_milliseconds = any(re.fullmatch(r"\d{13}", cell) for cell in table.sample(stamp))
    cells = [cell for cell in table.sample(elapsed) if re.fullmatch(r"[\d.]+", cell)]
    return is_spelt_so and whole_numbers(cells) and (in_milliseconds or further >= 2)


def _lacks_only_its_header(table: Table) -> bool:
    """Whether the first row is JMeter's. Before version 3, it wrote no header."""
    first = ["".join(table.sample(name)[:1]) for name in table.names[:8]]
    return bool(re.fullmatch(r"\d{13}\n\d+(\n.*){5}\n(true|false)", "\n".join(first), re.I))


def _columns(table: Table) -> list[str | None]:
    names = ("timeStamp", "elapsed", "label", "responseMessage", "threadName")
    return [table.first(name) for name in names]


def _requests(table: Table, rows: Rows, chosen: Mask) -> Mask:
    stamp, elapsed, label, message, thread = _columns(table)
    assert stamp is not None and elapsed is not None
    transactions = np.zeros(len(rows), bool)
    if message:
        transactions = rows.having(message, lambda text: text.startswith(_TRANSACTION))
    if transactions.all():
        rows.caveats.append("Each row is a transaction, which may be several requests.")
        return transactions
    parts = np.zeros(len(rows), bool)
    threads, names = rows.labels(thread) if thread else (np.zeros(len(rows), np.int64), [""])
    trial = rows.apart()
    stamps, lengths = numbers(trial, stamp), numbers(trial, elapsed)
    by_thread = np.argsort(threads, kind="stable")
    order = by_thread[~transactions[by_thread]]
    if transactions.any():
        alone = transactions.copy()
        alone[by_thread] &= ~_has_rows_within(
            threads[by_thread], stamps[by_thread], lengths[by_thread]
        )
        transactions &= ~_the_only_records(rows, label, transactions, alone, chosen)
    if any(names):
        parts[order], transactions[order] = _nested(threads[order], stamps[order], lengths[order])
    if label:
        parts[order] |= _numbered_parts(threads[order], *rows.labels(label), order)
    found = [
        counted(int(mask.sum()), noun)
        for mask, noun in ((parts, "sub-result"), (transactions, "transaction"))
        if mask.any()
    ]
    if found:
        rows.notes.append(f"Left out {' and '.join(found)}, which other rows cover.")
    return ~(parts | transactions)


def _has_rows_within(threads: Ints, stamps: np.ndarray, lengths: np.ndarray) -> Mask:
    """Whether a thread's row before or after each lies within it. Rows go thread by thread.

    A transaction is written after its samples, or in parent mode before them. Stamps that are not
    numbers show nothing, and the transaction is then taken to have its samples.
    """
    same = threads[1:] == threads[:-1]
    follows_its_samples = same & (stamps[:-1] >= stamps[1:] - _SAME_INSTANT) & (lengths[:-1] > 0)
    leads_its_samples = same & (stamps[1:] < stamps[:-1] + lengths[:-1])
    within = np.append(False, follows_its_samples) | np.append(leads_its_samples, False)
    return np.asarray(within | np.isnan(stamps))


def _the_only_records(
    rows: Rows, label: str | None, transactions: Mask, alone: Mask, chosen: Mask
) -> Mask:
    """The transactions whose samples are not in the file. Those of one label go together."""
    codes, labels = rows.labels(label) if label else (np.zeros(len(rows), np.int64), [""])
    lone, every = (
        np.bincount(codes[each], minlength=len(labels)) for each in (alone, transactions)
    )
    only: Mask = transactions & (2 * lone > every)[codes]
    if (shown := only & chosen).any():
        names = [labels[code] for code in np.unique(codes[shown])]
        rows.caveats.append(
            f"The samples of {counted(int(shown.sum()), 'transaction')} ({listed(names)}) are not "
            "in the file. Each counts as one request, though it may be several."
        )
    return only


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
    transactions = np.zeros(len(threads), bool)
    transactions[frame.index[later & ~opens]] = True
    return (stamps < until) & ~transactions, transactions


def _numbered_parts(threads: Ints, codes: Ints, labels: list[str], order: Ints) -> Mask:
    """Sub-results by their labels: since version 5, "Home-0" and "Home-1-0" follow "Home"."""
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
    # The samples of a transaction may be numbered too, but no row of the bare name leads them.
    rows = np.arange(len(codes))
    run_begins = np.maximum.accumulate(np.where(follows, 0, rows))
    last_parent = np.maximum.accumulate(np.where(family == codes, rows, -1))
    return np.asarray((family != codes) & (last_parent >= run_begins))


JMETER = Format(
    name="jmeter",
    tool="JMeter",
    sign="`timeStamp` and `elapsed`, or `<testResults>`",
    checked_against="JMeter's SampleResult.java, CSVSaveService.java and jmeter.properties",
    requests="samples, without sub-results and the transactions that sum them",
    opens=_open_xml,
    recognises=_recognises,
    selection=Selection(_columns, _requests),
    time=("timeStamp",),
    stamp_doubt=StampDoubt.SETTING,
    duration=("elapsed",),
    units=dict.fromkeys(("elapsed", "Latency", "Connect"), "ms"),
    user=("threadName",),
    status=("success", "responseCode"),
    finer_stamps="set jmeter.save.saveservice.timestamp_format=ms",
)
