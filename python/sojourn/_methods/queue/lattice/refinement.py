"""The choice of the lattice: its step, its span, and the error that they leave."""

import math
from functools import lru_cache, partial

import numpy as np

from ...._errors import ConvergenceError
from ...._laws.atoms import common_step
from ...._laws.law import Law
from ...._results.ladder import inverted_tail
from .heights import Heights

FIRST_CELLS = 2**12
MOST_CELLS = 2**19
_PROBED_CELLS = 2**16
TOLERANCE = 1e-5
_MOST_ROUNDS = 12
_FAR = 64
# The share of heights past the span above which a tail can move, even if the mean does not.
_FEW_FAR = 1e-9
# Laws are followed down to tails of 1e-60, so a rarer wait than this has no sure digits.
_NEGLIGIBLE = 1e-55


def _rounded_up(length: float, unit: float) -> float:
    """`length` rounded up to `unit` times a power of two, so that finer steps divide the unit."""
    return float(unit * 2.0 ** math.ceil(math.log2(length / unit) - 1e-6))


def _change(first: Heights, second: Heights, cap: float) -> float:
    """The largest relative difference in the chance of waiting and in the mean wait."""
    pairs = [(first.prob_wait, second.prob_wait), (first.wait_moment(1), second.wait_moment(1))]
    if pairs[1][0] == math.inf:
        pairs[1] = first.capped_mean(cap), second.capped_mean(cap)
    return max(abs(a - b) / max(a, b) if max(a, b) > 0 else 0.0 for a, b in pairs)


def _tail_change(fine: Heights, coarse: Heights, first_cell: int = 8) -> float:
    """The largest relative difference in the wait's tail, which a long mean can hide."""
    x = np.geomspace(first_cell * fine.step, coarse.span / 4, 100)
    first, second = fine.near_tail.sf(x), coarse.near_tail.sf(x)
    watched = np.minimum(first, second) > 1e-4 * fine.prob_wait
    changes = np.abs(first - second)[watched] / first[watched]
    # A change that stands out at one point alone is a kink, and is ignored.
    return float(np.minimum(changes[1:], changes[:-1]).max(initial=0.0))


