"""The figures of MAP/G/1 with unlimited room."""

from typing import Any

import numpy as np

from .... import _core
from ...._models.queue import Queue
from ...._results.deferred import DeferredCount
from ..common.figures import queue_figures
from ..common.uniformization import law_error
from . import times
from .counts import Present, Waiting
from .work import MOST_CANCELLATION, Work


def figures(queue: Queue) -> tuple[dict[str, Any], float]:
    work = Work(queue)
    mean_wait, present = work.moment(1), Present(work, on_arrival=False)
    figures = queue_figures(
        queue,
        **times.figures(work.wait, mean_wait, queue.service),
        in_system=lambda: present,
        in_queue=DeferredCount(queue._rate * mean_wait, lambda: Waiting(present)),
        seen_on_arrival=lambda: Present(work, on_arrival=True),
        prob_wait=work.prob_wait,
    )
    # A check on the solution, which never uses the known stationary law of the phase.
    phases = _core.stationary(work.stream.generator)
    missed = float(np.abs(work.busy + work.empty - phases).sum()) / queue._load
    rounding = (work.error + law_error(queue.service)) * (30 + 10 / (1 - queue._load))
    # The cancellation counts here too: each further moment loses as much again.
    inversion = 3e-10 / (1 - queue._load) + min(work.cancellation, MOST_CANCELLATION)
    return figures, rounding + 10 * missed + inversion
