"""What a client's report takes from the plain report on the same pool, fleet or trees."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..._logs.trace import Trace
from ..._logs.waiting import Waiting
from .. import decision, verdict
from ..analysis import Analysis
from ..fleet import words as fleet_words
from ..trees import words as tree_words
from ..trees.analysis import TreeAnalysis


class Setting(NamedTuple):
    trace: Trace
    options: Mapping[str, Any]
    """The arguments of its replay, apart from the client."""
    opening: str
    """The words with which a sentence names it, such as "On 2 servers"."""
    assumptions: Sequence[str]
    """The sentences that must lead any answer."""
    caveats: Sequence[str]
    summary: str
    notes: Sequence[str]
    varied: str = "servers"
    """The number that targets decide."""
    servers: int | None = None
    """The servers of its pool or of one replica, if it has such a number and that is known."""
    obstacle: Sequence[str] = ()
    """Why no figures can be given, if none can."""
    includes_waiting: bool = False
    """Whether the durations hold waits that were not taken out, so that nothing can be sized."""


def of_station(a: Analysis, found: Waiting | None = None) -> Setting:
    """A pool or a fleet. `found` is the system of one replica, if the user did not give it."""
    assumptions = [
        found and fleet_words.assumption(a, found),
        decision.refutation(a),
        decision.changes(a),
    ]
    can_replay = a.has_count and not a.waiting
    return Setting(
        a.trace,
        {**a.options, "servers": a.servers},
        f"On {a.system}",
        list(filter(None, assumptions)) if can_replay else [],
        decision.caveats_below_answer(a),
        verdict.summary(a),
        verdict.notes(a),
        a.varied,
        a.servers if can_replay else None,
        () if can_replay else decision.answer(a),
        includes_waiting=bool(a.waiting),
    )


def of_trees(a: TreeAnalysis) -> Setting:
    return Setting(
        a.trace,
        a.options,
        tree_words.opening(a),
        list(filter(None, [tree_words.assumption(a)])),
        tree_words.caveats(a),
        tree_words.summary(a),
        tree_words.notes(a),
    )
