"""Ordinary tables that count tokens: the records of benchmarks, and public traces of traffic."""

import re
from functools import partial
from typing import Any

from ...cells.rows import Mask, Rows
from ...tables.table import Table
from ..format import Format, Names, Selection, note_left_out, whole_numbers
from .runs import FAILED

_NO_TOKENS = re.compile(r"0(?:\.0*)?")
_AIPERF_OUTPUT = ("metrics.output_sequence_length.value", "metrics.output_token_count.value")
_AIPERF_FIRST_TOKEN = ("metrics.time_to_first_token.value", "metrics.ttft.value")


def _with_tokens(prompt: Names, output: Names, *, may_be_empty: bool = False) -> Selection:
    """The rows that have tokens in and out. A failure has 0, or no count if `may_be_empty`."""

    def columns(table: Table) -> list[str]:
        return list(filter(None, (table.first(*prompt), table.first(*output))))

    def is_failure(cell: str) -> bool:
        return bool(_NO_TOKENS.fullmatch(cell)) if cell else may_be_empty

    def requests(table: Table, rows: Rows, chosen: Mask) -> Mask:
        kept = chosen.copy()
        for name in columns(table):
            kept &= ~rows.having(name, is_failure)
        note_left_out(rows, chosen & ~kept & rows.good, FAILED, took_time=True)
        return kept

    return Selection(columns, requests)


def _format(*, prompt: Names, output: Names, may_be_empty: bool = False, **fields: Any) -> Format:
    """A format whose requests are the rows that have tokens."""
    return Format(
        requests="those that gave tokens",
        selection=_with_tokens(prompt, output, may_be_empty=may_be_empty),
        prompt=prompt,
        output=output,
        **fields,
    )


def _has_columns(names: Names, table: Table) -> bool:
    return all(map(table.has_as_spelt, names))


def _is_mooncake(table: Table) -> bool:
    """Other traces have its fields too, but count seconds, with decimals."""
    has_fields = all(map(table.first, ("timestamp", "input_length", "output_length", "hash_ids")))
    return has_fields and whole_numbers(table.sample(str(table.first("timestamp"))))


FORMATS = (
    _format(
        name="aiperf",
        tool="AIPerf",
        sign="`metadata.request_start_ns` and `metrics`, in profile_export.jsonl",
        checked_against="AIPerf's working-with-profile-exports.md and metrics/types",
        marks=(("metadata.request_start_ns",),),
        time=("metadata.request_start_ns",),
        duration=("metrics.request_latency.value",),
        first_token=_AIPERF_FIRST_TOKEN,
        units=dict.fromkeys(("metrics.request_latency.value", *_AIPERF_FIRST_TOKEN), "ms"),
        prompt=("metrics.input_sequence_length.value",),
        output=_AIPERF_OUTPUT,
        may_be_empty=True,
    ),
    _format(
        name="llmservingsim",
        tool="LLMServingSim's runs of vLLM",
        sign="`queued_ts`, `first_token_ts` and `last_token_ts`",
        checked_against="three of its runs of vLLM 0.19, whose arrival_time is on another clock",
        marks=(("first_token_ts",), ("input_toks",), ("output_toks",)),
        time=("queued_ts",),
        end=("last_token_ts",),
        first_token=("first_token_ts",),
        units=dict.fromkeys(("queued_ts", "first_token_ts", "last_token_ts"), "s"),
        prompt=("input_toks",),
        output=("output_toks",),
    ),
    _format(
        name="azure-llm",
        tool="Azure's traces of language models",
        sign="`TIMESTAMP`, `ContextTokens` and `GeneratedTokens`",
        checked_against="the two traces of 2023 in Azure's public data set",
        recognises=partial(_has_columns, ("TIMESTAMP", "ContextTokens", "GeneratedTokens")),
        time=("TIMESTAMP",),
        includes_waiting=None,
        prompt=("ContextTokens",),
        output=("GeneratedTokens",),
    ),
    _format(
        name="burstgpt",
        tool="BurstGPT",
        sign="`Request tokens`, `Response tokens` and `Log Type`",
        checked_against="the README of BurstGPT",
        recognises=partial(
            _has_columns, ("Timestamp", "Request tokens", "Response tokens", "Log Type")
        ),
        time=("Timestamp",),
        duration=("Elapsed time",),
        units={"Timestamp": "s", "Elapsed time": "s"},
        includes_waiting=None,
        prompt=("Request tokens",),
        output=("Response tokens",),
    ),
    Format(
        name="mooncake",
        tool="Mooncake's traces",
        sign="`input_length`, `output_length` and `hash_ids`",
        checked_against="the README of Mooncake's traces for FAST 25",
        recognises=_is_mooncake,
        time=("timestamp",),
        prompt=("input_length",),
        output=("output_length",),
        units={"timestamp": "ms"},
        includes_waiting=None,
    ),
)
