"""What a fitted `LanguageModel` remembers of its log, and the answers that lie beyond it."""

from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._errors import ModelError, shown
from .._types import Floats
from . import checks
from .spec import Spec

_TIMES = ("step_time", "token_time", "context_time")
_FAR_BEYOND = 2
"""A usual batch of so many times the log's largest lies far beyond what the log saw."""
_OTHER_MEMORY = 1.5
"""`context_time` matters where the tokens in memory differ from the log's by this factor."""
_MATTERS = 1.1
"""`step_time` or `token_time` matters where it makes a step longer by this factor."""


class Usage(NamedTuple):
    """How an answer uses one replica."""

    batch: float
    """The requests in the step of an average request."""
    prompts: Floats
    outputs: Floats

    @property
    def held(self) -> float:
        """The tokens in memory in such a step."""
        return self.batch * float(np.average(self.prompts + self.outputs / 2, weights=self.outputs))


class Fit(Spec):
    """How well a `LanguageModel` reproduces the log to which it was fitted. `print` shows it all.

    Attributes:
        logged: the mean and the p99 of the log's times, by names such as "first_token.p99".
        replayed: the same figures, from a replay of the log on the fitted server.
        untold: the times that the log cannot tell, by name, each with the reason.
        caveats: sentences that stand beside every answer, such as on a limit that the log denies.
        notes: other sentences on the fit.
        servers: the most requests at once that the server was said to take.
        largest_batch: the most requests that ran at once on one replica.
        held: the tokens that were in memory while an average request ran.
    """

    _family, _tag = "part", "fit"
    logged: Mapping[str, float]
    replayed: Mapping[str, float]
    untold: Mapping[str, str]
    caveats: tuple[str, ...]
    notes: tuple[str, ...]
    servers: int
    largest_batch: int
    held: float

    def __init__(
        self,
        *,
        logged: Mapping[str, float],
        replayed: Mapping[str, float],
        servers: int,
        largest_batch: int,
        held: float,
        untold: Mapping[str, str] | None = None,
        caveats: Iterable[str] = (),
        notes: Iterable[str] = (),
    ) -> None:
        values: dict[str, Any] = {
            "logged": _figures("logged", logged),
            "replayed": _figures("replayed", replayed),
            "untold": {} if untold is None else untold,
            "caveats": tuple(map(str, checks.items("caveats", caveats))) if caveats else (),
            "notes": tuple(map(str, checks.items("notes", notes))) if notes else (),
            "servers": checks.whole("servers", servers),
            "largest_batch": checks.whole("largest_batch", largest_batch),
            "held": checks.positive("held", held),
        }
        if values["logged"].keys() != values["replayed"].keys():
            raise ModelError("logged and replayed must have the same figures")
        if not isinstance(values["untold"], Mapping) or values["untold"].keys() - _TIMES:
            raise ModelError(
                f"untold is {shown(untold)}; it must map some of {', '.join(_TIMES)} to reasons"
            )
        values["untold"] = {name: str(reason) for name, reason in values["untold"].items()}
        self._define({name: value for name, value in values.items() if value}, **values)

    @classmethod
    def of(cls, fit: object) -> "Fit":
        """The record itself, or the one that a model file holds."""
        if isinstance(fit, Fit):
            return fit
        if isinstance(fit, Mapping):
            with suppress(TypeError):
                return cls(**fit)
        raise ModelError(
            f"fit is {shown(fit)}; it must be as from_trace and to_dict wrote it, or be left out"
        )

    def told(self, names: Container[str]) -> "Fit":
        """The record for a model whose user has given these arguments anew."""
        untold = {name: reason for name, reason in self.untold.items() if name not in names}
        return self._replace(untold=untold)

    @property
    def error(self) -> float:
        """The largest relative error among the replayed figures."""
        errors = (abs(self.replayed[name] / value - 1) for name, value in self.logged.items())
        return max(errors)

    def doubts(self, step_time: float, token_time: float, budget: int, usage: Usage) -> list[str]:
        """The sentences that stand beside an answer which uses a server with these times so."""
        doubts = list(self.caveats)
        doubts += [
            f"This answer depends on {name}. {self.untold[name]}"
            for name in self._times_that_matter(step_time, token_time, budget, usage)
            if name in self.untold
        ]
        if usage.batch > _FAR_BEYOND * self.largest_batch:
            doubts.append(
                f"This answer has batches of about {usage.batch:.0f} requests, far beyond the log "
                f"to which the server was fitted, which had at most {self.largest_batch:,}. Steps "
                "may be slower there, and memory may run out. Benchmark a heavier load."
            )
        return doubts

    def _times_that_matter(
        self, step_time: float, token_time: float, budget: int, usage: Usage
    ) -> Iterator[str]:
        if _MATTERS * token_time * usage.batch < step_time:
            yield "step_time"
        long_step = min(usage.batch + float(np.quantile(usage.prompts, 0.99)), budget)
        if token_time * long_step > _MATTERS * step_time:
            yield "token_time"
        if not 1 / _OTHER_MEMORY < usage.held / self.held < _OTHER_MEMORY:
            yield "context_time"

    def __repr__(self) -> str:
        untold = f", which cannot tell {' or '.join(self.untold)}" if self.untold else ""
        return f"<within {max(self.error, 0.001):.1%} of its log{untold}>"

    def __str__(self) -> str:
        lines = [f"{'':18}{'logged':>10}{'replayed':>10}{'error':>9}"]
        for name, value in self.logged.items():
            ours = self.replayed[name]
            lines.append(f"{name:18}{value:10.4g}{ours:10.4g}{ours / value - 1:+9.1%}")
        return "\n".join([*lines, "", *self.notes, *self.caveats, *self.untold.values()])


def _figures(name: str, figures: object) -> dict[str, float]:
    if not isinstance(figures, Mapping) or not figures:
        raise ModelError(f"{name} is {shown(figures)}; it must map names of figures to times")
    return {str(key): checks.positive(f"{name}[{key}]", time) for key, time in figures.items()}
