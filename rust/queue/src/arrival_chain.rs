//! GI/M/c and GI/M/c/K, from the number πₙ that arrivals find.
//!
//! Between arrivals, the count only falls. Uniformize it at the rate cμ: at each jump it
//! falls from m with probability dₘ = min(m, c)/c. Let uₖ(m) be the chance that it is m, k jumps
//! after an arrival, and Y the number of jumps in a gap. It crosses from m − 1 up to m as often as
//! it crosses back, so
//!
//! ```text
//! πₘ₋₁ = dₘ Σₖ P(Y > k) uₖ(m),      uₖ(m) = (1 − dₘ) uₖ₋₁(m) + dₘ₊₁ uₖ₋₁(m+1),      u₀(m) = πₘ₋₁.
//! ```
//!
//! The part of u that starts at m adds πₘ₋₁ (1 − A(min(m, c) μ)) to the sum, where A is the
//! transform of a gap. Taking it to the left gives πₘ₋₁ from the levels above, with no subtraction.
//! With unlimited room, πₙ ∝ σⁿ from c − 1 on, where σ = A(cμ(1 − σ)).

use sojourn_laws::Law;
use sojourn_linalg::dot;
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::{C64, interrupt, roots};

use crate::embedded::weights::{overshoot, poisson_counts};
use crate::embedded::{TINY, common_scale};

/// The law of the number that an arrival finds.
pub struct AtArrivals {
    /// The least count that is found.
    pub first: usize,
    /// The probabilities from `first` up to the capacity or, with unlimited room, up to c − 1.
    pub seen: Vec<f64>,
    /// σ, and 1 − σ. With a capacity, they are 0 and 1.
    pub decay: (f64, f64),
    /// The share of time for which the system is empty.
    pub empty: f64,
}

/// Solves the chain at arrivals. Without a capacity, the queue must be stable.
pub fn at_arrivals(
    gaps: &Law,
    mean_gap: f64,
    service_rate: f64,
    servers: usize,
    capacity: Option<usize>,
) -> Result<AtArrivals> {
    let c = servers as f64;
    let (rate, top) = (c * service_rate, capacity.unwrap_or(servers));
    // After `drained` jumps the count is 0, unless it started far up a geometric tail.
    let drained = (2.0 * c * (c.ln() + 40.0)) as usize + (top - servers);
    let counts = poisson_counts(gaps, rate, drained)?;
    let (tail, n) = (&counts.tail, counts.tail.len());

    let decay = if capacity.is_some() { (0.0, 1.0) } else { decay(gaps, mean_gap, rate)? };
    let log_decay = if decay.0 < 0.5 { decay.0.ln().max(-1e3) } else { (-decay.1).ln_1p() };
    let mut u: Vec<f64> = (0..n).map(|k| decay.1 * (k as f64 * log_decay).exp()).collect();
    // Beyond the last jump u falls as σᵏ, and Σ P(Y > k) σᵏ over all jumps is 1.
    let lasts = n == drained && c * decay.1 < 0.5;
    let later = if lasts { (decay.1 - dot(tail, &u)).max(0.0) / u[n - 1] } else { 0.0 };

    let mut seen = if capacity.is_some() { vec![counts.pmf[0], tail[0]] } else { vec![decay.1] };
    let mut shrinks = vec![1.0; seen.len()];
    let mut level = top;
    while level > 1 {
        interrupt::check()?;
        let busy = (level - 1).min(servers) as f64;
        let (falls, stays) = (busy / c, (c - busy) / c);
        descend(&mut u, level.min(servers) as f64 / c, stays);
        let flow = falls * (dot(tail, &u) + later * u[n - 1]);
        let outlasts =
            if stays == 0.0 { counts.pmf[0] } else { gaps.lst(C64::from(busy * service_rate)).re };
        if flow < TINY && flow < 1e-17 * outlasts {
            break;
        }
        let (shrink, fresh) = (outlasts / (outlasts + flow), flow / (outlasts + flow));
        let mut own = fresh;
        for u in &mut u {
            *u = shrink * *u + own;
            own = if own < TINY { 0.0 } else { own * stays };
        }
        seen.push(fresh);
        shrinks.push(shrink);
        level -= 1;
    }

    let mut empty = 0.0;
    if level == 1 {
        let left = u[n - 1] * c.recip() / decay.1;
        descend(&mut u, c.recip(), 1.0);
        empty = dot(tail, &u);
        if n == drained {
            empty += (overshoot(gaps, rate, n, 2)?[1] - later * left).max(0.0);
        }
    }
    seen.iter_mut().zip(common_scale(&shrinks)).for_each(|(p, scale)| *p *= scale);
    seen.reverse();
    Ok(AtArrivals { first: level - 1, seen, decay, empty: empty / (rate * mean_gap) })
}

/// Replaces u(m + 1) by the part of u(m) that comes from above.
fn descend(u: &mut [f64], falls: f64, stays: f64) {
    let mut here = 0.0;
    for u in u {
        let above = std::mem::replace(u, if here < 1e-5 * TINY { 0.0 } else { here });
        here = stays * here + falls * above;
    }
}

/// σ and 1 − σ, each to its own relative precision.
fn decay(gaps: &Law, mean_gap: f64, rate: f64) -> Result<(f64, f64)> {
    let spare = rate * mean_gap - 1.0;
    let excess = |y: f64| match y {
        0.0 => -spare,
        _ if spare < 1.0 => gaps.remainder(C64::from(rate * y), 2).re / y - spare,
        _ => 1.0 + gaps.remainder(C64::from(rate * y), 1).re / y,
    };
    if excess(0.75) > 0.0 {
        let y = roots::solve(excess, 0.0, 0.75)?;
        if y < 1e-40 {
            return Err(Error::Convergence(
                "the gaps have so heavy a tail that an arrival finds over 1e40 customers".into(),
            ));
        }
        return Ok((1.0 - y, y));
    }
    let image = |sigma: f64| gaps.lst(C64::from(rate * (1.0 - sigma))).re;
    let sigma = if image(0.0) < TINY {
        0.0
    } else {
        image(roots::solve(|sigma| sigma - image(sigma), 0.0, 0.3)?)
    };
    Ok((sigma, 1.0 - sigma))
}
