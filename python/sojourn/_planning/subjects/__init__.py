"""The subjects of `size` and `sweep`: a model, a window of time of a model, or a log."""

from collections.abc import Mapping
from typing import Any

from ..._errors import ModelError, shown
from ..._laws.language_model import LanguageModel
from ..._logs.trace import Trace
from ..._models.model import Model
from .base import SEED, Subject
from .language_replay import LanguageReplaySubject
from .model import ModelSubject
from .trace import TraceSubject
from .trees import TreesSubject
from .window import WindowSubject


def as_subject(model: object, options: Mapping[str, Any]) -> tuple[Subject, dict[str, Any]]:
    """The subject, and the options that are left for its `evaluate`."""
    given = {name: value for name, value in options.items() if value is not None}
    between, start = given.pop("between", None), given.pop("start", None)
    has_window = between is not None or start is not None
    if isinstance(model, Trace):
        if has_window:
            raise ModelError(
                "between and start follow a model through time, and a Trace is replayed whole. "
                "Make a Trace of the requests in that window, or a model with read_schedule"
            )
        if model._trees:
            return TreesSubject.with_options(model, given)
        if isinstance(given.get("service"), LanguageModel):
            return LanguageReplaySubject.with_options(model, given)
        return TraceSubject.with_options(model, given)
    if not isinstance(model, Model):
        raise ModelError(
            f"model is {shown(model)}; it must be a Queue, a MultiClass, a Network, a ForkJoin or "
            "a Trace"
        )
    method = given.get("method", "auto")
    steady = ModelSubject.of(model)
    subject = WindowSubject.of(steady, between, start, method) if has_window else steady
    subject.check_options(given)
    if method in ("auto", "simulation"):
        given.setdefault("seed", SEED)
    return subject, given
