"""Times that are numbers: epoch times, serial dates, or offsets from the start of a run."""

from datetime import UTC, tzinfo

import numpy as np

from ..._errors import ModelError
from ..._laws.units import scaled
from ..._types import Floats, Ints
from ..wording import quoted, spelt
from .durations import unit_in_name, unit_seconds
from .instants import LAST_DAY, PLACEHOLDER, SECOND, Stamps, spread
from .numbers import numbers
from .rows import TEXT, Rows, is_text
from .written import written
from .zones import to_utc

EPOCH_SECONDS = (6.3e8, 4.1e9)
"""The range of numbers that are read as epoch time (in s, ms, µs or ns): 1990 to 2100."""
SERIAL_DAYS = (36526, 55153)
"""The range of numbers that are read as a spreadsheet's serial dates: 2000 to 2050."""
SERIAL_1970 = 25569


def counted(
    rows: Rows, name: str, unit: str | float | None, decimal: str | None, zone: tzinfo | None
) -> Stamps:
    values = numbers(rows, name, decimal)
    sample = spread(values[values > 0])
    large = sample[sample > 1e7]
    typical = float(np.median(large if len(large) else sample)) if len(sample) else 0.0
    stated = unit if unit is not None else unit_in_name(name)
    seconds = None if stated is None else unit_seconds(stated, "time_unit")

    # Offsets from the start of a run can be as large as epoch times, but are not as close together.
    if len(large) and np.subtract(*np.percentile(large, [75, 25], method="nearest")) < typical / 8:
        for size in (1.0, 1e-3, 1e-6, 1e-9) if unit is None else (unit_seconds(unit, "time_unit"),):
            if EPOCH_SECONDS[0] < typical * size < EPOCH_SECONDS[1] and size <= 1:
                return Stamps(_epoch(rows, name, values, size), True, zone or UTC)
        if seconds is None and 1.99e13 < typical < 2.1e13:
            rows[name] = np.nan_to_num(values).astype(np.int64).astype(TEXT)
            return written(rows, name, None, zone)

    serial = SERIAL_DAYS[0] < typical < SERIAL_DAYS[1] and np.ptp(sample) < 3660
    if serial and seconds == 86400:
        far = ~(np.abs(values - SERIAL_1970) < LAST_DAY)
        rows.reject(far, name, PLACEHOLDER)
        # Spreadsheets keep milliseconds.
        nanos = (
            np.rint(np.where(far, 0, values - SERIAL_1970) * 86_400_000).astype(np.int64) * 10**6
        )
        return Stamps(to_utc(rows, name, nanos, ~far, zone) if zone else nanos, True, zone)
    if seconds is None:
        row = int(np.nanargmax(values)) if len(sample) else 0
        if serial and (sample % 1).any():
            raise ModelError(
                f"{rows.cite(row, name)} is ambiguous: it could be a spreadsheet's serial date or "
                f"seconds. Give {spelt('time_unit', 'd')} or {spelt('time_unit', 's')}."
            )
        if typical > 1e8:
            raise ModelError(
                f"{rows.cite(row, name)} is neither an epoch time nor a likely number of seconds. "
                f"Give its unit, as {spelt('time_unit', 'us')}."
            )
    if unit is None and seconds != 1:
        how = f"in {stated}, as its name says" if seconds else "as seconds"
        rows.notes.append(f"The numbers in column {quoted(name)} are read {how}.")
    values = scaled(values, seconds or 1.0)
    rows.reject(np.isinf(values), name, "is too large")
    return Stamps(np.nan_to_num(values, posinf=0, neginf=0))


def _epoch(rows: Rows, name: str, values: Floats, unit: float) -> Ints:
    cells, step = rows[name], round(unit * SECOND)
    far = ~(np.abs(values) * unit < LAST_DAY * 86400)
    rows.reject(far, name, "is not in the unit of the other rows")
    if cells.dtype.kind in "iu":
        return np.where(far, 0, cells).astype(np.int64) * step
    values = np.where(far, 0, values)
    whole = np.floor(values)
    # Past the microsecond, a float of this size holds rounding error only.
    nanos = whole.astype(np.int64) * step + 1000 * np.rint((values - whole) * step / 1000).astype(
        np.int64
    )
    if is_text(cells):
        digits = np.strings.strip(cells)
        head, _, tail = np.strings.partition(digits, np.array(".", TEXT))
        exact = ~far & np.strings.isdecimal(head) & np.strings.isdecimal(np.strings.add(tail, "0"))
        fraction = np.strings.add("0.", tail[exact]).astype(float)
        nanos[exact] = head[exact].astype(np.int64) * step + np.rint(fraction * step).astype(
            np.int64
        )
    return nanos
