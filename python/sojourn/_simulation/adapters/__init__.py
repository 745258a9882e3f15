"""All that the simulator knows of each kind of model. A new kind is a file and a row below."""

from ..._errors import MethodError
from ..._methods.scope import AnyOf
from ..._models.model import Model
from .base import Adapter
from .fork_join import ForkJoinAdapter
from .network import NetworkAdapter
from .queue import QueueAdapter
from .quorum import QuorumAdapter
from .station import StationAdapter

_ADAPTERS: tuple[type[Adapter], ...] = (
    QueueAdapter,
    ForkJoinAdapter,
    StationAdapter,
    NetworkAdapter,
    QuorumAdapter,
)

SCOPE = AnyOf(*(scope for adapter in _ADAPTERS for scope in adapter.scope.scopes))

__all__ = ["SCOPE", "Adapter", "adapter_for"]


def adapter_for(model: Model) -> Adapter:
    """The first that takes the model."""
    for adapter in _ADAPTERS:
        if adapter.scope.why_not(model) is None:
            return adapter(model)
    raise MethodError(f"simulation cannot solve this model: {SCOPE.why_not(model)}")
