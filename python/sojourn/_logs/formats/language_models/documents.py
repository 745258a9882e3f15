"""The formats of the load generators that save their requests inside one JSON document."""

import re
from re import Pattern

from . import bench_serving, guidellm, inference_perf, perf_analyzer
from .runs import format_of_runs


def _keys(*names: str) -> list[Pattern[str]]:
    return [re.compile(rf'"{name}"\s*:') for name in names]


FORMATS = (
    format_of_runs(
        name="sglang",
        tool="SGLang's benchmark",
        sign="`input_lens` and `total_output_tokens_retokenized`, from `--output-details`",
        checked_against="SGLang's bench_serving.py",
        signs=_keys("input_lens", "total_output_tokens_retokenized"),
        runs_in=bench_serving.runs_in,
    ),
    format_of_runs(
        name="vllm",
        tool="vLLM's benchmark",
        sign="`input_lens` and `request_throughput`, from `--save-detailed`",
        checked_against="vLLM's benchmarks/serve.py",
        signs=_keys("input_lens", "request_throughput"),
        runs_in=bench_serving.runs_in,
    ),
    format_of_runs(
        name="guidellm",
        tool="GuideLLM",
        sign="`benchmarks` of the type `generative_benchmark`, in JSON",
        checked_against="GuideLLM's benchmark.py in 0.3, and its request_stats.py in 0.7",
        signs=[*_keys("benchmarks"), re.compile('"generative_benchmark"')],
        runs_in=guidellm.runs_in,
    ),
    format_of_runs(
        name="inference-perf",
        tool="inference-perf",
        sign="`start_time`, `request`, `response` and `info`, in its per-request report",
        checked_against="inference-perf's reportgen/base.py, and apis/base.py in 0.2 to 0.6",
        signs=_keys("start_time", "end_time", "request", "response", "info", "input_tokens"),
        runs_in=inference_perf.runs_in,
    ),
    format_of_runs(
        name="genai-perf",
        tool="GenAI-Perf",
        sign="`experiments` and `response_timestamps`, in profile_export.json",
        checked_against="Perf Analyzer's profile_data_exporter.cc and llm_profile_data_parser.py",
        signs=_keys("experiments", "request_inputs", "response_timestamps"),
        runs_in=perf_analyzer.runs_in,
        stamp_unit="ns",
    ),
)
