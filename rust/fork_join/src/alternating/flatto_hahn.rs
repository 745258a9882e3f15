//! Two exponential queues fed by one Poisson stream of rate 1: the chances that either is empty.
//!
//! Flatto and Hahn give the generating function Π(x, y) of the two lengths on its axes:
//!
//! ```text
//! Π(x, 0) = (1 − ρ2) Φ(x)/Φ(1)
//! Φ(x) = (√(a−x) + √(a−1)) / [(√(a−x) + √(a − ρ2/ρ1)) (√(a−x) ∓ √(a − 1/ρ1))]
//! ```
//!
//! with the minus sign if ρ1 ≥ ρ2 and the plus sign otherwise, which also gives Π(0, y). Here a is
//! the largest root of ((ρ1 + ρ2 + ρ1ρ2) x − ρ2)² = 4 ρ1² ρ2 x³. It meets 1/ρ1 as the loads become
//! equal, so the cubic is solved for e in a = μ1 (1 + e)², where it reads
//!
//! ```text
//! e [2 (√(μ1 μ2) − 1) + e (3 + 2e)/(1 + e)²] = (√μ2 − √μ1)².
//! ```

/// Stationary chances of the states in which one queue is empty and the other is not.
#[derive(Clone, Copy, Debug)]
pub(super) struct Axis {
    /// Both queues are empty.
    pub origin: f64,
    /// The busy queue holds an even number.
    pub even: f64,
    pub odd: f64,
}

/// The axes on which only the first queue is busy, and only the second.
pub(super) fn axes(mu1: f64, mu2: f64) -> [Axis; 2] {
    let e = excess(mu1, mu2);
    [axis(mu1, mu2, e), axis(mu2, mu1, e)]
}

/// Solves for e. The equation's left side is convex and rising, so Newton's method falls to the
/// root from any upper bound.
fn excess(mu1: f64, mu2: f64) -> f64 {
    let (root1, root2) = (mu1.sqrt(), mu2.sqrt());
    let target = ((mu2 - mu1) / (root1 + root2)).powi(2);
    let linear = 2.0 * (root1 * (mu2 - 1.0) / (root2 + 1.0) + (mu1 - 1.0) / (root1 + 1.0));
    let mut e = target / linear;
    loop {
        let value = e * (linear + e * (3.0 + 2.0 * e) / (1.0 + e).powi(2));
        let next = e - (value - target) / (linear + 2.0 - 2.0 / (1.0 + e).powi(3));
        if next < e && next > 0.0 {
            e = next;
        } else {
            return e;
        }
    }
}

fn axis(busy: f64, idle: f64, e: f64) -> Axis {
    let over = busy * e * (2.0 + e);
    let at_one = (over + (busy - 1.0)).sqrt();
    let (second, third) = ((over + busy * (idle - 1.0) / idle).sqrt(), over.sqrt());
    // 1 − Φ(x)/Φ(1), from the relative change of each factor, since it is tiny in light traffic.
    let fall = |x: f64| {
        let rise = (1.0 - x) / ((over + (busy - x)).sqrt() + at_one);
        let last = if busy <= idle {
            (rise / (at_one + third)).ln_1p() - ((1.0 - x) / (busy - 1.0)).ln_1p()
        } else {
            -(rise / (at_one + third)).ln_1p()
        };
        -((rise / (2.0 * at_one)).ln_1p() - (rise / (at_one + second)).ln_1p() + last).exp_m1()
    };
    let empty = (idle - 1.0) / idle;
    let (all, odd) = (fall(0.0), fall(-1.0) / 2.0);
    Axis { origin: empty * (1.0 - all), even: empty * (all - odd).max(0.0), odd: empty * odd }
}
