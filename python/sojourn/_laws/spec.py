"""What laws, arrival processes and models share: they are immutable values with a file form."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from .calls import explained
from .units import is_in_seconds, warn_if_out_of_scale

# A study through time can plausibly last this many times a model's longest mean time.
_LONG_STUDY = 1000


class Spec:
    """A value that is wholly described by the keyword arguments of its constructor."""

    _family: ClassVar[str] = "law"
    """The key that holds the tag in the file form. A "part" has no tag: its place identifies it."""
    _tag: ClassVar[str]
    _essential: ClassVar[tuple[str, ...]] = ()
    """The parameters that everything with this tag has. Any other parameter counts as a feature."""
    _parameters: dict[str, Any]
    """The constructor's arguments, without those that have their default values."""
    _in_seconds = False
    """Whether its times are known to be seconds: one had a unit, or they come from a log."""

    def __init_subclass__(cls) -> None:
        if "__init__" in vars(cls):
            cls.__init__ = explained(cls.__init__)  # type: ignore[method-assign]

    def _define(self, parameters: dict[str, Any], **attributes: Any) -> None:
        """Finish a constructor: store the `parameters` as given, and set the attributes."""
        self.__dict__.update(attributes, _parameters=parameters)

    def _replace(self, **changes: Any) -> Self:
        changed = type(self)(**{**self._parameters, **changes})
        return changed._as_seconds() if self._in_seconds else changed

    def _as_seconds(self) -> Self:
        """An equal copy whose times are known to be seconds."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), _in_seconds=True)
        return copy

    def _warn_of_unit(self, time: Any, is_on_clock: bool = False) -> None:
        """Warns if a time has a unit, while the bare times here seem not to be seconds.

        A time `is_on_clock` if it counts from the start of a study, unlike a customer's wait.
        """
        if self._in_seconds or not is_in_seconds(time):
            return
        parts = (self, *self._within())
        means = (getattr(part, "_mean", 0) for part in parts if part._family == "law")
        if not (times := [mean for mean in means if 0 < mean < math.inf]):
            return
        if is_on_clock:
            spans = [vars(part)["_span"] for part in parts if "_span" in vars(part)]
            times += spans or [max(times) * _LONG_STUDY]
        warn_if_out_of_scale(time, min(times), max(times))

    def _features_as_part(self) -> Iterator[str]:
        """What this adds to the features of a model that holds it."""
        yield self._tag
        yield from self._features_within()

    def _features_within(self) -> Iterator[str]:
        for name, value in self._parameters.items():
            if name not in self._essential:
                yield f"{name}={value}" if isinstance(value, str) else name
            for part in _parts(value):
                yield from part._features_as_part()

    def _within(self) -> Iterator["Spec"]:
        """Every `Spec` that this one holds, at any depth."""
        for part in _parts(self._parameters):
            yield part
            yield from part._within()

    def _identity(self) -> tuple[Any, ...]:
        """What equality compares. The order in which the arguments were given does not count."""
        return tuple((name, _hashable(self._parameters[name])) for name in sorted(self._parameters))

    def to_dict(self) -> dict[str, Any]:
        """The spec from which `from_dict` builds this again, in JSON's types."""
        tag = {} if self._family == "part" else {self._family: self._tag}
        return tag | {k: _plain(v) for k, v in self._parameters.items()}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Spec):
            return NotImplemented
        return type(self) is type(other) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash((self._tag, self._identity()))

    def __repr__(self) -> str:
        arguments = ", ".join(f"{k}={_brief(v)}" for k, v in self._parameters.items())
        return f"{type(self).__name__}({arguments})"

    def __reduce__(self) -> tuple[Any, ...]:
        state = {"_in_seconds": True} if self._in_seconds else None
        return _rebuild, (type(self), self._parameters), state

    def __setattr__(self, name: str, value: object) -> None:
        hint = f", as replace({name}=...) does" if hasattr(self, "replace") else ""
        raise AttributeError(f"{type(self).__name__} is immutable; build a new one{hint}")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)


def _rebuild(kind: type[Spec], parameters: dict[str, Any]) -> Spec:
    return kind(**parameters)


def _parts(value: Any) -> list[Spec]:
    if isinstance(value, Spec):
        return [value]
    if type(value) in (float, int, str) or not isinstance(value, tuple | Mapping):
        return []
    items = value if isinstance(value, tuple) else value.values()
    return [part for item in items for part in _parts(item)]


def _hashable(value: Any) -> Any:
    if isinstance(value, Mapping):
        return tuple((name, _hashable(value[name])) for name in sorted(value))
    # Adding 0 turns -0.0 into 0.0.
    return (value + 0.0).tobytes() if isinstance(value, np.ndarray) else value


def _plain(value: Any) -> Any:
    if isinstance(value, Spec):
        return value.to_dict()
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return repr(value.tolist()) if value.size <= 25 else f"<{value.size:,} numbers>"
    if isinstance(value, tuple):
        return repr(list(value)) if len(value) <= 8 else f"[{value[0]!r}, <{len(value) - 1} more>]"
    return repr(value)
