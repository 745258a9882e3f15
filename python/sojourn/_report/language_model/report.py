"""The report on a language model, as text, as a page and as JSON."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ..._laws.language_fit import TIMES_OF_A_STEP, Fit
from ..._logs.replay import Replay
from ..._logs.trace import Trace
from ..._logs.wording import counted
from ..._results.result import FORMAT
from ..._types import lazy
from ..analysis import WINDOWS
from ..charts import Axis, Line, chart, decades
from ..checks import Check, order_checks, scv, shape_checks
from ..decision import is_time, with_unit
from ..document import Document, Rows, Section
from ..windows import Window, round_width, windows
from ..words import figure, length_of_time
from . import words
from .analysis import LanguageAnalysis
from .views import Count, View

_NO_TEXTBOOK = "M/M/c knows nothing of batches or tokens, so it is not computed."
_NO_REPLAY = "The log's arrivals are no traffic, so they are not replayed."
_OVERLOADED = "The replicas cannot keep up, so there is no steady state."


class LanguageReport:
    def __init__(self, analysis: LanguageAnalysis) -> None:
        self.analysis = analysis

    def as_text(self) -> str:
        return self._document.as_text()

    def as_page(self) -> str:
        return self._document.as_page()

    @lazy
    def _document(self) -> Document:
        a = self.analysis
        replicas, rate = counted(a.replicas, "replica"), f"{figure(a.rate)} requests a second"
        fit = f"The fit to {a.server.benchmark}" if a.server.benchmark else "The fit"
        sections = [
            Section(
                f"Against the traffic, on {replicas}",
                [words.legend(a)],
                words.traffic_rows(a),
                self._charts,
            ),
            Section(f"Against the replicas, at {rate}", rows=words.replica_rows(a)),
            Section(f"On {replicas}, at {rate}", rows=words.metric_rows(a)),
            Section("By class", rows=words.class_rows(a)),
            Section(
                f"The replay, in windows of {length_of_time(self._width)}", rows=self._window_rows()
            ),
            Section("The server", words.server_prose(a), words.server_rows(a)),
            Section(fit, words.fit_prose(a), words.fit_rows(a)),
        ]
        name, answer, caveats = a.trace._recording.name, words.answer(a), words.caveats(a)
        return Document(name, answer, caveats, words.summary(a), sections, words.notes(a))

    def _charts(self) -> list[str]:
        return [self._chart(name) for name in self.analysis.compared]

    def _chart(self, name: str) -> str:
        """One metric against the traffic, with its limit and the traffic that was asked for."""
        a = self.analysis
        x = Axis("requests a second", 0, 1.05 * max(a.rates))
        lines = []
        for view, style in ((a.replay, "replay"), (a.steady, "independent")):
            if view is not None and (view is a.deciding or a.is_long):
                results = (view.on(a.replicas, rate) for rate in a.rates)
                values = [np.nan if result is None else result[name] for result in results]
                lines.append(Line(words.label(a, view), style, a.rates, values, dots=True))
        for target, side, bound in a.targets.each:
            if target == name:
                label = f"{side} {with_unit(name, bound)}"
                lines.append(Line(label, "limit", [x.low, x.high], [bound, bound]))

        shown = np.concatenate([np.asarray(line.y, float) for line in lines])
        shown = shown[np.isfinite(shown)]
        title = f"{name}, in seconds" if is_time(name) else name
        lowest, highest = shown.min(initial=np.inf), shown.max(initial=0)
        if lowest > 0 and highest > 10 * lowest:
            y = decades(title, np.minimum(shown, 100 * lowest), most=4)
        else:
            y = Axis(title, 0, 1.1 * highest if highest else 1)
        lines.append(Line("your traffic", "textbook", [a.rate, a.rate], [y.low, y.high]))
        return chart(x, y, lines)

    @property
    def _width(self) -> float:
        a = self.analysis
        return a.question.window or round_width(a.pressed_span or 1.0, WINDOWS)

    @lazy
    def _replayed(self) -> Replay | None:
        a = self.analysis
        result = a.replay and a.replay.on(a.replicas, a.rate)
        return result if isinstance(result, Replay) else None

    @lazy
    def _as_work(self) -> Trace | None:
        """The replay's arrivals, each with the time for which it would fill a whole replica."""
        a = self.analysis
        if self._replayed is None:
            return None
        alone = np.ones(len(a.trace))
        if tokens := a.trace._tokens:
            alone = a.model._time_alone(*tokens.as_floats())
        times = (a.trace.times - a.trace.times[0]) * (a.logged_rate / a.rate)
        start = a.trace.start if a.rate == a.logged_rate else None
        return Trace(times, alone / alone.mean() / a.most_throughput, start=start)

    def _windows(self, column: str) -> list[Window]:
        """The windows of the replay, with the figures of this column in place of the waits."""
        # Under a client, a request that failed has no such time.
        if self._replayed is None or self._as_work is None or self.analysis.question.client:
            return []
        times = self._replayed.customers[column].to_numpy(float)
        return windows(self._as_work, times, self.analysis.replicas, self._width)

    def _window_rows(self) -> Rows:
        a = self.analysis
        if not (a.is_long or a.question.window):
            return []
        rows = [
            [each.label, figure(each.rate), f"{each.load:.0%}"]
            + [
                "-" if time is None else f"{figure(time)} s"
                for time in (each.wait_mean, each.wait_p99)
            ]
            for each in self._windows("first_token")
        ]
        headings = ["from", "requests a second", "load", "first_token.mean", "first_token.p99"]
        return [headings, *rows] if rows else []

    def to_dict(self) -> dict[str, Any]:
        """The JSON, with the keys that every report has. `independent` holds the steady view."""
        a = self.analysis
        answer, caveats = words.answer(a), words.caveats(a)
        return {
            "format": FORMAT,
            "log": self._log_as_dict(),
            "servers": a.server.places,
            "load": a.load(a.replicas, a.rate),
            "discipline": a.station.get("discipline", "fifo"),
            "closed": False,
            "spread": bool(a.question.spread),
            **dict.fromkeys(("waiting", "range", "users", "fleet", "trees", "client")),
            "language_model": self._answer_as_dict(),
            "targets": asdict(a.targets),
            "replay": self._view_as_dict(a.replay, a.replay_count) | {"bottleneck": None},
            "independent": self._view_as_dict(a.steady, a.steady_count),
            "textbook": {"metrics": None, "servers_needed": None, "notes": [_NO_TEXTBOOK]},
            "checks": {check.key: check.to_dict() for check in self._checks()},
            "windows": [asdict(each) for each in self._windows("wait")],
            "explanation": [*answer, *caveats],
            "caveats": caveats,
        }

    def _checks(self) -> list[Check]:
        work = self._as_work
        if work is None or work.durations is None:
            return []
        log = work.times, work.durations
        return [*order_checks(*log), *shape_checks(*log)]

    def _log_as_dict(self) -> dict[str, Any]:
        a, trace = self.analysis, self.analysis.trace
        durations = trace.durations
        return {
            "name": trace._recording.name,
            "customers": len(trace),
            "start": trace.start and trace.start.isoformat(),
            "span": a.span,
            "arrival_rate": a.logged_rate,
            "gap_scv": scv(np.diff(trace.times)) if a.span else None,
            "mean_duration": None if durations is None else float(durations.mean()),
            "duration_scv": None if durations is None else scv(durations),
            "notes": list(trace.notes),
        }

    def _view_as_dict(self, view: View | None, count: Count) -> dict[str, Any]:
        a = self.analysis
        form: dict[str, Any] = {"metrics": None, "notes": [_OVERLOADED if view else _NO_REPLAY]}
        if view and (result := view.on(a.replicas, a.rate)) is not None:
            form = result.to_dict(a.metrics)
            del form["model"], form["format"]
        notes = list(filter(None, [*form["notes"], count.unmet]))
        return form | {"servers_needed": None, "replicas_needed": count.needed, "notes": notes}

    def _answer_as_dict(self) -> dict[str, Any]:
        a, model = self.analysis, self.analysis.model

        def point(rate: float) -> dict[str, Any]:
            result = a.deciding.on(a.replicas, rate)
            metrics = None if result is None else {name: result[name] for name in a.compared}
            return {"rate": rate, "load": a.load(a.replicas, rate), "metrics": metrics}

        arguments = (*TIMES_OF_A_STEP, "token_budget", "memory", "block")
        return {
            "replicas_needed": a.count.needed,
            "decided_by": "replay" if a.deciding is a.replay else "independent",
            "replicas": a.replicas,
            "rate": a.rate,
            "pacing": a.trace._recording.pacing,
            "server": {name: getattr(model, name) for name in arguments},
            "most_throughput": a.most_throughput,
            "limit": a.saturation.limit,
            "fit": None if model.fit is None else _fit_as_dict(model.fit),
            "against_traffic": [point(rate) for rate in a.rates],
        }


def _fit_as_dict(fit: Fit) -> dict[str, Any]:
    return {
        "logged": dict(fit.logged),
        "replayed": dict(fit.replayed),
        "untold": dict(fit.untold),
        "error": fit.error,
        "notes": list(fit.notes),
    }
