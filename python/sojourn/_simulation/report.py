"""A finished run as a `Result`: how its groups are to be read, and what the reader should know."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .._errors import MethodError, UnstableError
from .._models.places import Place
from .._models.stability.messages import of_growing_line
from .._models.system import System
from .._results.result import Result
from .adapter import Adapter
from .adapter.fields import REQUESTS
from .adapter.language import language_details
from .estimates import Estimates
from .intervals import Groups
from .plan import Plan
from .regimes import Collapse, has_suspects
from .reopening import origin_of
from .run_length import RELAXATIONS, Need, relaxation
from .unfilled_batches import require_batches_fill

_DRIFT = 5
_FEWEST_BATCHES = 4
_FEWEST_CYCLE_GROUPS = 12
_EVENTS = {"prob_wait": "waited", "prob_loss": "was turned away", "prob_abandon": "gave up"}


class Findings(NamedTuple):
    """What runs from a flooded start have shown, before the run itself."""

    held_load: float = 0.0
    """The highest load of a pool whose workers are held for calls."""
    collapse: Collapse | None = None
    keeps_up: bool = False
    """Whether the same model with fewer servers was seen to keep up."""

    @property
    def to_relax(self) -> Need:
        span = relaxation(self.held_load, 2, math.inf, 1, None)
        return Need(RELAXATIONS * span, "to see a busy pool's slow swings often enough")


def report(
    adapter: Adapter, plan: Plan, run: dict[str, Any], seed: int, findings: Findings
) -> Result:
    tallies = run["groups"]
    require_batches_fill(adapter.system, tallies, plan.unit)
    if adapter.may_drift or has_suspects(adapter.model):
        _require_no_drift(adapter.system, run)
    customers, found_empty = _arrivals(tallies)
    counts_cycles = run["scheme"] == "regeneration" and adapter.regenerates_when_empty
    cycles = found_empty if counts_cycles else run["cuts"]
    notes, scheme, batches = [], run["scheme"], len(tallies)
    if run["failures"] or batches < _FEWEST_CYCLE_GROUPS:
        scheme = "batch means"
    span = max(run["warm_up"], 8 * adapter.memory)
    if scheme == "batch means":
        batches = cycles = min(batches, max(int(customers // span), _FEWEST_BATCHES))
        notes.append(
            f"Cycles were too few, so the intervals come from the means of {batches} batches, "
            f"after a warm-up of {run['discarded'] // run['streams']:,} customers."
        )

    doubt = None
    remembered = span if scheme == "batch means" else 8 * adapter.memory
    if not run["settled"]:
        doubt = f"the system had not settled after {run['warm_up']:,} customers"
    elif batches < _FEWEST_BATCHES or customers < 1.5 * remembered:
        doubt = f"the system remembers about {span:,.0f} customers, and the run had {customers:,}"
    if doubt:
        doubt = f"the run is too short: {doubt}. Simulate more customers."
    elif findings.held_load:
        doubt = findings.to_relax.doubt(customers)
    independent = max(cycles if scheme != "batch means" else 0, 4 * customers / span)
    groups = Groups(batches, scheme == "renovation", independent, doubt, customers)

    details = {"scheme": scheme, "cycles": cycles, "mean_cycle_length": customers / cycles}
    if scheme == "renovation":
        details |= {"window": run["window"], "level": run["level"] * plan.unit}
    details |= {"customers": customers, "discarded": run["discarded"]}
    details |= {"streams": run["streams"], "seed": seed}
    if adapter.system.is_one_queue:
        details |= language_details(adapter.system, None)
    estimates = Estimates(adapter, plan, tallies, groups)
    figures = estimates.figures()
    if estimates.unsettled:
        notes = [f"The figures may be far off and have no intervals, as {estimates.unsettled}"]
    else:
        notes += _unseen_tails(estimates, figures)
    notes += _heavy_tails(estimates)
    events = _EVENTS | ({"prob_fail": "failed"} if adapter.system.clients else {})
    notes += [
        f"No customer {event} in this run, so {name} shows as 0 and has no interval: that was "
        "never seen, and is not impossible."
        for name, event in events.items()
        if name in figures and not estimates.adapter.is_certain(name) and estimates.is_unseen(name)
    ]
    throughputs = _throughputs(estimates)
    notes += [
        f"No trip of {place} was completed in this run, which may be too short to show it."
        for place, throughput in throughputs.items()
        if not throughput
    ]
    of_bottleneck, bottleneck = adapter.bottleneck(list(throughputs.values()))
    result = Result(
        adapter.model,
        "simulation",
        "simulated",
        figures,
        notes=[*of_bottleneck, *adapter.notes, *notes],
        details=bottleneck | details,
        intervals=estimates.interval,
    )
    result._origin = origin_of(adapter.model, plan, tallies, groups)
    return result


def _throughputs(estimates: Estimates) -> dict[Place, float]:
    """The throughput of each class of a network. It is 0 for one that the run did not see."""
    system, found = estimates.adapter.system, {}
    for place in filter(None, (each.place for each in system.classes if system.is_network)):
        try:
            found[place] = estimates.at(place).number("throughput")
        except MethodError:
            found[place] = 0.0
    return found


def _arrivals(tallies: Sequence[Mapping[str, Any]]) -> tuple[int, int]:
    """The number of requests in a run, and the number of them that found the system empty."""
    if "arrivals" in tallies[0]:
        # A plain queue did not count who was present. It regenerates only if it has one server.
        without_wait = (hits[0] for _, _, _, hits, *_ in (group["wait"] for group in tallies))
        return round(sum(group["arrivals"] for group in tallies)), round(sum(without_wait))
    levels = [group.get(f"{REQUESTS}in_system", group["in_system"]) for group in tallies]
    found_empty = (seen[0] for first, _, seen in levels if first == 0 and len(seen))
    return round(sum(seen.sum() for _, _, seen in levels)), round(sum(found_empty))


def _require_no_drift(system: System, run: dict[str, Any]) -> None:
    """Raises `UnstableError` if a line kept growing during the run.

    A stable line comes back below a few times the square root of the number of customers so far.
    """
    if run["settled"]:
        return
    counts = [name for name in run["groups"][0] if name.endswith("in_system")]
    least = {name: min(group[name][0] for group in run["groups"]) for name in counts}
    growing = [name for name in counts if least[name] > _DRIFT * math.sqrt(run["warm_up"])]
    if growing:
        # If the jam moves between stations, only a class or the whole keeps growing.
        parts = [name for name in growing if name != counts[0] and not name.startswith(REQUESTS)]
        stations = [name for name in parts if "classes[" not in name]
        name = max(stations or parts or growing, key=least.__getitem__)
        growth = f"{least[name]:,} after {run['warm_up']:,} arrivals"
        raise UnstableError(of_growing_line(system, name.removesuffix("in_system")[:-1], growth))


def _unseen_tails(estimates: Estimates, figures: dict[str, Any]) -> list[str]:
    names = [
        name
        for name in ("wait", "response", "in_system")
        if name in figures
        and not estimates.adapter.is_certain(name)
        and estimates.tails[name].estimable > 1
        and estimates.doubt(name, 1)
    ]
    if not names:
        return []
    means, doubt = ", ".join(f"{name}.mean" for name in names), estimates.doubt(names[0], 1)
    return [f"Some figures ({means}) may be far off and have no interval, as {doubt}"]


def _heavy_tails(estimates: Estimates) -> list[str]:
    tail = estimates.tails["response"]
    notes = []
    if tail.finite <= 2:
        which = "mean" if tail.finite <= 1 else "standard deviation"
        notes.append(f"The {which} of the response time is infinite, whatever a run shows.")
    if tail.estimable <= 2:
        which = "figures"
        if tail.estimable > 0:
            which = "standard deviations" if tail.estimable > 1 else "means and standard deviations"
        notes.append(
            f"A heavy tail gives the estimates of {which} "
            "an infinite variance: they converge slowly, are usually too low, and have no interval."
        )
    elif estimates.tails["in_system"].estimable <= 0:
        notes.append("The gaps have an infinite variance, so averages over time have no interval.")
    return notes
