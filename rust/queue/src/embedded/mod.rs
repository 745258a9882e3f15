//! What the embedded chains share: queues that are Markov chains when watched at the right moments.
//!
//! | Watched                | Solves                 | Module                  |
//! | ---------------------- | ---------------------- | ----------------------- |
//! | at arrivals            | GI/M/c and GI/M/c/K    | `arrival_chain`         |
//! | at departures          | MAP/G/1 and MAP/G/1/K  | `departure_chain`       |
//! | once per service time  | MAP/D/c                | `deterministic_service` |
//!
//! All three count the jumps of a uniformized chain during a general time (`weights`), and add
//! positive terms only. A MAP may bring its customers in batches.

pub(crate) mod accelerate;
pub(crate) mod blocks;
pub(crate) mod stream;
pub(crate) mod weights;

pub use stream::Stream;
pub use weights::Residual;
pub(crate) use weights::overshoot;

/// Probabilities below this are dropped, which keeps subnormal numbers out of the loops.
pub(crate) const TINY: f64 = 1e-300;

/// Turns weights found one after another, each on a scale of its own, into weights on the last
/// scale. `shrinks[i]` is the factor by which everything before weight i was scaled down.
pub(crate) fn common_scale(shrinks: &[f64]) -> Vec<f64> {
    let mut scales = vec![1.0; shrinks.len()];
    for i in (1..shrinks.len()).rev() {
        scales[i - 1] = scales[i] * shrinks[i];
    }
    scales
}
