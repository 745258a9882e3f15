"""What sojourn raises, and the one warning that it gives."""

from collections.abc import Iterable


class SojournError(Exception):
    """The base of every error that sojourn raises.

    Examples:
        >>> issubclass(sj.ModelError, sj.SojournError)
        True
    """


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


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that is not among the known ones, with the nearest that is."""
    from difflib import get_close_matches

    names = list(known)
    if not names:
        return f"unknown {what} {shown(name)}; there are none here"
    nearest = get_close_matches(str(name)[:80].lower(), names, n=1, cutoff=0.4)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else "."
    return f"unknown {what} {shown(name)}{hint} Known: {', '.join(names)}"


def shown(value: object) -> str:
    """A user's value, short enough for a message."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):
        text = f"a very large {type(value).__name__}"
    return text if len(text) <= 80 else f"{text[:77]}..."
