//! The recursion for the tails solved as it stands, for when the sum over the roots would cancel.
//!
//! That happens in light traffic, where waiting is far rarer than the terms of the sum, and where
//! the load swings within a long period. Here every term is positive. The tails are held up to a
//! level L and continued by T(j) = T(L) σ1^{j−L}; one period maps them affinely onto themselves,
//! and GMRES finds the fixed point. L grows until the tails are geometric, or negligible, over
//! their last quarter at every position in the period.

use sojourn_laws::Counts;
use sojourn_linalg::add_scaled;
use sojourn_numerics::C64;
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::krylov::{correction, norm};
use sojourn_numerics::vector::vectorized;

use super::roots::{Equation, Root};
use super::solution::{Backlog, Form, Solution, total};

/// The relative departure from a geometric tail at which L is large enough.
const GEOMETRIC: f64 = 1e-11;
/// Tails below this share of the chance of waiting need not be geometric.
const NEGLIGIBLE: f64 = 1e-30;
/// Smaller probabilities are taken as 0, which keeps slow subnormal numbers out of the loops.
const TINY: f64 = 1e-300;
/// The most multiplications that one period may take.
const MAX_WORK: f64 = 5e9;

/// One gap: the chances of completions, cut where the rest cannot matter.
struct Step {
    counts: Vec<f64>,
    /// Σ_{k>m} a(k) σ1^{k−m} for each m: the part of the sum that reaches past L.
    overhang: Vec<f64>,
}

impl Step {
    /// Builds the step from a(0) … a(n) and ln A(σ1).
    fn new(Counts { pmf, tail }: Counts, ln_transform: f64, ln_ratio: f64) -> Self {
        let n = pmf.len() - 1;
        // Mass lost to rounding would be lost again at every step of a long walk.
        let mass = tail[n] + pmf.iter().rev().sum::<f64>();
        let mut counts: Vec<f64> = pmf.iter().map(|a| a / mass).collect();
        let mut rest = tail[n];
        let head: f64 =
            counts.iter().enumerate().map(|(k, a)| a * (ln_ratio * k as f64).exp()).sum();
        // Rounding in this difference grows as σ1^−n, and the recursion below shrinks it again.
        let beyond = (ln_transform.exp() - head) * (-ln_ratio * n as f64).min(700.0).exp();
        let ratio = ln_ratio.exp();
        let mut overhang = vec![beyond.clamp(0.0, rest * ratio); n + 1];
        for m in (0..n).rev() {
            overhang[m] = ratio * (counts[m + 1] + overhang[m + 1]);
        }
        // T falls with j, so dropping the last counts changes it by their share at most.
        while counts.len() > 1 && rest + counts[counts.len() - 1] < 1e-19 {
            rest += counts.pop().unwrap_or(0.0);
        }
        Self { counts, overhang }
    }
}

struct Period<'a> {
    order: &'a [usize],
    steps: Vec<Step>,
    jump: usize,
}

impl<'a> Period<'a> {
    fn new(equation: &Equation<'a>, ln_ratio: f64, levels: usize) -> Result<Self> {
        let (order, jump) = (equation.cycle.order(), equation.jump);
        let counts = equation.cycle.counts(equation.rate, 2 * levels + jump)?;
        let transforms = equation.transforms(C64::from(ln_ratio));
        let steps: Vec<Step> = counts
            .into_iter()
            .zip(transforms)
            .map(|(counts, transform)| Step::new(counts, transform.value.re, ln_ratio))
            .collect();
        let width: usize = order.iter().map(|&law| steps[law].counts.len().min(levels)).sum();
        if width as f64 * levels as f64 > MAX_WORK {
            return Err(Error::TooLarge(format!(
                "a period of {} gaps over {levels} levels is too large; simulate it instead",
                order.len()
            )));
        }
        Ok(Self { order, steps, jump })
    }

    /// Carries T(1) … T(L) through one period, with T = `boundary` at 0 and below.
    ///
    /// `visit` sees the tails that each arrival of the period finds.
    fn carry(&self, tails: &[f64], boundary: f64, mut visit: impl FnMut(&[f64])) -> Vec<f64> {
        let (levels, jump) = (tails.len(), self.jump);
        let mut padded = vec![boundary; jump + levels];
        let mut next = tails.to_vec();
        for &law in self.order {
            visit(&next);
            let Step { counts, overhang } = &self.steps[law];
            padded[jump..].copy_from_slice(&next);
            let last = next[levels - 1];
            for (j, tail) in next.iter_mut().enumerate() {
                *tail = last * overhang[levels - 1 - j + jump];
            }
            let filled = padded.iter().rposition(|&tail| tail != 0.0).map_or(0, |j| j + 1);
            vectorized(|| {
                for (k, &count) in counts.iter().enumerate().take(filled) {
                    if count > TINY {
                        add_scaled(&mut next, count, &padded[k..filled]);
                    }
                }
            });
            next.iter_mut().filter(|tail| tail.abs() < TINY).for_each(|tail| *tail = 0.0);
        }
        next
    }

