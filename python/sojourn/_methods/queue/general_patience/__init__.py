"""M/M/c and M/M/c/K with patience of any law.

Everything follows from the law of the wait that a customer of endless patience would have, which
`offered` computes. `times` gives the laws of the real wait and of the response time.
"""

import math

from ...._laws.arrivals import is_poisson
from ...._models.queue import Queue
from ...._results.result import Result
from ...method import Cost, Method, Seconds
from ...scope import Scope
from ..common.figures import queue_figures
from .offered import OfferedWait
from .times import Response, Wait


def _obstacle(queue: Queue) -> str | None:
    if queue.patience is None or queue.capacity == queue.servers:
        return "it needs customers who wait and may abandon"
    if not is_poisson(queue.arrivals) or queue.service._order != 1:
        return "it needs Poisson arrivals and exponential service"
    return None


class _Seconds(Seconds):
    node = 1e-6
    node_entry = 1e-8


_NODES_PER_PANEL, _PANELS = 18.0, 1000
_MOST_PHASES = 1000
_BYTES_PER_NODE = 150


def cost(queue: Queue) -> Cost:
    assert queue.patience is not None
    nodes = _NODES_PER_PANEL * (_PANELS + len(queue.patience._atoms()[0]))
    phases = min(queue.patience._order or 1, _MOST_PHASES) if hasattr(queue.patience, "t") else 1
    node = _Seconds.node + _Seconds.node_entry * phases**2 * math.log2(2 * phases)
    return Cost(nodes * node, _BYTES_PER_NODE * nodes, nodes)


def run(queue: Queue) -> Result:
    offered = OfferedWait(queue)
    wait = Wait(offered)
    figures = queue_figures(
        queue,
        wait=wait,
        response=Response(offered),
        in_system=offered.in_system,
        prob_loss=offered.lost,
        admitted=offered.admitted,
        prob_abandon=offered.abandoning.total * offered.admitted,
        throughput=queue._rate * offered.admitted * (offered.at_once + offered.served.total),
        service_level=offered.service_level,
    )
    figures["seen_on_arrival"] = figures["in_system"]
    return Result(queue, METHOD.name, "exact", figures, error=offered.error)


METHOD = Method(
    "general-patience",
    "exact",
    "M/M/c and M/M/c/K with patience of any distribution, at any load",
    Scope(Queue, "servers", "capacity", "patience", obstacle=_obstacle),
    cost,
    run,
)
