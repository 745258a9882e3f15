"""What the speed benchmarks share: timing two sides in one run, and the row that they report."""

import math
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple


class Row(NamedTuple):
    work: str
    against: str
    """What sojourn is compared with."""
    measured: float
    target: float
    unit: str = "× faster"
    at_most: bool = False
    """Whether the target is a ceiling, as for memory, and not a floor."""
    detail: str = ""

    @property
    def met(self) -> bool:
        return self.measured <= self.target if self.at_most else self.measured >= self.target


def timed(work: Callable[[], Any], budget: float = 1.0) -> tuple[float, Any]:
    """The least time of as many runs as fit in the budget, and what the work returns."""
    best, spent, runs = math.inf, 0.0, 0
    # The first run may pay for imports and compilation, so it stands alone only if it is long.
    while spent < budget or (runs < 2 and spent < 10 * budget):
        start = time.perf_counter()
        value = work()
        took = time.perf_counter() - start
        best, spent, runs = min(best, took), spent + took, runs + 1
    return best, value


def race(
    work: str,
    against: str,
    ours: Callable[[], Any],
    theirs: Callable[[], Any],
    target: float,
    rtol: float = 1e-6,
) -> Row:
    """Times both sides, which must give the same number or numbers."""
    import numpy as np

    (our_time, our_answer), (their_time, their_answer) = timed(ours), timed(theirs)
    np.testing.assert_allclose(our_answer, their_answer, rtol=rtol, err_msg=work)
    detail = f"{duration(our_time)} against {duration(their_time)}"
    return Row(work, against, their_time / our_time, target, detail=detail)


def duration(seconds: float) -> str:
    size, unit = next(((s, u) for s, u in ((1, "s"), (1e-3, "ms")) if seconds >= s), (1e-6, "µs"))
    return f"{seconds / size:.3g} {unit}"


def peak_megabytes(code: str) -> float:
    """The peak memory of a fresh interpreter that imports sojourn as sj and runs the code."""
    # Linux only. getrusage would count the memory of this process too, from before the exec.
    report = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    script = f"import sojourn as sj\n{code}\n{report}"
    done = subprocess.run([sys.executable, "-c", script], check=True, stdout=subprocess.PIPE)
    return int(done.stdout.split()[-1]) / 1024
