"""The new arguments, by path, that give the variables of a model their values."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ..._errors import ModelError
from ..._laws import checks
from ..._laws.arrivals import Arrivals, Poisson, arrival_rate
from ..._laws.schedule import Schedule
from ..._models.flow import Fork
from ..._models.parts import with_parts
from ..._models.paths import Changes
from ..._models.system import Path, System, Users
from .variables import Variable, outer_fork


class _Change(NamedTuple):
    path: Path
    argument: str
    value: Any


def changes_for(system: System, values: Mapping[Variable, Any]) -> Changes:
    """The changes that give these variables their values. A load is not among them."""
    changes: dict[Path, dict[str, Any]] = defaultdict(dict)
    for variable, value in values.items():
        for change in _changes_of(system, variable, value):
            changes[change.path][change.argument] = change.value
    for node in system.stations:
        if node.path in changes:
            changes[node.path] = with_parts(changes[node.path], node.facility._asdict())
    fork = outer_fork(system)
    if fork is not None and any(variable.quantity == "delay" for variable in values):
        changes[()]["delays"] = _delays(fork, values)
    return changes


def shares_of_classes(system: System, variable: Variable) -> dict[int, float]:
    """The classes that a rate sets, each with its share of their arrivals, which they keep."""
    if len(system.classes) == 1:
        return {0: 1.0}
    rates = {number: system.rates[number] for number in variable.classes if system.rates[number]}
    if not rates:
        raise ModelError(f"{variable.name} cannot vary, since nobody ever arrives there")
    return {number: rate / sum(rates.values()) for number, rate in rates.items()}


def present_rate(system: System, variable: Variable) -> float:
    """The arrival rate of the classes that a rate sets."""
    return sum(system.rates[number] for number in variable.classes)


def mean_service(system: System, variable: Variable, station: int) -> float:
    """The mean service time at a station, over the visits of the classes that a rate sets."""
    shares = shares_of_classes(system, variable)
    if len(shares) == 1:
        return system.classes[next(iter(shares))].demands[station].service._mean
    visits = {n: share * system.visits[n][station] for n, share in shares.items()}
    works = (visits[n] * system.classes[n].demands[station].service._mean for n in shares)
    return sum(works) / sum(visits.values())


def backups(fork: Fork, wait_for: int) -> list[int]:
    """The branches that "delay" sets: those that have a delay, or else those past the quorum."""
    if fork.delays:
        return [number for number, delay in enumerate(fork.delays) if delay > 0]
    return list(range(wait_for, len(fork.parts)))


def _changes_of(system: System, variable: Variable, value: Any) -> Iterator[_Change]:
    quantity = variable.quantity
    if quantity == "arrival_rate":
        yield from _arrivals(system, variable, checks.positive(variable.name, value))
    elif quantity == "traffic":
        factor = checks.positive(quantity, value)
        yield from _arrivals(system, variable, factor * present_rate(system, variable))
    elif quantity == "service_rate":
        yield from _services(system, variable, checks.positive(variable.name, value))
    elif quantity == "wait_for":
        yield _Change((), quantity, value)
    else:
        for station in variable.stations:
            yield _Change(system.stations[station].path, variable.argument, value)
        for number in variable.classes:
            yield _Change(system.classes[number].path, quantity, value)


def _arrivals(system: System, variable: Variable, rate: float) -> Iterator[_Change]:
    for number, share in shares_of_classes(system, variable).items():
        each = system.classes[number]
        assert not isinstance(each.source, Users)
        yield _Change(each.path, "arrivals", _at_rate(each.source, rate * share))


def _at_rate(arrivals: Arrivals, rate: float) -> Arrivals:
    if not isinstance(arrivals, Poisson):
        return arrivals._scaled(arrival_rate(arrivals) / rate)
    if not arrival_rate(arrivals):
        raise ModelError("nobody ever arrives, so there is no arrival rate to vary")
    if isinstance(schedule := arrivals.rate, Schedule):
        return Poisson(rate=schedule._times(rate / schedule._mean))
    return Poisson(rate=rate)


def _services(system: System, variable: Variable, rate: float) -> Iterator[_Change]:
    for station in variable.stations:
        factor = 1 / (mean_service(system, variable, station) * rate)
        for number in shares_of_classes(system, variable):
            each = system.classes[number]
            # A class brings its own service time. Without classes, the station has it.
            owner = each.path or system.stations[station].path
            yield _Change(owner, "service", each.demands[station].service._scaled(factor))


def _delays(fork: Fork, values: Mapping[Variable, Any]) -> list[Any]:
    delays = list(fork.delays or [0.0] * len(fork.parts))
    wait_for = checks.whole("wait_for", values.get(Variable("wait_for"), fork.wait_for))
    for variable, value in values.items():
        if variable.quantity != "delay":
            continue
        branches = backups(fork, wait_for) if variable.branch is None else [variable.branch]
        if not branches:
            raise ModelError("no sibling is a backup; give wait_for, or vary branches[i].delay")
        for number in branches:
            delays[number] = value
    return delays
