"""The details and notes about the bottleneck that every result of a network has."""

import math

from ..._models.network import Network


def bottleneck_details(network: Network) -> dict[str, object]:
    name, most = network._bottleneck
    return {"bottleneck": name if most < math.inf else None, "most_throughput": most}


def bottleneck_notes(network: Network) -> list[str]:
    name, most = network._bottleneck
    if most == math.inf:
        return []
    return [f"The bottleneck is {name}, which allows {most:.6g} trips in unit time."]
