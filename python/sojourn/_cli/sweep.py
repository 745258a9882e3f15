"""`sojourn sweep`."""

import sys
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from itertools import product
from multiprocessing import get_context
from typing import Annotated, Any

import typer

from .._errors import ModelError, shown
from .._models.model import Model
from .._planning.cautions import only_in_notes
from .._planning.quantities import OF_A_CLIENT, quantity_of
from .._planning.sweep import Job, prepare, tabulate
from .._results.result import FORMAT, json_number
from .._text import printable
from .grids import parse_grid
from .options import Json, Metrics, Plot, Seed, print_json
from .output import Csv, chart_saver, print_csv, print_table, require_one_form
from .size import (
    Between,
    Customers,
    MethodName,
    Replications,
    Start,
    run_options,
    variable_name,
    window_options,
)
from .subject import Given, takes_model_or_log

USUAL_METRICS = ("wait.mean", "response.mean")
CONNECT_SECONDS = 10
"""How long to wait for a scheduler, and then for its first worker."""


def _varied(flags: Mapping[str, Any]) -> list[str]:
    return [variable_name(text.partition("=")[0]) for text in flags["grid"] or ()]


@takes_model_or_log(_varied)
def sweep(
    given: Given,
    grid: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES",
            help="A list, 'servers=1,2,4', or a range with both its ends, "
            "'arrival_rate=0.1:0.9:0.1'. Any argument of a station can vary, as in "
            "'discipline=fifo,lifo'. Repeatable.",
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
    """Tabulate metrics over a grid of servers, replicas, rates or other arguments.

    Example: sojourn sweep --arrivals 'poisson(rate=8)' --service 'exponential(mean=1)'
    --grid servers=9:14 --metric wait.p99
    """
    require_one_form(csv, json)
    if scheduler is not None and jobs > 1:
        raise ModelError("--jobs runs on this machine and --scheduler on a cluster; give one")
    save_chart = chart_saver(plot)
    options = {"customers": customers, "replications": replications, "seed": seed}
    options = run_options(given, method, **options, **window_options(between, start))
    axes = parse_grid(grid or [])
    values = {name: [cell.value for cell in cells] for name, cells in axes.items()}
    job, points = prepare(given.subject, values, metric or USUAL_METRICS, options)
    if not metric:
        job = job._replace(metrics=_usual_metrics(job, given))
    with _executor(jobs, scheduler) as executor, only_in_notes():
        table = tabulate(job, points, executor)
    for name, cells in zip(axes, zip(*product(*axes.values()), strict=True), strict=True):
        table[name] = [cell.label for cell in cells]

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


def _usual_metrics(job: Job, given: Given) -> tuple[str, ...]:
    """What to show unasked. The settings of an autoscaler trade the tail against the cost."""
    scaled = (name.rpartition("autoscaler.")[0] for name in job.names if "autoscaler." in name)
    costs = job.subject.costs or tuple(dict.fromkeys(f"{each}running.mean" for each in scaled))
    times = ["response.p99"]
    if has_tokens := job.subject.has_language_model:
        times = ["first_token.p99", "per_token.p99"]
    if job.subject.has_client or any(quantity_of(name) in OF_A_CLIENT for name in job.names):
        return (*times, "prob_fail", "goodput", "mean_tries", *costs)
    if has_tokens or costs or job.subject.has_calls:
        return ("response.mean", *times, *costs)
    model = given.subject
    if isinstance(model, Model) and job.subject.can_clog and not model._system.is_one_queue:
        return _metrics_of_trips(model)
    can_balk = "balking" in (*job.names, *given.options) or getattr(model, "balking", None)
    return (*job.metrics, "prob_loss") if can_balk else job.metrics


def _metrics_of_trips(model: Model) -> tuple[str, ...]:
    """A trip through several stations has no one wait. What a buffer buys is throughput."""
    names = model._main_metrics()
    if any(node.facility.when_full == "block" for node in model._system.stations):
        names.append("throughput")
    return tuple(dict.fromkeys(names))


def _cell(value: object, digits: int) -> str:
    if value is None:
        return "-"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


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
        client: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise ModelError(
            f"no Dask scheduler answers at {shown(address)} ({error}); "
            "an address looks like tcp://HOST:8786"
        ) from None
    try:
        client.wait_for_workers(1, timeout=CONNECT_SECONDS)
    except TimeoutError:
        client.close()
        raise ModelError(
            f"the scheduler at {address} has no workers; start some with: dask worker {address}"
        ) from None
    return client
