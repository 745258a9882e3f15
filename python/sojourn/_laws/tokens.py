"""The counts of tokens in the requests to a language model: their checks, and an even sample."""

import math
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from .._errors import ModelError, shown
from .._types import Floats, Ints
from . import checks
from .atoms import Deterministic, Empirical
from .given import as_law
from .law import Law
from .moments import Moments

Counts: TypeAlias = int | Law | Floats
"""One count for all requests, a distribution whose draws are rounded up, or a list."""

MOST_TOKENS = 10**9
_TOLERATED = 1e-6
"""An unbounded distribution may exceed the memory with this chance. Such a draw is cut to fit."""
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def checked_counts(name: str, value: Any) -> Counts:
    """The argument `prompt` or `output`. Raises unless every request has at least one token."""
    if isinstance(value, Real):
        return checks.whole(name, value, most=MOST_TOKENS)
    if checks.is_list(value):
        counts = checks.array(name, value)
        wrong = np.flatnonzero((counts < 1) | (counts > MOST_TOKENS) | (counts % 1 != 0))
        if wrong.size:  # This raises the usual error for the first of them.
            checks.whole(f"{name}[{wrong[0]}]", counts[wrong[0]], most=MOST_TOKENS)
        return counts
    if isinstance(value, str):
        raise ModelError(
            f"{name} is {shown(value)}; it counts tokens, so it must be a whole number, a "
            "distribution or a list"
        )
    law = as_law(name, value)
    if isinstance(law, Moments):
        raise ModelError(f"{name} needs a whole distribution, and Moments is not one; try Gamma")
    if law.cdf(0.0) > 0:
        raise ModelError(
            f"{name} is 0 for {100 * law.cdf(0.0):.3g}% of the requests; each has at least one "
            "token of prompt and one of output. Leave out the zeros"
        )
    if not law._mean <= MOST_TOKENS:
        raise ModelError(f"{name} has a mean of {law._mean:g} tokens; the limit is {MOST_TOKENS:,}")
    return law


def law_of(counts: Counts) -> Law:
    """The distribution of the counts, before its draws are rounded up."""
    if isinstance(counts, int):
        return Deterministic(value=counts)
    return counts if isinstance(counts, Law) else Empirical(samples=counts)


def mean_context(prompts: Floats | Ints, outputs: Floats | Ints) -> float:
    """The tokens that a request holds in an average step. Long outputs are in more steps."""
    return float(np.average(prompts + outputs / 2, weights=outputs))


def usable_memory(memory: int, block: int) -> int:
    """The tokens that fit in the memory's whole blocks."""
    return memory // block * block


def require_room(prompt: Counts, output: Counts, memory: int, block: int) -> float:
    """Raises if a request can be too long for the memory, even when it has all of it.

    A request holds its prompt and all its output but the last token, which is never read back. An
    unbounded distribution passes if that is too much only by a tiny chance, which is returned.
    """
    room = usable_memory(memory, block)
    available = f"memory is {memory:,}"
    if room < memory:
        available += f", which is {room:,} in whole blocks of {block}"
    if isinstance(prompt, np.ndarray) and isinstance(output, np.ndarray):
        row = np.argmax(prompt + output)
        longest = prompt[row], output[row]
    else:
        longest = tuple(np.ceil([law_of(each)._support()[1] for each in (prompt, output)]))
    needed = sum(longest) - 1
    if needed <= room:
        return 0.0
    if needed < math.inf:
        raise ModelError(
            f"a request with a prompt of {longest[0]:,.0f} tokens and an output of "
            f"{longest[1]:,.0f} can never fit: it holds {needed:,.0f} tokens, and {available}. "
            f"Give a memory of {math.ceil(needed / block) * block:,} or more, or leave such "
            "requests out"
        )
    chance = _chance_to_exceed(law_of(prompt), law_of(output), room)
    if chance <= _TOLERATED:
        return chance
    share = f"about 1 request in {1 / chance:,.0f}" if chance < 0.5 else "most requests"
    names = ("prompt", "output")
    unbounded = [name for name, most in zip(names, longest, strict=True) if most == math.inf]
    left = (room - sum(most for most in longest if most < math.inf)) // len(unbounded)
    advice = "Give more memory"
    if left >= 1:
        # Two lists are drawn together, so they must be equally long.
        size = next((each.size for each in (prompt, output) if isinstance(each, np.ndarray)), 10**5)
        lists = (f"{name}=np.ceil({name}.rvs({size:_})).clip(max={left:.0f})" for name in unbounded)
        advice += f", or limit the counts as the server does, with {' and '.join(lists)}"
    subject = f"{unbounded[0]} has" if len(unbounded) == 1 else "prompt and output have"
    raise ModelError(f"{share} can never fit: {subject} no upper limit, and {available}. {advice}")


def _chance_to_exceed(prompt: Law, output: Law, room: int) -> float:
    """A close upper bound on the chance that a request holds more than `room` tokens."""
    edges = np.unique(np.linspace(0, room, 4096).round())
    beyond = output.sf(edges)
    # An output between two edges counts as the upper one. One beyond the last never fits.
    chance = -np.diff(beyond) @ prompt.sf(room + 1 - edges[1:]) + beyond[-1]
    return min(float(chance), 1.0)


def even_sample(prompt: Counts, output: Counts, size: int) -> tuple[Floats, Floats]:
    """The prompts and outputs of `size` requests that represent all. Nothing is random.

    Each count takes evenly spaced quantiles. Where the two are independent, the multiples of the
    golden ratio pair them, so that the pairs cover the plane evenly too.
    """
    levels = (np.arange(size) + 0.5) / size
    if isinstance(prompt, np.ndarray) and isinstance(output, np.ndarray):
        rows = np.lexsort((prompt, output))[(levels * prompt.size).astype(int)]
        return prompt[rows], output[rows]
    partners = np.argsort(np.arange(size) * _GOLDEN_RATIO % 1)
    return _quantiles(law_of(prompt), levels), _quantiles(law_of(output), levels)[partners]


def _quantiles(law: Law, levels: Floats) -> Floats:
    values: Floats = law.ppf(levels)
    if law._support()[1] == math.inf:
        # The last value stands for the whole tail, so it takes what the mean still lacks.
        values[-1] += max(law._mean - values.mean(), 0) * values.size
    return np.clip(np.ceil(values), 1, MOST_TOKENS)
