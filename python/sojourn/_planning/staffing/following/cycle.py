"""The state in which a repeating forecast begins and ends each cycle.

One cycle maps the probabilities x of the states to xT, and the state sought has x = xT. Plain
iteration takes hundreds of cycles when a backlog outlasts the day. Anderson's acceleration starts
each cycle from the mixture of the earlier results whose residuals xT − x come nearest to
cancelling.

The chain lists a state as three columns: the row and the count that name it, and its probability.
"""

import numpy as np

from .... import _core
from ...._errors import ConvergenceError
from ...._types import Floats

_TOLERANCE = 1e-10
"""The total change of probability in a cycle, below which the state has settled."""
_MOST_CYCLES = 2000
_CYCLES_REMEMBERED = 40
_NEGLIGIBLE = 1e-16
_KEYS_PER_ROW = 2**32


def settle(chain: _core.TimeChain, period: float) -> None:
    """Starts the chain from the state to which it returns. Its present start is the first guess."""
    end, servers = chain.state_before(period)
    start, servers_before = chain.state_before(0.0)
    if servers_before != servers:
        # The rows of a state are counted against its servers, so the two cannot be compared.
        start = end
        chain.start_from(start, servers)
        end, _ = chain.state_before(period)

    keys, results, residuals = np.zeros(0, np.int64), np.zeros((0, 0)), np.zeros((0, 0))
    for _ in range(_MOST_CYCLES):
        known, keys = keys, np.unique(np.concatenate([keys, _keys(start), _keys(end)]))
        before, after = (_on_keys(keys, _keys(state), state[:, 2]) for state in (start, end))
        if np.abs(after - before).sum() < _TOLERANCE:
            return
        recent = slice(-_CYCLES_REMEMBERED, None)
        results = np.vstack([_on_keys(keys, known, results[recent]), after])
        residuals = np.vstack([_on_keys(keys, known, residuals[recent]), after - before])
        chances = _best_mixture(results, residuals)
        kept = chances > _NEGLIGIBLE
        start = np.column_stack(
            [*np.divmod(keys[kept], _KEYS_PER_ROW), chances[kept] / chances[kept].sum()]
        )
        chain.start_from(start, servers)
        end, _ = chain.state_before(period)
    raise ConvergenceError(
        f"the backlog had not settled after {_MOST_CYCLES:,} cycles, since this staff barely keeps "
        "up with the work. Add agents"
    )


def _keys(state: Floats) -> np.ndarray:
    """One whole number for the row and the count of each state."""
    return state[:, 0].astype(np.int64) * _KEYS_PER_ROW + state[:, 1].astype(np.int64)


def _on_keys(keys: np.ndarray, own_keys: np.ndarray, values: Floats) -> Floats:
    """The values laid out on a longer, sorted list of keys, with 0 for the new ones."""
    spread = np.zeros((*values.shape[:-1], len(keys)))
    spread[..., np.searchsorted(keys, own_keys)] = values
    return spread


def _best_mixture(results: Floats, residuals: Floats) -> Floats:
    changes = np.diff(residuals, axis=0)
    sizes = np.maximum(np.linalg.norm(changes, axis=1), _NEGLIGIBLE)
    weights = np.linalg.lstsq(changes.T / sizes, residuals[-1], rcond=1e-10)[0] / sizes
    return np.asarray(results[-1] - weights @ np.diff(results, axis=0))
