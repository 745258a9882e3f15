"""The simulation that stands in for what an exact method cannot give."""

from functools import lru_cache
from typing import Any

from .._errors import MethodError
from .._models.model import Model
from .._results.result import Result
from .._simulation import simulate
from .._simulation.regimes import two_regimes, words

SEED = 0


@lru_cache(maxsize=4)
def simulated(model: Model, **options: Any) -> Result:
    """Simulate once for all figures and places of a result. Pickles name this function."""
    if regimes := two_regimes(model):
        note = words.long_run_note(model._system, regimes)
        raise MethodError(f"this figure is not exact. {note}")
    return simulate(model, seed=options.pop("seed", SEED), **options)
