//! MAP/PH/c with retrials, as a chain whose level is the size of the orbit.
//!
//! The chain is cut at a level N, where blocked arrivals are lost. One descent from N gives R(n, ·)
//! for each level, and a climb from 0 gives the probabilities. Only R(n, c) and the row sums are
//! kept between the two, so the memory does not grow with the number of blocks.
//!
//! If the probabilities fall by a factor q a level near N, the cut moves the mean by about
//! p(N) (N + 1/(1 − q)) / (1 − q). N is raised until that is within the tolerance.

use sojourn_linalg::Matrix;
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

use super::Queue;
use super::block::Block;
use super::level::Descent;
use super::reach::{Reach, cut_effect};

/// The law of the orbit's size at a random time.
pub struct Orbit {
    pub pmf: Vec<f64>,
    pub mean: f64,
    /// The factor by which the probabilities fall beyond the table.
    pub ratio: f64,
    /// The share of new customers who find every server busy.
    pub blocked: f64,
    /// The relative error of the means: the cut's, and rounding.
    pub error: f64,
}

/// The law of the number in orbit or in service.
pub struct Present {
    pub at_random: Vec<f64>,
    pub on_arrival: Vec<f64>,
}

impl Queue<'_> {
    /// Solves the chain to a relative `tolerance`, with at most `max_levels`.
    pub fn orbit(&self, tolerance: f64, max_levels: usize) -> Result<Orbit> {
        match self.is_scalar() {
            true => orbit::<f64>(self, tolerance, max_levels),
            false => orbit::<Matrix>(self, tolerance, max_levels),
        }
    }

    /// The number present, in the chain cut at level `top`. It takes two descents.
    pub fn present(&self, top: usize) -> Result<Present> {
        match self.is_scalar() {
            true => present::<f64>(self, top),
            false => present::<Matrix>(self, top),
        }
    }
}

fn orbit<B: Block>(queue: &Queue, tolerance: f64, max_levels: usize) -> Result<Orbit> {
    let Reach { levels: mut top, decay } = queue.reach(tolerance)?;
    let mut descent = Descent::<B>::new(queue)?;
    while top <= max_levels {
        let Levels { pmf, full, .. } = Levels::solve(&mut descent, top)?;
        let mean: f64 = pmf.iter().enumerate().map(|(n, p)| n as f64 * p).sum();
        let ratio = fall(&pmf).max(decay);
        let cut =
            if pmf[top] > 0.0 { pmf[top] * cut_effect(top as f64, ratio) / mean } else { 0.0 };
        if ratio < 1.0 && cut <= tolerance {
            let arriving = descent.arriving(queue.servers);
            let blocked: f64 = full.iter().map(|row| row.times(arriving).total()).sum();
            let steps = (top + queue.servers + queue.d0.nrows() + queue.service.alpha.len()) as f64;
            return Ok(Orbit {
                pmf,
                mean,
                ratio,
                blocked: (blocked / queue.arrival_rate).min(1.0),
                error: cut + 8.0 * f64::EPSILON * steps,
            });
        }
        let wanted =
            if ratio < 1.0 { 1.1 * (cut / tolerance).ln() / -ratio.ln() } else { f64::MAX };
        let more = wanted.clamp(0.1 * top as f64, 2.0 * top as f64) as usize + 4;
        top = if top < max_levels { max_levels.min(top + more) } else { usize::MAX };
    }
    Err(Error::TooLarge(format!(
        "the orbit reaches past {max_levels} customers, more than the chain can hold for this \
         model. Use method=\"simulation\"."
    )))
}

/// The factor by which the probabilities fall at the cut. The last few levels gather what the cut
/// holds back and may even rise, so the mean fall from the likeliest level limits it.
fn fall(pmf: &[f64]) -> f64 {
    let top = pmf.len() - 1;
    if pmf[top] == 0.0 {
        return 0.0;
    }
    let mode = (1..=top).max_by(|&m, &n| pmf[m].total_cmp(&pmf[n])).unwrap_or(top);
    let overall = (pmf[top] / pmf[mode]).powf(1.0 / (top - mode).max(1) as f64);
    overall.min(pmf[top - 1] / pmf[top - 2])
}

fn present<B: Block>(queue: &Queue, top: usize) -> Result<Present> {
    let mut descent = Descent::<B>::new(queue)?;
    let Levels { empty, full, .. } = Levels::solve(&mut descent, top)?;
    let mut at_random = vec![0.0; top + queue.servers + 1];
    let mut on_arrival = at_random.clone();
    let mut add = |descent: &Descent<B>, n: usize, k: usize, row: &B| {
        at_random[n + k] += row.total();
        on_arrival[n + k] += row.times(descent.arriving(k)).total() / queue.arrival_rate;
    };
    descent.restart();
    for n in (1..=top).rev() {
        interrupt::check()?;
        descent.solve(n)?;
        for k in 0..=queue.servers {
            add(&descent, n, k, &full[n - 1].times(descent.visits(k)));
        }
    }
    for (k, row) in empty.iter().enumerate() {
        add(&descent, 0, k, row);
    }
    Ok(Present { at_random, on_arrival })
}

/// The stationary law of the cut chain.
struct Levels<B> {
    /// The probability of each level.
    pmf: Vec<f64>,
    /// π(n, c) for each level.
    full: Vec<B>,
    /// π(0, k) for each block.
    empty: Vec<B>,
}

impl<B: Block> Levels<B> {
    fn solve(descent: &mut Descent<B>, top: usize) -> Result<Self> {
        let c = descent.servers();
        let ones: Vec<B> = (0..=c).map(|k| descent.ones(k)).collect();
        let mut steps = Vec::with_capacity(top);
        descent.restart();
        for n in (1..=top).rev() {
            interrupt::check()?;
            descent.solve(n)?;
            let start = descent.visits(c).times(&ones[c]);
            let sums = (0..c).fold(start, |sum, k| sum.plus_product(descent.visits(k), &ones[k]));
            steps.push((descent.visits(c).clone(), sums));
        }
        let empty = descent.empty_orbit()?;

        // With slow retrials an empty orbit is rarer than the least double. So each level is found
        // as a share of the levels so far, and `kept` tells how much those shrank.
        let (mut pmf, mut full, mut kept) = (vec![1.0], vec![empty[c].clone()], vec![1.0]);
        while let Some((visits, sums)) = steps.pop() {
            let below = &full[full.len() - 1];
            let mass = below.times(&sums).total();
            let share = 1.0 / (1.0 + mass);
            full.push(below.times(&visits).scaled(share));
            pmf.push(mass * share);
            kept.push(share);
        }
        let mut scale = 1.0;
        for n in (0..=top).rev() {
            pmf[n] *= scale;
            full[n] = full[n].clone().scaled(scale);
            scale *= kept[n];
        }
        if !pmf.iter().all(|p| p.is_finite()) {
            return Err(Error::Convergence("the rates of the retrial chain overflow".into()));
        }
        let empty = empty.into_iter().map(|row| row.scaled(pmf[0])).collect();
        Ok(Self { pmf, full, empty })
    }
}
