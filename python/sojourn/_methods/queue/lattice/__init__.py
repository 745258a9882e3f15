"""GI/G/1 for any two laws, on a lattice.

Gaps A and services S are rounded onto the multiples of a step h, up to a span L, keeping their
means. The Wiener–Hopf factorisation of Lindley's equation W = (W + S − A)⁺ then gives the ladder
heights whose sum is the wait. Services longer than L add heights of their own, from the service's
exact tail (`heights`). The step and the span are refined until halving either changes nothing, and
what it still changes is the result's error (`refinement`). The laws of the wait and of the counts
follow from the heights (`laws`).
"""

from ...._laws.arrivals import renewal_gaps
from ...._laws.atoms import Deterministic
from ...._laws.law import Law
from ...._models.queue import Queue
from ...._results.combined import share_past_the_end
from ...._results.counts import Tabulated
from ...._results.deferred import DeferredTime
from ...._results.ladder import notes_on
from ...._results.result import Result
from ...method import Cost, Method, Seconds
from ...scope import Scope
from ..common.figures import queue_figures
from .heights import Heights
from .laws import Counts, Wait
from .refinement import MOST_CELLS, refine

_MOST_SHARE_PAST_THE_END = 1e-5


def _obstacle(model: Queue) -> str | None:
    if renewal_gaps(model.arrivals) is None:
        return "it needs independent gaps"
    # A count's mean and variance are summed from the service's tail, which must therefore hold the
    # service's second and third moments. A time that is added up from calls has a tail that ends.
    if any(share_past_the_end(model.service, n) > _MOST_SHARE_PAST_THE_END for n in (2, 3)):
        return "the times of its calls have tails that are too heavy for a lattice"
    return None


class _Seconds(Seconds):
    refinement = 3.0
    """The time to refine all the way to the finest lattice."""


_BYTES_PER_CELL = 400.0


def _cost(queue: Queue) -> Cost:
    return Cost(_Seconds.refinement, _BYTES_PER_CELL * MOST_CELLS, MOST_CELLS)


def _nobody_waits(queue: Queue) -> Result:
    figures = queue_figures(
        queue,
        wait=Deterministic(value=0),
        response=queue.service,
        in_system=Tabulated([max(1 - queue._load, 0), min(queue._load, 1)]),
        seen_on_arrival=Tabulated([1.0]),
    )
    note = "No service outlasts a gap, so nobody waits."
    return Result(queue, METHOD.name, "exact", figures, error=0.0, notes=[note])


def _unresolved_chance(ladder: Heights, gaps: Law) -> float:
    """The chance that both a wait and the next gap are shorter than the step."""
    return float((ladder.prob_wait - ladder.waiting) * (gaps.cdf(ladder.step) - gaps.cdf(0)))


def _notes(ladder: Heights, gaps: Law, mean: float, error: float) -> list[str]:
    notes = notes_on(mean)
    if error > 1e-3 and ladder.prob_wait < 1e-15:
        notes.append(
            "Fewer than one customer in 1e15 waits. That is too rare for the lattice to measure: "
            "read the figures of the wait as zero."
        )
    elif error > 1e-3:
        notes.append(
            "These times span more scales than the lattice resolves: the figures of the wait "
            f"may be off by {min(error, 1):.1%}."
        )
    if (blurred := _unresolved_chance(ladder, gaps)) > 1e-4:
        notes.append(
            f"Many gaps and waits are shorter than the lattice's step of {ladder.step:.2g}, so the "
            f"probabilities of the numbers seen on arrival may be off by {blurred:.1g}."
        )
    return notes


def _run(queue: Queue) -> Result:
    gaps = renewal_gaps(queue.arrivals)
    assert isinstance(gaps, Law)
    if queue._never_meet:
        return _nobody_waits(queue)
    ladder, mean, error = refine(gaps, queue.service)
    wait = DeferredTime(mean, lambda: Wait(ladder, mean))
    counts = Counts(ladder, gaps, wait)
    figures = queue_figures(
        queue,
        wait=wait,
        in_system=lambda: counts.both[1],
        seen_on_arrival=lambda: counts.both[0],
        prob_wait=ladder.prob_wait,
    )
    details = {"step": ladder.step, "span": ladder.span}
    notes = _notes(ladder, gaps, mean, error)
    error = min(max(error, 2 * _unresolved_chance(ladder, gaps) / (ladder.prob_wait or 1.0)), 1.0)
    return Result(queue, METHOD.name, "exact", figures, error=error, notes=notes, details=details)


METHOD = Method(
    "lattice",
    "exact",
    "GI/G/1, with any two distributions, raw samples included",
    Scope(Queue, obstacle=_obstacle),
    _cost,
    _run,
)
