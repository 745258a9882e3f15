"""Changing the replay of a log on the server of a language model.

Its figures follow the trends that `language.py` states for a model. They are jagged, however,
since any change moves some arrivals into other steps.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from ..._logs.replay.language import fitted_station, with_logged_tokens, with_steps_of
from ..._logs.replay.verb import overload_notes
from ..._logs.trace import Trace
from ..._models.facility import Facility
from ..._results.metrics import Metric
from ..._results.result import Result
from ..._types import lazy
from ..quantities import OF_A_CLIENT, OF_ARRIVALS, OF_SERVICE
from ..targets import Shape
from .base import HEAVIEST, Ideal
from .features import EVEN_FLEET, LEAKS, features_of
from .language import ideal_of_requests
from .replay import checked_argument
from .trace import TraceSubject

_SECONDS_PER_REQUEST = 3e-6
_LIGHTEST = 1e-6
"""At this load all requests are alone. Lighter ones would lose a step in the clock's rounding."""
_PLAIN = EVEN_FLEET | {"servers", "language"}
_BY_PLACES = ("wait", "first_token", "per_token")
"""The times that are monotone in `servers`."""
_TIMES = (*_BY_PLACES, "response")


class LanguageReplaySubject(TraceSubject):
    rate_width = 1e-3  # A smaller change only moves arrivals from one step to the next.

    @staticmethod
    def checked(trace: Trace, name: str, value: Any) -> Any:
        if name == "service":
            return with_logged_tokens(value, trace)
        return checked_argument(name, value)

    @lazy
    def facility(self) -> Facility:
        return with_steps_of(self._facility_with(fitted_station(self.drawn)), self.drawn)

    def evaluate(self, options: Mapping[str, Any]) -> Result:
        result = super().evaluate(options)
        # A short log can meet its targets while its line grows, which no plan should rest on.
        overload = overload_notes(self.facility, self.work)
        result._warnings += tuple(note for note in overload if note in result.notes)
        return result

    @property
    def has_language_model(self) -> bool:
        return True

    def seconds(self) -> float | None:
        return len(self.trace) * _SECONDS_PER_REQUEST

    def loads(self, vary: str) -> tuple[float, float]:
        return _LIGHTEST, HEAVIEST

    def shape(self, vary: str, metric: Metric) -> Shape:
        is_plain = features_of(self.facility, vary) <= _PLAIN and not self.has_client
        if not is_plain or self.closed or metric.place:
            return Shape.ANY
        if vary == "servers":
            return Shape.MONOTONE if metric.quantity in _BY_PLACES else Shape.ANY
        eases_all = vary in ("replicas", *OF_ARRIVALS, *OF_SERVICE)
        return Shape.MONOTONE if eases_all and metric.quantity in _TIMES else Shape.ANY

    def is_jagged(self, vary: str) -> bool:
        return vary in ("replicas", "servers")

    def ideals(self, vary: str, metric: Metric) -> Iterator[Ideal]:
        """No request is faster than it would be alone."""
        serves_all = not (self.has_client or features_of(self.facility, vary) & LEAKS)
        keeps_steps = self.trace._tokens and vary not in ("capacity", *OF_SERVICE, *OF_A_CLIENT)
        if not (serves_all and keeps_steps) or metric.figure == "std":
            return
        prompts, outputs = self.drawn._counts
        yield from ideal_of_requests(self.drawn, prompts, outputs, self.facility, metric)

    def is_ample(self, result: Result, vary: str, value: float, rare: float) -> bool:
        if vary == "servers":
            return bool(result.in_system.sf(value) < rare)
        if vary == "replicas":
            return value >= len(self.trace)
        return super().is_ample(result, vary, value, rare)
