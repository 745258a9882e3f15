"""Parses lengths of time. One with a unit becomes seconds, and a bare number stays as it is."""

import math
import re
import warnings
from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from .._errors import AccuracyWarning, ModelError, shown

_SPELLINGS = {
    1e-9: "ns nsec nanos nanosecond nanoseconds",
    1e-6: "us μs µs usec micros microsec microsecond microseconds",
    1e-3: "ms msec msecs millis millisecond milliseconds",
    1.0: "s sec secs second seconds",
    60.0: "m min mins minute minutes",
    3600.0: "h hr hrs hour hours",
    86400.0: "d day days",
}
UNITS = {name: seconds for seconds, names in _SPELLINGS.items() for name in names.split()}

CLOCK = re.compile(r"(?:(\d+)(?: days?,? |[.-]))?(\d+):([0-5]?\d)(?::([0-5]?\d))?(?:[.,](\d+))?")
_TERM = re.compile(r"([\d.,]+(?:e[-+]?\d+)?) ?([a-zμµ]+) ?")
# A time `_FAR` times outside the range of a model's own times may be in another unit. One `_ABSURD`
# times outside it surely is.
_FAR, _ABSURD = 10, 1e4


def scaled(values: Any, seconds: float) -> Any:
    """Convert values in a unit of `seconds` to seconds.

    It divides where it can, since 351 / 1000 is the float nearest 0.351, and 351 * 0.001 is not.
    """
    with np.errstate(over="ignore"):
        for parts in (1e3, 1e6, 1e9):
            if seconds == 1 / parts:
                return values / parts
        return values if seconds == 1 else values * seconds


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def spelt_out(
    text: str, last_field: float = 1.0, number: Callable[[str], float] = _number
) -> float:
    """The seconds in 1:03:20, "1 min 30 s" or ISO's PT1M30S; NaN for anything else.

    `last_field` is the unit of the 20 in 3:20.
    """
    text = text.strip().lower()
    if len(text) > 100:
        return math.nan
    if clock := CLOCK.fullmatch(text):
        days, *fields, fraction = clock.groups()
        whole = 0
        for field in filter(None, fields):
            whole = 60 * whole + int(field)
        total = float(f"{whole}.{fraction or 0}")
        if fields[-1] is None:
            return math.nan if days else total * last_field
        return 86400 * int(days or 0) + total
    if iso := re.fullmatch(r"p([\d.,]+d)?(?:t(.+))?", text):
        text = (iso[1] or "") + (iso[2] or "")
    terms = _TERM.findall(text)
    if not terms or _TERM.sub("", text):
        return math.nan
    return sum(scaled(number(value), UNITS.get(unit, math.nan)) for value, unit in terms)


def in_seconds(name: str, value: Any, last_field: float = math.nan) -> Any:
    """Convert text and timedeltas to seconds. Anything else is returned for `checks` to judge."""
    if isinstance(value, timedelta):
        return value / timedelta(seconds=1)
    if (
        isinstance(value, np.timedelta64)
        or getattr(getattr(value, "dtype", None), "kind", "") == "m"
    ):
        return np.asarray(value) / np.timedelta64(1, "s")
    if isinstance(value, list | tuple) and not set(map(type, value)) <= {float, int}:
        return [in_seconds(f"{name}[{i}]", each, last_field) for i, each in enumerate(value)]
    if not isinstance(value, str):
        return value
    seconds = spelt_out(value, last_field) if math.isnan(_number(value)) else float(value)
    if math.isnan(seconds):
        raise ModelError(
            f"{name} is {shown(value)}; it must be a number or a length of time, such as 20ms, "
            "3min or 0:03:00"
        )
    return seconds


def is_in_seconds(value: Any) -> bool:
    """Whether a value is a time with a unit, or holds one."""
    if isinstance(value, str):
        return any(map(str.isdigit, value)) and math.isnan(_number(value)) and spelt_out(value) >= 0
    if isinstance(value, list | tuple):
        return not set(map(type, value)) <= {float, int} and any(map(is_in_seconds, value))
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind == "m"
    if getattr(value, "_in_seconds", None) is not None:
        return value._in_seconds is True
    if isinstance(value, Mapping):
        return any(map(is_in_seconds, value.values()))
    return isinstance(value, timedelta) or getattr(getattr(value, "dtype", None), "kind", "") == "m"


def warn_if_out_of_scale(given: Any, shortest: float, longest: float) -> None:
    """Warns of a time with a unit that makes no sense as seconds, beside a model's bare times.

    A model in bare seconds may well be asked about "200ms". But "4h" is far from the times of a
    model in hours, and its number, 4, is near them.
    """

    def times_beyond(time: float) -> float:
        return max(shortest / time, time / longest)

    for each in given if np.ndim(given) else [given]:
        if not is_in_seconds(each) or not 0 < (seconds := float(in_seconds("x", each))) < math.inf:
            continue
        distance = times_beyond(seconds)
        number_fits_better = times_beyond(_written_number(each, seconds)) < distance
        if distance > _ABSURD or (distance > _FAR and number_fits_better):
            warnings.warn(
                f"a time with a unit means seconds, so {shown(each)} is {seconds:g}. But the "
                f"model's times have no unit, and are about {longest:.3g}. If they are not "
                "seconds, leave the unit out here; if they are, give one of them its unit",
                AccuracyWarning,
                stacklevel=2,
            )
            return


def _written_number(given: Any, seconds: float) -> float:
    """The number as written: the 4 of "4h". Other forms count in the longest unit that fits."""
    if isinstance(given, str) and (term := _TERM.fullmatch(given.strip().lower())):
        return _number(term[1])
    return seconds / max((unit for unit in _SPELLINGS if unit <= seconds), default=1.0)