def _corner_error(ladder: Heights) -> float:
    """The relative error of the wait's table where it interpolates straight across a corner."""
    tails = ladder.near_tail.sf((np.arange(ladder.near.size // 2) + 0.5) * ladder.step)
    tails = tails[tails > 1e-4 * ladder.prob_wait]
    return float((np.abs(np.diff(tails, 2)) / tails[1:-1]).max(initial=0.0)) / 2


def _inversion_error(ladder: Heights) -> float:
    """The relative error of the inverted tail, measured where it overlaps the table."""
    end, last = ladder.near_tail.last_point
    if last <= 1e-5 * ladder.prob_wait:
        return 0.0
    x = end * np.array([0.9, 0.94, 0.97, 0.999])
    return 3 * float(np.abs(inverted_tail(ladder, x)[0] / ladder.near_tail.sf(x) - 1).max())


def refine(gaps: Law, service: Law) -> tuple[Heights, float, float]:
    """The ladder heights on the best lattice, the mean wait, and the relative error."""
    atoms = [law._atoms() for law in (gaps, service)]
    corners = np.concatenate([atoms[0][0], atoms[1][0], gaps._support(), service._support()])
    longest = service.isf(1e-4)
    span = 4 * max(longest, service._mean, min(gaps.isf(1e-4), 8 * max(longest, service._mean)))
    # A gap far past the span empties the queue, wherever it falls.
    unit = common_step(corners[corners <= _FAR * span], MOST_CELLS * _FAR)
    span = _rounded_up(span, unit or gaps._mean)
    is_discrete = all(masses.sum() > 1 - 1e-12 for _, masses in atoms)
    if unit and is_discrete and span / unit <= MOST_CELLS / 4:
        return _on_own_lattice(gaps, service, unit, span)
    return _on_rounded_lattice(gaps, service, span, unit if all(m.size for _, m in atoms) else None)


def _on_own_lattice(
    gaps: Law, service: Law, unit: float, span: float
) -> tuple[Heights, float, float]:
    """`refine` for laws that live on a lattice: they need no rounding, only a long enough span."""
    whole = _rounded_up(2 * service._support()[1], unit)
    cells = min(max(round(max(span, whole) / unit), FIRST_CELLS), MOST_CELLS // 2)
    ladder, change = Heights(gaps, service, unit, cells, is_exact=True), math.inf
    while change > 1e-10 and cells < MOST_CELLS:
        cells = min(4 * cells, MOST_CELLS)
        shorter, ladder = ladder, Heights(gaps, service, unit, cells, is_exact=True)
        change = _change(ladder, shorter, shorter.span)
    return ladder, ladder.wait_moment(1), 2 * change + 1e-12 / ladder.idle


def _on_rounded_lattice(
    gaps: Law, service: Law, span: float, atoms_unit: float | None
) -> tuple[Heights, float, float]:
    best: tuple[Heights, float, float, Heights, Heights, Heights] | None = None
    cells, is_smooth = FIRST_CELLS, not all(law._atoms()[0].size for law in (gaps, service))
    lattice, probe = lru_cache(maxsize=3)(partial(Heights, gaps, service)), 0.0
    for _ in range(_MOST_ROUNDS):
        step = span / cells
        coarse, fine = lattice(2 * step, cells // 2), lattice(step, cells)
        # What the span cuts off hardly depends on the step, so large lattices skip that test.
        if probe != span or cells <= _PROBED_CELLS or not is_smooth:
            probe, whole, short = span, coarse, lattice(2 * step, cells // 4)
        # Ties that rounding makes shrink with the step. The rest are true ties, which mean no wait,
        # if atoms on the lattice explain them; otherwise they are differences finer than the step.
        lasting = max(2 * fine.ties - coarse.ties, 0.0)
        if atoms_unit and atoms_unit > 1.5 * step:
            fine.true_ties = coarse.true_ties = short.true_ties = lasting
            lasting = 0.0
        undecided = fine.idle * (lasting + fine.undecided) / (2 * fine.prob_wait + _NEGLIGIBLE)
        # A tail of 1e-4 is off by ten times as much as the mean, and the mean by a third of the
        # change between the two steps.
        step_error = 4 * _change(fine, coarse, span / 2) + undecided
        span_error = 6 * _change(whole, short, span / 2)

        if is_smooth and step_error + span_error < TOLERANCE:
            # The chance of waiting and the mean can happen to settle long before the tails do.
            step_error = max(step_error, _tail_change(fine, coarse) / 3)
        error = step_error + span_error + 1e-12 / fine.idle
        if best is None or error <= best[2] or best[2] > 0.5:
            mean = fine.wait_moment(1)
            if mean < math.inf and step_error < 0.1:
                mean += (mean - coarse.wait_moment(1)) / 3
            best = fine, mean, error, coarse, whole, short
        if error < TOLERANCE:
            break
        if span_error > step_error * (4 if cells == MOST_CELLS else 0.25):
            span, cells = 4 * span, min(4 * cells, MOST_CELLS)
        elif cells < MOST_CELLS:
            doublings = math.ceil(math.log(2 * step_error / TOLERANCE, 4))
            cells = min(cells * 2 ** min(max(doublings, 1), 3), MOST_CELLS)
        else:
            break
    if best is None or not math.isfinite(best[2]):
        raise ConvergenceError("the lattice did not settle for these distributions")
    ladder, mean, error, coarse, whole, short = best
    if error > TOLERANCE and is_smooth:
        # The counts can be off by more than the wait that they come from, and small counts by as
        # much as the shortest waits.
        error = max(4 * error, 4 * _tail_change(ladder, coarse), _tail_change(ladder, coarse, 1))
    if is_smooth and any(law._atoms()[0].any() for law in (gaps, service)):
        error = max(error, _corner_error(ladder), _inversion_error(ladder))
    if ladder.far_mass > _FEW_FAR * ladder.waiting:
        error = max(error, _tail_change(whole, short))
    # Counts that outlast the lattice rest on a normal approximation of many gaps.
    error = max(error, TOLERANCE * (5 if ladder.span / 2 < mean < math.inf else 1))
    return ladder, mean, min(error + _NEGLIGIBLE / (ladder.prob_wait + _NEGLIGIBLE), 1.0)
