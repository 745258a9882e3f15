"""The replay of a trace's trees, and the replays that show which service holds it back."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

from ..._errors import ModelError, SojournError
from ..._logs.replay.tree_result import TreeReplay
from ..._logs.replay.verb import replay_as_told
from ..._logs.trace import Trace
from ..._logs.users import is_closed_loop
from ..._planning.size import size
from ..._results.result import Result
from ..._types import lazy
from ..analysis import SEED
from ..question import Question
from .services import Service, Spent, services_in, time_spent

USUAL_METRICS = tuple(f"response.{figure}" for figure in ("mean", "p50", "p90", "p99"))
FASTER = 1.25
"""The pace at which a service is tried, which takes a fifth off its own work."""
NOTICEABLE = 0.03
"""The least gain that counts, as a share of the figure."""
_MORE_SERVERS = 1.25
"""The factor by which a pool is enlarged, before rounding up."""
_MOST_TRIED = 6
"""So many pools are tried with more servers, and so many services at a faster pace."""


class Change(NamedTuple):
    """One argument of one service with another value, and what the replay then gives."""

    service: str
    argument: str
    value: float
    figures: dict[str, float]
    gain: float
    """The share by which the deciding metric gets better. It is negative if that gets worse."""
    meets_targets: bool


class TreeAnalysis:
    def __init__(self, trace: Trace, question: Question) -> None:
        assert trace._trees is not None
        self.trace, self.work, self.question = trace, trace._trees, question
        self.targets = question.targets
        self.span = float(trace.times[-1] - trace.times[0])
        if not self.span:
            raise ModelError(
                f"{trace._recording.name} has the requests of only one instant, so it shows no "
                "load. Export all the traces of some busy minutes."
            )
        self.closed = trace._once(is_closed_loop) if question.closed is None else question.closed
        self.options: dict[str, Any] = {"closed": self.closed, "seed": SEED, **question.changes}
        for name in ("servers", "discipline", "spread"):
            if getattr(question, name) is not None:
                self.options[name] = getattr(question, name)
        self.replay = self.replay_with()
        targeted = [name for name, _, _ in self.targets.each]
        self.metrics = list(dict.fromkeys([*(question.metrics or USUAL_METRICS), *targeted]))
        self.compared = list(dict.fromkeys(["response.mean", "response.p99", *targeted]))
        """The metrics that are shown for each change."""
        self.figures = {name: self.replay[name] for name in (*self.metrics, *self.compared)}

    def replay_with(self, **changes: Mapping[str, float]) -> TreeReplay:
        """The replay that is described, with other arguments for some services."""
        options = dict(self.options)
        for name, values in changes.items():
            given = options.get(name, {})
            if not isinstance(given, Mapping):
                given = dict.fromkeys(self.work.visits.services, given)
            options[name] = {**given, **values}
        result = replay_as_told(self.trace, **options)
        assert isinstance(result, TreeReplay)
        return result

    @lazy
    def as_logged(self) -> Result:
        """The replay on the logged pools, with the logged traffic."""
        options = {name: self.options[name] for name in ("closed", "seed")}
        return self.replay if options == self.options else replay_as_told(self.trace, **options)

    @lazy
    def services(self) -> dict[str, Service]:
        """The services, with callers before those that they call."""
        return services_in(self.work.visits, self.replay)

    @lazy
    def spent(self) -> tuple[Spent, Spent]:
        """Where all requests spend their time, and where the slowest do."""
        return time_spent(self.work.visits, self.replay)

    @lazy
    def deciding(self) -> tuple[str, bool]:
        """The metric by which changes are ranked, and whether less of it is better.

        It is that of the target which is missed by the most, or without targets the mean response.
        """

        def excess(target: tuple[str, str, float]) -> float:
            name, side, bound = target
            over = self.figures[name] - bound if side == "at most" else bound - self.figures[name]
            return over / (abs(bound) or math.ulp(1.0))

        name, side, _ = max(self.targets.each, key=excess, default=("response.mean", "at most", 0))
        return name, side == "at most"

    @lazy
    def reliefs(self) -> list[Change]:
        """Each pool that has a line, with so many servers that it has none. The best is first."""
        return self._ranked([self._tried(name, "servers", math.inf) for name in self._waited_at])

    @lazy
    def changes(self) -> list[Change]:
        """Changes of a likely size: a quarter more servers, or a fifth less work."""
        everybody, _ = self.spent
        more = [
            self._tried(name, "servers", math.ceil(_MORE_SERVERS * self.services[name].servers))
            for name in self._waited_at
        ]
        # A service's own work also makes others wait, whether at itself or at those that it holds.
        costly = sorted(self.services, key=lambda name: -everybody.own[name] - everybody.wait[name])
        faster = [
            self._tried(name, "pace", FASTER * self.services[name].pace)
            for name in costly[:_MOST_TRIED]
            if everybody.own[name] or name in self._waited_at
        ]
        return self._ranked([*more, *faster])

    @lazy
    def bottleneck(self) -> Change | None:
        """The relief that helps the most: an end to one service's line, or else a faster pace."""
        best = (*self.reliefs[:1], *(c for c in self.changes if c.argument == "pace"))
        return next((change for change in best if change.gain >= NOTICEABLE), None)

    @lazy
    def _waited_at(self) -> list[str]:
        """The services that have a line, from the longest."""
        waits = {name: each.wait * each.visits for name, each in self.services.items()}
        return sorted(filter(waits.__getitem__, waits), key=lambda name: -waits[name])[:_MOST_TRIED]

    def _tried(self, service: str, argument: str, value: float) -> Change | None:
        try:
            result = self.replay_with(**{argument: {service: value}})
        except SojournError:
            return None  # More workers in front can fill every worker of a circle of calls.
        figures = {name: result[name] for name in self.compared}
        metric, less_is_better = self.deciding
        before, after = self.figures[metric], figures[metric]
        gain = (before - after if less_is_better else after - before) / (before or after or 1.0)
        return Change(service, argument, value, figures, gain, self.targets.met_by(result))

    def _ranked(self, changes: list[Change | None]) -> list[Change]:
        return sorted(filter(None, changes), key=lambda change: -change.gain)

    @lazy
    def sizing(self) -> tuple[dict[str, int] | None, str | None]:
        """The fewest servers at each pool that meet the targets, or else why none do."""
        if not self.targets:
            return None, None
        options = {name: value for name, value in self.options.items() if name != "servers"}
        try:
            found: Any = size(self.trace, "servers", **asdict(self.targets), **options).value
        except SojournError as error:
            return None, str(error)
        return {name: int(found[name]) for name in self.services if name in found}, None
