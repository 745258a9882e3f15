"""`analyze`: what a log says, for Python and for the command line."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._errors import ModelError, shown
from .._laws import checks
from .._laws.units import in_seconds
from .._logs.replay.verb import require_flags
from .._logs.trace import Trace
from .._results.metrics import parse_metric
from .analysis import Analysis, Targets
from .files import write_page
from .page import as_page
from .text import as_text
from .verdict import explanation


class Report:
    """Prints as `sojourn analyze` does."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis

    def __repr__(self) -> str:
        return as_text(self._analysis)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self._analysis.to_dict() | explanation(self._analysis)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes an HTML page with charts. It replaces an earlier report, and no other file."""
        if not isinstance(path, str | os.PathLike):
            raise ModelError(f'path is {shown(path)}; it must name a file, such as "report.html"')
        write_page(as_page(self._analysis), path)


def analyze(
    trace: Trace,
    *,
    servers: int | None = None,
    at_most: Mapping[str, float] | None = None,
    at_least: Mapping[str, float] | None = None,
    metrics: Sequence[str] = (),
    window: Any = None,
    discipline: str | None = None,
    closed: bool | None = None,
    spread: bool | None = None,
) -> Report:
    """Replay a log beside two models of it, and find the servers that it needs.

    Args:
        trace: from `read_trace`.
        servers: the number to describe. By default the number that the targets need, or else
            `observed_servers`. Without any of these, the report describes only the traffic, and
            the figures of `to_dict` are for an assumed number.
        at_most, at_least: targets, as for `size`.
        metrics: the rows of the table.
        window: the length of a time window, in seconds or with a unit.
        discipline, closed, spread: as for `replay`. By default they follow from the log.

    Examples:
        >>> trace = sj.Trace([0, 1, 2, 3], [2, 2, 2, 2])
        >>> sj.analyze(trace, at_most={"wait.mean": 0}).to_dict()["replay"]["servers_needed"]
        2
    """
    if not isinstance(trace, Trace):
        raise ModelError(f"trace is {shown(trace)}; it must be a Trace, from read_trace(path)")
    if not np.iterable(metrics):
        raise ModelError(
            f'metrics is {shown(metrics)}; it must be a list of names, such as ["wait.p99"]. '
            "Leave it out for the usual ones"
        )
    require_flags(closed=closed, spread=spread)
    if not isinstance(discipline, str | None):
        raise ModelError(f'discipline is {shown(discipline)}; it must be a name, such as "fifo"')
    metrics = [metrics] if isinstance(metrics, str) else list(metrics)
    for name in metrics:
        parse_metric(name)
    analysis = Analysis(
        trace,
        None if servers is None else checks.whole("servers", servers),
        Targets.checked(at_most, at_least),
        metrics,
        None if window is None else checks.number("window", in_seconds("window", window)),
        discipline=discipline,
        closed=closed,
        spread=spread,
    )
    return Report(analysis)
