//! Erlang's B and C formulas and Palm's A formula, for any real number of servers.
//!
//! With c servers, a load of a erlangs and a mean patience of τ service times, weigh each count by
//! its probability over that of c. The counts under c then weigh L = below(c, a), and
//!
//! ```text
//! B = 1 / (1 + L),      C = 1 / (1 + L (c − a)/c),      P(wait) = 1 / (1 + L / above(cτ, aτ)).
//! ```
//!
//! Each is one over a sum of positive terms, so a chance of 1e-300 keeps its digits. All arguments
//! must be finite and not negative.

mod gamma;

use self::gamma::{above, below};

/// The chance that an arrival at M/M/c/c is lost.
pub fn erlang_b(servers: f64, load: f64) -> f64 {
    1.0 / (1.0 + below(servers, load))
}

/// The chance that an arrival at M/M/c waits. The load must be under the number of servers.
pub fn erlang_c(servers: f64, load: f64) -> f64 {
    1.0 / (1.0 + below(servers, load) * ((servers - load) / servers))
}

/// What an arrival at M/M/c with exponential patience can expect.
pub struct Impatient {
    /// The chance of finding every server busy.
    pub waits: f64,
    /// The chance of leaving unserved.
    pub abandons: f64,
    /// The chance of being served, which is not computed as 1 − `abandons`.
    pub served: f64,
}

/// M/M/c with exponential patience, whose mean is given in mean service times.
pub fn erlang_a(servers: f64, load: f64, patience: f64) -> Impatient {
    let (s, x) = (servers * patience, load * patience);
    let idle = below(servers, load);
    let (weight, gives_up) = if s.max(x) == f64::INFINITY {
        (servers / (servers - load).max(0.0), (1.0 - servers / load).max(0.0))
    } else if x < f64::MIN_POSITIVE {
        (1.0, 1.0 / (1.0 + s))
    } else {
        let busy = above(s, x);
        (busy.sum, (busy.mean / x).min(1.0))
    };
    let waits = 1.0 / (1.0 + idle / weight);
    let abandons = waits * gives_up;
    // Services end at rate c when more than c are present, and at rate n when n ≤ c are.
    let served = if abandons < 0.5 {
        1.0 - abandons
    } else {
        waits * (idle / weight + servers / load * (1.0 - 1.0 / weight))
    };
    Impatient { waits, abandons, served }
}

/// The chance that an arrival is served after a wait of at most `time`, in mean service times.
///
/// Among the customers who wait and are served, a share P(s, x e^{−t/τ}) / P(s, x) wait longer than
/// t, with s = cτ + 1, x = aτ and P the regularised incomplete gamma function. The result is a
/// difference, so its error is absolute.
pub fn erlang_a_level(servers: f64, load: f64, patience: f64, time: f64) -> f64 {
    let (s, x, u) = (servers * patience + 1.0, load * patience, time / patience);
    let later = x * (-u).exp();
    let late = if x > s {
        let regularised = |x| 1.0 / (1.0 + below(s, x) / above(s, x).sum);
        regularised(later) / regularised(x)
    } else {
        // Here P itself may underflow.
        (-x * (-u).exp_m1() - s * u).exp() * above(s, later).sum / above(s, x).sum
    };
    let Impatient { waits, abandons, served } = erlang_a(servers, load, patience);
    served - (waits - abandons) * late
}
