"""What sojourn raises, and the one warning that it gives."""

import re
from collections.abc import Iterable, Mapping

_CONTROL_CODES = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
# The similarity to a known name that a typo of one or two keys leaves. Unrelated names have less.
_ALIKE = 0.74


class SojournError(Exception):
    """The base of every error that sojourn raises.

    Examples:
        >>> issubclass(sj.ModelError, sj.SojournError)
        True
    """

    def __str__(self) -> str:
        return _without_control_codes(super().__str__())


class ModelError(SojournError, ValueError):
    """The input is not valid.

    Examples:
        >>> sj.Exponential(mean=-1)
        Traceback (most recent call last):
        sojourn._errors.ModelError: mean is -1; ...
    """


class UnstableError(ModelError):
    """The model is overloaded, so it has no steady state.

    Examples:
        >>> sj.solve(sj.Queue(sj.Poisson(rate=2), sj.Exponential(mean=1)))
        Traceback (most recent call last):
        sojourn._errors.UnstableError: load is 2 ...
    """


class MethodError(SojournError):
    """The method does not apply, would be too large, or cannot give the figure.

    Examples:
        >>> sj.solve(sj.Queue(sj.Poisson(rate=0.5), sj.Exponential(mean=1)), "fork-pair")
        Traceback (most recent call last):
        sojourn._errors.MethodError: fork-pair cannot solve ...
    """


class ConvergenceError(SojournError):
    """A computation did not reach a number that can be trusted.

    Examples:
        >>> issubclass(sj.ConvergenceError, sj.SojournError)
        True
    """


class AccuracyWarning(UserWarning):
    """An approximation was used where it is known to be poor.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="ignore", category=sj.AccuracyWarning):
        ...     plan = sj.staff(volume=9, handle_time=60, interval="1h", patience=9, max_abandon=1)
    """

    def __str__(self) -> str:
        return _without_control_codes(super().__str__())


class Standstill(Exception):
    """The core's report that a run stopped for ever. Its argument is a list of stations."""


def _without_control_codes(message: str) -> str:
    """Escape control codes: a message can quote a user's names, and must not steer the terminal."""
    return _CONTROL_CODES.sub(lambda code: repr(code[0])[1:-1], message)


def unknown(
    what: str, name: object, known: Iterable[str], true_ways: Mapping[str, str] | None = None
) -> str:
    """The message for a name that is not among the known ones, with the one that it misspells.

    `true_ways` maps names that mean something elsewhere, but not here, to advice on what to use.
    """
    names = list(known)
    if not names:
        return f"unknown {what} {shown(name)}; there are none here"
    text = name[:80].lower() if isinstance(name, str) else ""
    if true_ways and text in true_ways:
        hint = f"; {true_ways[text]}."
    elif meant := _misspelt(text, names):
        hint = f"; did you mean {meant!r}?"
    else:
        hint = "."
    return f"unknown {what} {shown(name)}{hint} Known: {', '.join(names)}"


def _misspelt(text: str, names: list[str]) -> str | None:
    """The name that the text is a typo of, or the only one that it abbreviates."""
    from difflib import get_close_matches

    by_lower = {name.lower(): name for name in names}
    found = get_close_matches(text, by_lower, n=1, cutoff=_ALIKE)
    if not found and len(text) >= 3:
        found = [name for name in by_lower if name.startswith(text) or name.endswith(f"_{text}")]
    return by_lower[found[0]] if len(found) == 1 else None


def rounded_down(limit: float) -> str:
    """An upper limit for advice, rounded down to six digits so that any lower value is valid."""
    from decimal import ROUND_FLOOR, Context

    # The factor keeps a limit such as 0.3, whose float is a little less, from becoming 0.299999.
    digits = Context(prec=6, rounding=ROUND_FLOOR).create_decimal(limit * (1 + 1e-15))
    return f"{float(digits):.6g}"


def shown(value: object) -> str:
    """A user's value, short enough for a message."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):
        text = f"a very large {type(value).__name__}"
    return text if len(text) <= 80 else f"{text[:77]}..."
