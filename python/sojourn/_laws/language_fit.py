"""What a fitted `LanguageModel` remembers of its log, and the answers that lie beyond it."""

from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._errors import ModelError, shown
from .._types import Floats
from . import checks
from .spec import Spec
from .tokens import mean_context

TIMES_OF_A_STEP = ("step_time", "token_time", "context_time")
_FAR_BEYOND = 2
"""A usual batch of so many times the log's largest lies far beyond what the log saw."""
_OTHER_MEMORY = 1.5
"""`context_time` matters where the tokens in memory differ from the log's by this factor."""
_MATTERS = 1.1
"""`step_time` or `token_time` matters where it makes a step longer by this factor."""


class Usage(NamedTuple):
    """How an answer uses one replica."""

    batch: float
    """The number of requests in the step of an average request, itself included."""
    prompts: Floats
    outputs: Floats

    @property
    def tokens_in_memory(self) -> float:
        return self.batch * mean_context(self.prompts, self.outputs)


class Fit(Spec):
    """How well a `LanguageModel` reproduces the log to which it was fitted. `print` shows it all.

    Attributes:
        logged: the mean and the p99 of the log's times, by names such as "first_token.p99".
        replayed: the same figures, from a replay of the log on the fitted server.
        untold: the times that the log cannot tell, by name, each with the reason.
        error: the largest relative error among the replayed figures.
        caveats: the warnings that every answer repeats, such as of a setting that the log
            contradicts.
        notes: other sentences on the fit.
        servers: the `servers` that `from_trace` was given.
        largest_batch: the most requests that ran at once on one replica.
        tokens_in_memory: the tokens that were in memory while an average request ran.
    """

    _family, _tag = "part", "fit"
    logged: Mapping[str, float]
    replayed: Mapping[str, float]
    untold: Mapping[str, str]
    caveats: tuple[str, ...]
    notes: tuple[str, ...]
    servers: int
    largest_batch: int
    tokens_in_memory: float

    def __init__(
        self,
        *,
        logged: Mapping[str, float],
        replayed: Mapping[str, float],
        servers: int,
        largest_batch: int,
        tokens_in_memory: float,
        untold: Mapping[str, str] | None = None,
        caveats: Iterable[str] = (),
        notes: Iterable[str] = (),
    ) -> None:
        values: dict[str, Any] = {
            "logged": _figures("logged", logged),
            "replayed": _figures("replayed", replayed),
            "untold": {} if untold is None else _reasons(untold),
            "caveats": tuple(map(str, checks.items("caveats", caveats))) if caveats else (),
            "notes": tuple(map(str, checks.items("notes", notes))) if notes else (),
            "servers": checks.whole("servers", servers),
            "largest_batch": checks.whole("largest_batch", largest_batch),
            "tokens_in_memory": checks.positive("tokens_in_memory", tokens_in_memory),
        }
        if values["logged"].keys() != values["replayed"].keys():
            raise ModelError("logged and replayed must have the same figures")
        self._define({name: value for name, value in values.items() if value}, **values)

    @property
    def error(self) -> float:
        return max(relative_errors(self.logged, self.replayed).values())

    def __repr__(self) -> str:
        untold = f", which cannot tell {' or '.join(self.untold)}" if self.untold else ""
        return f"<within {max(self.error, 0.001):.1%} of its log{untold}>"

    def __str__(self) -> str:
        lines = [f"{'':18}{'logged':>10}{'replayed':>10}{'error':>9}"]
        for name, value in self.logged.items():
            ours = self.replayed[name]
            lines.append(f"{name:18}{value:10.4g}{ours:10.4g}{ours / value - 1:+9.1%}")
        return "\n".join([*lines, "", *self.notes, *self.caveats, *self.untold.values()])


def as_fit(fit: object) -> Fit:
    """The argument `fit`: a `Fit`, or the mapping that a model file holds."""
    if isinstance(fit, Fit):
        return fit
    if isinstance(fit, Mapping):
        with suppress(TypeError):
            return Fit(**fit)
    raise ModelError(
        f"fit is {shown(fit)}; it must be as from_trace and to_dict wrote it, or be left out"
    )


def with_times_given(fit: Fit, names: Container[str]) -> Fit:
    """The fit after the user has replaced these arguments. A time that is given is not untold."""
    untold = {name: reason for name, reason in fit.untold.items() if name not in names}
    return fit._replace(untold=untold)


def relative_errors(logged: Mapping[str, float], replayed: Mapping[str, float]) -> dict[str, float]:
    return {name: abs(replayed[name] / value - 1) for name, value in logged.items()}


def doubts(fit: Fit, usage: Usage, step_time: float, token_time: float, budget: int) -> list[str]:
    """The warnings for an answer with this usage of the fitted server."""
    found = list(fit.caveats)
    found += [
        f"This answer depends on {name}. {fit.untold[name]}"
        for name in _times_that_matter(fit, usage, step_time, token_time, budget)
        if name in fit.untold
    ]
    if usage.batch > _FAR_BEYOND * fit.largest_batch:
        found.append(
            f"This answer has batches of about {usage.batch:.0f} requests, far beyond the log "
            f"to which the server was fitted, which had at most {fit.largest_batch:,}. Steps "
            "may be slower there, and memory may run out. Benchmark a heavier load."
        )
    return found


def _times_that_matter(
    fit: Fit, usage: Usage, step_time: float, token_time: float, budget: int
) -> Iterator[str]:
    if step_time > _MATTERS * token_time * usage.batch:
        yield "step_time"
    tokens_with_a_long_prompt = min(usage.batch + float(np.quantile(usage.prompts, 0.99)), budget)
    if token_time * tokens_with_a_long_prompt > _MATTERS * step_time:
        yield "token_time"
    if not 1 / _OTHER_MEMORY < usage.tokens_in_memory / fit.tokens_in_memory < _OTHER_MEMORY:
        yield "context_time"


def _reasons(untold: object) -> dict[str, str]:
    if not isinstance(untold, Mapping) or untold.keys() - TIMES_OF_A_STEP:
        times = ", ".join(TIMES_OF_A_STEP)
        raise ModelError(f"untold is {shown(untold)}; it must map some of {times} to reasons")
    return {name: str(reason) for name, reason in untold.items()}


def _figures(name: str, figures: object) -> dict[str, float]:
    if not isinstance(figures, Mapping) or not figures:
        raise ModelError(f"{name} is {shown(figures)}; it must map names of figures to times")
    return {str(key): checks.positive(f"{name}[{key}]", time) for key, time in figures.items()}
