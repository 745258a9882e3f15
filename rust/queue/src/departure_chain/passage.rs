//! MAP/G/1 with unlimited room: the phase at the end of a busy period, and the ladder of the work.
//!
//! G holds the chance of each phase at the end of the busy period that one customer starts. If
//! busy periods are cut out of time, the phase has the generator Q = Σ D_b Gᵇ, and G = E e^(QS) for
//! a service time S (Lucantoni). When a service carries the work in the system x above its former
//! level, the phase on the way back down through that point follows Γ(x) = E[e^(Q(S − x)); S > x].

use sojourn_laws::Law;
use sojourn_linalg::{Matrix, from_rows, stationary};
use sojourn_numerics::error::Result;

use crate::embedded::accelerate::fixed_point;
use crate::embedded::stream::Stream;
use crate::embedded::weights::{Weights, series, stochastic};

/// The matrix G.
pub struct Passage {
    /// G itself.
    pub matrix: Matrix,
    /// The law of the phase while the system is empty: the stationary vector of Q.
    pub idle: Vec<f64>,
    /// An estimate of the relative error of the entries.
    pub error: f64,
}

/// Computes G. The queue must be stable, so that G is stochastic.
pub fn passage(stream: &Stream, service: &Law, mean: f64) -> Result<Passage> {
    let m = stream.order;
    let (mut g, mut error, mut terms) = (stream.phases()?.repeat(m), 0.0, 0);
    loop {
        let matrix = from_rows(m, m, &g);
        let step = stream.step(&matrix);
        // A rare change of phase grows likelier with the length of a service, hence the mean.
        let weights = Weights::new(service, &[mean], stream.rate, &step, 0)?;
        let pmf = &weights.of_order[0];
        if pmf.len() <= terms {
            let idle = stationary(step.as_ref())?;
            return Ok(Passage { matrix, idle, error: weights.error + error });
        }
        terms = pmf.len();
        (g, error) = fixed_point(g, m, |g| {
            let image = stochastic(&series(pmf, &stream.step(&from_rows(m, m, g)))?);
            Ok((0..m * m).map(|entry| image[(entry / m, entry % m)]).collect())
        })?;
    }
}

/// ∫ xʳ/r! Γ(x) dx for as many r as there are `moments` E S, E S², …, and their relative error.
pub fn ladder_moments(
    stream: &Stream,
    service: &Law,
    moments: &[f64],
    g: &Matrix,
) -> Result<(Vec<Matrix>, f64)> {
    let step = stream.step(g);
    let weights = Weights::new(service, moments, stream.rate, &step, 0)?;
    let of_order = |(r, w): (i32, &Vec<f64>)| Ok(series(w, &step)? / stream.rate.powi(r));
    Ok(((0..).zip(&weights.of_order).skip(1).map(of_order).collect::<Result<_>>()?, weights.error))
}
