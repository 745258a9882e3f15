"""A fork into single servers, first come first served, and a join that waits for every sibling."""

import numpy as np

from ..._laws.arrivals import dispersion, is_poisson
from ..._laws.law import Law
from ..._methods.scope import Scope
from ..._models.fork_join import Branch, ForkJoin, Jackson, Parallel, Series, stations
from ..._models.places import Place
from ..run_length import Need, Visits, to_see_gaps, to_see_services, visible_scv
from ..samplers import Fields, Unit
from ..tails import Tail, index, least_index
from .base import Adapter, bits_for, drawing_effort


class ForkJoinAdapter(Adapter):
    scope = Scope(ForkJoin, "shared", "series", "parallel", "jackson")
    model: ForkJoin

    def __init__(self, model: ForkJoin, place: Place | None = None) -> None:
        super().__init__(model, place)
        self.rate, self.arrivals = model._rate, [model.arrivals]
        # The work of one block should stay in the cache.
        self.longest_block = 1024 if len(model.branches) <= 32 else 384
        self._branch_bits = bits_for(len(model.branches))
        # The queues that bear on this place.
        self._branches, self._shared = model.branches, model._shared_service
        if place is not None and isinstance(place.key, int):
            self._branches, self._shared = (model.branches[place.key],), None
            self.bits = self._branch_bits
        self._upstream = [
            Visits(queue.service, queue.visits)
            for branch in self._branches
            for queue in stations(branch)
        ]
        self.services = [queue.service for queue in self._upstream]
        self.services += [] if self._shared is None else [self._shared]

    def system(self, unit: Unit, tiny_stays: bool) -> Fields:
        return {
            "kind": "fork-join",
            "arrivals": unit.arrivals(self.model.arrivals),
            "branches": [_branch(branch, unit) for branch in self.model.branches],
            "shared": unit.optional(self.model._shared_service),
            "branch_bits": self._branch_bits,
        }

    @property
    def effort(self) -> float:
        visits = sum(max(queue.visits, 1) for queue in self.model._stations)
        return drawing_effort(self.model.arrivals) + 4 * visits

    def _tails(self) -> dict[str, Tail]:
        upstream = least_index(queue.service for queue in self._upstream)
        shared = index(self._shared)
        least = min(upstream, shared)
        # A hold-up upstream may or may not swamp the shared queue: only its own tail is certain.
        tail = Tail((shared if self.place == Place("shared") else least) - 1, least / 2 - 1)
        spread = Tail(min(upstream - 1, shared), tail.estimable)
        names = ("wait", "response", "in_system", "in_queue", "seen_on_arrival")
        return dict.fromkeys(names, tail) | {
            "join_wait": spread if len(self._branches) > 1 else Tail()
        }

    def _visited(self) -> list[tuple[Visits, bool]]:
        """Each queue that bears on this place, and whether the number of visits is random."""
        found = [(queue, queue.number != 1) for queue in self._upstream if queue.number > 0]
        if self._shared is not None:
            found.append((Visits(self._shared, len(self._branches)), False))
        return found

    def _relaxation(self) -> float:
        arrivals, span = dispersion(self.model.arrivals, visible_scv), 0.0
        for (service, visits), routed in self._visited():
            load = self.rate * visits * service._mean
            variance = arrivals + load * (visible_scv(service) / visits + routed / min(visits, 1))
            span = max(span, variance / (1 - load) ** 2)
        return span

    def to_see_tails(self, name: str, order: int) -> Need:
        queues, arrivals = [queue for queue, _ in self._visited()], self.model.arrivals
        need = to_see_services(queues, self.rate, name, order, poisson=is_poisson(arrivals))
        return max(need, to_see_gaps(arrivals)) if name in ("in_system", "in_queue") else need

    def _rules_out(self, quantity: str) -> bool:
        alone = quantity == "join_wait" and len(self.model.branches) == 1
        return alone or quantity in ("prob_loss", "prob_abandon")


def _branch(branch: Branch, unit: Unit) -> Fields:
    if isinstance(branch, Series | Parallel):
        return {"kind": branch._tag, "parts": [_branch(part, unit) for part in branch.parts]}
    if isinstance(branch, Jackson):
        routes = np.column_stack([branch.routing, branch._exits]).tolist()
        return {
            "kind": "jackson",
            "services": [unit.law(queue.service) for queue in stations(branch)],
            "routes": routes,
        }
    assert isinstance(branch, Law)
    return {"kind": "queue", "service": unit.law(branch)}
