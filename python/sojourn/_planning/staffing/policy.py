"""The targets of a call centre, and the figures that they are set on."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from ..._errors import ModelError, shown
from ..._laws import checks
from ..._laws.given import as_law
from ..._laws.law import Law
from ..._laws.phase_type import Exponential
from ..._laws.units import in_seconds
from ..._logs.wording import spelt
from ..._models.files.expression import parse
from ..._results.metrics import parse_metric
from ..._types import lazy
from ..targets import Target, number_or_share
from ..trial import SLACK

USUAL_LEVEL = 0.8


class Service(NamedTuple):
    """What the callers of one interval get."""

    service_level: float = 1.0
    mean_wait: float = 0.0
    occupancy: float = 0.0
    abandonment: float = 0.0


def seconds(option: str, value: Any) -> float:
    """A length of time, in which 3:20 is minutes and seconds."""
    return checks.non_negative(spelt(option), in_seconds(spelt(option), value, last_field=1.0))


def _share(option: str, value: Any) -> float | None:
    if value is None:
        return None
    share = (
        number_or_share(value.replace(",", "."))
        if isinstance(value, str)
        else checks.number(option, value)
    )
    if not 0 <= share <= 1:
        raise ModelError(
            f"{spelt(option)} is {shown(value)}; it must be a share, such as 0.3 or 30%"
        )
    return share


def _out_of_reach(option: str, rule: str) -> ModelError:
    return ModelError(f"{spelt(option)} must be {rule}: no number of agents is enough otherwise")


def _patience(value: Any) -> Law:
    value = parse(value) if isinstance(value, str) and "(" in value else value
    if hasattr(value, "cdf"):
        return as_law(spelt("patience"), value)
    if not (mean := seconds("patience", value)):
        raise ModelError(f"{spelt('patience')} is {shown(value)}; it must be more than 0")
    return Exponential(mean=mean)


@dataclass(frozen=True)
class Policy:
    """Times are in seconds, and a target of None is not set."""

    within: float
    service_level: float | None = None
    max_mean_wait: float | None = None
    max_abandon: float | None = None
    max_occupancy: float | None = None
    shrinkage: float = 0.0
    patience: Law | None = None
    speed: tuple[float, ...] = ()
    """The speed of each chat, by the number that its agent has. Empty for one call at a time."""

    @classmethod
    def checked(
        cls, *, within: Any, max_mean_wait: Any, patience: Any, speed: Any, **shares: Any
    ) -> Self:
        given: dict[str, Any] = {name: _share(name, value) for name, value in shares.items()}
        if given["max_abandon"] is not None and patience is None:
            raise ModelError(
                f"{spelt('max_abandon')} needs callers who hang up; give {spelt('patience', '90s')}"
            )
        if (
            given["service_level"] is None
            and given["max_abandon"] is None
            and max_mean_wait is None
        ):
            given["service_level"] = USUAL_LEVEL
        given["shrinkage"] = given["shrinkage"] or 0.0
        given["max_mean_wait"] = (
            None if max_mean_wait is None else seconds("max_mean_wait", max_mean_wait)
        )
        for name in "service_level", "shrinkage":
            if given[name] == 1:
                raise _out_of_reach(name, "below 100%")
        for name in "max_mean_wait", "max_abandon", "max_occupancy":
            if given[name] == 0:
                raise _out_of_reach(name, "above 0")
        if speed is not None:
            given["speed"] = tuple(checks.speeds(speed).tolist())
        return cls(
            seconds("within", within),
            patience=None if patience is None else _patience(patience),
            **given,
        )

    @property
    def chats(self) -> int:
        """The most that an agent has at once."""
        return len(self.speed) or 1

    @property
    def full_rate(self) -> float:
        """The work that an agent does in unit time when all its chats are taken."""
        return self.chats * (self.speed or (1.0,))[-1]

    @property
    def can_be_followed(self) -> bool:
        """Whether the queue can be followed through the day, which needs exponential patience."""
        return self.patience is None or self.patience._order == 1

    @property
    def delay(self) -> float:
        """About how long the targets let every contact wait."""
        limits = [math.inf if self.max_mean_wait is None else self.max_mean_wait]
        if self.service_level is not None:
            limits.append(self.within)
        if self.patience is not None:
            # These shares must not hang up, which bounds the wait under exponential patience.
            staying = [self.service_level, 1 - self.max_abandon if self.max_abandon else None]
            limits += [-math.log(share) * self.patience._mean for share in staying if share]
        return min(limits)

    @lazy
    def metrics(self) -> dict[str, str]:
        """The name in a `Result` of each figure of `Service`."""
        names = f"service_level({self.within!r})", "wait.mean", "utilization", "prob_abandon"
        return dict(zip(Service._fields, names, strict=True))

    @lazy
    def targets(self) -> dict[str, Target]:
        """The targets that are set, each under the name of its figure in `Service`."""
        limits = self.service_level, self.max_mean_wait, self.max_occupancy, self.max_abandon
        return {
            figure: Target(parse_metric(self.metrics[figure]), limit, figure != "service_level")
            for figure, limit in zip(Service._fields, limits, strict=True)
            if limit is not None
        }

    def margins(self, service: Service) -> dict[str, float]:
        """The margin of each target, which is negative if the target is missed."""
        return {name: t.margin(getattr(service, name), SLACK) for name, t in self.targets.items()}

    def missed(self, service: Service) -> list[str]:
        return [name for name, margin in self.margins(service).items() if margin < 0]

    def scheduled(self, agents: int) -> int:
        """The number that must be on duty for `agents` to be at work, after shrinkage."""
        # 21 / (1 − 0.3) rounds to just above 30.
        return math.ceil(agents / (1 - self.shrinkage) * (1 - SLACK))

    def at_work(self, scheduled: int) -> int:
        return math.floor(scheduled * (1 - self.shrinkage) * (1 + SLACK))

    def warnings(self) -> list[str]:
        """A warning for each target that holds whatever the staff."""
        found = []
        for name, trivial in {"service_level": 0, "max_abandon": 1, "max_occupancy": 1}.items():
            if getattr(self, name) == trivial:
                advice = " For one percent, write 1% or 0.01." if trivial == 1 else ""
                found.append(
                    f"{spelt(name)} is {trivial:.0%}, so every staff meets this target.{advice}"
                )
        return found
