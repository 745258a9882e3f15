"""The report on a trace's trees, as text, as a page and as JSON."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from ..._logs.replay import Replay
from ..._logs.trace import Trace
from ..._logs.trees.visits import Trees
from ..._logs.waiting import Waiting
from ..._types import lazy
from ..analysis import METRICS, WINDOWS, Analysis
from ..charts import stacked_bars
from ..document import Document, Section
from ..question import Question, Targets
from ..windows import Window, round_width, windows
from ..words import figure, length_of_time
from . import tables, words
from .analysis import Change, TreeAnalysis
from .call_graph import call_graph

_MOST_DRAWN = 16
_MOST_BARS = 8
_OF_FIRST_SERVICE = (
    "This model is of one pool, in which the time of all calls counts as service. It is only for "
    "comparison, and is not sized: believe the replay."
)


class TreeReport:
    def __init__(self, analysis: TreeAnalysis) -> None:
        self.analysis = analysis

    def as_text(self) -> str:
        return self._document.as_text()

    def as_page(self) -> str:
        return self._document.as_page()

    @lazy
    def _document(self) -> Document:
        a = self.analysis
        width, periods = self._windows
        sections = [
            Section("What would help", tables.change_legend(a), tables.change_rows(a, a.changes)),
            Section("The services", [tables.SERVICE_LEGEND], tables.service_rows(a), self._graph),
            Section(
                "Where the slowest requests spend their time",
                tables.spent_legend(a),
                tables.spent_rows(a),
                self._bars,
            ),
            Section("The most that more servers can gain", rows=tables.change_rows(a, a.reliefs)),
            Section("The replay", rows=tables.metric_rows(a)),
            Section("By class", rows=tables.class_rows(a)),
            Section(
                f"The replay, in windows of {length_of_time(width)}",
                rows=tables.window_rows(periods),
            ),
        ]
        name = a.trace._recording.name
        return Document(
            name, words.answer(a), words.caveats(a), words.summary(a), sections, words.notes(a)
        )

    def _graph(self) -> list[str]:
        a = self.analysis
        return [call_graph(tables.shown_services(a, _MOST_DRAWN), self._bottleneck)]

    def _bars(self) -> list[str]:
        everybody, slow = self.analysis.spent
        names = tables.costliest(self.analysis, _MOST_BARS)
        charts = {
            f"{title}: {figure(spent.response)} s": tables.parts_of(spent, names)
            for title, spent in (("The slowest requests", slow), ("All requests", everybody))
        }
        longest = max(
            (sum(each) for parts in charts.values() for each in parts.values()), default=0
        )
        styles = {"wait": "wait", "own work": "own"}
        return [stacked_bars(title, parts, styles, longest) for title, parts in charts.items()]

    @property
    def _bottleneck(self) -> str | None:
        return self.analysis.bottleneck.service if self.analysis.bottleneck else None

    @lazy
    def _first_service(self) -> tuple[str, int]:
        """The service that most requests reach first, and its workers, or the most that it used."""
        a = self.analysis
        name = first_service(a.work.visits)
        service = a.services[name]
        if service.servers < math.inf:
            return name, int(service.servers) * service.replicas
        return name, int(a.replay._records.counts.seen.max()) + 1

    @lazy
    def _windows(self) -> tuple[float, list[Window]]:
        """The width of the windows, and the windows, whose load is that of the first service."""
        a, records = self.analysis, self.analysis.replay._records
        roots = a.work.visits.roots[records.rows]
        is_compressed = a.options.get("traffic", 1) != 1 or a.work.visits.sampled_share < 1
        replayed = Trace(
            records.times,
            a.replay._visits.own[roots] + a.replay._visits.held[roots],
            start=None if is_compressed else a.trace.start,
        )
        width = a.question.window or round_width(float(np.ptp(records.times)), WINDOWS)
        return width, windows(replayed, records.waits, self._first_service[1], width)

    def to_dict(self) -> dict[str, Any]:
        a = self.analysis
        answer, caveats = words.answer(a), words.caveats(a)
        form: dict[str, Any] = self._as_one_pool() | {
            "load": a.services[self._first_service[0]].busy / self._first_service[1],
            "closed": a.closed,
            "waiting": self._waiting(),
            "trees": self._trees_as_dict(),
            "targets": asdict(a.targets),
            "replay": self._replay_as_dict([*answer, *caveats]),
            "windows": [asdict(window) for window in self._windows[1]],
            "explanation": [*answer, *caveats],
            "caveats": caveats,
        }
        for model in (form["independent"], form["textbook"]):
            model["notes"].insert(0, _OF_FIRST_SERVICE)
            if a.targets:
                model["servers_needed"] = None
        return form

    def _as_one_pool(self) -> dict[str, Any]:
        """The analysis of the first service alone, which has the keys that every report has."""
        a = self.analysis
        traffic = a.options.get("traffic", 1) / a.work.visits.sampled_share
        question = Question(
            servers=self._first_service[1],
            targets=Targets({}, {}),
            closed=False,
            spread=False,
            changes={"traffic": traffic},
        )
        return Analysis(a.trace._with(_trees=None, _filling=None), question).to_dict()

    def _waiting(self) -> dict[str, Any] | None:
        filling = self.analysis.trace._filling
        if not (filling and filling.servers):
            return None
        replica = "instance" if filling.replicated else None
        return Waiting(None).to_dict() | {"replica": replica, "service_servers": filling.servers}

    def _replay_as_dict(self, sentences: list[str]) -> dict[str, Any]:
        a = self.analysis
        form = a.replay.to_dict(a.metrics)
        del form["model"], form["format"]
        if not a.question.metrics:
            form["metrics"] = usual_metrics(a.replay, self._first_service[0]) | form["metrics"]
        if a.targets:
            needed = None if self._waiting() else a.sizing[0]
            form["servers_needed"] = needed and needed.get(self._first_service[0])
        notes = list(dict.fromkeys([*sentences, *form["notes"]]))
        return form | {"notes": notes, "replicas_needed": None, "bottleneck": self._bottleneck}

    def _trees_as_dict(self) -> dict[str, Any]:
        a = self.analysis
        everybody, slow = (spent._asdict() | {"between": spent.between} for spent in a.spent)
        return {
            "services": {
                name: service._asdict() | {"servers": _count(service.servers), "load": service.load}
                for name, service in a.services.items()
            },
            "metric": a.deciding[0],
            "changes": list(map(_change_as_dict, a.changes)),
            "reliefs": list(map(_change_as_dict, a.reliefs)),
            "all_requests": everybody,
            "slowest_requests": slow,
            "servers_needed": a.sizing[0],
        }


def first_service(trees: Trees) -> str:
    """The service that most requests reach first."""
    return trees.services[int(np.bincount(trees.service[trees.roots]).argmax())]


def usual_metrics(replay: Replay, first: str) -> dict[str, float]:
    """The metrics of one pool. A request's wait is the sum of those on its longest path.

    The utilization is that of the `first` service, over the most workers that it used if it has no
    limit.
    """
    records, station = replay._records, replay.stations[first]
    waits = records.waits[records.admitted]
    figures = {"wait.mean": float(waits.mean()), "prob_wait": float(np.mean(waits > 0))}
    figures["utilization"] = station.utilization or (
        station["in_system.mean"] / (int(records.counts.seen.max()) + 1)
    )
    for percent in (50, 90, 99):
        figures[f"wait.p{percent}"] = float(np.percentile(waits, percent, method="inverted_cdf"))
    return {metric: figures[metric] if metric in figures else replay[metric] for metric in METRICS}


def _count(servers: float) -> int | None:
    return int(servers) if servers < math.inf else None


def _change_as_dict(change: Change) -> dict[str, Any]:
    value = _count(change.value) if change.argument == "servers" else change.value
    return {
        "service": change.service,
        change.argument: value,
        "metrics": change.figures,
        "gain": change.gain,
    }
