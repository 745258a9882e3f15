"""What a user asks of `analyze`, checked."""

from collections.abc import Callable, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from .._errors import ModelError, shown
from .._laws import checks
from .._laws.units import in_seconds
from .._logs.replay.verb import require_flags
from .._logs.trace import Trace
from .._models.calls.client import Client, acting, client_argument
from .._models.facility import server_count
from .._models.quantities import OF_TOKENS
from .._models.station_arguments import ARGUMENTS
from .._planning.targets import as_targets
from .._results.metrics import parse_metric
from .._results.result import Result

_OF_WHOLE_REQUESTS = ("response", "in_system", "throughput", "prob_fail", "goodput", "mean_tries")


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
class OfLanguageModel:
    """The part of a question that only the log of a language model can answer."""

    service: Any = None
    benchmark: Trace | None = None
    """The log to which the server is fitted, if not the one whose traffic it gets."""
    settings: Mapping[str, int] = field(default_factory=dict)
    """Those of `token_budget`, `memory` and `block` that are given."""
    rate: float | None = None
    """The requests a second."""

    def __bool__(self) -> bool:
        given = (self.service, self.benchmark, self.rate)
        return bool(self.settings) or any(each is not None for each in given)


@dataclass(frozen=True, kw_only=True)
class Question:
    """The arguments of `analyze`. What is None follows from the log."""

    servers: Any
    """A number, a mapping by service, or None."""
    targets: Targets
    metrics: Sequence[str] = ()
    window: float | None = None
    discipline: str | None = None
    closed: bool | None = None
    spread: bool | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)
    """Those of `replicas`, `balancer`, `traffic` and `pace` that are given, as for `replay`."""
    client: Any = None
    """A client that does something, a mapping by service of such clients, or None."""
    language: OfLanguageModel = field(default_factory=OfLanguageModel)

    @classmethod
    def checked(
        cls,
        *,
        servers: Any,
        replicas: Any,
        balancer: Any,
        traffic: Any,
        pace: Any,
        client: Any,
        at_most: Any,
        at_least: Any,
        metrics: Any,
        window: Any,
        discipline: Any,
        closed: Any,
        spread: Any,
        language: OfLanguageModel,
    ) -> Self:
        if not np.iterable(metrics):
            raise ModelError(
                f'metrics is {shown(metrics)}; it must be a list of names, such as ["wait.p99"]. '
                "Leave it out for the usual ones"
            )
        require_flags(closed=closed, spread=spread)
        if not isinstance(discipline, str | None):
            raise ModelError(
                f'discipline is {shown(discipline)}; it must be a name, such as "fifo"'
            )
        metrics = [metrics] if isinstance(metrics, str) else list(metrics)
        for name in metrics:
            parse_metric(name)
        changes: dict[str, Any] = {}
        if replicas is not None:
            changes["replicas"] = _each(checks.whole, "replicas", replicas)
        if balancer is not None:
            changes["balancer"] = ARGUMENTS["balancer"].check("balancer", balancer)
        if (factor := checks.positive("traffic", traffic)) != 1:
            changes["traffic"] = factor
        if (paces := _each(checks.positive, "pace", pace)) != 1:
            changes["pace"] = paces
        if language.rate is not None:
            language = replace(language, rate=checks.positive("rate", language.rate))
            if "traffic" in changes:
                raise ModelError("rate and traffic each set the requests a second; give one")
        count = server_count if isinstance(servers, Mapping) else checks.whole
        return cls(
            servers=None if servers is None else _each(count, "servers", servers),
            targets=Targets.checked(at_most, at_least),
            metrics=metrics,
            window=None
            if window is None
            else checks.number("window", in_seconds("window", window)),
            discipline=discipline,
            closed=closed,
            spread=spread,
            changes=changes,
            client=_acting(client),
            language=language,
        )

    @property
    def by_service(self) -> list[str]:
        """The arguments that are given as mappings by service."""
        given = {"servers": self.servers, "client": self.client, **self.changes}
        return [name for name, value in given.items() if isinstance(value, Mapping)]

    @property
    def is_of_tokens(self) -> bool:
        """Whether it makes sense only for a language model."""
        names = [*self.metrics, *(name for name, _, _ in self.targets.each)]
        return bool(self.language) or any(parse_metric(n).quantity in OF_TOKENS for n in names)

    @property
    def suits_trees(self) -> bool:
        """Whether it can be asked of services that call each other, and not only of one pool."""
        if self.language:
            return False
        if self.by_service:
            return True
        of_one_pool = (self.servers, self.discipline, self.spread, self.changes.get("replicas"))
        metrics = map(parse_metric, [*self.metrics, *(name for name, _, _ in self.targets.each)])
        return not any(of_one_pool) and all(
            metric.name.startswith("stations[") or metric.quantity in _OF_WHOLE_REQUESTS
            for metric in metrics
        )


def _each(check: Callable[[str, Any], float], name: str, value: Any) -> Any:
    """One checked value, or a mapping by service of such values."""
    if isinstance(value, Mapping):
        return {
            service: check(f"{name}[{shown(service)}]", each) for service, each in value.items()
        }
    return check(name, value)


def _acting(client: Any) -> Any:
    """The client, or those of a mapping, if they have a timeout or retries."""
    if isinstance(client, Mapping):
        return {name: each for name, each in client.items() if _acting_one(each)} or None
    return _acting_one(client)


def _acting_one(client: Any) -> Client | None:
    return acting(client_argument(client).get("client"))


def _is_empty(limits: object) -> bool:
    return isinstance(limits, Sized) and np.iterable(limits) and not len(limits)
