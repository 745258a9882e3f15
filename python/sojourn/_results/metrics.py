"""The vocabulary of metrics, which results, sizing, sweeps and the command line all share.

[place.] quantity [.figure | (argument)]
"""

import math
import re
import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from .._errors import AccuracyWarning, ModelError, shown, unknown
from .._laws import checks
from .._laws.distribution import Distribution
from .._laws.units import is_in_seconds, spelt_out
from .._models.places import Place, prefixes, split_place

TIMES_OF_TOKENS = ("first_token", "per_token")
TIMES = ("wait", "held", "response", "join_wait", *TIMES_OF_TOKENS)
COUNTS = ("in_system", "in_queue", "seen_on_arrival", "running")
LAWS = TIMES + COUNTS
SHARES = ("utilization", "prob_wait", "prob_loss", "prob_abandon", "prob_fail")
SCALARS = (*SHARES, "throughput", "goodput", "token_throughput", "mean_tries", "tipping_burst")

_CALL = re.compile(r"(\w+)\((.*)\)")
_PERCENTILE = re.compile(r"p([0-9]{1,30}(?:\.[0-9]{1,30})?)")
_FIGURES = ("mean", "std", "p50", "p99", "p99.9", "sf(x)", "cdf(x)", "pmf(k)")
# For each of our names, the names that other tools use for it.
_USUAL_NAMES = {
    "response": "latency response_time sojourn sojourn_time duration elapsed time_in_system",
    "wait": "delay waiting waiting_time wait_time queue_time queueing_delay",
    "wait.mean": "asa",
    "first_token": "ttft time_to_first_token",
    "per_token": "tpot time_per_output_token",
    "in_queue": "queue queue_length backlog",
    "in_system": "concurrency in_flight",
    "running": "replicas instances pods",
    "utilization": "occupancy utilisation rho",
    "prob_loss": "loss blocking drop_rate",
    "prob_fail": "error_rate failure_rate",
    "prob_abandon": "abandonment",
    "service_level(20)": "sla service_level",
    "mean": "average avg",
    "std": "sd stdev stddev var variance",
    "p50": "median",
    "p100": "max maximum worst",
    "p0": "min minimum",
}
_OUR_NAME = {word: name for name, words in _USUAL_NAMES.items() for word in words.split()}


class Metric(NamedTuple):
    name: str
    place: Place | None
    """The part of the model that the metric is about, or None for the whole model."""
    quantity: str
    figure: str | None = None
    """The figure of a distribution: "mean", "std", "ppf", "sf", "cdf" or "pmf". None for a scalar.
    """
    argument: float = math.nan
    """The probability of a percentile, or the argument of `sf`, `cdf`, `pmf` or `service_level`."""
    written: str | None = None
    """The argument as text, if it has a unit."""

    @property
    def is_share(self) -> bool:
        return self.quantity in (*SHARES, "service_level") or self.figure in ("sf", "cdf", "pmf")

    def __reduce__(self) -> tuple[Any, ...]:
        return parse_metric, (self.name,)

    def of(self, law: Distribution) -> float:
        """This figure of a law."""
        method = getattr(law, self.figure or "mean")
        return float(method() if self.figure in ("mean", "std") else method(self.argument))


def parse_metric(name: object) -> Metric:
    if not isinstance(name, str):
        raise ModelError(f'a metric is named by text, such as "wait.p99"; this is {shown(name)}')
    metric = _parse(name)
    if metric.figure == "ppf" and 0.005 <= metric.argument < 0.01:
        warnings.warn(
            f"{name} is the time or count that only {100 * metric.argument:g}% stay below. For "
            f"{1e4 * metric.argument:.10g}%, write p{1e4 * metric.argument:.10g}",
            AccuracyWarning,
            stacklevel=1,
        )
    return metric


def metric_list(metrics: object) -> list[str]:
    """The checked names, from one name or any number of them."""
    if isinstance(metrics, str):
        metrics = [metrics]
    elif isinstance(metrics, Mapping):
        metrics = list(metrics)
    if not checks.is_list(metrics):
        raise ModelError(f'metrics is {shown(metrics)}; each is named by text, as in ["wait.p99"]')
    return [parse_metric(name).name for name in metrics]


@lru_cache(maxsize=1024)
def _parse(name: str) -> Metric:
    place, text = split_place(name.strip())
    if text in SCALARS:
        return Metric(name, place, text)
    if (call := _CALL.fullmatch(text)) and call[1] == "service_level":
        return Metric(name, place, "service_level", None, *_argument(name, call[2]))

    quantity, _, figure = text.partition(".")
    if quantity in SCALARS:
        raise ModelError(f"{quantity} is one number, with no {shown(figure)}; ask for {quantity!r}")
    if quantity not in LAWS:
        known = (*LAWS, *SCALARS, "service_level(t)", *prefixes())
        raise ModelError(_mistaken(name, quantity, figure) or unknown("metric", quantity, known))
    if not figure:
        raise ModelError(
            f"{quantity} is a whole distribution; name a figure of it, such as {quantity}.mean"
        )
    if figure in ("mean", "std"):
        return Metric(name, place, quantity, figure)
    if found := _PERCENTILE.fullmatch(figure):
        if float(found[1]) > 100:
            raise ModelError(f"{name} is past the 100th percentile; write 99.9% as p99.9")
        return Metric(name, place, quantity, "ppf", float(f"{found[1]}e-2"))
    if (call := _CALL.fullmatch(figure)) and call[1] in ("sf", "cdf", "pmf"):
        if call[1] == "pmf" and quantity in TIMES:
            raise ModelError(f"{quantity} is a time, which has no pmf; use {quantity}.cdf(x)")
        return Metric(name, place, quantity, call[1], *_argument(name, call[2]))
    raise ModelError(
        _mistaken(name, quantity, figure) or unknown(f"figure of {quantity}", figure, _FIGURES)
    )


def _mistaken(name: str, quantity: str, figure: str) -> str | None:
    """The message for a metric name that comes from another tool, or that lacks its quantity."""
    words = [_OUR_NAME.get(word.lower(), word) for word in (quantity, figure) if word]
    if words and (words[0] in ("mean", "std") or _PERCENTILE.fullmatch(words[0])):
        words = ["response", ".".join(words)]
    elif words == [word for word in (quantity, figure) if word]:
        return None
    if len(words) == 1 and words[0] in LAWS:
        words.append("mean")
    ours = ".".join(words)
    prefix = name.strip().removesuffix(".".join(filter(None, (quantity, figure))))
    return f"unknown metric {shown(name)}; did you mean {prefix + ours!r}?"


def _argument(name: str, text: str) -> tuple[float, str | None]:
    try:
        value = float(text)
    except ValueError:
        value = spelt_out(text, last_field=math.nan)
    if not math.isfinite(value):
        raise ModelError(
            f"in {shown(name)}, {shown(text)} must be a finite number, or a time such as 20ms"
        )
    return value, text if is_in_seconds(text) else None
