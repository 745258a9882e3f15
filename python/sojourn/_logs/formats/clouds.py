"""The request logs of clouds: AWS's load balancers, Google Cloud and Cloudflare."""

import re
from collections.abc import Iterator

import numpy as np

from ..cells.rows import TEXT, Mask, Rows
from ..cells.stamps import stamps
from ..tables.source import Source
from ..tables.table import Table
from ..wording import counted, spelt
from .format import Format, Selection, note_left_out, sample_if_present
from .proxies import ISO, positional

_PARTS = ("request_processing_time", "target_processing_time", "response_processing_time")
_FIELDS = (
    *("elb", "client", "target", *_PARTS, "status", "target_status"),
    *("received_bytes", "sent_bytes", "request", "user_agent"),
)
_TARGET = ("target", "target_ip", "target:port", "target_port")
_LATER_FIELDS = {16: "target_group_arn", 21: "request_creation_time"}
"""Further fields in the log of an application load balancer, by position."""
_AFTER_THE_STAMP = r" \S+ \S+ \S+(?: -?[\d.]+){3} "
_UP_TO_THE_REQUEST = r'(?:\S+ ){4}"'
_APPLICATION = re.compile(
    rf"(?i)^(?:https?|h2|grpcs|wss?) {ISO}{_AFTER_THE_STAMP}{_UP_TO_THE_REQUEST}"
)
_CLASSIC = re.compile(rf"(?i)^{ISO}{_AFTER_THE_STAMP}{_UP_TO_THE_REQUEST}")


def _open_load_balancer(source: Source) -> Table | None:
    """An application load balancer stamps the end, and a classic one the start."""
    names = dict(enumerate(("type", "time", *_FIELDS))) | _LATER_FIELDS
    classic = dict(enumerate(("request_creation_time", *_FIELDS)))
    return positional(source, _APPLICATION, names) or positional(source, _CLASSIC, classic)


def _load_balancer_columns(table: Table) -> list[str | None]:
    """The target, the end, the start, and the three times."""
    target = table.first(*_TARGET)
    return [target, *map(table.first, ("time", "request_creation_time", *_PARTS))]


def _sent_to_a_target(table: Table, rows: Rows, chosen: Mask) -> Mask:
    """The requests that reached a target. Those that it never answered get a duration here.

    A time is -1 both if no target was chosen, and if the target never answered. The unanswered
    requests are often the longest, so each is taken to last from its creation to its end.
    """
    target, end, start, before, during, after = _load_balancer_columns(table)
    assert during is not None
    untimed = np.zeros(len(rows), bool)
    for name in filter(None, (before, during, after)):
        untimed |= rows.having(name, lambda seconds: seconds.startswith("-1"))
    untimed &= chosen & rows.good
    if not untimed.any():
        return chosen
    sent = untimed & rows.having(target, lambda cell: cell.strip("-")) if target else untimed
    note_left_out(rows, untimed & ~sent, "requests that were sent to no target")
    if not (end and start and sent.any()):
        what = "requests that their target never answered, and that have no duration"
        note_left_out(rows, sent, what, took_time=True)
        return ~untimed

    trial = rows.chosen(sent).apart()
    ends, starts = stamps(trial, end), stamps(trial, start)
    lengths = np.where(trial.good, (ends.values - starts.values) / ends.per_second, np.nan)
    for name in filter(None, (before, during, after)):
        cells = rows[name].astype(TEXT if rows[name].dtype.kind == "T" else float)
        cells[sent] = lengths if name == during else 0
        rows[name] = cells
    rows.notes.append(
        f"No answer came from the target for {counted(int(sent.sum()), 'request')}, first in "
        f"{rows.place(int(sent.argmax()))}. Each is taken to last from its creation to its end."
    )
    return ~untimed | sent


def _written_by_the_program(table: Table) -> Iterator[str]:
    logs = sample_if_present(table, "logName")
    timed = sample_if_present(table, "httpRequest.latency")
    if any(latency and "requests" not in log for log, latency in zip(logs, timed, strict=False)):
        yield (
            "The stamps are taken for starts, as in Google's own logs of requests. A program that "
            f"writes such entries itself may stamp the end: then give {spelt('end', 'timestamp')}."
        )


FORMATS = (
    Format(
        name="alb",
        tool="AWS load balancers",
        sign="a stamp and three processing times",
        checked_against="AWS's guides to the access logs of application and classic load balancers",
        requests="those that were sent to a target, answered or not",
        opens=_open_load_balancer,
        marks=(("target_processing_time",),),
        selection=Selection(_load_balancer_columns, _sent_to_a_target),
        time=("request_creation_time",),
        end=("time",),
        parts=_PARTS,
        units=dict.fromkeys(_PARTS, "s"),
        status=("status", "elb_status_code"),
        replica=_TARGET,
        backend=("target_group_arn",),
    ),
    Format(
        name="gcp",
        tool="Google Cloud",
        sign="`httpRequest.latency`",
        checked_against="Google's page on a load balancer's log, and a real log of Cloud Run",
        requests="entries with an `httpRequest`",
        marks=(("httpRequest.latency",),),
        time=("timestamp",),
        duration=("httpRequest.latency",),
        units={"httpRequest.latency": "s"},
        status=("httpRequest.status",),
        replica=("labels.instanceId", "httpRequest.serverIp"),
        remarks=_written_by_the_program,
    ),
    Format(
        name="cloudflare",
        tool="Cloudflare",
        sign="`EdgeStartTimestamp` and `EdgeEndTimestamp`",
        checked_against="Cloudflare's table of the fields of HTTP requests",
        marks=(("EdgeStartTimestamp",),),
        time=("EdgeStartTimestamp",),
        end=("EdgeEndTimestamp",),
        status=("EdgeResponseStatus",),
        finer_stamps="set the job's timestamp_format to unixnano",
    ),
)
