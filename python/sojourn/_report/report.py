"""`analyze`: what a log says, for Python and for the command line."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from .._errors import ModelError, shown
from .._laws import checks
from .._laws.units import in_seconds
from .._logs.fleet.finding import find_fleet
from .._logs.replay.verb import require_flags
from .._logs.trace import Trace
from .._models.station_arguments import ARGUMENTS
from .._results.metrics import parse_metric
from .analysis import Analysis
from .files import write_page
from .fleet.report import FleetReport
from .page import as_page
from .question import Question, Targets
from .text import as_text
from .verdict import explanation


class Forms(Protocol):
    """The report on one kind of system, in its three forms."""

    def as_text(self) -> str: ...
    def as_page(self) -> str: ...
    def to_dict(self) -> dict[str, Any]: ...


class PoolReport:
    """The report on a log that is replayed on one pool."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis

    def as_text(self) -> str:
        return as_text(self.analysis)

    def as_page(self) -> str:
        return as_page(self.analysis)

    def to_dict(self) -> dict[str, Any]:
        return self.analysis.to_dict() | explanation(self.analysis)


class Report:
    """Prints as `sojourn analyze` does."""

    def __init__(self, forms: Forms) -> None:
        self._forms = forms

    def __repr__(self) -> str:
        return self._forms.as_text()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self._forms.to_dict()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes an HTML page with charts. It replaces an earlier report, and no other file."""
        if not isinstance(path, str | os.PathLike):
            raise ModelError(f'path is {shown(path)}; it must name a file, such as "report.html"')
        write_page(self._forms.as_page(), path)


def analyze(
    trace: Trace,
    *,
    servers: int | None = None,
    replicas: int | None = None,
    balancer: str | None = None,
    traffic: float = 1,
    pace: float = 1,
    at_most: Mapping[str, float] | None = None,
    at_least: Mapping[str, float] | None = None,
    metrics: Sequence[str] = (),
    window: Any = None,
    discipline: str | None = None,
    closed: bool | None = None,
    spread: bool | None = None,
) -> Report:
    """Replay a log beside two models of it, and find the servers or the replicas that it needs.

    Given neither `servers` nor `observed_servers`, it looks for a column of replicas. For a fleet,
    it names a replica that is slower than the rest, and compares the balancers.

    Args:
        trace: from `read_trace`.
        servers: the number to describe. By default the number that the targets need, or else
            `observed_servers`. Without any of these, the report describes only the traffic, and
            the figures of `to_dict` are for an assumed number.
            In a fleet, these are the servers of one replica, by default the observed ones.
        replicas: the number of replicas to describe. By default those of the log.
        balancer, traffic, pace: as for `replay`. `pace` is one number.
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
    changes: dict[str, Any] = {}
    if replicas is not None:
        changes["replicas"] = checks.whole("replicas", replicas)
    if balancer is not None:
        changes["balancer"] = ARGUMENTS["balancer"].check("balancer", balancer)
    for name, factor in (("traffic", traffic), ("pace", pace)):
        if checks.positive(name, factor) != 1:
            changes[name] = float(factor)
    question = Question(
        servers=None if servers is None else checks.whole("servers", servers),
        targets=Targets.checked(at_most, at_least),
        metrics=metrics,
        window=None if window is None else checks.number("window", in_seconds("window", window)),
        discipline=discipline,
        closed=closed,
        spread=spread,
        changes=changes,
    )
    return Report(_report_on(trace, question))


def _report_on(trace: Trace, question: Question) -> Forms:
    """The report for the kind of system that the log was told, or is found, to come from."""
    found = trace._once(find_fleet) if trace._replicas or question.servers is None else None
    if found and found.recovered:
        return FleetReport(Analysis(found.recovered, question), found.waiting)
    analysis = Analysis(trace, question, found.waiting if found else None)
    if analysis.is_fleet and not analysis.waiting:
        return FleetReport(analysis)
    return PoolReport(analysis)
