"""The benchmarks.json of GuideLLM, which lists the requests of each run by how they ended."""

from collections.abc import Iterator
from typing import Any

from .runs import Request, Run, difference, whole_number


def runs_in(report: dict[str, Any]) -> Iterator[Run]:
    for each in report["benchmarks"]:
        listed = each["requests"]
        # A request that the end of the run cut short was load on the server until then.
        cut_short = [_request(request) for request in listed.get("incomplete") or ()]
        run = Run(
            [_request(request) for request in listed["successful"]]
            + cut_short
            + [Request(None, success=False) for _ in listed.get("errored") or ()]
        )
        if any(request.has_tokens for request in cut_short):
            run.caveats.append(
                "The requests that the end of a run cut short count with the tokens that they had."
            )
        totals = each.get("request_totals") or each.get("metrics", {}).get("request_totals") or {}
        total = whole_number(totals.get("successful")) or 0
        if len(listed["successful"]) < total:
            run.refusal = (
                f"holds a sample of {len(listed['successful']):,} of its {total:,} requests, so it "
                "cannot tell which of them shared the server. Have GuideLLM save all."
            )
        yield run


def _request(stats: dict[str, Any]) -> Request:
    # Before version 0.4, the stamps are `start_time` and `end_time`.
    sent = stats.get("request_start_time") or stats.get("start_time")
    first_token = stats.get("time_to_first_token_ms")
    return Request(
        sent=sent,
        duration=difference(sent, stats.get("request_end_time") or stats.get("end_time")),
        first_token=None if first_token is None else float(first_token) / 1000,
        prompt=whole_number(stats.get("prompt_tokens")),
        output=whole_number(stats.get("output_tokens")),
    )
