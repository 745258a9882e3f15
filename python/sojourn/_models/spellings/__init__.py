"""The plainest way to write a system, so that it gets one answer however it was written.

Each exact method is written for one kind of model. A network of one station is also a `Queue` or a
`MultiClass`, and a fork whose only branch is a `Series` is also a `Network`: `kinds` finds those.
One replica needs no balancer, a pace is a shorter service, one pool is plain servers, a batch of 1
is no batch, and one class needs neither a name nor a priority: `idle` finds those.
"""

from ..._errors import ModelError
from ..model import Model
from ..network import Network
from ..paths import changed_at
from ..servers.balancers import BALANCERS
from . import idle
from .idle import ONE_REPLICA
from .kinds import as_one_queue, of_plainer_kind
from .spelling import Spelling, is_described, same_places

__all__ = ["ONE_REPLICA", "Spelling", "as_one_queue", "plainer"]

_OF_FLEETS = frozenset(("pace", "balancer_count", *(f"balancer={name}" for name in BALANCERS)))


def plainer(model: Model) -> Spelling | None:
    """The same system as a plainer model, if there is one."""
    spelling = idle.without_idle_rules(model)
    if spelling is None and isinstance(model, Network):
        spelling = idle.without_idle_classes(model)
    if spelling is not None:
        return spelling.then(plainer(spelling.model))
    if _OF_FLEETS.isdisjoint(model._features) or not is_described(model):
        return of_plainer_kind(model)
    try:
        plain = changed_at(model, idle.without_paces_and_idle_balancers(model._system))
    except ModelError:  # A pace can take a service past the range of times.
        return None
    if plain is model:
        return of_plainer_kind(model)
    return of_plainer_kind(plain) or Spelling(plain, same_places(model))
