"""A log of a language model's server as arrays, and the server on which to replay it."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from .... import _core
from ...._laws.language_model import LanguageModel
from ...._laws.tokens import mean_context
from ...._types import Bools, Floats, Ints, lazy
from ...coarse import coarse_step, scattered
from ...recording import NO_REPLICA, Logged, Tokens

STEP, TOKEN, CONTEXT = range(3)
"""The indices of `step_time`, `token_time` and `context_time` in a vector of times."""

_AT_THE_END = 0.99
"""A first token after this share of its response came with the whole reply."""
_APART = 20
"""Each replica's requests are shifted by so many lengths of the log. No replay takes that long."""


class Settings(NamedTuple):
    """The settings of a server, which are given and not fitted."""

    servers: int
    token_budget: int
    memory: int | None
    block: int

    def model(self, times: Floats) -> LanguageModel:
        return LanguageModel(
            step_time=times[STEP],
            token_time=times[TOKEN],
            context_time=times[CONTEXT],
            token_budget=self.token_budget,
            memory=self.memory,
            block=self.block,
        )


class Replayed(NamedTuple):
    """The times of each request in a replay, from its arrival."""

    waits: Floats
    first_tokens: Floats
    responses: Floats


@dataclass(frozen=True)
class Run:
    """The requests of one server, in order of arrival.

    Several replicas count as one server that gets the requests of each in turn, with long pauses.
    """

    arrivals: Floats
    prompts: Ints
    outputs: Ints
    first_tokens: Floats | None
    responses: Floats
    is_late: Bools
    """Whether each request ended after the last first token of its replica."""
    resolution: float
    """The step to which the log's durations were rounded, or 0."""
    arrival_step: float
    """The step to which its arrivals were rounded, if that is coarse, or 0."""
    is_cut: bool = False
    """Whether the server went on to requests that the log lacks, which slowed the late ones."""

    @classmethod
    def of(cls, trace: Logged) -> Self:
        tokens, responses = trace._tokens, trace._responses
        assert tokens is not None and responses is not None
        if not _is_streamed(tokens, responses):
            tokens = tokens._replace(first_tokens=None)
        resolution = trace._recording.duration_step or _decimal_step(responses)
        times = trace.times - trace.times[0]
        step = coarse_step(trace, float(np.median(responses / tokens.outputs))) or 0.0
        if step > 2 * resolution:
            times = scattered(times, step, 0)

        replicas = trace._replicas.codes if trace._replicas else np.zeros(len(trace), int)
        rows = np.lexsort((times, replicas))
        rows = rows[replicas[rows] != NO_REPLICA]
        tokens, responses, replicas = tokens.of_rows(rows), responses[rows], replicas[rows]
        arrivals = times[rows] + replicas * (_APART * (times[rows] + responses).max())

        begun = arrivals if tokens.first_tokens is None else arrivals + tokens.first_tokens
        last_begun = np.zeros(replicas.max() + 1)
        np.maximum.at(last_begun, replicas, begun)
        is_late = arrivals + responses > last_begun[replicas]
        return cls(arrivals, *tokens, responses, is_late, resolution, step)

    def cut(self) -> Self:
        return replace(self, is_cut=True)

    @lazy
    def is_complete(self) -> Bools:
        """For each request, whether the log has all those that shared the server with it."""
        return ~self.is_late if self.is_cut else np.ones(len(self.arrivals), bool)

    @lazy
    def has_per_token(self) -> Bools:
        """Whether each request has a time per token that can be fitted."""
        return self.is_complete & (self.outputs > 1)

    @lazy
    def typical_step(self) -> float:
        """The rough length of a step, for a scale."""
        return float(np.median((self.responses / self.outputs)[self.responses > 0]))

    @lazy
    def floor(self) -> float:
        """How far chance and rounding move any time. It keeps short ones from weighing too much."""
        return self.typical_step + self.resolution

    @lazy
    def most_overhead(self) -> float:
        """The bound on a client's overhead, which is part of even the shortest times."""
        earliest = self.responses if self.first_tokens is None else self.first_tokens
        return float(np.quantile(earliest, 0.01)) + self.resolution

    @lazy
    def mean_context(self) -> float:
        """The tokens that a request holds in an average step."""
        return mean_context(self.prompts, self.outputs)

    def replayed(self, times: Floats, settings: Settings) -> Replayed:
        rules = settings.model(times)._step_fields()
        stamps = _core.serve_in_steps(rules, settings.servers, self.arrivals, *self._counts)
        return Replayed(*(each - self.arrivals for each in stamps))

    @lazy
    def _counts(self) -> tuple[Floats, Floats]:
        return self.prompts.astype(float), self.outputs.astype(float)


def _is_streamed(tokens: Tokens, responses: Floats) -> bool:
    """Whether the first tokens are true ones. A client that does not stream logs the end, or 0."""
    if tokens.first_tokens is None or not tokens.first_tokens.any():
        return False
    has_several = tokens.outputs > 1
    if not has_several.any():
        return True
    return bool(np.any(tokens.first_tokens[has_several] <= _AT_THE_END * responses[has_several]))


def _decimal_step(durations: Floats) -> float:
    """The power of ten of which all the durations are multiples, or 0."""
    for step in (1.0, 0.1, 0.01, 0.001):
        ticks = durations / step
        if np.abs(ticks - ticks.round()).max() < 1e-3 and np.ptp(ticks) > 1:
            return step
    return 0.0
