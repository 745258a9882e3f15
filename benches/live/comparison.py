"""What the live studies share: keeping a log of each configuration, and the table of errors."""

import argparse
import re
import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import sojourn as sj

Change = dict[str, Any]
"""How a configuration differs from the logged one, as arguments of `replay`."""


def logs_of(
    changes: dict[str, Change], measure: Callable[[Change, int, Path], Path], requests: int
) -> list[Path]:
    """The log of each configuration, in the folder that the command line names.

    `measure` runs one in a scratch folder and returns its log. It is called only for those that
    have no log yet, so a second run makes the predictions again without measuring.
    """
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path, help="where the logs are kept")
    parser.add_argument("--requests", type=int, default=requests, help="for each configuration")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    logs = []
    for title, change in changes.items():
        name = re.sub(r"\W+", "-", f"{title} {arguments.requests}".lower())
        log = arguments.folder / f"{name}.log"
        if not log.exists():
            with tempfile.TemporaryDirectory() as scratch:
                shutil.move(measure(change, arguments.requests, Path(scratch)), log)
        logs.append(log)
    return logs


def print_cells(cells: Sequence[str]) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def print_columns(columns: Sequence[str]) -> None:
    print_cells(columns)
    print_cells(["---"] * len(columns))


def print_head(*titles: str) -> None:
    print_columns(
        [*titles, "Mean predicted", "measured", "error", "p99 predicted", "measured", "error"]
    )


def print_row(titles: Sequence[object], replays: Sequence[sj.Result], measured: np.ndarray) -> None:
    """Prints times in ms. Replays that differ by chance give their mean ± standard deviation."""
    cells = [str(title) for title in titles]
    for metric, truth in (
        ("response.mean", measured.mean()),
        ("response.p99", np.quantile(measured, 0.99, method="inverted_cdf")),
    ):
        figures = np.array([replay[metric] for replay in replays])
        predicted = f"{1000 * figures.mean():.1f}"
        if figures.min() < figures.max():
            predicted += f" ± {1000 * figures.std(ddof=1):.1f}"
        cells += [predicted, f"{1000 * truth:.1f}", f"{figures.mean() / truth - 1:+.1%}"]
    print_cells(cells)
