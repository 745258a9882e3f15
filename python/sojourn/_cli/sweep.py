"""`sojourn sweep`."""

import math
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from decimal import Decimal, DecimalException
from multiprocessing import get_context
from typing import Annotated, Any

import typer

from .._errors import ModelError, shown
from .._models.model import Model
from .._planning.subjects.base import is_whole
from .._planning.sweep import prepare, require_within_limit, tabulate
from .._results.result import FORMAT, json_number
from .._text import printable
from .options import Json, Metrics, Plot, Seed, print_json, takes_model
from .output import Csv, chart_saver, print_csv, print_table, require_one_form
from .size import Between, Customers, MethodName, Replications, Start, variable_name, window_options

USUAL_METRICS = ("wait.mean", "response.mean")
PATIENCE = 10
"""Seconds to wait for a scheduler, and then for its first worker."""


@takes_model
def sweep(
    model: Model,
    grid: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES",
            help="A list, 'servers=1,2,4', or a range with both its ends, "
            "'arrival_rate=0.1:0.9:0.1'. Repeatable.",
        ),
    ] = None,
    between: Between = None,
    start: Start = None,
    metric: Metrics = None,
    method: MethodName = "auto",
    customers: Customers = None,
    replications: Replications = None,
    seed: Seed = None,
    jobs: Annotated[
        int, typer.Option(min=1, max=1024, metavar="N", help="Processes on this machine.")
    ] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
    ] = None,
    plot: Plot = None,
    csv: Csv = False,
    json: Json = False,
) -> None:
    """Tabulate metrics over a grid of servers, capacities or rates.

    Example: sojourn sweep --arrivals 'poisson(rate=8)' --service 'exponential(mean=1)'
    --grid servers=9:14 --metric wait.p99
    """
    require_one_form(csv, json)
    if scheduler is not None and jobs > 1:
        raise ModelError("--jobs runs on this machine and --scheduler on a cluster; give one")
    save_chart = chart_saver(plot)
    options = {"method": method, "customers": customers, "replications": replications, "seed": seed}
    options |= window_options(between, start)
    job, points = prepare(model, _parse_grid(grid or []), metric or USUAL_METRICS, options)
    with _executor(jobs, scheduler) as executor:
        table = tabulate(job, points, executor)

    names = list(table.columns)
    rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    if json:
        plain = [[json_number(c) if isinstance(c, float) else c for c in row] for row in rows]
        print_json({"format": FORMAT, "rows": [dict(zip(names, r, strict=True)) for r in plain]})
    elif csv:
        print_csv([names, *rows])
    else:
        digits = [15 if name in job.names else 6 for name in names]
        print_table([names, *(list(map(_cell, row, digits)) for row in rows)], words=(-2, -1))
    for note in table.attrs["notes"]:
        print(printable(f"Note: {note}"), file=sys.stderr)
    save_chart(lambda ax: table.plot(ax=ax))
    if failed := sum(row[-1] != "ok" for row in rows):
        print(f"{failed:,} of {len(rows):,} points failed; see their status.", file=sys.stderr)


def _cell(value: object, digits: int) -> str:
    if value is None:
        return "-"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def _parse_grid(texts: list[str]) -> dict[str, list[float]]:
    if not texts:
        raise ModelError("give the values to try, such as --grid servers=1:10")
    grid: dict[str, list[float]] = {}
    for text in texts:
        name, _, values = text.partition("=")
        name = variable_name(name)
        if name in grid:
            raise ModelError(f"--grid gives {name} twice; list its values once, with commas")
        try:
            found = [value for part in values.split(",") for value in _range(part)]
        except DecimalException:
            raise ModelError(
                f"--grid {shown(text)} must be a name, = and numbers: a list such as "
                "servers=1,2,4, or FIRST:LAST:STEP with a step that leads from one to the other"
            ) from None
        grid[name] = [int(v) if is_whole(name) and v.is_integer() else v for v in found]
    return grid


def _range(text: str) -> list[float]:
    """Decimal arithmetic, so that 0.1:0.3:0.1 ends at 0.3."""
    numbers = [Decimal(part) for part in text.split(":")]
    if len(numbers) > 3 or not all(n.is_finite() and math.isfinite(n) for n in numbers):
        raise DecimalException
    first, last, step = (*numbers, Decimal(1))[:3] if numbers[1:] else (*numbers * 2, Decimal(1))
    if (steps := (last - first) / step) < 0:
        raise DecimalException
    require_within_limit(float(steps))
    return [float(first + n * step) for n in range(int(steps) + 1)]


@contextmanager
def _executor(jobs: int, scheduler: str | None) -> Iterator[Any]:
    if scheduler is not None:
        with _connect(scheduler) as client:
            yield client
    elif jobs > 1:
        # Windows cannot wait for more processes than this.
        most = 61 if sys.platform == "win32" else jobs
        with ProcessPoolExecutor(min(jobs, most), get_context("spawn")) as pool:
            yield pool
    else:
        yield None


def _connect(address: str) -> Any:
    if not address.strip():
        raise ModelError("--scheduler is empty; an address looks like tcp://HOST:8786")
    try:
        from distributed import Client
    except ImportError:
        raise ModelError("--scheduler needs Dask; install sojourn with its dask extra") from None
    try:
        client: Any = Client(address, timeout=PATIENCE, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise ModelError(
            f"no Dask scheduler answers at {shown(address)} ({error}); "
            "an address looks like tcp://HOST:8786"
        ) from None
    try:
        client.wait_for_workers(1, timeout=PATIENCE)
    except TimeoutError:
        client.close()
        raise ModelError(
            f"the scheduler at {address} has no workers; start some with: dask worker {address}"
        ) from None
    return client
