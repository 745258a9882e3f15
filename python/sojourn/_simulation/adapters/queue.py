"""One queue, first come first served, whose servers never rest while anybody waits.

Let service have a tail x^−α, and let c servers carry a load of ρc. The queue grows only while
c − ⌊ρc⌋ of them are held up at once, so the wait has a tail x^−β with β = (c − ⌊ρc⌋)(α − 1)
(Scheller-Wolf and Vesilo). A hold-up of length x comes at a rate x^−(β + 1) and adds x^(r + 1)
to the sum of r-th powers of the waits. So that sum has a variance only if β > 2r + 1: with one
server, α > 2 for a probability (r = 0), α > 4 for a mean and α > 6 for a standard deviation.
"""

import math

from ..._laws.arrivals import Batch, dispersion, gap_cycle, is_poisson
from ..._methods.scope import Scope
from ..._models.places import Place
from ..._models.queue import Queue
from ..run_length import (
    Need,
    Visits,
    draws_for_moment,
    relaxation,
    to_see_gaps,
    to_see_services,
    visible_scv,
)
from ..samplers import Fields, Unit
from ..tails import Tail, index
from .base import Adapter, drawing_effort, is_fixed


class QueueAdapter(Adapter):
    scope = Scope(Queue, "servers", "capacity", "patience", "retrial")
    model: Queue

    def __init__(self, model: Queue, place: Place | None = None) -> None:
        super().__init__(model, place)
        self.rate, self.arrivals, self.services = model._rate, [model.arrivals], [model.service]
        self.other_times = [law for law in (model.patience, model.retrial) if law is not None]
        self.servers, self.retrial = model.servers, model.retrial

    def system(self, unit: Unit, tiny_stays: bool) -> Fields:
        queue = self.model
        fields = {
            "arrivals": unit.arrivals(queue.arrivals),
            "service": unit.law(queue.service),
            "servers": queue.servers,
        }
        if queue.retrial is not None:
            return fields | {"kind": "retrial", "delay": unit.law(queue.retrial)}
        if queue.capacity is None and queue.patience is None and not tiny_stays:
            return fields | {"kind": "fifo"}
        patience = unit.optional(queue.patience)
        return fields | {"kind": "offered-wait", "capacity": queue.capacity, "patience": patience}

    @property
    def effort(self) -> float:
        queue, drawing = self.model, drawing_effort(self.model.arrivals)
        if queue.retrial is not None:
            wait = queue.service._mean * queue._load / (queue.servers * (1 - queue._load))
            return drawing + 8 + (0 if queue.retrial._order == 1 else wait / queue.retrial._mean)
        plain = queue.capacity is None and queue.patience is None and queue.servers <= 32
        return drawing + (min(queue.servers, 2) if plain else 8)

    @property
    def memory(self) -> float:
        return max(super().memory, self.rate * self.model.service._mean)

    @property
    def targets(self) -> list[str]:
        no_room = self.model.capacity == self.model.servers
        return ["response.mean", "prob_loss" if no_room else "wait.mean"]

    def why_no_renovation(self, system: Fields) -> str | None:
        if reason := Scope(Queue, "servers").why_not(self.model):
            return reason
        if system["kind"] != "fifo" or not 1 < self.servers <= 10**6:
            return "it needs from 2 to a million servers, and services that take time"
        return None

    @property
    def _spare(self) -> int:
        """How many servers must be held up at once for the line to grow."""
        spare = self.model.servers - math.floor(self.model._load * self.model.servers)
        return max(spare, 1) if self.model._never_meet else spare

    def _tails(self) -> dict[str, Tail]:
        queue = self.model
        alpha, delay = index(queue.service), index(queue.retrial)
        beta = self._spare * (alpha - 1) if self._spare > 0 else 0
        wait = Tail(min(beta, delay), min((beta - 1) / 2, delay / 2))
        count = Tail(beta, (beta - 1) / 2)
        if queue.patience is not None:
            wait = count = Tail(estimable=max(wait.estimable, index(queue.patience) / 2))
        if queue.capacity is not None:
            behind_one = queue.servers == 1 < queue.capacity and queue.patience is None
            wait = Tail(alpha if behind_one else math.inf, max(wait.estimable, alpha / 2))
            count = Tail()
        response = Tail(min(wait.finite, alpha), min(wait.estimable, alpha / 2))
        found = {"wait": wait, "response": response}
        found |= dict.fromkeys(("in_system", "in_queue", "seen_on_arrival"), count)
        if min(alpha, delay) <= 2:
            return {name: Tail(tail.finite, 0) for name, tail in found.items()}
        return found

    def _relaxation(self) -> float:
        queue, slack = self.model, 1 - self.model._load
        variance = dispersion(queue.arrivals, visible_scv) + queue._load * visible_scv(
            queue.service
        )
        if queue.retrial is not None:
            # Only the tries that find a server free pull the orbit back.
            delay = self.rate * queue.retrial._mean * (1 + visible_scv(queue.retrial)) / 2
            return variance / slack**2 + delay / (2 * slack * min(queue.servers * slack, 1))
        room = math.inf if queue.capacity is None else queue.capacity - queue.servers
        return relaxation(queue._load, variance, room, self.rate, queue.patience)

    def to_see_tails(self, name: str, order: int) -> Need:
        queue, reach = self.model, math.inf
        if queue.capacity is not None:
            reach = max(queue.capacity - queue.servers, 1)
        if queue.patience is not None and queue.patience._mean < math.inf:
            reach = min(reach, max(self.rate * queue.patience._mean * (1 + queue.patience.scv), 1))
        needs = [
            to_see_services(
                [Visits(queue.service)],
                self.rate,
                name,
                order,
                poisson=is_poisson(queue.arrivals),
                spare=max(self._spare, 1),
                reach=reach,
            )
        ]
        if queue.retrial is not None and order:
            draws = draws_for_moment(queue.retrial, order)
            needs.append(Need(draws, "to see the rare long retrial delays"))
        if name in ("in_system", "in_queue"):
            needs.append(to_see_gaps(queue.arrivals))
        return max(needs)

    def _rules_out(self, quantity: str) -> bool:
        queue = self.model
        gaps = [] if isinstance(queue.arrivals, Batch) else gap_cycle(queue.arrivals)
        shortest = min((law._support()[0] for law in gaps), default=0)
        never_full = queue.service._support()[1] <= queue.servers * shortest
        no_room = queue.capacity == queue.servers
        if quantity == "prob_loss":
            return never_full or queue.capacity is None
        if quantity == "prob_abandon":
            return never_full or no_room or queue.patience is None
        if quantity in ("wait", "prob_wait", "in_queue"):
            no_patience = queue.patience is not None and not queue.patience._mean
            return never_full or no_room or no_patience
        return never_full and quantity == "service_level"

    @property
    def varies_by_waits_alone(self) -> bool:
        return is_fixed(self.model.service) and not self.is_certain("wait")
