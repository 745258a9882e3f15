"""The replicas of a language model that a log's traffic needs, and which view decides on them."""

import math
from typing import Any

import numpy as np

from ..._errors import ModelError
from ..._laws.language_fit import Usage
from ..._logs.fleet.presence import presence_in
from ..._logs.replay.language import with_logged_tokens
from ..._logs.trace import Trace
from ..._logs.wording import spelt
from ..._models.facility import PRIORITIES
from ..._models.servers.language import LanguageMix
from ..._results.metrics import parse_metric
from ..._results.result import Result
from ..._types import lazy
from ..question import Question
from .server import server_for
from .views import Count, View, replay_view, steady_view

_USUAL_METRICS = tuple(
    f"{time}.{figure}"
    for time in ("first_token", "per_token", "response")
    for figure in ("mean", "p50", "p90", "p99")
)
_LOADS = (0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95)
"""The loads that the table and the charts show."""
_FACTORS = (0.25, 0.5, 0.75, 1.25, 1.5, 2, 3)
"""The factors on the traffic that they show instead, where even the highest leaves room."""
_SAME_RATE = 0.04
"""A rate within this share of the one asked for gets no row of its own."""
_LONG_ENOUGH = 20
"""A replay stands for lasting traffic if its arrivals span so many mean responses."""
_RUSH = 10
"""A rush lasts so many mean responses."""
_REQUESTS = (40_000, 400_000)
"""The shortest and the longest simulation of the steady view."""
_RESPONSES_IN_A_RUN = 200
"""Between those, it lasts so many times as long as a request that is alone."""
_SAMPLE_SIZE = 256


