"""The replay of a log under a client, and the replays that show what would help."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from ..._errors import SojournError
from ..._logs.replay import Replay
from ..._logs.replay.outages import Outage, is_crowded, outages
from ..._logs.replay.requests import Requests
from ..._logs.replay.verb import replay_as_told
from ..._models.calls.client import Client
from ..._models.facility import SHARING
from ..._planning.size import size
from ..._types import lazy
from ..question import Question
from ..windows import window_edges, window_label
from .setting import Setting

OF_REQUESTS = ("prob_fail", "goodput", "mean_tries")
COMPARED = ("prob_fail", "mean_tries", "response.p99")
"""The metrics that are shown for each remedy."""
NO_RETRIES = "no retries"
_BUDGET = 0.1
_MORE_SERVERS = 0.25


class Fate(NamedTuple):
    """What became of the requests in one replay."""

    figures: dict[str, float]
    outages: list[Outage]

    @property
    def comes_back(self) -> bool:
        return all(outage.is_over for outage in self.outages)


class Period(NamedTuple):
    """The requests whose first tries fall in one window of time."""

    start: float
    label: str
    length: float
    requests: int
    tries: int
    successes: int
    response_p99: float | None


class ClientAnalysis:
    def __init__(self, setting: Setting, question: Question) -> None:
        self.setting, self.question = setting, question
        self.trace, self.targets, self.client = setting.trace, question.targets, question.client
        self.options: dict[str, Any] = {**setting.options, "client": self.client}

    @lazy
    def replay(self) -> Replay:
        return replay_as_told(self.trace, **self.options)

    @lazy
    def without_client(self) -> Replay:
        return replay_as_told(self.trace, **self.setting.options)

    @property
    def requests(self) -> Requests:
        assert self.replay._records.requests is not None
        return self.replay._records.requests

    @property
    def clients(self) -> list[Client]:
        return list(self.client.values()) if isinstance(self.client, Mapping) else [self.client]

    @lazy
    def fate(self) -> Fate:
        return _fate_in(self.replay)

    @lazy
    def is_crowded(self) -> bool:
        """Whether the last outage is one of full servers, and not only of a short timeout."""
        return is_crowded(self.replay._records, self.fate.outages[-1])

    def since_start(self, time: float) -> float:
        return time - float(self.requests.times[0])

    def label(self, time: float, precision: float = 1.0) -> str:
        """A time on the log's clock, if the replay keeps that, or else in seconds."""
        is_as_logged = self.options.get("traffic", 1) == 1 and not self._is_sample
        start = self.trace.start if is_as_logged else None
        return window_label(start, time, float(np.ptp(self.requests.times)), precision)

    @property
    def _is_sample(self) -> bool:
        return self.trace._trees is not None and self.trace._trees.visits.sampled_share < 1

    def periods(self, width: float) -> list[Period]:
        requests = self.requests
        edges = window_edges(float(np.ptp(requests.times)) or width, width)
        cuts = np.searchsorted(requests.times - requests.times[0], edges[1:-1])
        found = []
        for number, rows in enumerate(np.split(np.arange(len(requests.times)), cuts)):
            start, part = float(edges[number]), requests.part(rows)
            times = part.responses[np.isfinite(part.responses)]
            p99 = float(np.quantile(times, 0.99, method="inverted_cdf")) if len(times) else None
            counts = len(rows), int(part.tries.sum()), int(part.succeeded.sum())
            length = float(edges[number + 1]) - start
            found.append(Period(start, self.label(start, width), length, *counts, p99))
        return found

    def fewest(self, varied: str) -> tuple[Any, str | None]:
        """The fewest servers or replicas that meet the targets, or else why no number does."""
        if self.setting.includes_waiting or not self.targets:
            return None, None
        options = {name: value for name, value in self.options.items() if name != varied}
        try:
            found: Any = size(self.trace, varied, **asdict(self.targets), **options).value
        except SojournError as error:
            return None, str(error)
        if isinstance(found, Mapping):
            return {service: int(count) for service, count in found.items()}, None
        return int(found), None

    @lazy
    def sizing(self) -> tuple[Any, str | None]:
        return self.fewest(self.setting.varied)

    @lazy
    def remedies(self) -> dict[str, Fate]:
        """The outcome of each usual remedy by itself, in rising order of `prob_fail`."""
        found = {}
        for words, changes in self._remedies() if self.replay.prob_fail else ():
            try:
                found[words] = _fate_in(replay_as_told(self.trace, **self.options | changes))
            except SojournError:
                continue  # This system does not take that argument, or its retries run away.
        return dict(sorted(found.items(), key=lambda pair: pair[1].figures["prob_fail"]))

    def _remedies(self) -> Iterator[tuple[str, dict[str, Any]]]:
        retrying = [client for client in self.clients if client.retries]
        impatient = [client for client in self.clients if client.timeout]
        if retrying:
            yield NO_RETRIES, self._with_clients(retries=0)
        if any(client.budget is None for client in retrying):
            yield f"a retry budget of {_BUDGET:g}", self._with_clients(budget=_BUDGET)
        if not all(client.cancel for client in impatient):
            yield "tries that are cancelled at the timeout", self._with_clients(cancel=True)
        if impatient and self.options.get("discipline") != SHARING:
            # Those who are served under overload have waited nearly until the deadline.
            deadline = max(client.timeout or 0.0 for client in impatient) / 2
            yield f"a deadline in the line (patience={deadline:g})", {"patience": deadline}
            if self.options.get("discipline") != "lifo":
                yield "last in, first out", {"discipline": "lifo"}
        if (servers := self.setting.servers) is None:
            return
        if impatient and impatient[0].timeout and self.trace.durations is not None:
            # A full line of this length is done in half of the timeout.
            service = float(self.trace.durations.mean()) / self.options.get("pace", 1)
            room = servers + math.ceil(servers * impatient[0].timeout / (2 * service))
            yield f"shedding (capacity={room})", {"capacity": room}
        more = math.ceil((1 + _MORE_SERVERS) * servers)
        yield f"more servers (servers={more})", {"servers": more}

    def _with_clients(self, **changes: Any) -> dict[str, Any]:
        if isinstance(self.client, Mapping):
            return {"client": {name: c._replace(**changes) for name, c in self.client.items()}}
        return {"client": self.client._replace(**changes)}


def _fate_in(replay: Replay) -> Fate:
    figures = {name: replay[name] for name in COMPARED}
    return Fate(figures, outages(replay._records))
