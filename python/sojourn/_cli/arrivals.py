"""The arrivals of `sojourn transient`, read from a forecast or from a log."""

import re
import sys
from typing import Any

import numpy as np

from .._errors import ModelError
from .._laws.arrivals import Poisson
from .._laws.atoms import Empirical
from .._laws.law import Law
from .._laws.phase_type import Exponential
from .._laws.schedule import Schedule
from .._text import printable
from .log_options import log_parameters, read_log

_OF_SINGLE_REQUESTS = ("user", "by", "prompt", "output", "first_token")
"""The columns that have no bearing on a rate and a distribution of services."""
LOG_FLAGS = {
    name: flag
    for name, flag in log_parameters(taken={"start", "until"}).items()
    if name not in _OF_SINGLE_REQUESTS
}
_OPTIONS_OF = {
    "forecast": (
        *("time", "duration_unit", "date_order", "decimal", "separator", "encoding", "sheet"),
        *("drop_bad", "interval", "volume", "per", "handle_time"),
    ),
    "log": ("interval", *(flag.name for flag in LOG_FLAGS.values())),
}
_FLAG_OF_OPTION = re.compile(r"(?<=\S) \(--([a-z-]+)[^()]*\)")
"""The flag that follows a Python argument in a message, as in `by= (--by)`."""


def from_file(given: dict[str, Any]) -> None:
    """Fills in the arrivals of a forecast or a log; and its services, unless others are given."""
    sources = [name for name in ("forecast", "log", "arrivals") if given[name] is not None]
    if len(sources) > 1:
        raise ModelError(f"--{sources[0]} and --{sources[1]} each give the arrivals; give one")
    source = sources[0] if sources else "arrivals"
    defaults = {flag.name: flag.default for flag in LOG_FLAGS.values()}
    flags = (name for names in _OPTIONS_OF.values() for name in names)
    options = {
        name: given[name] for name in flags if given[name] and given[name] != defaults.get(name)
    }
    for name in sorted(options.keys() - _OPTIONS_OF.get(source, ["interval"])):
        files = " or ".join(f"--{file}" for file, names in _OPTIONS_OF.items() if name in names)
        raise ModelError(f"--{name.replace('_', '-')} says how to read {files}, which is not given")
    if source == "arrivals":
        return
    read = _read_forecast if source == "forecast" else _read_log
    wants_service = given["service"] is None and given["file"] is None
    try:
        rate, service, notes = read(given[source], options, wants_service)
    except ModelError as error:
        raise ModelError(_with_own_flags(str(error), source)) from None
    for note in notes:
        print(f"Note: {printable(_with_own_flags(note, source))}", file=sys.stderr)
    given["arrivals"], given["service"] = Poisson(rate=rate), service or given["service"]


def _with_own_flags(message: str, source: str) -> str:
    """The message without the flags that this command lacks, and with what to do instead."""

    def if_own(found: re.Match[str]) -> str:
        return found[0] if found[1].replace("-", "_") in _OPTIONS_OF[source] else ""

    message = re.sub(r"\(--(until|start)\b", r"(--log-\1", message)
    text = _FLAG_OF_OPTION.sub(if_own, message)
    if text == message:
        return message
    return f"{text} Options without a flag are Python's: sj.read_schedule(sj.read_trace(...))."


def _read_forecast(
    path: Any, options: dict[str, Any], wants_service: bool
) -> tuple[Schedule, Law | None, list[str]]:
    from .._planning.staffing.rates import of_forecast
    from .._planning.staffing.reading.forecast import read_forecast

    if "handle_time" in options and not wants_service:
        raise ModelError("--handle-time gives the service time, which the model has already")
    counts = read_forecast(path, handling="optional" if wants_service else "ignored", **options)
    if counts.handle_times is None or not counts.volumes.any():
        if wants_service:
            raise ModelError(
                f"{counts.source} shows no handling times. Give their column or one for all, as "
                "--handle-time 3min, or a distribution, as --service 'exponential(mean=3min)'"
            )
        return of_forecast(counts), None, counts.notes
    mean = float(np.average(counts.handle_times, weights=counts.volumes))
    note = f"Service is exponential, with the day's mean of {mean:.6g} s."
    return of_forecast(counts), Exponential(mean=mean), [*counts.notes, note]


def _read_log(
    path: Any, options: dict[str, Any], wants_service: bool
) -> tuple[Schedule, Law | None, list[str]]:
    from .._logs.fleet.finding import untold_waiting
    from .._planning.staffing.rates import of_trace

    interval = options.pop("interval", None)
    trace = read_log(path, **{name.removeprefix("log_"): value for name, value in options.items()})
    rate, service = of_trace(trace, interval), None
    if wants_service and trace.durations is not None:
        if waiting := untold_waiting(trace):
            raise ModelError(f"{waiting} Or give the service time, as --service.")
        service = Empirical(samples=trace.durations)
    return rate, service, list(trace.notes)
