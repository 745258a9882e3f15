"""More or less traffic: a log's arrivals pressed closer together, or drawn apart."""

from dataclasses import replace

from ..._errors import ModelError
from ..._laws import checks
from ..coarse import stamp_step
from ..trace import LARGEST, Trace


def checked_traffic(trace: Trace, traffic: object, closed: bool | None) -> float:
    factor = checks.positive("traffic", traffic)
    if closed and factor != 1:
        raise ModelError(
            f"traffic is {factor:g}, and the loop is closed, so the replies set the traffic. Give "
            "closed=False to press the logged arrivals together"
        )
    if float(trace.times[-1] - trace.times[0]) > LARGEST * factor:
        raise ModelError(f"traffic is {factor:g}, which makes the log longer than {LARGEST:g} s")
    return factor


def with_traffic(trace: Trace, factor: float) -> Trace:
    """The trace with every gap divided by this factor. The first arrival stays where it is."""
    if factor == 1:
        return trace
    times = trace.times - trace.times[0]
    times /= factor
    times += trace.times[0]
    step = stamp_step(trace)
    recording = replace(trace._recording, stamp_step=step and step / factor)
    return trace._with(times=times, start=None, _recording=recording)


def traffic_notes(factor: float) -> list[str]:
    if factor == 1:
        return []
    return [f"The traffic is {factor:g} times the log's: each gap is divided by that."]


def closed_loop_notes(trace: Trace) -> list[str]:
    assert trace._users is not None
    return [f"Each of {len(trace._users.names):,} users waits for a reply before sending again."]
