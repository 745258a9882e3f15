"""Error messages for a call that does not fit a constructor's signature."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from .._errors import ModelError, shown, unknown
from . import true_ways
from .units import is_in_seconds


class CallError(ModelError, TypeError):
    """The arguments do not fit the constructor."""


def explained(constructor: Callable[..., None]) -> Callable[..., None]:
    """Wraps a constructor, to explain a wrong call and to note a time that came with a unit."""

    @wraps(constructor)
    def checked(self: object, /, *values: Any, **named: Any) -> None:
        try:
            constructor(self, *values, **named)
        except TypeError:
            if advice := _advice(type(self), values, named):
                raise CallError(advice) from None
            raise
        for value in (*values, *named.values()):
            if type(value) not in (float, int) and is_in_seconds(value):
                vars(self)["_in_seconds"] = True
                break

    return checked


def _advice(kind: type, values: tuple[Any, ...], named: dict[str, Any]) -> str | None:
    """What is wrong with this call and how to correct it, or None if the call fits."""
    from inspect import signature

    form = signature(kind)
    try:
        form.bind(*values, **named)
    except TypeError as error:
        complaint = f"{kind.__name__}: {error}"
    else:
        return None
    known = {name: p for name, p in form.parameters.items() if p.kind != p.VAR_KEYWORD}
    leading = sum(p.kind != p.KEYWORD_ONLY for p in known.values())
    if len(values) > leading:
        free = [name for name in list(known)[leading:] if name not in named]
        given = [*zip(free, values[leading:], strict=False), *named.items()]
        parts = [*list(known)[:leading], *(f"{name}={_short(value)}" for name, value in given)]
        return f"these parameters need their names; write {kind.__name__}({', '.join(parts)})"
    strange = [name for name in named if name not in known]
    if not strange:
        return complaint
    return unknown(f"parameter of {kind.__name__}", strange[0], known, true_ways.ARGUMENTS)


def _short(value: object) -> str:
    return text if len(text := shown(value)) <= 24 else "..."
