"""The load generators that save their requests inside one JSON document."""

import re
from collections.abc import Iterator
from re import Pattern
from typing import Any

from . import bench_serving, perf_analyzer
from .runs import Request, Run, benchmark, between, count


def _keys(*names: str) -> list[Pattern[str]]:
    return [re.compile(rf'"{name}"\s*:') for name in names]


def _guidellm_runs(report: dict[str, Any]) -> Iterator[Run]:
    for each in report["benchmarks"]:
        listed = each["requests"]
        # A request that the end of the run cut short was load on the server until then.
        cut_short = [_guidellm_request(request) for request in listed.get("incomplete") or ()]
        run = Run(
            [_guidellm_request(request) for request in listed["successful"]]
            + cut_short
            + [Request(None, success=False) for _ in listed.get("errored") or ()]
        )
        if any(request.has_tokens for request in cut_short):
            run.caveats.append(
                "The requests that the end of a run cut short count with the tokens that they had."
            )
        totals = each.get("request_totals") or each.get("metrics", {}).get("request_totals") or {}
        if len(listed["successful"]) < (total := count(totals.get("successful")) or 0):
            run.refusal = (
                f"holds a sample of {len(listed['successful']):,} of its {total:,} requests, so it "
                "cannot tell which of them shared the server. Have GuideLLM save all."
            )
        yield run


def _guidellm_request(stats: dict[str, Any]) -> Request:
    """Before version 0.4, the stamps are `start_time` and `end_time`."""
    sent = stats.get("request_start_time") or stats.get("start_time")
    first_token = stats.get("time_to_first_token_ms")
    return Request(
        sent=sent,
        duration=between(sent, stats.get("request_end_time") or stats.get("end_time")),
        first_token=None if first_token is None else float(first_token) / 1000,
        prompt=count(stats.get("prompt_tokens")),
        output=count(stats.get("output_tokens")),
    )


def _inference_perf_runs(records: list[dict[str, Any]]) -> Iterator[Run]:
    yield Run([_inference_perf_request(record) for record in records])


def _inference_perf_request(record: dict[str, Any]) -> Request:
    """The fields of the reply have moved from `info` to its `response_info`, and on."""
    sent, info = record["start_time"], record["info"] or {}
    reply = info.get("response_metrics") or info.get("response_info") or info
    stamps = reply.get("output_token_times") or reply.get("chunk_times") or [None]
    usage = reply.get("server_usage") or {}
    prompt = info.get("input_tokens") or info.get("request_metrics", {}).get("text", {}).get(
        "input_tokens"
    )
    return Request(
        sent=sent,
        duration=between(sent, record["end_time"]),
        first_token=between(sent, stamps[0]),
        prompt=count(usage.get("prompt_tokens") or prompt),
        output=count(usage.get("completion_tokens") or reply.get("output_tokens")),
        success=not record.get("error"),
    )


FORMATS = (
    benchmark(
        name="sglang",
        tool="SGLang's benchmark",
        sign="`input_lens` and `total_output_tokens_retokenized`, from `--output-details`",
        checked_against="SGLang's bench_serving.py",
        signs=_keys("input_lens", "total_output_tokens_retokenized"),
        runs_in=bench_serving.runs_in,
    ),
    benchmark(
        name="vllm",
        tool="vLLM's benchmark",
        sign="`input_lens` and `request_throughput`, from `--save-detailed`",
        checked_against="vLLM's benchmarks/serve.py",
        signs=_keys("input_lens", "request_throughput"),
        runs_in=bench_serving.runs_in,
    ),
    benchmark(
        name="guidellm",
        tool="GuideLLM",
        sign="`benchmarks` of the type `generative_benchmark`, in JSON",
        checked_against="GuideLLM's benchmark.py in 0.3, and its request_stats.py in 0.7",
        signs=[*_keys("benchmarks"), re.compile('"generative_benchmark"')],
        runs_in=_guidellm_runs,
    ),
    benchmark(
        name="inference-perf",
        tool="inference-perf",
        sign="`start_time`, `request`, `response` and `info`, in its per-request report",
        checked_against="inference-perf's reportgen/base.py, and apis/base.py in 0.2 to 0.6",
        signs=_keys("start_time", "end_time", "request", "response", "info", "input_tokens"),
        runs_in=_inference_perf_runs,
    ),
    benchmark(
        name="genai-perf",
        tool="GenAI-Perf",
        sign="`experiments` and `response_timestamps`, in profile_export.json",
        checked_against="Perf Analyzer's profile_data_exporter.cc and llm_profile_data_parser.py",
        signs=_keys("experiments", "request_inputs", "response_timestamps"),
        runs_in=perf_analyzer.runs_in,
        stamp_unit="ns",
    ),
)
