"""The trees of a trace as plain arrays. They hold the logged times, with the waiting still in.

A visit is one request's stay at one service. Its caller's span runs from `sent` to `replied`, and
the span of the worker that served it from `started` to `ended`:

    caller   sent |------------------------------------| replied
    worker           started |------------------| ended
"""

import shlex
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

import numpy as np

from ..._errors import ModelError, unknown
from ..._types import Bools, Floats, Ints, lazy


@dataclass(frozen=True, eq=False, kw_only=True)
class Trees:
    """A row for each visit.

    The requests are in order of arrival, and the rows of each are together. Parents come before
    their children, and the children of one parent are in the order in which they were sent.

    Times are seconds from the first arrival, on one clock. Always `sent <= started <= ended` and
    `sent <= replied`, and no visit is sent before its parent has started. A caller that gave up
    has `replied < ended`. A visit that is `awaited` has replied by the time that its parent ends.

    Attributes:
        services: the names of the services, sorted.
        service: each visit's service, as an index into `services`.
        parent: the row of the visit that made the call, or -1 for the root of a request.
        awaited: whether the parent waited for the reply. It is true of a root.
        has_caller_span: whether the caller's span was logged. If not, `sent` is `started` and
            `replied` is `ended`, and any wait came before both, unseen.
        has_worker_span: whether the worker's span was logged. If not, as for most databases,
            `started` is `sent` and `ended` is `replied`, and any wait lies between the two. Where
            other visits to the service have one, those show how far to narrow that.
        instances: the names of the processes or hosts. The empty name stands for an unknown one.
        instance: the one that served each visit, as an index into `instances`.
        sampled_share: the share of all requests that the trace holds, as its spans state it.
    """

    services: tuple[str, ...]
    service: Ints
    parent: Ints
    sent: Floats
    started: Floats
    ended: Floats
    replied: Floats
    awaited: Bools
    has_caller_span: Bools
    has_worker_span: Bools
    instances: tuple[str, ...]
    instance: Ints
    sampled_share: float = 1.0

    def __len__(self) -> int:
        return len(self.parent)

    @lazy
    def roots(self) -> Ints:
        """The first row of each request."""
        return np.flatnonzero(self.parent < 0)

    @lazy
    def request(self) -> Ints:
        """The number of the request to which each visit belongs."""
        return np.cumsum(self.parent < 0) - 1

    @property
    def arrivals(self) -> Floats:
        """When each request arrived."""
        return self.sent[self.roots]

    @property
    def responses(self) -> Floats:
        """How long each request took, as its root span has it."""
        return self.replied[self.roots] - self.sent[self.roots]

    @property
    def line_is_visible(self) -> Bools:
        """Whether each visit's wait shows, as the time from `sent` to `started`."""
        return self.has_caller_span & self.has_worker_span

    @lazy
    def wait_is_in_caller(self) -> Bools:
        """Whether each visit is a call whose wait lies, unmarked, in its caller's own time."""
        return ~self.has_caller_span & (self.parent >= 0)

    def index_of(self, service: object, option: str) -> int:
        """The index of a service that the user named in `option`."""
        if isinstance(service, str) and service in self.services:
            return self.services.index(service)
        raise ModelError(f"In {option}: {unknown('service', service, self.services)}")

    def of_requests(self, kept: Bools) -> "Trees":
        """The trees of the requests that are marked. The times and the names stay as they are."""
        rows = kept[self.request]
        columns = {each.name: getattr(self, each.name) for each in fields(self)}
        chosen = {name: c[rows] for name, c in columns.items() if isinstance(c, np.ndarray)}
        new_rows = np.cumsum(rows) - 1
        chosen["parent"] = np.where(chosen["parent"] < 0, -1, new_rows[chosen["parent"]])
        return replace(self, **chosen)  # type: ignore[arg-type]

    def counted_from(self, origin: float) -> "Trees":
        """The same trees, with their times counted from `origin`."""
        return replace(
            self,
            sent=self.sent - origin,
            started=self.started - origin,
            ended=self.ended - origin,
            replied=self.replied - origin,
        )


@dataclass(frozen=True)
class Filling:
    """The pools that were seen to fill.

    Attributes:
        servers: the workers of each such service, or of one of its replicas.
        replicated: those of the services whose instances each have a line of their own.
        unseen_lines: those whose waits the spans do not show, since no caller was traced.
        most_at_once: for every service, the most visits that it ran at once.
    """

    servers: dict[str, int]
    replicated: tuple[str, ...]
    unseen_lines: tuple[str, ...]
    most_at_once: dict[str, int]

    def flags(self, order: Iterable[str] | None = None) -> str:
        """The flags of the command line that confirm these pools, with the services in `order`."""
        names = [name for name in order or self.servers if name in self.servers]
        flags = [f"--observed-servers {shlex.quote(f'{n}={self.servers[n]}')}" for n in names]
        if self.replicated:
            flags.append("--replica auto")
        return " ".join(flags)

    def with_shared_lines_merged(self, trees: Trees) -> Trees:
        """The trees with one instance for each service that is not `replicated`."""
        is_replicated = np.isin(trees.services, self.replicated)[trees.service]
        return replace(trees, instance=np.where(is_replicated, trees.instance, 0))
