"""The flags that describe the server of a language model, for the commands that replay a log."""

import inspect
from pathlib import Path
from typing import Annotated, Any

import typer

from .._report.question import OfLanguageModel
from .log_options import read_log

PANEL = "A language model"


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel=PANEL)


def from_flags(
    *,
    benchmark: Annotated[
        Path | None,
        _option("FILE", "Fit the server to this log, and take only the traffic from LOG."),
    ] = None,
    token_budget: Annotated[
        int | None, _option("N", "The most tokens in a step: vLLM's max_num_batched_tokens.")
    ] = None,
    memory: Annotated[int | None, _option("N", "The tokens that the KV cache holds.")] = None,
    block: Annotated[
        int | None, _option("N", "The tokens in a block of the cache; 16 by default.")
    ] = None,
) -> OfLanguageModel:
    settings = {"token_budget": token_budget, "memory": memory, "block": block}
    return OfLanguageModel(
        benchmark=None if benchmark is None else read_log(benchmark),
        settings={name: value for name, value in settings.items() if value is not None},
    )


FLAGS = dict(inspect.signature(from_flags).parameters)
