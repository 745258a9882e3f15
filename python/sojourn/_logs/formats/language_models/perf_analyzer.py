"""The profile_export.json of GenAI-Perf, which its Perf Analyzer writes.

It holds the text of each request and of each piece of the reply, with stamps in nanoseconds.
GenAI-Perf counts the tokens afterwards, and saves only their statistics. So the counts here are
the server's own where a reply has them, and otherwise estimates.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from .runs import Request, Run

_CHARACTERS_IN_A_TOKEN = 4
"""The usual rule of thumb for English."""
_TEXT_FIELDS = ("content", "reasoning_content", "text", "text_output", "text_input", "prompt")
_ESTIMATED = (
    "The replies have no usage, so token counts are estimated: a token for every "
    f"{_CHARACTERS_IN_A_TOKEN} characters of a prompt, and one for each piece of a stream. Times "
    "fitted to them may not suit another log's counts. For true counts, have the requests ask "
    'for "stream_options": {"include_usage": true}, or use AIPerf.'
)


def runs_in(export: dict[str, Any]) -> Iterator[Run]:
    for experiment in export["experiments"]:
        read = [_request(each) for each in experiment["requests"]]
        is_estimated = any(request.has_tokens and not is_counted for request, is_counted in read)
        yield Run([request for request, _ in read], [_ESTIMATED] if is_estimated else [])


def _request(record: dict[str, Any]) -> tuple[Request, bool]:
    """The request, and whether the server counted its tokens."""
    sent, stamps = int(record["timestamp"]), list(map(int, record["response_timestamps"]))
    pieces = list(_pieces(stamps, record["response_outputs"]))
    written = [(stamp, text) for stamp, piece in pieces if (text := _text_in(piece))]
    if not written or any("error" in piece for _, piece in pieces):
        return Request(sent, success=False), False

    is_streamed = len(stamps) > 1
    usage: Any = next((piece["usage"] for _, piece in reversed(pieces) if piece.get("usage")), {})
    inputs = record["request_inputs"]
    prompt = _text_in(json.loads(inputs["payload"]) if "payload" in inputs else inputs)
    output = len(written) if is_streamed else _estimate(written[0][1])
    request = Request(
        sent=sent,
        duration=(written[-1][0] - sent) / 1e9,
        first_token=(written[0][0] - sent) / 1e9 if is_streamed else None,
        prompt=int(usage.get("prompt_tokens") or _estimate(prompt)),
        output=int(usage.get("completion_tokens") or output),
    )
    return request, bool(usage)


def _pieces(stamps: list[int], outputs: list[Any]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each object of a reply, with the stamp at which it was whole.

    A response may hold several server-sent events, or a part of one.
    """
    unfinished = ""
    for stamp, output in zip(stamps, outputs, strict=True):
        if "response" not in output:
            yield stamp, output
            continue
        text = output["response"]
        events = (text if text.startswith("data:") else unfinished + text).split("\n\n")
        for event in events:
            unfinished = event
            with suppress(ValueError):
                piece = json.loads(event.strip().removeprefix("data:"))
                unfinished = ""
                if isinstance(piece, dict):
                    yield stamp, piece


def _text_in(value: Any, is_text: bool = False) -> str:
    """The text of a prompt or of a piece of a reply, wherever the API puts it."""
    if isinstance(value, dict):
        return "".join(_text_in(item, name in _TEXT_FIELDS) for name, item in value.items())
    if isinstance(value, list):
        return "".join(_text_in(item, is_text) for item in value)
    return value if is_text and isinstance(value, str) else ""


def _estimate(text: str) -> int:
    return max(1, round(len(text) / _CHARACTERS_IN_A_TOKEN))
