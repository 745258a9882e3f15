"""A log as numbers: when each customer arrived, and how long its service took."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import partial
from typing import TYPE_CHECKING, Any, Self
from unicodedata import normalize

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import ModelError, shown
from .._laws.tokens import MOST_TOKENS
from .._types import Floats, Ints
from .recording import Found, Labels, Observation, Recording, Replicas, Tokens
from .trees.visits import Filling
from .trees.work import Work

if TYPE_CHECKING:
    from .._laws.language_model import LanguageModel
    from .._models.network import Network
    from .._models.queue import Queue

__all__ = ["Labels", "Observation", "Recording", "Trace"]
# Pickles name these classes here.
Labels.__module__ = Observation.__module__ = Recording.__module__ = __name__

LARGEST = 1e100
_NOTHING_KNOWN = Recording()


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Trace:
    """Arrivals in order of time. Those at the same instant keep the order they were given in.

    Args:
        times: when each customer arrived: seconds, or dates and times.
        durations: how long each service took: seconds, or time differences.
        start: the date and time of the first arrival.
        notes: sentences on what the reader should know.
        users: who sent each request, for `replay(closed=True)`.
        classes: the class of each customer, for figures and priorities by class.
        prompts, outputs: the tokens that each request sent to a language model, and got from it.
        first_tokens: the time from each arrival to its first token. It needs `durations`.

    Attributes:
        times: in seconds. From a log with dates or clocks, they count from the first arrival.
        durations: in seconds, or None if the log has none.
        start: the date and time of the first arrival, if known.
        notes: what was assumed or left out in reading the log.

    Raises:
        ModelError: if a time is not finite, a duration is negative, a count of tokens is below 1,
            a first token comes after the end, or the lengths differ.

    Examples:
        >>> sj.Trace([0, 1, 3], [2, 2, 0.5], users=["ann", "bob", "ann"])
        <Trace of 3 arrivals in 3 s, mean duration 1.5 s>
    """

    times: Floats
    durations: Floats | None
    start: datetime | None
    notes: tuple[str, ...]
    _users: Labels | None = None
    _classes: Labels | None = None
    _tokens: Tokens | None = None
    _recording: Recording = _NOTHING_KNOWN
    _observed: Observation | None = None
    _replicas: Replicas | None = None
    """The replica of each request, if the log was read as that of a fleet."""
    _possible_replicas: Replicas | None = None
    """A column that may name replicas, if the log was not read so. `analyze` tests it."""
    _trees: Work | None = None
    """The visits of each request, if the log was read as trees of calls."""
    _filling: Filling | None = None
    """The pools of `_trees`, if they were found and not given."""
    _found_trees: "Trace | None" = None
    """The same log as trees, if it is one of spans that was not read so. `analyze` takes it."""

    def __init__(
        self,
        times: ArrayLike,
        durations: ArrayLike | None = None,
        *,
        start: datetime | None = None,
        notes: Iterable[str] = (),
        users: ArrayLike | None = None,
        classes: ArrayLike | None = None,
        prompts: ArrayLike | None = None,
        outputs: ArrayLike | None = None,
        first_tokens: ArrayLike | None = None,
    ) -> None:
        times, first = _since_first(times)
        arrivals = _seconds("times", times, -LARGEST)
        lengths = None if durations is None else _seconds("durations", durations, 0.0)
        _require_one_each("durations", lengths, len(arrivals))
        tokens = _tokens(prompts, outputs, first_tokens, lengths, len(arrivals))
        order = None
        if (arrivals[1:] < arrivals[:-1]).any():
            order = np.argsort(arrivals, kind="stable")
            arrivals, lengths = arrivals[order], None if lengths is None else lengths[order]
            tokens = tokens and tokens.of_rows(order)
        self._set(
            times=arrivals,
            durations=lengths,
            start=first if start is None else _moment(start),
            notes=_sentences(notes),
            _users=_labels("users", users, len(arrivals), order),
            _classes=_labels("classes", classes, len(arrivals), order),
            _tokens=tokens,
        )

    @property
    def users(self) -> NDArray[np.object_] | None:
        """Who sent each request, or None if the log does not say."""
        return self._users.spelt() if self._users else None

    @property
    def classes(self) -> NDArray[np.object_] | None:
        """The class of each customer, or None if the log has no classes."""
        return self._classes.spelt() if self._classes else None

    @property
    def prompts(self) -> Ints | None:
        """The tokens of each prompt, or None if the log has no token counts."""
        return self._tokens.prompts if self._tokens else None

    @property
    def outputs(self) -> Ints | None:
        """The tokens of each reply, or None if the log has no token counts."""
        return self._tokens.outputs if self._tokens else None

    @property
    def first_tokens(self) -> Floats | None:
        """The seconds from each arrival to its first token, or None if the log does not say."""
        return self._tokens.first_tokens if self._tokens else None

    def model(self) -> "Queue | Network":
        """The queue with this log's rate, service times, servers and replicas.

        Its arrivals are Poisson, so it lacks the log's bursts and busy hours. Its servers are
        `observed_servers`, or else one. A number of replicas that changed becomes its average.

        A trace with trees gives a `Network`, whose stations make the calls that were logged.

        Warns:
            AccuracyWarning: if the durations seem to include waiting, or if the model departs
                from the logged system in another way that the warning names.

        Examples:
            >>> sj.Trace([0, 4, 8], [1, 2, 3]).model().arrivals
            Poisson(rate=0.25)
        """
        from .model import model_of

        return model_of(self)

    def _language_model(self, **settings: Any) -> "LanguageModel":
        """The fit for `LanguageModel.from_trace`, whose folder cannot import this one."""
        from .fit.language_model import language_model_of

        return language_model_of(self, **settings)

    @property
    def _responses(self) -> Floats | None:
        """The durations as they were logged."""
        return self._observed.responses if self._observed else self.durations

    def _once(self, finding: Callable[[Self], Found]) -> Found:
        """`finding(self)`, computed on first use and then cached."""
        findings = vars(self).setdefault("_findings", {})
        if finding not in findings:
            findings[finding] = finding(self)
        return findings[finding]  # type: ignore[no-any-return]

    def _keeping(self, original: Self, finding: Callable[[Self], object]) -> Self:
        """This copy of a trace, with a finding of the original that its changes have left true."""
        vars(self).setdefault("_findings", {})[finding] = original._once(finding)
        return self

    def _set(self, **fields: Any) -> None:
        vars(self).update(fields)
        for array in (self.times, self.durations, *(self._tokens or ())):
            if array is not None:
                array.flags.writeable = False

    def _with(self, **changes: Any) -> Self:
        """A copy with these fields, which are not checked: times must stay in order."""
        copy = object.__new__(type(self))
        copy._set(**{name: getattr(self, name) for name in self.__dataclass_fields__} | changes)
        return copy

    def _rows(self, rows: Ints) -> Self:
        """A copy with these rows. It keeps the clock and `start`, and does not check the order."""
        observed = self._observed
        columns = ("_users", "_classes", "_tokens", "_replicas", "_possible_replicas")
        return self._with(
            times=self.times[rows],
            durations=None if self.durations is None else self.durations[rows],
            _observed=observed and replace(observed, responses=observed.responses[rows]),
            _trees=self._trees and self._trees.of_requests(np.isin(np.arange(len(self)), rows)),
            _found_trees=None,
            **{name: each.of_rows(rows) for name in columns if (each := getattr(self, name))},
        )

    def _noted(self, notes: Iterable[str] = (), caveats: Iterable[str] = ()) -> "Trace":
        """A copy with further notes, and further caveats."""
        recording = replace(self._recording, caveats=(*self._recording.caveats, *caveats))
        return self._with(notes=(*self.notes, *notes))._recorded(recording)

    def _recorded(self, recording: Recording) -> "Trace":
        """A copy that knows how its log was written. The caveats join the notes."""
        notes = tuple(dict.fromkeys((*self.notes, *recording.caveats)))
        return self._with(_recording=recording, notes=notes)

    def __len__(self) -> int:
        return len(self.times)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Trace):
            return NotImplemented
        names = ("times", "durations", "users", "classes", "prompts", "outputs", "first_tokens")
        pairs = [(getattr(self, name), getattr(other, name)) for name in names]
        ours, theirs = (each._replicas and each._replicas.codes for each in (self, other))
        pairs.append((ours, theirs))
        if self._trees and other._trees:
            pairs.append((self._trees.servers, other._trees.servers))
            pairs += zip(self._trees.steps, other._trees.steps, strict=True)
        elif self._trees or other._trees:
            return False
        return all(ours is theirs or np.array_equal(ours, theirs) for ours, theirs in pairs)

    def __hash__(self) -> int:
        return hash((len(self), self.times[0], self.times[-1]))

    def __reduce__(self) -> tuple[Any, ...]:
        rest = {name: getattr(self, name) for name in self.__dataclass_fields__ if name[0] == "_"}
        build = partial(Trace, start=self.start, notes=self.notes)
        return build, (self.times, self.durations), rest

    def __repr__(self) -> str:
        span = self.times[-1] - self.times[0]
        work = (
            "no durations"
            if self.durations is None
            else f"mean duration {self.durations.mean():.4g} s"
        )
        return f"<Trace of {len(self):,} arrivals in {span:.6g} s, {work}>"


def _moment(start: object) -> datetime:
    if isinstance(start, datetime) and start == start:  # pandas' NaT differs from itself
        return start
    if isinstance(start, date | np.datetime64 | str):
        with suppress(ValueError):
            return datetime.fromisoformat(str(start))
    raise ModelError(
        f"start is {shown(start)}; it must be the date and time of the first arrival, such as "
        "datetime(2024, 1, 31, 9) or '2024-01-31 09:00'"
    )


def _sentences(notes: Any) -> tuple[str, ...]:
    sentences = tuple(notes) if np.iterable(notes) else (notes,)
    if not all(isinstance(each, str) for each in sentences):
        raise ModelError(f"notes is {shown(notes)}; it must be a list of sentences")
    return (notes,) if isinstance(notes, str) else sentences


def _require_one_each(name: str, values: NDArray[Any] | None, count: int) -> None:
    if values is not None and len(values) != count:
        raise ModelError(
            f"there are {count:,} times and {len(values):,} {name}; each customer needs one of each"
        )


def _labels(name: str, values: Any, count: int, order: Ints | None) -> Labels | None:
    """Names are sorted, or in the order of their categories. A missing name is one more name."""
    if values is None:
        return None
    import pandas as pd

    try:
        column = values if isinstance(values, pd.Series | pd.Categorical) else np.asarray(values)
        if column.ndim != 1:
            raise TypeError
        codes, names = pd.factorize(pd.Series(column), sort=True, use_na_sentinel=False)
        # An accent can be part of its letter, or follow it. Both spell one name.
        spelt = [
            normalize("NFC", each) if isinstance(each, str) else each for each in names.tolist()
        ]
        joined, names = pd.factorize(pd.Series(spelt, dtype=object), use_na_sentinel=False)
        codes = joined[codes]
    except (TypeError, ValueError):
        raise ModelError(
            f"{name} must be a list with a name for each customer, not {shown(values)}"
        ) from None
    _require_one_each(name, codes, count)
    codes = (codes if order is None else codes[order]).astype(np.int64, copy=False)
    return Labels(codes, tuple("" if pd.isna(each) else each for each in names.tolist()))


def _tokens(
    prompts: Any, outputs: Any, first_tokens: Any, durations: Floats | None, count: int
) -> Tokens | None:
    if prompts is None and outputs is None and first_tokens is None:
        return None
    if prompts is None or outputs is None:
        raise ModelError("give both prompts and outputs, the token counts of each request")
    counts = _counts("prompts", prompts, count), _counts("outputs", outputs, count)
    if first_tokens is None:
        return Tokens(*counts, None)
    if durations is None:
        raise ModelError("first_tokens needs durations, the time from each arrival to its end")
    seconds = _seconds("first_tokens", first_tokens, 0.0)
    _require_one_each("first_tokens", seconds, count)
    if (is_late := seconds > durations * (1 + 1e-9)).any():
        row = int(is_late.argmax())
        raise ModelError(
            f"first_tokens[{row}] is {seconds[row]:g}, which is after the end: durations[{row}] is "
            f"{durations[row]:g}. Both count from the arrival"
        )
    return Tokens(*counts, np.minimum(seconds, durations))


def _counts(name: str, values: Any, count: int) -> Ints:
    given = None
    with suppress(TypeError, ValueError):
        given = np.asarray(values)
    if given is None or given.ndim != 1 or given.dtype.kind not in "iuf":
        raise ModelError(f"{name} must be a list of numbers of tokens, not {shown(values)}")
    _require_one_each(name, given, count)
    is_count = (given >= 1) & (given <= MOST_TOKENS) & (given == np.rint(given))
    if not is_count.all():
        row = int(is_count.argmin())
        raise ModelError(
            f"{name}[{row}] is {given[row]}; each must be a whole number of tokens, from 1 to "
            f"{MOST_TOKENS:,}"
        )
    return given.astype(np.int64)


def _holds(values: Any, kind: str, scalar: type) -> bool:
    """Whether these are dates or time differences, as NumPy, pandas or Python has them."""
    if getattr(getattr(values, "dtype", None), "kind", "O") != "O":
        return bool(values.dtype.kind == kind)
    first = next(iter(values), None) if hasattr(values, "__len__") and np.iterable(values) else None
    return isinstance(first, scalar) or getattr(getattr(first, "dtype", None), "kind", "") == kind


def _since_first(times: Any) -> tuple[Any, datetime | None]:
    """Dates and times as differences from the earliest, with that earliest."""
    if not _holds(times, "M", datetime) or not len(times):
        return times, None
    import pandas as pd

    try:
        moments = pd.DatetimeIndex(times)
    except (TypeError, ValueError):
        raise ModelError("times must all be dates and times, in one zone or all in none") from None
    first = moments.min()
    return moments - first, None if pd.isna(first) else first.to_pydatetime(warn=False)


def _seconds(name: str, values: Any, least: float) -> Floats:
    try:
        if _holds(values, "m", timedelta):
            import pandas as pd

            values = pd.TimedeltaIndex(values).to_numpy() / np.timedelta64(1, "s")
        given = np.asarray(values)
        seconds = given.astype(float) if given.dtype.kind in "iufO" else None
    except (TypeError, ValueError, OverflowError):
        seconds = None
    if seconds is None or seconds.ndim != 1 or not len(seconds):
        raise ModelError(
            f"{name} must be a list of one or more numbers of seconds, not {shown(values)}. "
            "For dates as text, use read_trace"
        )
    if not least <= seconds.min() <= seconds.max() <= LARGEST:
        index = int(((seconds >= least) & (seconds <= LARGEST)).argmin())
        rule = "finite and at least 0" if least == 0 else "finite"
        raise ModelError(
            f"{name}[{index}] is {seconds[index]}; each must be {rule}, up to {LARGEST:g}"
        )
    return seconds
