"""The second regime, in which a system stays collapsed after an overload.

A system may keep up from an empty start, and yet never work off a backlog: because its clients
retry, or because a station slows as it fills. A long run from empty shows nothing of that.

- `suspects` has the formulas, which rule a collapse out or say where to look for one.
- `runs` starts short runs, with a surge of extra requests or without.
- `search` decides from such runs whether there is a collapse, and `tipping` what sets it off.
- `watch` notices when a long run collapses, and `healthy` then gives the healthy figures.
- `words` says so to the user.
"""

from . import words
from .healthy import simulate_healthy
from .search import Collapse, collapse_of, has_suspects, two_regimes
from .tipping import always_recovers, tipping_of
from .watch import RunCollapsed, Watch

__all__ = [
    "Collapse",
    "RunCollapsed",
    "Watch",
    "always_recovers",
    "collapse_of",
    "has_suspects",
    "simulate_healthy",
    "tipping_of",
    "two_regimes",
    "words",
]
