"""`sojourn size`."""

import re
from typing import Annotated, Any

import typer

from .._errors import ModelError, shown
from .._logs.trace import Trace
from .._models.files.file_form import number_in
from .._planning.cautions import only_in_notes
from .._planning.size import size as size_model
from .._planning.targets import as_targets
from .._results.metrics import parse_metric
from .options import Json, Metrics, Seed, backlog, print_json
from .station_flags import QUANTITIES
from .subject import Given, takes_model_or_log

AtMost = Annotated[
    list[str] | None,
    typer.Option(metavar="METRIC=LIMIT", help="An upper limit: 'response.p99=2'. Repeatable."),
]
AtLeast = Annotated[
    list[str] | None,
    typer.Option(
        metavar="METRIC=LIMIT", help="A lower limit: 'service_level(20)=80%'. Repeatable."
    ),
]
Costs = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=X", help="Where several pools or stations are sized, the cost of one there."
    ),
]
MethodName = Annotated[
    str, typer.Option(metavar="NAME", help="auto, exact, simulation, or a method's name.")
]
Customers = Annotated[int | None, typer.Option(help="The length of each simulation.")]
Between = Annotated[
    str | None,
    typer.Option(
        metavar="START,END", help="Judge this window of time, as in 600,900, and no steady state."
    ),
]
Start = Annotated[
    list[str] | None,
    typer.Option(metavar="N", help="With --between, the number present at time 0; or CLASS=N."),
]
Replications = Annotated[
    int | None, typer.Option(help="With --between, the replications of each simulation.")
]
_ONCE = "which is replayed once, as it is"
_FOR_A_LOG = {
    "between": "of which --since and --until keep a part",
    "start": "whose column of starts is --log-start",
}


def window_options(between: str | None, start: list[str] | None) -> dict[str, Any]:
    """The arguments of `size` and `sweep` for --between and --start."""
    times = None
    if between is not None:
        times = [number_in(time.strip()) for time in between.strip("[]()").split(",")]
        if len(times) != 2:
            raise ModelError(f"--between is {shown(between)}; it must be two times, as in 600,900")
    return {"between": times, "start": backlog(start) if start else None}


def variable_name(text: str) -> str:
    """The name with underscores for the hyphens of its quantity. A station keeps its hyphens."""
    prefix, bracket, rest = text.strip().rpartition("]")
    start, dot, last = rest.replace("-", "_").rpartition(".")
    return prefix + bracket + start + dot + QUANTITIES.get(last, last)


def run_options(given: Given, method: str, **options: Any) -> dict[str, Any]:
    """The options of `size` and `sweep`: those of a simulation, or else those of a replay."""
    if isinstance(given.subject, Trace):
        flags = {"method": None if method == "auto" else method, **options}
        for name in ("method", "customers", "replications", "between", "start"):
            if flags[name] is not None:
                raise ModelError(f"--{name} does not apply to a log, {_FOR_A_LOG.get(name, _ONCE)}")
        return given.options | options
    return {"method": method, **options}


def _costs(texts: list[str] | None) -> dict[str, Any] | None:
    if strays := [text for text in texts or () if "=" not in text]:
        raise ModelError(
            f"--cost is {shown(strays[0])}; it must be a name, = and a number: senior=1.5"
        )
    pairs = (text.partition("=") for text in texts or ())
    return {name.strip(): number_in(cost) for name, _, cost in pairs} or None


def parse_targets(texts: list[str] | None) -> dict[str, float]:
    limits = _written_targets(texts)
    return {each.metric.name: each.limit for each in as_targets(limits, None)} if limits else {}


def _written_targets(texts: list[str] | None) -> dict[str, str]:
    """The limits as text, which keeps their units."""
    limits: dict[str, str] = {}
    for text in texts or ():
        name, _, limit = map(str.strip, text.rpartition("="))
        if not name or name[-1] in "<>=" or not re.match(r"[-+.]?\d|inf$", limit):
            raise ModelError(
                f"the target {shown(text)} must be a metric, = and a number, as in 'response.p99=2'"
            )
        if parse_metric(name).name in limits:
            raise ModelError(f"{name} has two limits on the same side; give one")
        limits[name] = limit
    return limits


@takes_model_or_log(varied=lambda flags: [variable_name(flags["vary"])])
def size(
    given: Given,
    vary: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="servers, replicas, capacity, service_rate, pace, arrival_rate, load, traffic, "
            "users, 'pools[front].servers', pools.servers for all pools, batching.most, "
            "autoscaler.target, client.timeout and so on. A prefix names one station or class: "
            "'stations[db].servers'.",
        ),
    ] = "servers",
    at_most: AtMost = None,
    at_least: AtLeast = None,
    cost: Costs = None,
    between: Between = None,
    start: Start = None,
    metric: Metrics = None,
    method: MethodName = "auto",
    customers: Customers = None,
    replications: Replications = None,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Find the fewest servers or replicas, or the most traffic, that meets every target.

    Example: sojourn size --arrivals 'poisson(rate=80)' --service 'exponential(mean=50ms)'
    --vary servers --at-most response.p99=500ms
    """
    if not at_most and not at_least:
        raise ModelError(
            "give a target, as --at-most 'response.p99=2' or --at-least 'service_level(20)=80%'"
        )
    for name in metric or ():
        parse_metric(name)
    options = {"customers": customers, "replications": replications, "seed": seed}
    with only_in_notes(not json):
        sizing = size_model(
            given.subject,
            variable_name(vary),
            at_most=_written_targets(at_most),
            at_least=_written_targets(at_least),
            costs=_costs(cost),
            **run_options(given, method, **options, **window_options(between, start)),
        )
    if json:
        print_json(sizing.to_dict(metric))
    else:
        print(sizing._text(metric))
