"""`transient`: choosing a method, and following a model through time."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from .._errors import MethodError, ModelError, unknown
from .._laws import checks
from .._methods.clients.timeouts import timeout_of
from .._methods.timeline.effort import Reading
from .._methods.timeline.table import TIME_METHODS, TimeMethod
from .._models.model import Model, require_model
from .._models.queue import Queue
from .._models.stability import deadlock
from .._results.stored import Origin
from .._results.timeline import Timeline
from .._simulation.fits import notes_on_fits
from .._simulation.settings import chosen_seed
from .._simulation.timeline.replications import OPTIONS, Replications
from .._simulation.timeline.start import backlogs, notes_on_start
from .completion import SEED
from .recognition import queue_in_time

_NAMES = ("auto", "exact", *(method.name for method in TIME_METHODS), "simulation")
_SIMULATED_GOODPUT = "Under a timeout, goodput through time is simulated."
_SIMULATED = "No exact method follows this model, so it was simulated."
_INSIST = 'To insist, use method="exact" (--method exact).'
_SIMULATED_SOONER = f"The exact method would take long, so this was simulated. {_INSIST}"
_SIMULATED_PERCENTILES = (
    "Over a stretch, exact percentiles of the wait and the response time would take long, so they "
    f"are simulated. {_INSIST}"
)
_FEW_SECONDS = 3.0
"""The longest that "auto" waits for exact figures without looking at a simulation."""


def transient(
    model: Model,
    *,
    until: Any = None,
    start: int | Mapping[str, int] = 0,
    method: str = "auto",
    **options: Any,
) -> Timeline:
    """A model from time 0 on, which may follow schedules and may be overloaded.

    Args:
        model: a `Queue`, `MultiClass`, `Network` or `ForkJoin`. The users of a closed network
            begin by thinking, apart from those in `start`.
        until: the last time of interest; by default the end of the longest schedule.
        start: how many are present at time 0, with no service done. They do not count as arrivals.
            It may give a number for each class of a `MultiClass`, for each station of a `Network`,
            or for each branch of a `ForkJoin`, whose jobs then have only that branch left. In a
            network with classes, a number is for a class, whose trips then begin, or for a station,
            as in `{"doctor": 5}` or `{"doctor": {"urgent": 1, "other": 4}}`.
        method: "auto" is exact, unless no exact method applies or a simulation is far quicker. It
            may simulate the percentiles alone. Also "exact", "simulation", "uniformization" or
            "offered-load".
        **options: for a simulation: `replications`, or `rtol` with the `metrics` that it applies
            to; `seed`; `threads`.

    Raises:
        MethodError: if the method does not apply, or would be too large.

    Examples:
        >>> burst = sj.Poisson(rate=sj.Schedule(values=[3, 9, 3], durations=[10, 5, 30]))
        >>> line = sj.transient(sj.Queue(burst, sj.Exponential(mean=1), servers=5))
        >>> round(line.at(15)["wait.mean"], 3)
        4.076
    """
    require_model(model)
    check_request(method, options)
    if until is None and not model._schedules:
        raise ModelError(
            "this model has no schedule, so give the last time of interest as until= (--until)"
        )
    model._warn_of_unit(until, is_on_clock=True)
    until = max(s._span for s in model._schedules) if until is None else checks.time("until", until)
    given = {name: value for name, value in options.items() if value is not None}
    arguments = {"model": model, "until": until, "start": start, "method": method, **given}

    choice = exact_choice(model, until, start, method)
    if choice.method is not None:
        return _followed_exactly(choice, arguments)
    if method not in ("auto", "simulation"):
        raise MethodError(
            f'no exact method follows this model ({choice.reason}). Use method="simulation"'
        )
    arguments["seed"] = given["seed"] = chosen_seed(given.get("seed"))
    notes = [_SIMULATED_SOONER if choice.is_slow else _SIMULATED] if method == "auto" else []
    replications = Replications(model, start, **given)
    notes += replications.notes_on_length(until)
    notes += [*notes_on_fits(model._system), *notes_on_start(model, start), *model._system.notes]
    notes += deadlock.notes_on_timeline(model._system)
    return Timeline(replications, Origin("transient", arguments), notes)


class Choice(NamedTuple):
    """The exact method that follows a model, or the `reason` why none does."""

    method: TimeMethod | None
    seconds: float = 0.0
    reason: str = ""
    is_slow: bool = False
    """Whether a simulation is far quicker: for the percentiles of `method`, or else for all."""


def exact_choice(model: Model, until: float, start: Any, method: str = "auto") -> Choice:
    """The first exact method that fits the limits, unless "auto" would rather simulate."""
    (queue, _), reasons = queue_in_time(model), []
    for exact in (each for each in TIME_METHODS if method in ("auto", "exact", each.name)):
        if (reason := exact.scope.why_not(queue)) is None:
            assert isinstance(queue, Queue)
            present = _present(model, queue, start)
            cost = exact.cost(queue, until, present)
            if (reason := cost.excess()) is None:
                if method != "auto" or exact.reading is None:
                    return Choice(exact, cost.seconds)
                reading = exact.reading(queue, until, present)
                return _quicker(Choice(exact, cost.seconds), reading, model, until, start)
        reasons.append(f"{exact.name}: {reason}")
    return Choice(None, reason="; ".join(reasons))


def _quicker(exact: Choice, reading: Reading, model: Model, until: float, start: Any) -> Choice:
    """Leaves to a simulation what would be slow to read, if that takes under half as long."""
    means, percentiles = reading
    if means + percentiles <= _FEW_SECONDS:
        return exact
    try:
        simulating = Replications(model, start, seed=SEED).seconds(until)
    except (MethodError, ModelError):  # A simulation does not take this model, start or length.
        return exact
    if timeout_of(model):
        # Even the means then need the whole distribution of the response time.
        means, percentiles = means + percentiles, 0.0
    if means > max(_FEW_SECONDS, 2 * simulating):
        return Choice(None, is_slow=True)
    return exact._replace(is_slow=percentiles > 2 * simulating)


def _followed_exactly(choice: Choice, arguments: dict[str, Any]) -> Timeline:
    model = arguments["model"]
    queue, as_written = queue_in_time(model)
    assert choice.method is not None and isinstance(queue, Queue)
    options = {"only_means": True} if choice.is_slow else {}
    course = choice.method.follow(queue, _present(model, queue, arguments["start"]), **options)
    stand_in, notes = None, []
    if arguments["method"] == "auto":
        stand_in = Origin("transient", {"seed": SEED} | arguments | {"method": "simulation"})
        if timeout_of(model):
            notes.append(_SIMULATED_GOODPUT)
        if choice.is_slow:
            notes.append(_SIMULATED_PERCENTILES)
    origin = Origin("transient", arguments)
    return Timeline(as_written(course), origin, notes, stand_in, only_means=choice.is_slow)


def _present(model: Model, queue: Queue, start: Any) -> int:
    return checks.whole("start", _in_all(model, start), least=0, most=queue.capacity or 1e9)


def check_request(method: object, options: Iterable[str]) -> None:
    """Raises if `transient` has no such method, or no such option."""
    if not isinstance(method, str) or method not in _NAMES:
        raise MethodError(unknown("method of transient", method, _NAMES))
    for name in options:
        if name not in OPTIONS:
            raise ModelError(unknown("option of transient", name, OPTIONS))


def _in_all(model: Model, start: Any) -> Any:
    """The number present at the start in a model of one queue.

    `start` may name its class or station.
    """
    if not isinstance(start, Mapping) or not model._places:
        return start
    if model._system.is_network and model._system.has_classes:
        return sum(backlog["count"] for backlog in backlogs(model, start))
    names = [place.key for place in model._places]
    for name in start.keys() - names:
        raise ModelError(unknown("name in start", name, list(map(str, names))))
    return next(iter(start.values()), 0)
