"""Checks of a station's arguments against the rest of its system: its classes and its routes."""

from .._errors import ModelError, unknown
from .system import Node, System

FEATURES = frozenset(("pools", "batching", "when_full=block"))
"""The features that need these checks."""


def require_workable(system: System) -> None:
    """Raises if some customer could never be served, or would be blocked with nowhere to wait."""
    for station, node in enumerate(system.stations):
        _require_skills_for_classes(system, station, node)
        _require_enough_for_a_batch(system, station, node)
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
