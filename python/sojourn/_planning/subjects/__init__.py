"""What `size` and `sweep` work on: a file for each kind of model, for a log, and for a window."""

from collections.abc import Callable, Mapping
from typing import Any

from ..._errors import ModelError, shown
from ..._logs.trace import Trace
from ..._models.classes import MultiClass
from ..._models.fork_join import ForkJoin
from ..._models.network import Network
from ..._models.queue import Queue
from .base import SEED, ModelSubject, Subject
from .classes import ClassesSubject
from .fork_join import ForkJoinSubject
from .network import NetworkSubject
from .queue import QueueSubject
from .trace import TraceSubject
from .window import WindowSubject

_SUBJECTS: dict[type, Callable[[Any], ModelSubject[Any]]] = {
    Queue: QueueSubject,
    MultiClass: ClassesSubject,
    Network: NetworkSubject,
    ForkJoin: ForkJoinSubject,
}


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
        return TraceSubject.with_options(model, given)
    kind = next((kind for kind in _SUBJECTS if isinstance(model, kind)), None)
    if kind is None:
        kinds = ", ".join(f"a {kind.__name__}" for kind in _SUBJECTS)
        raise ModelError(f"model is {shown(model)}; it must be {kinds} or a Trace")
    method = given.get("method", "auto")
    steady = _SUBJECTS[kind](model)
    subject = WindowSubject.of(steady, between, start, method) if has_window else steady
    subject.check_options(given)
    if method in ("auto", "simulation"):
        given.setdefault("seed", SEED)
    return subject, given
