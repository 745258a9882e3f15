//! The Wiener–Hopf factorisation of Lindley's equation on a lattice, through the cepstrum.
//!
//! With φ(z) = E z^(S − A) for a service S and a gap A, 1 − φ = (1 − G₊)(1 − G₋), where G₊ has the
//! positive powers: it is the defective law of the ladder heights, whose sum is the wait. The
//! logarithm turns the product into a sum, so the positive powers of ln(1 − φ) are ln(1 − G₊).
//!
//! The logarithm is taken on the circle |z| = e^θ on which φ is least, between the two real roots
//! of φ = 1. That keeps the digits of a rare wait. Near load 1 the roots close in on the circle,
//! and they are divided out first. A service past the lattice is cut to its end; a gap past it is
//! taken to empty the queue.

use sojourn_linalg::dot;
use sojourn_numerics::C64;
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::roots;
use sojourn_numerics::special::{exp_remainder, ln, ln_1p};

use super::rounding::Rounded;
use super::series::{Circle, tilt_all, tilted};

pub struct Ladder {
    /// The probability that the next record of the walk Σ (S − A) is higher by k steps.
    pub heights: Vec<f64>,
    /// Σ P(the walk is at 0 after n customers) / n.
    pub ties: f64,
    /// The rate, per step, at which the tail of the wait falls.
    pub decay: f64,
}

/// The masses of a lattice variable K, and the probability that it is infinite.
struct Cumulant<'a> {
    masses: &'a [f64],
    missing: f64,
}

impl Cumulant<'_> {
    /// For each block of points, its start and Σ mass · f(offset). Working in blocks saves most of
    /// the exponentials.
    fn blocks(&self, theta: f64, f: impl Fn(f64) -> f64) -> Vec<(f64, f64)> {
        let width = ((50.0 / theta.abs()) as usize).clamp(1, 256);
        let table: Vec<f64> = (0..width).map(|j| f(j as f64)).collect();
        let sums = self.masses.chunks(width).map(|block| dot(block, &table));
        (0..).step_by(width).map(f64::from).zip(sums).collect()
    }

    /// ln E e^(θK), and its derivative.
    fn at(&self, theta: f64) -> (f64, f64) {
        let sums = self.blocks(theta, |j| (theta * j).exp());
        let weighted = self.blocks(theta, |j| j * (theta * j).exp());
        let top = sums.iter().fold(f64::MIN, |top, (k, sum)| top.max(sum.ln() + theta * k));
        let (mut total, mut moment) = (0.0, 0.0);
        for (&(k, sum), (_, weighted)) in sums.iter().zip(weighted) {
            total += tilted(sum, theta * k - top);
            moment += tilted(k * sum + weighted, theta * k - top);
        }
        (top + total.ln(), moment / total)
    }

    /// ln E e^(θK), without the absolute error of `at`, which matters near load 1.
    fn finely(&self, theta: f64) -> f64 {
        if theta * (self.masses.len() as f64) < 600.0 {
            let sums = self.blocks(theta, |j| (theta * j).exp());
            let within = self.blocks(theta, |j| (theta * j).exp_m1());
            let terms = sums
                .iter()
                .zip(within)
                .map(|((k, sum), (_, own))| sum * (theta * k).exp_m1() + own);
            let excess = terms.sum::<f64>() - self.missing;
            if excess > -0.5 {
                return excess.ln_1p();
            }
        }
        self.at(theta).0
    }
}

/// Where `f`, negative at `start`, changes sign on one side of it; infinite if it never does.
fn crossing(f: impl Fn(f64) -> f64, start: f64, mut stride: f64) -> Result<f64> {
    let mut near = start;
    while stride.abs() < 200.0 {
        if f(start + stride) >= 0.0 {
            return roots::solve_to(&f, near, start + stride, 1e-12);
        }
        (near, stride) = (start + stride, 4.0 * stride);
    }
    Ok(f64::INFINITY.copysign(stride))
}

pub fn factorise(gaps: &Rounded, service: &Rounded) -> Result<Ladder> {
    let cells = service.masses.len() - 1;
    let mut cut = service.masses.clone();
    cut[cells] += service.beyond;
    let longest_service = cut.iter().rposition(|&mass| mass > 0.0).unwrap_or(0);
    let up = Cumulant { masses: &cut[..=longest_service], missing: 0.0 };
    let down = Cumulant { masses: &gaps.masses, missing: gaps.beyond };
    if gaps.masses[..longest_service].iter().all(|&mass| mass <= 0.0) {
        return Ok(Ladder { heights: vec![0.0; cells + 1], ties: 0.0, decay: 0.0 });
    }

    let stride = 4.0 / cells as f64;
    let slope = |theta: f64| up.at(theta).1 - down.at(-theta).1;
    let theta = if slope(0.0) < 0.0 { crossing(slope, 0.0, stride)? } else { 0.0 };
    let log_phi = |theta: f64| up.finely(theta) + down.finely(-theta);
    let least = log_phi(theta);
    if least.is_nan() || least >= 0.0 {
        return Err(Error::Convergence("the load is too close to 1 for the lattice".into()));
    }
    let decay = crossing(log_phi, theta, stride)?;
    let circle = Circle::new((4 * cells).next_power_of_two());
    let is_near = |distance: f64| distance * (circle.len as f64) < 50.0;
    let outer = Some(decay - theta).filter(|&distance| is_near(distance));
    let inner = match log_phi(theta - 50.0 / circle.len as f64) > 0.0 {
        true => Some(theta - crossing(log_phi, theta, -stride)?),
        false => None,
    };

    // 1 − z/root on the circle, for a root at some distance outside it; 1 if there is none.
    let factor = |distance: Option<f64>| {
        let (gap, ratio) = distance.map_or((1.0, 0.0), |d| (-(-d).exp_m1(), (-d).exp()));
        move |chord: C64| gap + ratio * chord
    };
    let (outside, inside) = (factor(outer), factor(inner));
    let shift = up.at(theta).0;
    let mut values = circle.values(&cut, theta, shift)?;
    let gap_values = circle.values(&gaps.masses, -theta, -shift)?;
    for ((value, gap), chord) in values.iter_mut().zip(gap_values).zip(circle.chords()) {
        let (phi, roots) = (*value * gap.conj(), outside(chord) * inside(chord).conj());
        *value = match (chord == C64::ZERO, roots == C64::ONE) {
            (_, true) => ln_1p(-phi),
            (true, false) => (-least.exp_m1() / roots).ln(),
            (false, false) => ln((1.0 - phi) / roots),
        };
    }
    let mut cepstrum = circle.series(values, 0.0, circle.len / 2)?;
    let ties = -std::mem::take(&mut cepstrum[0]);

    let mut values = circle.values(&cepstrum, 0.0, 0.0)?;
    for (value, chord) in values.iter_mut().zip(circle.chords()) {
        *value = match outer {
            Some(_) => 1.0 - outside(chord) * value.exp(),
            None => -exp_remainder(*value, 1),
        };
    }
    let mut heights = circle.series(values, 0.0, cells + 1)?;
    heights[0] = 0.0;
    // Past the last height that stands out, there is only rounding noise.
    let noise = 1e-12 * heights.iter().fold(0.0_f64, |most, &height| most.max(height));
    let last = heights[..=longest_service].iter().rposition(|&height| height > noise).unwrap_or(0);
    heights[last + 1..].fill(0.0);
    tilt_all(&mut heights[..=last], -theta, 0.0);
    Ok(Ladder { heights, ties, decay })
}
