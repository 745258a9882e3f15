"""A log of a language model's server as arrays, and the server on which to replay it."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from .... import _core
from ...._laws.language_model import LanguageModel
from ...._types import Bools, Floats, Ints, lazy
from ...coarse import coarse_step, scattered
from ...recording import NO_REPLICA, Logged, Tokens

STEP, TOKEN, CONTEXT = range(3)
"""The places in a vector of times."""

_AT_THE_END = 0.99
_APART = 20
"""Replicas lie so many lengths of the log apart, so that not even a slow replay joins them."""


class Limits(NamedTuple):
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


@dataclass(frozen=True)
class Run:
    """The requests of one server, in order of arrival. Those of several replicas lie end to end."""

    arrivals: Floats
    prompts: Ints
    outputs: Ints
    first_tokens: Floats | None
    responses: Floats
    is_late: Bools
    """Whether each ended after the last first token of its replica."""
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
        codes = trace._replicas.codes if trace._replicas else np.zeros(len(trace), int)
        rows = np.lexsort((times, codes))
        rows = rows[codes[rows] != NO_REPLICA]
        tokens, responses, codes = tokens.of_rows(rows), responses[rows], codes[rows]
        arrivals = times[rows] + codes * (_APART * (times[rows] + responses).max())
        begun = arrivals if tokens.first_tokens is None else arrivals + tokens.first_tokens
        last_begun = np.zeros(codes.max() + 1)
        np.maximum.at(last_begun, codes, begun)
        is_late = arrivals + responses > last_begun[codes]
        return cls(arrivals, *tokens, responses, is_late, resolution, step)

    def cut(self) -> Self:
        return replace(self, is_cut=True)

    @lazy
    def is_whole(self) -> Bools:
        """Whether the log has all the requests that shared the server with each, to its end."""
        return ~self.is_late if self.is_cut else np.ones(len(self.arrivals), bool)

    @lazy
    def has_pace(self) -> Bools:
        """Whether each has a time per token that can be fitted."""
        return self.is_whole & (self.outputs > 1)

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
        """A client's overhead is part of even the shortest times."""
        earliest = self.responses if self.first_tokens is None else self.first_tokens
        return float(np.quantile(earliest, 0.01)) + self.resolution

    @lazy
    def mean_context(self) -> float:
        """The tokens that a request holds in an average step."""
        return float(np.average(self.prompts + self.outputs / 2, weights=self.outputs))

    def replayed(self, times: Floats, limits: Limits) -> tuple[Floats, Floats, Floats]:
        """The wait, the first token and the response of each request on such a server."""
        rules = limits.model(times)._step_fields()
        stamps = _core.serve_in_steps(rules, limits.servers, self.arrivals, *self._counts)
        waits, first_tokens, responses = (each - self.arrivals for each in stamps)
        return waits, first_tokens, responses

    @lazy
    def _counts(self) -> tuple[Floats, Floats]:
        return self.prompts.astype(float), self.outputs.astype(float)


def _is_streamed(tokens: Tokens, responses: Floats) -> bool:
    """Whether the first tokens are true ones. A client that does not stream logs the end, or 0."""
    if tokens.first_tokens is None or not tokens.first_tokens.any():
        return False
    has_more = tokens.outputs > 1
    is_at_end = tokens.first_tokens[has_more] > _AT_THE_END * responses[has_more]
    return not has_more.any() or not is_at_end.all()


def _decimal_step(durations: Floats) -> float:
    """The power of ten of which all the durations are multiples, or 0."""
    for step in (1.0, 0.1, 0.01, 0.001):
        ticks = durations / step
        if np.abs(ticks - ticks.round()).max() < 1e-3 and np.ptp(ticks) > 1:
            return step
    return 0.0
