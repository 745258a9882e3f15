"""The grid of `sojourn sweep`, from the texts of --grid."""

import math
import re
from collections.abc import Iterator
from decimal import Decimal, DecimalException
from typing import Any, NamedTuple

from .._errors import ModelError, shown
from .._models.parts import PART_ARGUMENTS, PARTS
from .._models.station_arguments import ARGUMENTS
from .._planning.quantities import is_whole, quantity_of
from .._planning.sweep import require_within_limit
from .size import variable_name
from .station_flags import station_value

_OPTIONAL = (
    "autoscaler.window",
    "batching.least",
    "batching.delay",
    "client",
    "client.timeout",
    "client.budget",
)
_OF_A_STATION = (*ARGUMENTS, *PARTS, *PART_ARGUMENTS, "pools.servers", "pools.skills")
_NUMBERS = re.compile(r"[-+\d\s._:eE]*")


class Cell(NamedTuple):
    """One value of a name."""

    value: Any
    label: float | str
    """What the table shows: a number, or else the text as it was typed."""


def parse_grid(texts: list[str]) -> dict[str, list[Cell]]:
    if not texts:
        raise ModelError("give the values to try, such as --grid servers=1:10")
    grid: dict[str, list[Cell]] = {}
    for text in texts:
        name, _, values = text.partition("=")
        name = variable_name(name)
        if name in grid:
            raise ModelError(f"--grid gives {name} twice; list its values once, with commas")
        try:
            grid[name] = [cell for item in _items(values) for cell in _cells(name, item.strip())]
        except DecimalException:
            raise ModelError(
                f"--grid {shown(text)} must be a name, = and numbers: a list such as "
                "servers=1,2,4, or FIRST:LAST:STEP with a step that leads from one to the other"
            ) from None
    return grid


def _items(text: str) -> Iterator[str]:
    """The parts between those commas that stand outside all brackets."""
    depth = start = 0
    for index, character in enumerate(text):
        if character in "([":
            depth += 1
        elif character in ")]":
            depth -= 1
        elif character == "," and depth == 0:
            yield text[start:index]
            start = index + 1
    yield text[start:]


def _cells(name: str, item: str) -> list[Cell]:
    """The values of one item: a number, a range, or what the flag of a station's argument takes."""
    quantity = quantity_of(name)
    is_optional = quantity in ARGUMENTS and ARGUMENTS[quantity].default is None
    if item.lower() == "none" and (is_optional or quantity in _OPTIONAL):
        return [Cell(None, item)]
    is_of_a_station = quantity in _OF_A_STATION
    if is_of_a_station and not _NUMBERS.fullmatch(item) and ("(" in item or not is_whole(name)):
        return [Cell(station_value(quantity, item), item)]
    numbers = [int(n) if is_whole(name) and n.is_integer() else n for n in _range(item)]
    return [Cell(number, number) for number in numbers]


def _range(text: str) -> list[float]:
    """The numbers of FIRST:LAST:STEP, in decimal arithmetic, so that 0.1:0.3:0.1 ends at 0.3."""
    numbers = [Decimal(part) for part in text.split(":")]
    if len(numbers) > 3 or not all(n.is_finite() and math.isfinite(n) for n in numbers):
        raise DecimalException
    first = numbers[0]
    last = numbers[1] if len(numbers) > 1 else first
    step = numbers[2] if len(numbers) > 2 else Decimal(1)
    if (steps := (last - first) / step) < 0:
        raise DecimalException
    require_within_limit(float(steps))
    return [float(first + n * step) for n in range(int(steps) + 1)]
