"""The types that the options of `staff` and `read_schedule` may have."""

import os
from collections.abc import Mapping
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np

from ...._errors import ModelError, shown

_TEXT = (str,)
_NUMBER = (str, Real)
_TIME = (str, Real, timedelta, np.timedelta64)
_FLAG = (bool, np.bool_)

_KINDS: list[tuple[tuple[type, ...], str, tuple[str, ...]]] = [
    (_FLAG, "True or False", ("carry_over", "repeat", "fractional", "drop_bad")),
    (_TEXT, "the name of a column", ("time",)),
    (_TEXT, "text", ("date_order", "decimal", "separator", "encoding")),
    ((str, int), "the name of a sheet", ("sheet", "shifts_sheet")),
    (_NUMBER, "one number, or the name of a column of the forecast", ("volume", "agents")),
    (_TIME, "one time, or the name of a column of the forecast", ("handle_time", "interval")),
    (_TIME, "a unit of time, such as 's' or 'min'", ("per", "duration_unit")),
    ((str, os.PathLike), "a path", ("report",)),
]


def check_arguments(options: Mapping[str, Any]) -> None:
    """None stands for an option that is not given, except where it must be True or False."""
    for types, rule, names in _KINDS:
        for name in names:
            value = options.get(name)
            if name not in options or (value is None and types != _FLAG):
                continue
            if not isinstance(value, types) or (isinstance(value, bool) and types != _FLAG):
                raise ModelError(f"{name} is {shown(value)}; it must be {rule}")
