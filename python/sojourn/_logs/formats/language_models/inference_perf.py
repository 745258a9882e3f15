"""The per-request report of inference-perf: one run, as a list with a record for each request."""

from collections.abc import Iterator
from typing import Any

from .runs import Request, Run, difference, whole_number


def runs_in(records: list[dict[str, Any]]) -> Iterator[Run]:
    yield Run([_request(record) for record in records])


def _request(record: dict[str, Any]) -> Request:
    sent, info = record["start_time"], record["info"] or {}
    # The versions differ in where they put the fields of the reply, and the count of the prompt.
    reply = info.get("response_metrics") or info.get("response_info") or info
    stamps = reply.get("output_token_times") or reply.get("chunk_times") or [None]
    usage = reply.get("server_usage") or {}
    text = (info.get("request_metrics") or {}).get("text") or {}
    prompt = usage.get("prompt_tokens") or info.get("input_tokens") or text.get("input_tokens")
    return Request(
        sent=sent,
        duration=difference(sent, record["end_time"]),
        first_token=difference(sent, stamps[0]),
        prompt=whole_number(prompt),
        output=whole_number(usage.get("completion_tokens") or reply.get("output_tokens")),
        success=not record.get("error"),
    )
