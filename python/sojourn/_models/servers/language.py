"""What the server of a language model can do with the requests that it gets.

Its throughput under a long line has no formula, since it depends on how prompts, outputs and
memory share the steps. So the core serves an endless line of an even sample of the requests. The
sample and its order are fixed, and one model therefore always has one load.

The rest of the package counts a request's *work* as the time that it would take alone.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._laws.language_model import LanguageModel
from ..._types import Floats

LIMITS = ("places", "token budget", "memory")
_SAMPLE_SIZE = 2**14


class Saturation(NamedTuple):
    """What one replica does while its line never ends."""

    throughput: float
    """The requests in unit time."""
    token_throughput: float
    """The tokens of output in unit time."""
    work_rate: float
    """The work in unit time."""
    limit: str
    """Which of the `LIMITS` keeps the first in line waiting for most of the time."""


class Relief(NamedTuple):
    """A higher value for the argument that limits a server."""

    argument: str
    value: int
    saturation: Saturation
    """What one replica does with that value."""
    gain: float
    """The share by which its throughput grows."""


class LanguageMix(NamedTuple):
    """The classes at one station. Their models differ only in their prompts and outputs."""

    models: tuple[LanguageModel, ...]
    sizes: tuple[int, ...]
    """The number of requests that each class has in the sample."""

    @classmethod
    def of(cls, classes: Iterable[tuple[LanguageModel, float]]) -> "LanguageMix":
        """The mix of these models, each of which comes at its rate."""
        models, rates = zip(*classes, strict=True)
        weights = np.array(rates) if sum(rates) else np.ones(len(rates))
        sizes = np.round(_SAMPLE_SIZE * weights / weights.sum()).astype(int)
        return cls(models, tuple(sizes.tolist()))

    @property
    def server(self) -> LanguageModel:
        """A model with the times, the budget and the memory that all classes share."""
        return self.models[0]

    def saturation(self, servers: float) -> Saturation:
        # Each request in a step takes a token, so places beyond the budget stay empty. One is kept,
        # so that the budget is named as the limit.
        places = min(servers, self.server.token_budget + 1)
        return _saturation(self, int(places))

    def work_rate(self, servers: float) -> float:
        return self.saturation(servers).work_rate if servers else 0.0

    def most_running(self, servers: float, window: float) -> float:
        """The most requests under way in a long line, on average over a window of this length."""
        if self.saturation(servers).limit == "places":
            return servers
        return _most_running(self, int(servers), window)

    def fewest_servers(self, work: float) -> int | None:
        """The places with which one replica keeps up with this work, or None if none are enough."""
        too_few, enough = 0, 1
        while self.work_rate(enough) <= work:
            if enough > self.server.token_budget:
                return None
            too_few, enough = enough, 2 * enough
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            if self.work_rate(middle) > work:
                enough = middle
            else:
                too_few = middle
        return enough

    def relief(self, servers: float, factor: int) -> Relief:
        """What the server would do with `factor` times as much of what limits it."""
        before = self.saturation(servers)
        if before.limit == "places":
            argument, value = "servers", int(factor * servers)
            after = self.saturation(value)
        else:
            argument = before.limit.replace(" ", "_")
            value = factor * getattr(self.server, argument)
            models = tuple(model.replace(**{argument: value}) for model in self.models)
            after = self._replace(models=models).saturation(servers)
        return Relief(argument, value, after, after.throughput / before.throughput - 1)

    def note(self, servers: float, name: str) -> str:
        """A sentence on what one replica can do at most, and on what limits it."""
        found, doubled = self.saturation(servers), self.relief(servers, 2)
        percent = math.floor(100 * doubled.gain + 0.5)
        effect = f"{percent}% more" if percent > 0 else "no more"
        return (
            f"Under a long line, {name} completes {found.throughput:.4g} requests and "
            f"{found.token_throughput:,.5g} tokens of output in unit time. It is then limited by "
            f"its {found.limit}; {doubled.argument}={doubled.value}, twice as much, would give "
            f"{effect}."
        )


@lru_cache(maxsize=16)
def _sample(mix: LanguageMix) -> Floats:
    """A row of prompts and one of outputs, in an order that is random but always the same."""
    parts = zip(mix.models, mix.sizes, strict=True)
    requests = np.hstack([model._even_sample(size) for model, size in parts if size])
    return np.ascontiguousarray(np.random.default_rng(0).permutation(requests, axis=1))


@lru_cache(maxsize=256)
def _saturation(mix: LanguageMix, places: int) -> Saturation:
    prompts, outputs = _sample(mix)
    rules = mix.server._step_fields()
    throughput, limited = _core.saturate_in_steps(rules, places, prompts, outputs)
    return Saturation(
        throughput=throughput,
        token_throughput=throughput * float(outputs.mean()),
        work_rate=throughput * float(mix.server._time_alone(prompts, outputs).mean()),
        limit=LIMITS[int(np.argmax(limited))],
    )


@lru_cache(maxsize=256)
def _most_running(mix: LanguageMix, places: int, window: float) -> float:
    # A preempted request counts as under way, so this errs on the high side.
    prompts, outputs = _sample(mix)
    rules, at_once = mix.server._step_fields(), np.zeros(len(prompts))
    starts, _, ends = _core.serve_in_steps(rules, places, at_once, prompts, outputs)
    times = np.concatenate([starts, ends])
    order = np.argsort(times, kind="stable")
    times, running = times[order], np.cumsum(np.where(order < len(starts), 1, -1))
    area = np.concatenate([[0], np.cumsum(running[:-1] * np.diff(times))])
    window = min(window, times[-1] / 2)
    return float((np.interp(times + window, times, area) - area).max() / window)
