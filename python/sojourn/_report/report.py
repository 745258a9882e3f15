"""`analyze`: what a log says, for Python and for the command line."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

from .._errors import ModelError, shown
from .._laws.language_model import LanguageModel
from .._logs.fleet.finding import find_fleet
from .._logs.replay.language import NO_FIXED_WORK
from .._logs.trace import Trace
from .._models.calls.client import Client
from .._progress import Task
from .analysis import Analysis
from .client.analysis import ClientAnalysis
from .client.report import ClientReport
from .client.setting import of_station, of_trees
from .files import write_page
from .fleet.report import FleetReport
from .language_model.analysis import LanguageAnalysis
from .language_model.report import LanguageReport
from .language_model.server import is_of_a_language_model
from .page import as_page
from .question import OfLanguageModel, Question, Targets
from .text import as_text
from .trees.analysis import TreeAnalysis
from .trees.report import TreeReport
from .verdict import explanation

# The usual time to analyze a log, and again to write its report.
_SECONDS_PER_REQUEST = 1e-6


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

    def __init__(self, trace: Trace, question: Question) -> None:
        self._seconds = len(trace) * _SECONDS_PER_REQUEST
        with self._working():
            self._forms = report_on(trace, question)

    def _working(self) -> Task:
        return Task("analyze", seconds=self._seconds)

    def __repr__(self) -> str:
        with self._working():
            return self._forms.as_text()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        with self._working():
            return self._forms.to_dict()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes an HTML page with charts. It replaces an earlier report, and no other file."""
        if not isinstance(path, str | os.PathLike):
            raise ModelError(f'path is {shown(path)}; it must name a file, such as "report.html"')
        with self._working():
            write_page(self._forms.as_page(), path)


def analyze(
    trace: Trace,
    *,
    servers: int | Mapping[str, int] | None = None,
    replicas: int | Mapping[str, int] | None = None,
    balancer: str | None = None,
    traffic: float = 1,
    pace: float | Mapping[str, float] = 1,
    client: Client | Mapping[str, Client] | None = None,
    at_most: Mapping[str, float] | None = None,
    at_least: Mapping[str, float] | None = None,
    metrics: Sequence[str] = (),
    window: Any = None,
    discipline: str | None = None,
    closed: bool | None = None,
    spread: bool | None = None,
    service: LanguageModel | None = None,
    rate: float | None = None,
) -> Report:
    """Replay a log beside two models of it, and find the servers or the replicas that it needs.

    Given neither `servers` nor `observed_servers`, it looks for a column of replicas. For a fleet,
    it names a replica that is slower than the rest, and compares the balancers. For the spans of
    several services, it finds the pools that filled, names the bottleneck, and ranks the changes.
    `servers`, `replicas` and `pace` may then be mappings by service, such as {"db": 3}.
    To a log with first tokens it fits a `LanguageModel`, and finds the replicas of that.

    Args:
        trace: from `read_trace`.
        servers: the number to describe. By default the number that the targets need, or else
            `observed_servers`. Without any of these, the report describes only the traffic, and
            the figures of `to_dict` are for an assumed number.
            In a fleet, these are the servers of one replica, by default the observed ones.
        replicas: the number of replicas to describe. By default those of the log.
        balancer, traffic, pace: as for `replay`. `pace` is one number.
        client: as for `replay`. The report then says what share of the requests fails, when,
            whether the system comes back, and what would help.
        at_most, at_least: targets, as for `size`.
        metrics: the rows of the table.
        window: the length of a time window, in seconds or with a unit.
        discipline, closed, spread: as for `replay`. By default they follow from the log.
        service: the `LanguageModel` that serves a log with token counts. By default it is fitted.
        rate: for a language model, the requests a second, in place of `traffic`.

    Examples:
        >>> trace = sj.Trace([0, 1, 2, 3], [2, 2, 2, 2])
        >>> sj.analyze(trace, at_most={"wait.mean": 0}).to_dict()["replay"]["servers_needed"]
        2
    """
    if not isinstance(trace, Trace):
        raise ModelError(f"trace is {shown(trace)}; it must be a Trace, from read_trace(path)")
    question = Question.checked(
        servers=servers,
        replicas=replicas,
        balancer=balancer,
        traffic=traffic,
        pace=pace,
        client=client,
        at_most=at_most,
        at_least=at_least,
        metrics=metrics,
        window=window,
        discipline=discipline,
        closed=closed,
        spread=spread,
        language=OfLanguageModel(service=service, rate=rate),
    )
    return Report(trace, question)


def report_on(trace: Trace, question: Question) -> Forms:
    """The report for the kind of system that the log was told, or is found, to come from."""
    if trace._found_trees and question.suits_trees:
        trace = trace._found_trees
    if question.by_service and not trace._trees:
        raise ModelError(
            f"{question.by_service[0]} names services, and this log was not read as their trees of "
            "calls. Give its spans with their pools, as observed_servers={'db': 2} "
            "(--observed-servers db=2), or give one number."
        )
    if question.is_of_tokens or (is_of_a_language_model(trace) and not question.closed):
        return LanguageReport(LanguageAnalysis(trace, question))
    if trace.first_tokens is not None:
        trace = trace._noted([], [NO_FIXED_WORK])
    if question.client is None:
        return _without_client(trace, question)
    return _under_client(trace, question)


def _without_client(trace: Trace, question: Question) -> PoolReport | FleetReport | TreeReport:
    if trace._trees:
        return TreeReport(TreeAnalysis(trace, question))
    found = trace._once(find_fleet) if trace._replicas or question.servers is None else None
    if found and found.recovered:
        return FleetReport(Analysis(found.recovered, question), found.waiting)
    analysis = Analysis(trace, question, found.waiting if found else None)
    if analysis.is_fleet and not analysis.waiting:
        return FleetReport(analysis)
    return PoolReport(analysis)


def _under_client(trace: Trace, question: Question) -> ClientReport:
    """The system is found as it is without a client. The targets and metrics are under it."""

    def on(servers: Any) -> tuple[ClientAnalysis, Forms]:
        of_system = replace(
            question, servers=servers, client=None, targets=Targets({}, {}), metrics=()
        )
        plain = _without_client(trace, of_system)
        if isinstance(plain, TreeReport):
            return ClientAnalysis(of_trees(plain.analysis), question), plain
        found = plain.found if isinstance(plain, FleetReport) else None
        return ClientAnalysis(of_station(plain.analysis, found), question), plain

    analysis, plain = on(question.servers)
    if question.servers is None and not trace._trees and analysis.setting.varied == "servers":
        sizing = analysis.sizing
        if (needed := sizing[0]) is not None:
            analysis, plain = on(needed)
            analysis.sizing = sizing
    return ClientReport(analysis, plain.to_dict)
