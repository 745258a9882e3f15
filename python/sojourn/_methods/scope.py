"""The one gate: which models a method, or a formula inside one, has declared that it handles."""

from collections.abc import Callable
from typing import Any, Protocol

from .._errors import MethodError
from .._models.model import Model

PROCESSES = ("poisson", "periodic", "batch", "map", "mmpp")
"""The arrival processes that `_laws.arrivals` describes. A scope's obstacle narrows them."""

_REFUSALS = {
    "moments": "it needs whole distributions, and Moments gives only two moments",
    "schedule": "it is for a steady state, and this model follows a schedule",
    "language-model": "it does not handle the steps of a LanguageModel",
    "servers": "it needs one server",
    "servers=inf": "it needs a finite number of servers",
    "cancel": "it does not handle cancellation",
    "wait_for": "it needs a join that waits for every sibling",
    "capacity": "it needs unlimited room",
    "patience": "it needs customers who do not abandon",
    "retrial": "it does not handle retrials",
    "shared": "it does not handle a shared queue",
    "series": "it needs each branch to be a single queue",
    "parallel": "it needs branches that do not fork again",
    "jackson": "it does not handle a Jackson network, in which siblings overtake one another",
}


class Gate(Protocol):
    @property
    def scopes(self) -> tuple["Scope", ...]: ...

    def why_not(self, model: Model) -> str | None: ...


class Scope:
    """One kind of model, with the features that are handled. Any other feature is refused.

    Args:
        kind: the class of the models.
        handles: features, as `Model._features` names them.
        obstacle: a further reason to refuse ("it needs Poisson arrivals"), or None. It is asked
            only about models of this kind with these features, and it must be quick.
    """

    def __init__(
        self,
        kind: type[Model],
        *handles: str,
        obstacle: Callable[[Any], str | None] | None = None,
    ) -> None:
        self.kind = kind
        self.handles = frozenset((*PROCESSES, *handles))
        self._obstacle = obstacle

    def why_not(self, model: Model) -> str | None:
        if not isinstance(model, self.kind):
            return f"it needs a {self.kind.__name__}"
        if not self.handles.issuperset(model._features):
            strange = [feature for feature in model._features if feature not in self.handles]
            feature = min(
                strange, key=lambda each: (each not in ("moments", "schedule"), each in _REFUSALS)
            )
            return _REFUSALS.get(feature, f"it does not handle {feature}")
        return self._obstacle(model) if self._obstacle else None

    @property
    def scopes(self) -> tuple["Scope", ...]:
        return (self,)

    def require(self, model: Model, who: str) -> None:
        if reason := self.why_not(model):
            raise MethodError(f"{who} cannot take this model: {reason}")


class AnyOf:
    """The gate of a method with several scopes, usually one for each kind of model."""

    def __init__(self, *scopes: Scope) -> None:
        self.scopes = scopes

    def why_not(self, model: Model) -> str | None:
        scopes = [scope for scope in self.scopes if isinstance(model, scope.kind)]
        if not scopes:
            return f"it does not handle a {type(model).__name__}"
        # The scope that lacks the fewest features gives the most telling reason.
        scopes.sort(key=lambda scope: len(set(model._features) - scope.handles))
        reasons = [scope.why_not(model) for scope in scopes]
        return reasons[0] if all(reasons) else None
