"""The detailed results of `vllm bench serve`, and of SGLang's `bench_serving`, which copies it.

A run is one JSON object, with a list for each field of the requests. Only later versions of vLLM
save `start_times`. Without them, the times can be rebuilt if the requests were sent as fast as the
benchmark allowed: all at once, or each when one of `max_concurrency` places came free.
"""

import heapq
import math
from collections.abc import Iterator
from typing import Any

from .runs import Request, Run, whole_number

_LISTS = ("input_lens", "output_lens", "ttfts", "itls", "latencies", "start_times", "errors")
_REBUILT_WITHIN = 0.1
"""The share by which a rebuilt run may be shorter or longer than the file says that it was."""
_WAY_OUT = (
    "Run the benchmark again with --request-rate inf --max-concurrency N, from which the times "
    "can be rebuilt; or with a recent `vllm bench serve`, which saves them and can drive any "
    "server that has OpenAI's API."
)


def runs_in(result: dict[str, Any]) -> Iterator[Run]:
    if "ttfts" not in result:
        return  # This run was saved without its details.
    lists = {name: result[name] for name in _LISTS if name in result}
    lengths = {name: len(values) for name, values in lists.items()}
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"{length:,} {name}" for name, length in lengths.items())
        refusal = f"has lists of unequal length: {sizes}. Each request needs one entry in each."
        yield Run([Request(None)] * max(lengths.values()), refusal=refusal)
        return
    rows = zip(*lists.values(), strict=True)
    requests = [_request(dict(zip(lists, row, strict=True))) for row in rows]
    yield Run(requests) if "start_times" in lists else _with_rebuilt_times(requests, result)


def _request(fields: dict[str, Any]) -> Request:
    first_token = float(fields["ttfts"] or 0)
    if fields.get("latencies"):
        duration = float(fields["latencies"])
    else:
        duration = first_token + math.fsum(map(float, fields["itls"] or ()))
    return Request(
        sent=fields.get("start_times"),
        duration=duration,
        first_token=first_token,
        prompt=whole_number(fields["input_lens"]),
        output=whole_number(fields["output_lens"]),
        success=not fields.get("errors") and first_token > 0,
    )


def _with_rebuilt_times(requests: list[Request], result: dict[str, Any]) -> Run:
    if str(result.get("request_rate")).lower() not in ("inf", "infinity"):
        refusal = (
            "does not say when each request was sent, so it cannot tell which of them shared the "
            f"server. {_WAY_OUT}"
        )
        return Run(requests, refusal=refusal)

    places = min(whole_number(result.get("max_concurrency")) or len(requests), len(requests))
    free_at, timed = [0.0] * places, []
    for request in requests:
        sent = free_at[0]
        heapq.heapreplace(free_at, sent + (request.duration or 0.0))
        timed.append(request._replace(sent=sent))
    rebuilt, stated = max(free_at, default=0.0), float(result["duration"])
    how = "all at once" if places == len(requests) else f"{places:,} at a time, without a pause"
    lengths = f"That makes the run last {rebuilt:,.4g} s, and the file says {stated:,.4g} s."
    if abs(rebuilt - stated) > _REBUILT_WITHIN * stated:
        refusal = (
            f"does not say when each request was sent, and they cannot have gone {how}. {lengths} "
            "Run a recent `vllm bench serve`, which saves the times."
        )
        return Run(requests, refusal=refusal)
    caveat = f"The file does not say when each request was sent. They are taken to go {how}."
    return Run(timed, [f"{caveat} {lengths}"])
