"""What a `Trace` knows of its log, beside the arrivals and the durations."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._types import Codes, Floats, Ints
from .trees.work import Work

Found = TypeVar("Found")

NO_REPLICA = -1


@dataclass(frozen=True, kw_only=True)
class Recording:
    """How a log was written. What is None is unknown, and is judged from the numbers.

    Attributes:
        name: the name of its file.
        tool: the program that wrote it, such as "nginx".
        stamp_step: the resolution of the stamps in the file, in seconds.
        duration_step: the resolution of its durations.
        stamps_end: whether the file stamped the ends, so that each arrival is a stamp less a
            duration.
        includes_waiting: whether the durations are response times.
        finer_stamps: how to get finer stamps, in the imperative: "add $msec to the log_format".
        caveats: the trace's notes that could change an answer, and so stand beside it.
        utc_offset: the seconds by which the first stamp, as it is written, is ahead of UTC.
        undated_start: if the stamps have times of day but no true dates, the moment at time 0, on
            a date that means nothing.
        calls: the other services that the requests call, if the log is one of spans.
        pacing: how a language model's benchmark sent its requests, if it set no rate: "in one
            burst", or "32 at a time".
        has_guessed_tokens: whether only their usual names marked out its columns of tokens.
    """

    name: str = "log"
    tool: str | None = None
    stamp_step: float | None = None
    duration_step: float | None = None
    stamps_end: bool = False
    includes_waiting: bool | None = None
    finer_stamps: str | None = None
    caveats: tuple[str, ...] = ()
    calls: tuple[str, ...] = ()
    utc_offset: int = 0
    undated_start: datetime | None = None
    pacing: str | None = None
    has_guessed_tokens: bool = False


@dataclass(frozen=True, eq=False)
class Observation:
    """The system on which a log's response times were measured.

    Attributes:
        responses: the durations as they were logged.
        servers: how many there were, in a fleet in each replica; infinite if nobody waited.
        discipline: "fifo" or "processor-sharing".
        fit: a sentence on how well the log fits that system.
        calibrated: whether the stamps were too coarse to recover each service time, so that only
            their distribution was matched.
        refutation: if the log fails the test of that system, the sentences that say so.
    """

    responses: Floats
    servers: float
    discipline: str
    fit: str
    calibrated: bool = False
    refutation: str | None = None


class Labels(NamedTuple):
    """A name for each customer, as an index into the distinct names."""

    codes: Ints
    names: tuple[Any, ...]

    @property
    def texts(self) -> tuple[str, ...]:
        return tuple(map(str, self.names))

    def spelt(self) -> NDArray[np.object_]:
        return np.array(self.names, dtype=object)[self.codes]

    def of_rows(self, rows: Ints) -> "Labels":
        """The labels of these rows, without the names that none of them has."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Labels(codes, tuple(self.names[code] for code in used))


class Tokens(NamedTuple):
    """What each request asked of a language model."""

    prompts: Ints
    outputs: Ints
    """The tokens of each reply, with its first."""
    first_tokens: Floats | None
    """The seconds from each arrival to its first token, if the log has those and the ends."""

    def as_floats(self) -> tuple[Floats, Floats]:
        """The prompts and the outputs, as models and the core take them."""
        return self.prompts.astype(float), self.outputs.astype(float)

    def of_rows(self, rows: Ints) -> "Tokens":
        first_tokens = None if self.first_tokens is None else self.first_tokens[rows]
        return Tokens(self.prompts[rows], self.outputs[rows], first_tokens)


class FailedTries(NamedTuple):
    """The tries that a proxy gave up before it sent their requests to another replica."""

    rows: Ints
    """The row of each try's request."""
    codes: Codes
    """The replica that was tried."""
    lengths: Floats
    """The seconds that the try took, or 0 if the log does not say."""
    leads: Floats
    """The seconds from the start of the try to the start of the request's last try."""


@dataclass(frozen=True, eq=False)
class Replicas:
    """The replica that served each request.

    Attributes:
        column: the name of the column that says so.
        codes: for each request an index into `names`, or `NO_REPLICA` if it reached none.
        names: the replicas, as the log spells them.
        failed: the earlier tries of the requests that had several.
        caveats: what stands beside any answer that takes these for a fleet.
    """

    column: str
    codes: Codes
    names: tuple[str, ...]
    failed: FailedTries | None = None
    caveats: tuple[str, ...] = ()

    def of_rows(self, rows: Ints) -> "Replicas":
        """The replicas of these rows, which may be in another order. All names stay."""
        failed = self.failed
        if failed is not None:
            new_rows = np.full(len(self.codes), -1)
            new_rows[rows] = np.arange(len(rows))
            failed = failed._replace(rows=new_rows[failed.rows])
            failed = FailedTries._make(each[failed.rows >= 0] for each in failed)
        return replace(self, codes=self.codes[rows], failed=failed)


class Logged(Protocol):
    """A `Trace`, for the files on which its own methods depend, and which cannot import it."""

    @property
    def times(self) -> Floats: ...
    @property
    def durations(self) -> Floats | None: ...
    @property
    def start(self) -> datetime | None: ...
    @property
    def _responses(self) -> Floats | None: ...
    @property
    def _users(self) -> Labels | None: ...
    @property
    def _recording(self) -> Recording: ...
    @property
    def _observed(self) -> Observation | None: ...
    @property
    def _replicas(self) -> Replicas | None: ...
    @property
    def _possible_replicas(self) -> Replicas | None: ...
    @property
    def _trees(self) -> Work | None: ...
    @property
    def _tokens(self) -> Tokens | None: ...
    def __len__(self) -> int: ...
    def _once(self, finding: Callable[[Self], Found]) -> Found: ...
    def _with(self, **changes: Any) -> Self: ...


AnyTrace = TypeVar("AnyTrace", bound=Logged)