    /// The d that solves d − M d = `residual`, until the residual has shrunk by the factor
    /// `reduction`. Each level is measured against `scale`.
    fn correct(&self, residual: &[f64], scale: &[f64], reduction: f64) -> Result<Vec<f64>> {
        let shrink = |x: &[f64]| x.iter().zip(scale).map(|(x, s)| x / s).collect::<Vec<_>>();
        let grow = |x: &[f64]| x.iter().zip(scale).map(|(x, s)| x * s).collect::<Vec<_>>();
        let residual = shrink(residual);
        let apply = |x: &[f64]| shrink(&self.carry(&grow(x), 0.0, |_| {}));
        Ok(grow(&correction(apply, &residual, 300, reduction * norm(&residual))?))
    }

    /// Improves `tails` to the fixed point, and returns the relative residual that is left.
    fn settle(&self, tails: &mut Vec<f64>, ln_ratio: f64) -> Result<f64> {
        let mut previous = f64::INFINITY;
        for round in 0.. {
            *tails = self.carry(tails, 1.0, |_| {});
            let mapped = self.carry(tails, 1.0, |_| {});
            let scale = envelope(&mapped, ln_ratio);
            let residual: Vec<f64> = mapped.iter().zip(&*tails).map(|(a, b)| a - b).collect();
            let size = largest_ratio(&residual, &scale);
            if size < 1e-15 || (size < 1e-12 && size > 0.1 * previous) || round == 12 {
                return Ok(size);
            }
            let step = self.correct(&residual, &scale, (1e-16 / size).max(1e-9))?;
            tails.iter_mut().zip(step).for_each(|(tail, d)| *tail = (*tail + d).clamp(0.0, 1.0));
            previous = size;
        }
        Ok(previous)
    }
}

/// The least sequence above `tails` that falls no faster than σ1^j, and is never negligible.
fn envelope(tails: &[f64], ln_ratio: f64) -> Vec<f64> {
    let (ratio, floor) = (ln_ratio.exp(), (1e-10 * NEGLIGIBLE * tails[0]).max(TINY));
    let mut level = 0.0;
    let raised = tails.iter().map(|tail| {
        level = tail.max(level * ratio).max(floor);
        level
    });
    raised.collect()
}

fn largest_ratio(values: &[f64], scale: &[f64]) -> f64 {
    values.iter().zip(scale).map(|(value, scale)| value.abs() / scale).fold(0.0, f64::max)
}

/// The relative departure of the last quarter of the tails from a geometric sequence.
fn departure(tails: &[f64], ratio: f64, floor: f64) -> f64 {
    let quarter = &tails[tails.len() - tails.len() / 4..];
    let (mut expected, mut worst) = (quarter[0], 0.0_f64);
    for tail in quarter {
        worst = worst.max((tail - expected).abs() / (tail + floor));
        expected *= ratio;
    }
    worst
}

pub(super) fn solve(equation: &Equation, first: &Root) -> Result<Solution> {
    let ln_ratio = first.w.re;
    let ratio = ln_ratio.exp();
    let mut tails = vec![0.0; 64.max(4 * equation.jump)];
    loop {
        let period = Period::new(equation, ln_ratio, tails.len())?;
        let residual = period.settle(&mut tails, ln_ratio)?;

        let gaps = period.order.len() as f64;
        let (mut average, mut means) = (vec![0.0; tails.len()], Vec::new());
        period.carry(&tails, 1.0, |found| {
            add_scaled(&mut average, 1.0 / gaps, found);
            means.push(total(found, ln_ratio));
        });
        let floor = (NEGLIGIBLE / GEOMETRIC * average[0]).max(TINY / GEOMETRIC);
        let mut defect = 0.0_f64;
        period.carry(&tails, 1.0, |found| defect = defect.max(departure(found, ratio, floor)));

        // An error made in every period adds up over the periods that the walk takes to end.
        let fresh = residual + 8.0 * f64::EPSILON * gaps;
        if defect <= GEOMETRIC.max(fresh) {
            let scale = envelope(&tails, ln_ratio);
            let periods = largest_ratio(&period.correct(&scale, &scale, 1e-4)?, &scale);
            let error = defect + (1.0 + periods) * fresh + first.uncertainty / -ln_ratio.exp_m1();
            let backlog = Backlog { ln_ratio, form: Form::Tails(average) };
            return Ok(Solution { backlog, means, error, roots: Vec::new() });
        }
        for _ in 0..tails.len() {
            tails.push(tails[tails.len() - 1] * ratio);
        }
    }
}
