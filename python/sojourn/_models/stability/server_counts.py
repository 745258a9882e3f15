"""The numbers of servers with which one station keeps up with some work in unit time."""

import math

from ..._errors import UnstableError
from ..facility import FULL, Facility


def fewest_servers(facility: Facility, work: float) -> int:
    """The fewest servers in each replica that keep up."""
    if facility.language is None:
        return _stable_counts(facility, work)[0][0]
    if servers := facility.language.fewest_servers(work / facility.usable_pace):
        return servers
    raise UnstableError(
        "a language model is overloaded with any number of servers, which are only the places "
        "in its batch; give it more replicas"
    )


def advised_servers(facility: Facility, work: float) -> str:
    """The counts that keep up, in words: "6 to 15, or 26 or more servers"."""
    *bounded, (enough, _) = _stable_counts(facility, work)
    runs = [f"{first}" if first == last else f"{first} to {last}" for first, last in bounded]
    advice = ", or ".join([*runs[:2], f"{enough} or more servers"])
    if facility.is_fleet:
        advice += " in each replica"
    return advice if facility.roster is None else f"{advice} at all times"


def _stable_counts(facility: Facility, work: float) -> list[tuple[int, float]]:
    """The first and last of each run of counts that keep up. A falling speed leaves gaps."""
    rates, pace = facility.rates_of_one_server, facility.usable_pace

    def keeps_up(servers: int) -> bool:
        return work / (servers * rates[min(servers, len(rates)) - 1] * pace) < FULL

    enough = max(math.floor(work / (rates[-1] * pace)) + 1, len(rates))
    if not keeps_up(enough):
        enough += 1
    runs: list[tuple[int, float]] = [(enough, math.inf)]
    for count in range(len(rates) - 1, 0, -1):
        if keeps_up(count):
            last = runs.pop(0)[1] if runs[0][0] == count + 1 else count
            runs.insert(0, (count, last))
    return runs
