"""Checks of a station's arguments against the rest of its system: its classes and its routes."""

from .._errors import ModelError, unknown
from .._laws.language_fit import TIMES_OF_A_STEP
from .._laws.language_model import LanguageModel
from .facility import SHARING, Facility
from .system import Node, System

FEATURES = frozenset(("pools", "batching", "when_full=block", "language-model"))
"""The features that need these checks."""

_NO_PLACE_RESTS = "its servers are places in one batch. For a slow start, use Autoscaler(startup=)"
_NO_INTERRUPTION = "only a lack of memory interrupts a request. Use a discipline that does not"
_CLASHES_WITH_STEPS = {
    "speed": "its steps say how requests slow each other down. Use pace, or leave speed out",
    SHARING: "its steps say how requests share the server. Leave the discipline out",
    "batching": "it has batches of its own, of up to `servers` requests. Leave batching out",
    "pools": "its servers are places in one batch. Use replicas, with a pace for each",
    "retrial": "its requests wait in a line. For retries, use a capacity and a Client",
    **dict.fromkeys(("setup", "vacation"), _NO_PLACE_RESTS),
    **dict.fromkeys(("srpt", "preemptive"), _NO_INTERRUPTION),
}


def require_workable(system: System) -> None:
    """Raises if some customer could never be served, or would be blocked with nowhere to wait."""
    for station, node in enumerate(system.stations):
        _require_skills_for_classes(system, station, node)
        _require_enough_for_a_batch(system, station, node)
        if node.facility.language:
            require_steps_alone(node.facility, node.name)
            _require_one_language_server(system, station, node)
    for source, target in system.moves_to_blocking:
        if source is None:
            raise ModelError(
                f'{system.stations[target].name} has when_full="block", but a request comes to it '
                "from a fork or a join, where it has no server to keep. Put a station before it, "
                'or use when_full="lose"'
            )


def _require_skills_for_classes(system: System, station: int, node: Node) -> None:
    if (pools := node.facility.pools) is None:
        return
    prefix = f"{node.name}." if node.name else ""
    names = [each.name for each in system.classes if each.name is not None]
    for pool_name, pool in pools.items():
        where = f"{prefix}pools[{pool_name}].skills"
        if pool.skills and not names:
            raise ModelError(
                f"{where} names {pool.skills[0]!r}, and this model has no classes. Leave out "
                "skills, or describe the classes in a MultiClass or a Network"
            )
        for skill in pool.skills or ():
            if skill not in names:
                raise ModelError(unknown(f"class in {where}", skill, names))
    for each, visits in zip(system.classes, system.visits, strict=True):
        if visits[station] and not any(pool._serves(each.name) for pool in pools.values()):
            at = f" at {node.name}" if node.name else ""
            raise ModelError(
                f"no pool{at} serves classes[{each.name}]; add {each.name!r} to the skills of one"
            )


def _require_enough_for_a_batch(system: System, station: int, node: Node) -> None:
    batching = node.facility.batching
    if batching is None or batching._sure_start <= system.most_present[station]:
        return
    at = f" at {node.name}" if node.name else ""
    raise ModelError(
        f"a batch{at} needs {batching.least:,} customers, and at most "
        f"{system.most_present[station]:,.0f} can ever be there; lower least, or give a delay"
    )


def require_steps_alone(facility: Facility, name: str = "") -> None:
    """Raises if a station has a rule that means nothing where a language model works in steps."""
    for rule, reason in _CLASHES_WITH_STEPS.items():
        if rule == facility.discipline or getattr(facility, rule, None) is not None:
            at = f" at {name}" if name else ""
            raise ModelError(f"{rule} cannot be combined with a LanguageModel{at}: {reason}")


def _require_one_language_server(system: System, station: int, node: Node) -> None:
    """The classes at a station share its steps, so they can differ only in their tokens."""
    at = f" at {node.name}" if node.name else ""
    visitors = zip(system.classes, system.visits, strict=True)
    services = {c.name: c.demands[station].service for c, visits in visitors if visits[station]}
    models = [name for name, service in services.items() if isinstance(service, LanguageModel)]
    if not models:
        return
    for name, service in services.items():
        if name not in models:
            raise ModelError(
                f"classes[{models[0]}] has a LanguageModel as its service{at}, and classes[{name}] "
                "has not. Give each class one, with its own prompt and output"
            )
        for argument in (*TIMES_OF_A_STEP, "token_budget", "memory", "block"):
            own, first = getattr(service, argument), getattr(services[models[0]], argument)
            if own != first:
                raise ModelError(
                    f"{argument}{at} is {first} for classes[{models[0]}] and {own} for "
                    f"classes[{name}]. They share one server, so only prompt and output may differ"
                )
