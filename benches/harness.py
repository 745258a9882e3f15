"""What the speed benchmarks share: timing two sides in one run, and the row that they report."""

import math
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache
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


def lindley(rng: Any, customers: int) -> float:
    """The mean wait of M/M/1 at load 0.8, as one would write it for Numba."""
    wait = total = 0.0
    for _ in range(customers):
        total += wait
        wait = max(0.0, wait + rng.exponential(0.8) - rng.exponential(1.0))
    return total / customers


@cache
def numba_lindley() -> Callable[[Any, int], float]:
    import numba
    import numpy as np

    loop = numba.njit(lindley)
    loop(np.random.default_rng(1), 1)
    return loop


@cache
def yardstick() -> float:
    """The seconds in which Numba runs `lindley` for 10⁸ customers: about 1."""
    import numpy as np

    loop = numba_lindley()
    took, wait = timed(lambda: loop(np.random.default_rng(1), 10**8))
    np.testing.assert_allclose(wait, 3.2, rtol=0.01)
    return took


def in_yardsticks(work: str, ours: Callable[[], Any], most: float = 1) -> Row:
    """Times work that has no peer, and may take `most` yardsticks."""
    took, _ = timed(ours, budget=0.3)
    against = "a Numba loop over 10⁸ customers of M/M/1"
    return Row(work, against, took / yardstick(), most, "× its time", True, duration(took))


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