class LanguageAnalysis:
    """The server, the traffic and the count of replicas. `words` and `report` present them."""

    def __init__(self, trace: Trace, question: Question) -> None:
        self.trace, self.question, self.targets = trace, question, question.targets
        if question.closed:
            raise ModelError(
                "the report on a language model is for traffic that does not wait for replies. "
                f"Leave out {spelt('closed')}, and give the requests a second as {spelt('rate')}."
            )
        asked = question.language
        settings = dict(asked.settings)
        if question.servers is not None:
            settings["servers"] = question.servers
        self.server = server_for(trace, asked.service, asked.benchmark, settings)
        self.model = with_logged_tokens(self.server.model, trace)
        usual = _USUAL_METRICS
        if not self._has_later_tokens:
            usual = tuple(name for name in usual if not name.startswith("per_token"))
        self.metrics = list(dict.fromkeys([*(question.metrics or usual), *self.targeted]))

        self.span = float(trace.times[-1] - trace.times[0])
        self.is_traffic = bool(self.span) and not trace._recording.pacing
        """Whether the log's arrivals came by themselves, and not as a benchmark's places freed."""
        self.logged_rate = self._logged_rate()
        self.rate = asked.rate or self.logged_rate * question.changes.get("traffic", 1)

        self.station = self._station()
        self.mix = LanguageMix.of([(self.model, 1)])
        self.saturation = self.mix.saturation(self.server.places)
        self.most_throughput = self.saturation.throughput * self.station.get("pace", 1)
        """The most requests a second that one replica completes."""
        self.fewest_stable = math.floor(self.rate / self.most_throughput) + 1

        self.steady, self.replay = self._steady(), self._replay()
        self.steady_count, self.replay_count = map(self._sized, (self.steady, self.replay))
        self.is_long = self._is_long()
        self.deciding = self.replay if self.replay and self._replay_decides() else self.steady
        """The view that gives the answer."""
        self.count = self.steady_count if self.deciding is self.steady else self.replay_count
        given = question.changes.get("replicas")
        self.replicas: int = given or self.count.needed or self._usual_replicas()
        """The number of replicas to describe."""

    @property
    def targeted(self) -> list[str]:
        return list(dict.fromkeys(name for name, _, _ in self.targets.each))

    @property
    def compared(self) -> list[str]:
        """The metrics of the tables and charts: the targets, and a p99 for a time without one."""
        times = ("first_token", "per_token") if self._has_later_tokens else ("first_token",)
        with_target = {name.partition(".")[0] for name in self.targeted}
        others = [f"{time}.p99" for time in times if time not in with_target]
        return sorted([*self.targeted, *others])

    @property
    def _has_later_tokens(self) -> bool:
        """Whether any request has more than one token of output, and so a `per_token`."""
        return bool(np.any(self.model.output != 1))

    @property
    def result(self) -> Result | None:
        return self.deciding.on(self.replicas, self.rate)

    def load(self, replicas: int, rate: float) -> float:
        return float(rate / (replicas * self.most_throughput))

    def _logged_rate(self) -> float:
        """The rate of the arrivals or, if they are no traffic, that of the completions."""
        trace = self.trace
        if self.is_traffic:
            return (len(trace) - 1) / self.span
        if trace._responses is not None and trace._responses.any():
            return len(trace) / float((trace.times + trace._responses).max() - trace.times[0])
        if self.question.language.rate is None:
            raise ModelError(
                f"all requests in {trace._recording.name} arrive at once, so it has no rate. Give "
                f"the requests a second as {spelt('rate')}."
            )
        return self.question.language.rate

    def _station(self) -> dict[str, Any]:
        """The arguments that the replay and the queue share."""
        question = self.question
        given = {"discipline": question.discipline, "client": question.client, **question.changes}
        kept = ("discipline", "client", "balancer", "pace")
        station = {name: given[name] for name in kept if given.get(name) is not None}
        return {"servers": self.server.places, "balancer": "round-robin", **station}

    def _steady(self) -> View:
        requests = np.clip(_RESPONSES_IN_A_RUN * self.rate * self.model.mean(), *_REQUESTS)
        asks_of_a_class = any(parse_metric(name).place for name in self.metrics)
        tells_classes_apart = asks_of_a_class or self.station.get("discipline") in PRIORITIES
        classes = self.trace._classes if tells_classes_apart else None
        return steady_view(self.model, classes, self.station, int(requests))

    def _replay(self) -> View | None:
        if not self.is_traffic:
            return None
        options = self.station | {"service": self.server.model, "spread": self.question.spread}
        return replay_view(self.trace, self.logged_rate, options)

    def _sized(self, view: View | None) -> Count:
        return view.fewest_replicas(self.rate, self.targets) if view and self.targets else Count()

    @property
    def pressed_span(self) -> float:
        """The seconds in which the log's requests arrive at the rate that is asked for."""
        return self.span * self.logged_rate / self.rate

    def _is_long(self) -> bool:
        """Whether the replay is long enough to stand for lasting traffic."""
        replicas = self.replay_count.needed or self.fewest_stable
        result = self.replay and self.replay.on(replicas, self.rate)
        return bool(result and self.pressed_span >= _LONG_ENOUGH * result["response.mean"])

    def _replay_decides(self) -> bool:
        """A short replay misses the line that lasting traffic builds, but its bursts are real."""
        replayed, steady = self.replay_count.needed, self.steady_count.needed
        if replayed is None or steady is None:
            return self.is_long
        return replayed > steady or (self.is_long and replayed >= self.fewest_stable)

    def _usual_replicas(self) -> int:
        """The replicas of the log, or as many more as it takes to keep up."""
        logged = round(self.trace._once(presence_in).average) if self.trace._replicas else 1
        return max(logged, self.fewest_stable)

    @lazy
    def rates(self) -> list[float]:
        """The rates of the table and the charts, from a light load to a full one."""
        most = self.replicas * self.most_throughput
        rates = [load * most for load in _LOADS]
        if self.count.needed and self.rate * max(_FACTORS) < most:
            # Bursts or tight targets decide here, long before the replicas are full.
            rates = [factor * self.rate for factor in _FACTORS]
        others = (float(f"{rate:.3g}") for rate in rates if abs(rate / self.rate - 1) > _SAME_RATE)
        return sorted({self.rate, *others})

    @property
    def rate_in_a_rush(self) -> float | None:
        """The requests a second for each replica at the busiest, if rushes decide the count."""
        replayed, steady = self.replay_count.needed, self.steady_count.needed
        if self.result is None or replayed is None or steady is None or replayed <= steady:
            return None
        window = min(_RUSH * self.result["response.mean"], self.pressed_span)
        times = self.trace.times * (self.logged_rate / self.rate)
        arrivals = np.searchsorted(times, times + window, "right") - np.arange(len(times))
        return float(arrivals.max() / window / self.replicas)

    @lazy
    def doubts(self) -> list[str]:
        """The warnings of the fit, at the batch size of this answer."""
        result, batch = self.result, float(self.server.places)
        if result is not None:
            running = result["in_system.mean"] - result["in_queue.mean"]
            batch = min(batch, 1 + running / self.replicas)
        return self.model._doubts_at(Usage(batch, *self.model._even_sample(_SAMPLE_SIZE)))
