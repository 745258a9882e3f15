"""What a collapse means and what to do about it, in words for an engineer on call."""

import math

from ..._models.system import System
from .search import Collapse
from .suspects import tries_of


def healthy_note(system: System, collapse: Collapse, lifetime: float = math.inf) -> str:
    """The first note of a simulation. `lifetime` is that of runs which collapsed by themselves."""
    sentences = [
        _finding(system, collapse),
        "These figures are of the healthy regime, and tipping_burst is the burst that ends it.",
    ]
    if lifetime < math.inf:
        sentences.append(
            f"It also collapses by itself, with no burst, {_how_soon(system, lifetime)}."
        )
    return " ".join([*sentences, _advice(system, collapse)])


def long_run_note(system: System, collapse: Collapse) -> str:
    """The first note of an exact result."""
    return (
        f"{_finding(system, collapse)} These figures are long-run averages over both regimes; "
        'method="simulation" gives the healthy ones.'
    )


def collapsed_note(system: System, collapse: Collapse) -> str:
    """What is said of a system that has no healthy regime."""
    when = "from the start"
    if 0 < collapse.lifetime < math.inf:
        when = _how_soon(system, collapse.lifetime)
    finding = (
        f"{_subject(system, collapse)} collapses by itself, even from an empty start, and does not "
        f"recover. That happens {when}. {_mechanism(system, collapse)}"
    )
    figures = "So it has no steady state, though transient can follow it."
    if not collapse.is_endless:
        figures = "These figures are those of the collapsed system."
    return f"{finding} {figures} {_advice(system, collapse)}"


def _subject(system: System, collapse: Collapse) -> str:
    name = system.stations[collapse.suspect.station].name
    return name if name and collapse.suspect.slowest else "This system"


def _finding(system: System, collapse: Collapse) -> str:
    return (
        f"{_subject(system, collapse)} has two regimes: after a short overload it collapses, and "
        f"stays down though the traffic is back to normal. {_mechanism(system, collapse)}"
    )


def _mechanism(system: System, collapse: Collapse) -> str:
    suspect = collapse.suspect
    name = system.stations[suspect.station].name
    if suspect.slowest:
        cause = "Its speed falls as it fills"
    elif not any(client.retries for client in system.clients):
        cause = "The servers work on requests that time out"
        if system.is_closed:
            cause += " and are sent again"
    else:
        cause = f"Failed tries are sent again, which keeps {name or 'the servers'} overloaded"
    if collapse.collapsed is None:
        return f"{cause}, so the line grows without end."
    return (
        f"{cause}, so about {collapse.collapsed[suspect.station]:,.0f} stay present, and "
        f"{1 - collapse.success:.0%} of the requests fail."
    )


def _how_soon(system: System, lifetime: float) -> str:
    time, requests = (float(f"{x:.2g}") for x in (lifetime, lifetime * system.rate))
    return f"after a time of about {time:,g} on average, or {requests:,.0f} requests"


def _advice(system: System, collapse: Collapse) -> str:
    suspect = collapse.suspect
    if suspect.slowest:
        return "To keep it from slowing that far, serve fewer at once: lower servers or capacity."
    node, load = system.stations[suspect.station], system.loads[suspect.station]
    where = f" at {node.name}" if node.name else ""
    lower = "a" if node.facility.capacity is None else "a smaller"
    remedies = [f"shed load{where} with {lower} capacity", "add servers"]
    if retrying := [client for client in system.clients if client.retries]:
        budget = "a budget" if all(client.budget is None for client in retrying) else "less budget"
        is_known = len(retrying) == 1 and not (system.is_closed or node.holds_servers)
        if is_known and 0 < (spare := 1 / load - 1) < tries_of(retrying[0]) - 1:
            step = 10 ** (math.floor(math.log10(spare)) - 1)
            budget = f"a budget below {math.floor(spare / step + 1e-9) * step:.2g}"
        remedies.insert(0, f"limit the retries with {budget}")
    return (
        f"To make it recover, {', '.join(remedies[:-1])}, or {remedies[-1]}. "
        'size finds how much, with at_least={"tipping_burst": inf}.'
    )
