"""The report on a fleet's log, as text, as a page and as JSON."""

from typing import Any

from ..._logs.fleet.presence import presence_in
from ..._logs.fleet.station import paces_in
from ..._logs.waiting import Waiting
from .. import figures, verdict
from ..analysis import Analysis
from ..document import Document, Section
from ..words import length_of_time
from . import words
from .comparison import Comparison

_CHARTED = ("round-robin", "least-connections", "two-choices")
_STYLES = ("replay", "independent", "textbook")


class FleetReport:
    def __init__(self, analysis: Analysis, found: Waiting | None = None) -> None:
        """`found` is the system of one replica, if the user did not give it."""
        self.analysis, self.found = analysis, found
        self.comparison = Comparison(analysis)

    def as_text(self) -> str:
        return self._document().as_text()

    def as_page(self) -> str:
        return self._document().as_page()

    def to_dict(self) -> dict[str, Any]:
        a, c = self.analysis, self.comparison
        answer = words.answer(c, self.found)
        form: dict[str, Any] = a.to_dict() | {
            "fleet": self._fleet_as_dict(),
            "explanation": [*answer, *words.caveats_below_answer(c)],
            "caveats": words.caveats(c),
        }
        form["replay"]["notes"] += filter(None, [a.replicas_unmet])
        if self.found:
            form["waiting"] = self.found.to_dict()
            form["replay"]["notes"].insert(0, answer[0])
            if a.targets:
                form["replay"]["servers_needed"] = None
        return form

    def _fleet_as_dict(self) -> dict[str, Any]:
        a, replicas = self.analysis, self.analysis.trace._replicas
        paces, counts = {}, None
        if replicas:
            paces = {replicas.names[code]: pace for code, pace in a.trace._once(paces_in).items()}
            counts = a.trace._once(presence_in).counts
        return {
            "replicas": a.replicas,
            "balancer": self.comparison.balancer,
            "logged_replicas": None if counts is None else [int(counts.min()), int(counts.max())],
            "paces": paces,
            "balancers": {
                name: {"metrics": each.figures, "replicas_needed": each.replicas_needed}
                for name, each in self.comparison.balancers.items()
            },
        }

    def _document(self) -> Document:
        a, c = self.analysis, self.comparison
        windows = f"in windows of {length_of_time(a.width)}"
        replicas = Section("The replicas in the log", rows=words.replica_rows(a))
        if a.has_count:
            target = f"The target against the number of {a.varied}"
            sections = [
                Section(target, rows=words.target_rows(c), charts=self._target_charts),
                Section("The balancers", words.balancer_legend(c), words.balancer_rows(c)),
                replicas,
                Section(f"The replay on {a.system}", rows=words.metric_rows(a)),
                Section("By class", rows=verdict.class_rows(a)),
                Section(
                    f"The replay, {windows}",
                    rows=verdict.window_rows(a),
                    charts=lambda: figures.over_time(a),
                ),
                Section("Tails", charts=lambda: figures.tails(a)),
            ]
        else:
            traffic = Section(
                f"The traffic of one replica, {windows}",
                rows=verdict.traffic_rows(a),
                charts=lambda: figures.traffic_over_time(a),
            )
            sections = [replicas, traffic]
        answer, caveats = words.answer(c, self.found), words.caveats_below_answer(c)
        return Document(a.name, answer, caveats, verdict.summary(a), sections, verdict.notes(a))

    def _target_charts(self) -> list[str]:
        a, c = self.analysis, self.comparison
        if a.varied == "servers":
            return figures.against_servers(a) if a.targets else []
        if a.replicas_needed is None:
            return []
        counts = list(words.counts_around(a.replicas_needed))
        balancers = dict.fromkeys((c.balancer, *_CHARTED))
        lines = [
            (name, style, {count: c.replay(replicas=count, balancer=name) for count in counts})
            for name, style in zip(balancers, _STYLES, strict=False)
        ]
        return figures.against_counts(a.targets, "replicas", counts, lines)
