"""What a user asks of `analyze`, checked."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from .._planning.targets import as_targets
from .._results.result import Result


@dataclass(frozen=True)
class Targets:
    at_most: Mapping[str, float]
    at_least: Mapping[str, float]

    @classmethod
    def checked(cls, at_most: Any, at_least: Any) -> Self:
        are_empty = (side is None or _is_empty(side) for side in (at_most, at_least))
        targets = [] if all(are_empty) else as_targets(at_most, at_least)
        return cls(
            at_most={each.metric.name: each.limit for each in targets if each.at_most},
            at_least={each.metric.name: each.limit for each in targets if not each.at_most},
        )

    def met_by(self, result: Result) -> bool:
        under = all(result[name] <= bound for name, bound in self.at_most.items())
        return under and all(result[name] >= bound for name, bound in self.at_least.items())

    def __bool__(self) -> bool:
        return bool(self.at_most or self.at_least)

    @property
    def each(self) -> list[tuple[str, str, float]]:
        sides = (("at most", self.at_most), ("at least", self.at_least))
        return [(name, side, bound) for side, bounds in sides for name, bound in bounds.items()]


@dataclass(frozen=True, kw_only=True)
class Question:
    """The arguments of `analyze`. What is None follows from the log."""

    servers: int | None
    targets: Targets
    metrics: Sequence[str] = ()
    window: float | None = None
    discipline: str | None = None
    closed: bool | None = None
    spread: bool | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)
    """Those of `replicas`, `balancer`, `traffic` and `pace` that are given, as for `replay`."""


def _is_empty(limits: object) -> bool:
    return isinstance(limits, Sized) and np.iterable(limits) and not len(limits)
