"""The report on a log under a client, as text, as a page and as JSON."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from ..._types import lazy
from ..analysis import METRICS, WINDOWS
from ..charts import Axis, Line, chart
from ..document import Document, Section
from ..figures import STEPS, time_axis
from ..trees.analysis import USUAL_METRICS
from ..trees.report import first_service, usual_metrics
from ..windows import round_width
from ..words import length_of_time
from . import words
from .analysis import OF_REQUESTS, ClientAnalysis, Fate

_WITHOUT_CLIENT = "These figures leave the client out."


class ClientReport:
    def __init__(self, analysis: ClientAnalysis, plain_form: Callable[[], dict[str, Any]]) -> None:
        """`plain_form` gives the JSON for the same system without the client."""
        self.analysis, self._plain_form = analysis, plain_form

    def as_text(self) -> str:
        return self._document.as_text()

    def as_page(self) -> str:
        return self._document.as_page()

    @lazy
    def _metrics(self) -> list[str]:
        a = self.analysis
        usual = (*OF_REQUESTS, *(USUAL_METRICS if a.trace._trees else METRICS))
        targeted = (name for name, _, _ in a.targets.each)
        return list(dict.fromkeys([*(a.question.metrics or usual), *targeted]))

    @lazy
    def _span(self) -> float:
        return float(np.ptp(self.analysis.requests.times)) or 1.0

    @property
    def _width(self) -> float:
        return self.analysis.question.window or round_width(self._span, WINDOWS)

    @lazy
    def _document(self) -> Document:
        a, setting = self.analysis, self.analysis.setting
        name, sections = a.trace._recording.name, [] if setting.obstacle else self._sections()
        answer, caveats = words.answer(a), words.caveats(a)
        return Document(name, answer, caveats, setting.summary, sections, setting.notes)

    def _sections(self) -> list[Section]:
        a = self.analysis
        legend = [words.REMEDY_LEGEND] if a.remedies else []
        return [
            Section(
                f"The requests, in windows of {length_of_time(self._width)}",
                rows=words.period_rows(a.periods(self._width)),
                charts=self._charts,
            ),
            Section("What would help, one change at a time", legend, words.remedy_rows(a)),
            Section("How retries multiply", rows=words.service_rows(a)),
            Section("The replay", [words.LEGEND], words.metric_rows(a, self._metrics)),
            Section("By class", rows=words.class_rows(a)),
        ]

    def _charts(self) -> list[str]:
        a = self.analysis
        width = round_width(self._span, min(STEPS, max(len(a.trace) // 10, 4)))
        periods, each = a.periods(width), f"in windows of {length_of_time(width)}"
        x, edges = time_axis([period.start for period in periods], self._span)
        lengths, requests, tries, successes = (
            np.repeat([getattr(period, name) for period in periods], 2)
            for name in ("length", "requests", "tries", "successes")
        )
        rates = [
            Line("requests", "independent", edges, requests / lengths),
            Line("their tries", "limit", edges, tries / lengths),
            Line("those that succeed", "replay", edges, successes / lengths),
        ]
        failing = 1 - np.divide(
            successes, requests, np.full(len(edges), np.nan), where=requests > 0
        )
        return [
            chart(x, Axis(f"Per second, {each}", 0, 1.1 * (tries / lengths).max()), rates),
            chart(
                x,
                Axis(f"Share that fails, {each}", 0, 1.05),
                [Line("prob_fail", "limit", edges, failing)],
            ),
        ]

    def to_dict(self) -> dict[str, Any]:
        a, form = self.analysis, self._plain_form()
        answer, caveats = words.answer(a), words.caveats(a)
        for view in ("independent", "textbook", "replay"):
            form[view]["notes"].insert(0, _WITHOUT_CLIENT)
            if a.targets:
                form[view]["servers_needed"] = None
        if not a.setting.obstacle:
            form["replay"] |= self._replay_as_dict(
                [*answer, *caveats], is_found=bool(form["waiting"])
            )
            form["client"] = self._client_as_dict()
        if form["trees"]:
            form["trees"]["servers_needed"] = a.sizing[0]
        explained = {"explanation": [*answer, *caveats], "caveats": caveats}
        return form | {"targets": asdict(a.targets)} | explained

    def _replay_as_dict(self, sentences: list[str], *, is_found: bool) -> dict[str, Any]:
        """`is_found` says that the system was found in the log, and not given."""
        a = self.analysis
        form = a.replay.to_dict(self._metrics)
        del form["model"], form["format"]
        form["notes"] = list(dict.fromkeys([*sentences, *form["notes"]]))
        if a.trace._trees:
            first = first_service(a.trace._trees.visits)
            if not a.question.metrics:
                form["metrics"] = usual_metrics(a.replay, first) | form["metrics"]
            needed = a.sizing[0] and a.sizing[0].get(first)
        elif a.setting.varied == "replicas":
            form["replicas_needed"] = a.sizing[0]
            needed = None if is_found else a.fewest("servers")[0]
        else:
            needed = a.sizing[0]
        return form | ({"servers_needed": None if is_found else needed} if a.targets else {})

    def _client_as_dict(self) -> dict[str, Any]:
        a = self.analysis
        windows = [
            {"start": each.start, "label": each.label, "requests": each.requests}
            | words.period_figures(each)
            for each in a.periods(self._width)
        ]
        remedies = [{"change": name} | self._as_dict(fate) for name, fate in a.remedies.items()]
        return self._as_dict(a.fate) | {"windows": windows, "remedies": remedies}

    def _as_dict(self, fate: Fate) -> dict[str, Any]:
        since_start = self.analysis.since_start
        outages = [
            each._replace(start=since_start(each.start), end=since_start(each.end))._asdict()
            for each in fate.outages
        ]
        return {"metrics": fate.figures, "comes_back": fate.comes_back, "outages": outages}
