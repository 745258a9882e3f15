"""Prints the speed table: `python benches/run.py [TOPIC ...]`, for the files `topics/TOPIC.py`."""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path


def print_rows(topic: str) -> None:
    for row in import_module(f"topics.{topic}").rows():
        measured = f"{row.measured:,.0f}" if row.measured >= 100 else f"{row.measured:.3g}"
        measured += row.unit if row.unit.startswith("×") else f" {row.unit}".rstrip()
        target = f"{'≤' if row.at_most else '≥'} {row.target:,g}"
        cells = (row.work, row.against, measured, target, "yes" if row.met else "**no**")
        print("|", " | ".join((*cells, row.detail)), "|", flush=True)


def main() -> None:
    # One thread on both sides. This must come before NumPy loads.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ[variable] = "1"
    every = sorted(path.stem for path in Path(__file__).parent.glob("topics/*.py"))
    print(
        "| Work | Against | Measured | Target | Met | Detail |\n" + "| --- " * 6 + "|", flush=True
    )
    # A process for each topic: cimba fails to compile after the other topics have run.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for topic in sys.argv[1:] or every:
            pool.submit(print_rows, topic).result()


if __name__ == "__main__":
    main()
