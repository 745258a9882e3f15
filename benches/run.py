"""Prints the speed table: `python benches/run.py [TOPIC ...]`, for the files `speed_TOPIC.py`."""

import os
import sys
from importlib import import_module
from pathlib import Path


def main() -> None:
    # One thread on both sides. This must come before NumPy loads.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ[variable] = "1"
    every = sorted(path.stem[6:] for path in Path(__file__).parent.glob("speed_*.py"))
    print("| Work | Against | Measured | Target | Met | Detail |\n" + "| --- " * 6 + "|")
    for topic in sys.argv[1:] or every:
        for row in import_module(f"speed_{topic}").rows():
            measured = f"{row.measured:,.0f}" if row.measured >= 100 else f"{row.measured:.3g}"
            target = f"{'≤' if row.at_most else '≥'} {row.target:,g}"
            cells = (row.work, row.against, f"{measured} {row.unit}", target)
            print("|", " | ".join((*cells, "yes" if row.met else "**no**", row.detail)), "|")
            sys.stdout.flush()


if __name__ == "__main__":
    main()
