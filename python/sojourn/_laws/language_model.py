"""The service of a language model, whose server works on many requests at once, in steps."""

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np

from .._errors import AccuracyWarning, ModelError, shown
from .._types import Floats, lazy
from . import checks
from .atoms import Empirical
from .language_fit import TIMES_OF_A_STEP, Fit, Usage, as_fit, doubts, with_times_given
from .law import Law
from .spec import Spec
from .tokens import MOST_TOKENS, Counts, checked_counts, even_sample, law_of, require_room

_DEFAULTS = {"context_time": 0, "token_budget": 2048, "block": 16}
"""The defaults other than None. An argument that has its default is not shown or stored."""
_LARGEST_BLOCK = 2**16
_NEVER_DRAWN = 1e-10
_SAMPLE_SIZE = 2**14


@runtime_checkable
class Log(Protocol):
    """A `Trace`, which this folder cannot import."""

    def _language_model(self, **settings: Any) -> "LanguageModel": ...


class LanguageModel(Law):
    """The `service` of a server that generates text, as vLLM does. `servers` is its batch size.

    The server works in steps. In each, every request under way gets one token, or a chunk of its
    prompt is read. A step lasts max(`step_time`, `token_time` × its tokens) + `context_time` × the
    tokens that its requests then hold. Results gain `first_token`, `per_token` and
    `token_throughput`. As a distribution, this is the time of a request that is alone.

    Args:
        step_time: the least time of a step, in which the weights are read.
        token_time: the time to compute one token, of a prompt or of an output.
        context_time: the time that each token in memory adds to a step.
        prompt: the tokens of a prompt: a number, a distribution whose draws are rounded up, or a
            list to draw from. A replay takes them from its log.
        output: the tokens of an output, the first included. If both are lists, they are drawn
            together.
        token_budget: the most tokens in one step. vLLM calls it `max_num_batched_tokens`.
        memory: the tokens that the cache holds. By default there is no limit.
        block: memory is given out in blocks of so many tokens.
        fit: what `from_trace` found: how well the times reproduce the log, and what it could not
            tell. Answers that go beyond that log carry a warning, unless this is None.

    Examples:
        >>> gpu = sj.LanguageModel(step_time="10ms", token_time=5e-5, prompt=1000, output=101)
        >>> round(gpu.mean(), 3)
        1.05
    """

    _tag = "language-model"
    _is_only_a_service = True
    step_time: float
    token_time: float
    context_time: float
    prompt: Counts | None
    output: Counts | None
    token_budget: int
    memory: int | None
    block: int
    fit: Fit | None

    def __init__(
        self,
        *,
        step_time: float,
        token_time: float,
        context_time: float = 0,
        prompt: Any = None,
        output: Any = None,
        token_budget: int = 2048,
        memory: int | None = None,
        block: int = 16,
        fit: Fit | Mapping[str, Any] | None = None,
    ) -> None:
        values: dict[str, Any] = {
            "step_time": checks.time_or_zero("step_time", step_time),
            "token_time": checks.time_or_zero("token_time", token_time),
            "context_time": checks.time_or_zero("context_time", context_time),
            "prompt": None if prompt is None else checked_counts("prompt", prompt),
            "output": None if output is None else checked_counts("output", output),
            "token_budget": checks.whole("token_budget", token_budget, most=MOST_TOKENS),
            "memory": None if memory is None else checks.whole("memory", memory),
            "block": checks.whole("block", block, most=_LARGEST_BLOCK),
            "fit": None if fit is None else as_fit(fit),
        }
        given = {
            name: value
            for name, value in values.items()
            if isinstance(value, np.ndarray) or value != _DEFAULTS.get(name)
        }
        self._define(given, **values)
        self._require_workable()

    @classmethod
    def from_trace(
        cls,
        trace: Log,
        *,
        servers: int,
        token_budget: int = 2048,
        memory: int | None = None,
        block: int = 16,
    ) -> "LanguageModel":
        """The server whose three times fit a log, with the log's pairs of prompts and outputs.

        `print(model.fit)` shows how well a replay reproduces the log. `model.fit.untold` names the
        times that the log cannot tell, and an answer that depends on one carries a warning.

        Args:
            trace: a log with token counts and durations, and preferably first tokens. If several
                replicas served it, name their column in `read_trace`.
            servers: the most requests that the server ran at once. vLLM calls it `max_num_seqs`.
            token_budget, memory, block: the server's other settings during the log.

        Warns:
            AccuracyWarning: if the log contradicts a setting, or the fit does not reproduce it.
        """
        if not isinstance(trace, Log):
            raise ModelError(f"trace is {shown(trace)}; it must be a Trace, from read_trace(path)")
        model = trace._language_model(
            servers=servers, token_budget=token_budget, memory=memory, block=block
        )
        assert model.fit is not None
        for caveat in model.fit.caveats:
            warnings.warn(caveat, AccuracyWarning, stacklevel=2)
        return model

    def _doubts_at(self, usage: Usage) -> list[str]:
        """The warnings for an answer with this usage of the server, if the model was fitted."""
        if self.fit is None:
            return []
        return doubts(self.fit, usage, self.step_time, self.token_time, self.token_budget)

    def _require_workable(self) -> None:
        if max(self.step_time, self.token_time) < checks.SMALLEST:
            raise ModelError("step_time and token_time are both 0; a step must take some time")
        if self.memory is not None and self.memory < self.block:
            raise ModelError(
                f"memory is {self.memory}, less than one block of {self.block}; it counts tokens"
            )
        if (self.prompt is None) != (self.output is None):
            lacking = "prompt" if self.prompt is None else "output"
            raise ModelError(
                f"{lacking} is missing; give both prompt and output, or neither for a replay"
            )
        if self._has_pairs:
            checks.same_length(prompt=self.prompt, output=self.output)
        if self.memory is not None and self.prompt is not None:
            require_room(*self._counts, self.memory, self.block)

    @lazy
    def _notes(self) -> list[str]:
        """What stands beside every answer, if a run has any real chance of cutting a request."""
        if self.memory is None or self.prompt is None:
            return []
        chance = require_room(*self._counts, self.memory, self.block)
        if chance < _NEVER_DRAWN:
            return []
        return [
            f"About 1 request in {1 / chance:,.0f} is too long for the memory, and is cut to fit."
        ]

    def replace(self, **changes: Any) -> "LanguageModel":
        """A copy in which these arguments have new values.

        Examples:
            >>> gpu = sj.LanguageModel(step_time=0.01, token_time=5e-5)
            >>> gpu.replace(prompt=500, output=100, token_budget=512).token_budget
            512
        """
        if self.fit is not None:
            changes.setdefault("fit", with_times_given(self.fit, changes))
        return self._replace(**changes)

    @property
    def _counts(self) -> tuple[Counts, Counts]:
        """The prompt and the output, which anything but a replay needs."""
        if self.prompt is None or self.output is None:
            raise ModelError(
                "this LanguageModel has no prompt and output, which only a replay takes from its "
                "log; give both, as in replace(prompt=800, output=200)"
            )
        return self.prompt, self.output

    @property
    def _has_pairs(self) -> bool:
        """Whether the prompt and the output are two lists, which are drawn together."""
        return isinstance(self.prompt, np.ndarray) and isinstance(self.output, np.ndarray)

    def _step_fields(self, unit: float = 1.0) -> dict[str, Any]:
        """The rules of a step as the core takes them, with times in this unit."""
        times = {name: getattr(self, name) / unit for name in TIMES_OF_A_STEP}
        blocks = None if self.memory is None else self.memory // self.block
        return times | {"token_budget": self.token_budget, "blocks": blocks, "block": self.block}

    def _even_sample(self, size: int) -> tuple[Floats, Floats]:
        """The prompts and outputs of `size` requests that represent all."""
        return even_sample(*self._counts, size)

    def _time_alone(self, prompt: Floats, output: Floats) -> Floats:
        """The sum of the steps of each request, if it has the server to itself.

        Its prompt takes some full chunks and a last one, which gives the first token. Each later
        token takes a step. The core's `StepRules::time_alone` is the same for a drawn request.
        """
        budget, later = self.token_budget, output - 1
        chunks = (prompt - 1) // budget
        computing = (
            chunks * max(self.step_time, self.token_time * budget)
            + np.maximum(self.step_time, self.token_time * (prompt - chunks * budget))
            + later * max(self.step_time, self.token_time)
        )
        held = budget * chunks * (chunks + 1) / 2 + output * prompt + later * output / 2
        return np.asarray(computing + self.context_time * held, float)

    @lazy
    def _alone(self) -> Law:
        """The distribution of a lone request's time, over the pairs or over an even sample."""
        counts: Any = self._counts if self._has_pairs else self._even_sample(_SAMPLE_SIZE)
        return Empirical(samples=self._time_alone(*counts))

    @lazy
    def _mean(self) -> float:
        return self._moment(1)

    def _moment(self, n: int) -> float:
        # With a context time, the time grows as the square of either count.
        order = 2 * n if self.context_time else n
        laws = (each for each in self._counts if isinstance(each, Law))
        if any(law.moment(order) == math.inf for law in laws):
            return math.inf
        return self._alone._moment(n)

    def _support(self) -> tuple[float, float]:
        is_bounded = all(law_of(each)._support()[1] < math.inf for each in self._counts)
        least, most = self._alone._support()
        return least, (most if is_bounded else math.inf)

    def _sf(self, x: Floats) -> Floats:
        return self._alone._sf(x)

    def _pdf(self, x: Floats) -> Floats:
        return self._alone._pdf(x)

    def _ppf(self, p: Floats) -> Floats:
        return self._alone._ppf(p)

    def _isf(self, q: Floats) -> Floats:
        return self._alone._isf(q)

    @lazy
    def _measure(self) -> Any:
        return self._alone._measure

    def _scaled(self, factor: float) -> "LanguageModel":
        return self._replace(**{name: getattr(self, name) * factor for name in TIMES_OF_A_STEP})

    def _features_as_part(self) -> Iterator[str]:
        yield self._tag

    def _within(self) -> Iterator[Spec]:
        # The distributions in it count tokens, and must not be taken for times.
        return iter(())
