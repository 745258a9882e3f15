"""All the methods, which `solve`, `compare` and the manual read: exact, simulated, approximate."""

from .. import _simulation
from .._methods.classes import table as classes
from .._methods.fleet import table as fleet
from .._methods.fork_join import table as fork_join
from .._methods.markov import table as markov
from .._methods.method import Method
from .._methods.network import table as network
from .._methods.queue import table as queue
from .._methods.timeline import table as timeline

_EXACT = [
    m
    for m in (
        *queue.METHODS,
        *classes.METHODS,
        *fleet.METHODS,
        *network.METHODS,
        *fork_join.METHODS,
        *markov.METHODS,
        *timeline.METHODS,
    )
    if m.kind == "exact"
]
_APPROXIMATE = [m for m in (*fork_join.METHODS, *queue.METHODS) if m.kind == "approximate"]

METHODS: dict[str, Method] = {m.name: m for m in (*_EXACT, _simulation.METHOD, *_APPROXIMATE)}
