"""Which figures a system has, whichever method is used, and which of them say the most."""

from .facility import SHARING
from .system import System

_OF_A_VISIT = ("wait", "held", "in_queue", "prob_wait", "service_level")
OF_A_STATION = (*_OF_A_VISIT, "utilization")
"""The quantities that trips through a network do not have."""
OF_TOKENS = ("first_token", "per_token", "token_throughput")
"""The figures that only the station of a language model has."""
_INTERRUPTING = (SHARING, "preemptive", "srpt")
_MOST_CLASSES = 4


def why_no(system: System, quantity: str) -> str | None:
    """Why the system as a whole has no such quantity."""
    if quantity in OF_TOKENS:
        return _why_no_tokens(system, quantity)
    is_of_a_visit = quantity in _OF_A_VISIT or (quantity == "utilization" and not system.forks)
    if is_of_a_visit and not system.is_one_queue:
        place = next((node.place for node in system.stations if node.place), None)
        example = f", as in {place}.{quantity}" if place else ""
        return (
            f"{quantity} belongs to one station{example}. It is not defined for this model as a "
            "whole; ask it of one queue"
        )
    if quantity == "join_wait" and not system.forks:
        return f"join_wait belongs to a fork-join system, and this is {kind_of(system)}"
    has_retrials = any(node.facility.retrial for node in system.stations)
    if quantity == "mean_tries" and not (has_retrials or system.clients):
        return "mean_tries belongs to a model with a client, or to a queue with retrials"
    return None


def _why_no_tokens(system: System, quantity: str) -> str | None:
    nodes = [node for node in system.stations if node.facility.language]
    if not nodes:
        return f"{quantity} belongs to a station whose service is a LanguageModel; this has none"
    if system.is_one_queue:
        return None
    example = next((f", as in {node.place}.{quantity}" for node in nodes if node.place), "")
    return f"{quantity} belongs to the station of a LanguageModel{example}, and not to the whole"


def kind_of(system: System) -> str:
    if system.is_one_queue:
        return "a single queue"
    return "a fork-join system" if system.forks else "a network"


def main_metrics(system: System, class_names: list[str]) -> list[str]:
    """The few figures that say most. `class_names` are in the order that the user listed."""
    facility = system.stations[0].facility
    if class_names:
        has_wait = system.is_one_queue and facility.discipline not in _INTERRUPTING
        figure = "wait" if has_wait else "response"
        if system.is_one_queue and facility.language:
            figure = "first_token"
        return [f"classes[{name}].{figure}.mean" for name in class_names[:_MOST_CLASSES]]
    names = ["response.mean", "response.p99"]
    if system.is_one_queue and facility.language:
        names = ["first_token.p99", "per_token.p99", "response.mean"]
    elif system.is_one_queue and not facility.takes_all:
        names.insert(0, "wait.mean")
    if any(node.place and node.place.group == "shared" for node in system.stations):
        names = ["response.mean", "shared.response.mean", "shared.response.p99"]
    if system.has_users:
        names.append("throughput")
    if system.clients:
        names += ["prob_fail", "goodput", "mean_tries"]
    if system.replicas_change:
        names.append("running.mean")
    if any(map(system.turns_away, range(len(system.stations)))):
        names.append("prob_loss")
    if any(node.facility.patience is not None for node in system.stations):
        names.append("prob_abandon")
    return names
