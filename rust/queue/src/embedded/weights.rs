//! Uniformization: the Poisson count Y of jumps at rate θ during a time X, as weights on a chain.
//!
//! If P = I + Q/θ is one step of a Markov chain with generator Q, then
//!
//! ```text
//! E e^(QX) = Σ w⁰ⱼ Pʲ,      E ∫₀^X e^(Qy) (X − y)^(r−1)/(r−1)! dy = θ⁻ʳ Σ wʳⱼ Pʲ,
//! w⁰ⱼ = P(Y = j),           wʳⱼ = Σ_{i>j} wʳ⁻¹ᵢ.
//! ```
//!
//! Under a heavy tail these series converge slowly. But Pʲ stops changing, so the weights from some
//! n on can be put on one term: they sum to E C(Y − n, r) over Y ≥ n, the *overshoot*.

use std::sync::OnceLock;

use sojourn_laws::{Counts, Law};
use sojourn_linalg::{Matrix, add_product, add_scaled, dot, product, row_sums};
use sojourn_numerics::C64;
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;
use sojourn_numerics::poisson::{PoissonWindow, UNDERFLOW, mean_cutoff, upper_cutoff};

use super::TINY;

/// The most jumps that are ever counted.
pub const MOST_JUMPS: usize = 1 << 25;
const FAR: usize = 4096;
/// How closely the rows of a power of P must agree.
const SETTLED: f64 = 1e-14;

/// The law of Y up to `most` jumps, or up to where its tail underflows if that is sooner.
pub fn poisson_counts(law: &Law, rate: f64, most: usize) -> Result<Counts> {
    // Panels cost about the same for any count up to a thousand.
    let mut n = most.min(if matches!(law, Law::Mixture(_)) { 2048 } else { 256 });
    loop {
        let mut counts = law.poisson_counts(rate, n)?;
        if let Some(last) = counts.tail.iter().position(|&tail| tail < TINY) {
            counts.pmf.truncate(last + 1);
            counts.tail.truncate(last + 1);
            return Ok(counts);
        }
        if n == most {
            return Ok(counts);
        }
        n = more_jumps(2 * n)?.min(most);
    }
}

/// Doubles a number of jumps, or fails if it has reached `MOST_JUMPS`.
pub fn more_jumps(n: usize) -> Result<usize> {
    if n >= MOST_JUMPS {
        return Err(Error::TooLarge(format!(
            "more than {MOST_JUMPS} exponential events can fall within one gap or service"
        )));
    }
    Ok(2 * n)
}

/// E C(Y − n, r) over Y ≥ n, for r < `orders`.
pub fn overshoot(law: &Law, rate: f64, n: usize, orders: usize) -> Result<Vec<f64>> {
    let (mut sums, certain) = (vec![0.0; orders], mean_cutoff(n as f64, UNDERFLOW));
    match law {
        Law::Atoms(atoms) => {
            for (x, mass) in atoms.resolving(rate) {
                add_atom(&mut sums, mass, rate * x, n, certain)?;
            }
        }
        Law::Density(density) => {
            for (x, mass) in density.resolving(rate, certain) {
                add_atom(&mut sums, mass, rate * x, n, certain)?;
            }
        }
        Law::Mixture(parts) => {
            for (share, part) in parts {
                let of_part = overshoot(part, rate, n, orders)?;
                sums.iter_mut().zip(of_part).for_each(|(sum, term)| *sum += share * term);
            }
        }
        Law::PhaseType(phases) => {
            // From the phase at jump n, the count starts afresh, and E C(Y, r) = E (θX)ʳ/r!.
            let (to_the_end, to_a_jump) = (phases.resolvent(0.0)?, phases.resolvent(rate)?);
            let times_rate =
                |column: Vec<f64>| -> Vec<f64> { column.iter().map(|x| x * rate).collect() };
            let mut moments = vec![1.0; phases.order()];
            for sum in &mut sums {
                let mut column = moments.clone();
                for _ in 0..n {
                    interrupt::check()?;
                    column = times_rate(to_a_jump(&column));
                }
                *sum = dot(&phases.alpha, &column);
                moments = times_rate(to_the_end(&moments));
            }
        }
        &Law::Gamma { shape, scale } if n as f64 <= rate * scale * (0.5 * shape).max(4.0) => {
            // E[C(Y, i); Y ≥ n] is a tail for the shape raised by i; the sum is that of `add_atom`.
            let mut moment = 1.0;
            for i in 0..orders {
                let raised = Law::Gamma { shape: shape + i as f64, scale };
                let tail =
                    if n > i { raised.poisson_counts(rate, n - i)?.tail[n - i - 1] } else { 1.0 };
                let mut term = moment * tail;
                for (k, sum) in sums[i..].iter_mut().enumerate() {
                    *sum += term;
                    term *= -((n + k) as f64) / (k + 1) as f64;
                }
                moment *= rate * scale * (shape + i as f64) / (i + 1) as f64;
            }
        }
        Law::Gamma { .. } => {
            let mut far = 2 * n + 64;
            let mut counts = law.poisson_counts(rate, far)?;
            while counts.tail[far - 1] > (1e-25 * counts.tail[n]).max(TINY) {
                far = more_jumps(far)?;
                counts = law.poisson_counts(rate, far)?;
            }
            add_binomials(&mut sums, 1.0, (0..).zip(&counts.pmf[n..]));
        }
    }
    Ok(sums)
}

/// Adds one atom's overshoot to `sums`. From the mean `certain` on, P(Y < n) underflows.
fn add_atom(sums: &mut [f64], mass: f64, mean: f64, n: usize, certain: f64) -> Result<()> {
    if mean >= certain {
        // Y ≥ n is certain, and C(Y − n, r) = Σ C(−n, i) C(Y, r − i).
        for r in 0..sums.len() {
            let mut term = (1..=r).fold(mass, |term, i| term * mean / i as f64);
            for i in 0..=r {
                sums[r] += term;
                term *= -((n + i) as f64) / (i + 1) as f64 * (r - i) as f64 / mean;
            }
        }
    } else if upper_cutoff(mean, UNDERFLOW) >= n as f64 {
        interrupt::check()?;
        let window = PoissonWindow::new(mean, if mean > n as f64 { 1e-30 } else { TINY });
        let counts = (window.first..).zip(&window.probs).skip(n.saturating_sub(window.first));
        add_binomials(sums, mass, counts.map(|(count, p)| (count - n, p)));
    }
    Ok(())
}

fn add_binomials<'a>(sums: &mut [f64], mass: f64, pmf: impl Iterator<Item = (usize, &'a f64)>) {
    for (excess, p) in pmf {
        let mut term = mass * p;
        for (r, sum) in sums.iter_mut().enumerate().take(excess + 1) {
            *sum += term;
            term *= (excess - r) as f64 / (r + 1) as f64;
        }
    }
}

/// The weights wʳ, each ending in its overshoot.
pub struct Weights {
    pub of_order: Vec<Vec<f64>>,
    /// A bound on the relative error from ending the weights at the overshoot.
    pub error: f64,
}

impl Weights {
    /// Enough weights for the powers of `step` to settle, counted from jump `skipped`.
    ///
    /// `moments` are E X, E X², …, one for each order above 0.
    pub fn new(
        law: &Law,
        moments: &[f64],
        rate: f64,
        step: &Matrix,
        skipped: usize,
    ) -> Result<Self> {
        let (mut power, mut span) = (step.clone(), 1);
        while span < 16 || (span < 1 << 11 && spread(&power) >= SETTLED) {
            (power, span) = (stochastic_product(&power, &power), 2 * span);
        }
        loop {
            let (unsettled, n) = (spread(&power), skipped + span);
            let mut error = unsettled;
            if unsettled >= SETTLED {
                let beyond = overshoot(law, rate, n, moments.len() + 1)?;
                let shares = beyond.iter().zip(totals(moments, rate)).map(|(part, all)| part / all);
                error *= shares.fold(0.0, f64::max);
            }
            // Where it is cheap, go on until the smallest entries have their digits too.
            let enough = if span < 1 << 14 { TINY } else { 1e-13 };
            if unsettled < SETTLED || error < enough || span >= 1 << 20 {
                return Ok(Self { of_order: Self::up_to(law, moments, rate, n)?, error });
            }
            for _ in 0..3 {
                (power, span) = (stochastic_product(&power, &power), 2 * span);
            }
        }
    }

    /// The weights of the jumps 0 … n − 1, and then the overshoot.
    pub fn up_to(law: &Law, moments: &[f64], rate: f64, n: usize) -> Result<Vec<Vec<f64>>> {
        let beyond = overshoot(law, rate, n, moments.len() + 1)?;
        let mut of_order = vec![pmf(law, rate, n)?];
        of_order[0].push(beyond[0]);
        for (r, total) in totals(moments, rate).enumerate().skip(1) {
            let mut w = vec![beyond[r]; n + 1];
            let mut later = 0.0;
            for j in (0..n).rev() {
                later += of_order[r - 1][j + 1];
                w[j] = later;
            }
            // A moment that is barely finite lies partly beyond the end of the law's panels.
            let missing = total - w.iter().sum::<f64>();
            if missing > 1e-11 * total {
                w[n] += missing;
            }
            of_order.push(w);
        }
        Ok(of_order)
    }
}

/// Σⱼ wʳⱼ = E (θX)ʳ/r!, from r = 0.
fn totals(moments: &[f64], rate: f64) -> impl Iterator<Item = f64> {
    let of_order = (1..).zip(moments).scan(1.0, move |unit, (r, moment)| {
        *unit *= rate / f64::from(r);
        Some(*unit * moment)
    });
    std::iter::once(1.0).chain(of_order)
}

/// P(Y = j) for j < n. Far out in a density's tail, each is accurate to 13 digits of the mass near
/// it. That takes a tenth of the time that 13 digits of its own value would.
fn pmf(law: &Law, rate: f64, n: usize) -> Result<Vec<f64>> {
    let (mut sum, certain) = (vec![0.0; n], mean_cutoff(n as f64, UNDERFLOW));
    match law {
        Law::Mixture(parts) => {
            for (share, part) in parts {
                add_scaled(&mut sum, *share, &pmf(part, rate, n)?);
            }
        }
        Law::Density(density) if n > FAR => {
            for (x, mass) in density.resolving(rate / 9.0, certain / 9.0) {
                if (FAR as f64 / 2.0..certain).contains(&(rate * x)) {
                    interrupt::check()?;
                    let window = PoissonWindow::new(rate * x, 1e-22);
                    add_scaled(&mut sum[window.first.min(n)..], mass, &window.probs);
                }
            }
            sum[..FAR].copy_from_slice(&law.poisson_counts(rate, FAR)?.pmf);
        }
        _ => sum = law.poisson_counts(rate, n)?.pmf,
    }
    Ok(sum)
}

/// How far the rows of a stochastic matrix are from being equal.
fn spread(p: &Matrix) -> f64 {
    let range = |column: &[f64]| {
        column.iter().fold(0.0, |a: f64, &x| a.max(x))
            - column.iter().fold(1.0, |a: f64, &x| a.min(x))
    };
    (0..p.ncols()).map(|j| range(p.col_as_slice(j))).fold(0.0, f64::max)
}

/// The product of two stochastic matrices. Its rows are scaled back to 1, or their rounding errors
/// would grow with the power.
fn stochastic_product(a: &Matrix, b: &Matrix) -> Matrix {
    stochastic(&product(a.as_ref(), b.as_ref()))
}

pub fn stochastic(p: &Matrix) -> Matrix {
    let totals = row_sums(p);
    Matrix::from_fn(p.nrows(), p.ncols(), |i, j| {
        if p[(i, j)] < TINY { 0.0 } else { p[(i, j)] / totals[i] }
    })
}

/// Σ wⱼ Pʲ for a stochastic P, in about 2√n products (Paterson and Stockmeyer).
pub fn series(w: &[f64], p: &Matrix) -> Result<Matrix> {
    let w = &w[..w.iter().rposition(|&w| w >= TINY).map_or(0, |last| last + 1)];
    let (m, stride) = (p.nrows(), w.len().isqrt().max(1));
    let mut powers = Vec::with_capacity(stride * m * m);
    let mut leap = Matrix::identity(m, m);
    for _ in 0..stride {
        (0..m).for_each(|j| powers.extend_from_slice(leap.col_as_slice(j)));
        leap = stochastic_product(&leap, p);
    }
    let powers = faer::MatRef::from_column_major_slice(&powers, m * m, stride);
    let mut sum = Matrix::zeros(m, m);
    for chunk in w.chunks(stride).rev() {
        interrupt::check()?;
        let column = faer::MatRef::from_column_major_slice(chunk, chunk.len(), 1);
        let entries = product(powers.subcols(0, chunk.len()), column);
        let mut next = Matrix::from_fn(m, m, |i, j| entries[(i + m * j, 0)]);
        add_product(next.as_mut(), sum.as_ref(), leap.as_ref());
        sum = next;
    }
    Ok(sum)
}

/// The transform of the time left of X, jointly with the jumps so far:
///
/// ```text
/// cⱼ(s) = θ E ∫₀^X P(j jumps by y) e^(−s(X − y)) dy,
/// cⱼ₋₁ = w⁰ⱼ + (1 − s/θ) cⱼ,     c₋₁ = E e^(−sX).
/// ```
pub struct Residual {
    law: Law,
    rate: f64,
    steps: usize,
    pmf: OnceLock<Vec<f64>>,
}

impl Residual {
    pub fn new(law: &Law, rate: f64, steps: usize) -> Self {
        Self { law: law.clone(), rate, steps, pmf: OnceLock::new() }
    }

    /// The coefficient of (−s/θ)ʳ in each cⱼ and then in the sum of all later ones, from the
    /// `moments` E X … E Xʳ⁺¹.
    pub fn moment(&self, moments: &[f64]) -> Result<Vec<f64>> {
        Ok(Weights::up_to(&self.law, moments, self.rate, self.steps)?.swap_remove(moments.len()))
    }

    /// c₀, c₁, … at each `s` in turn, by running the recurrence in the direction in which it is
    /// stable.
    pub fn at(&self, s: &[C64]) -> Result<Vec<C64>> {
        let pmf = match self.pmf.get() {
            Some(pmf) => pmf,
            None => {
                let counts = poisson_counts(&self.law, self.rate, 7 * self.steps + 64)?;
                self.pmf.get_or_init(|| counts.pmf)
            }
        };
        let mut all = vec![C64::ZERO; s.len() * self.steps];
        let transforms = self.law.remainders(s, 0)?;
        for ((s, transform), c) in s.iter().zip(transforms).zip(all.chunks_mut(self.steps.max(1))) {
            interrupt::check()?;
            let q = 1.0 - s / self.rate;
            if q.norm().powf(self.steps as f64) > 2e-3 {
                let (mut value, inverse) = (transform, q.finv());
                for (c, p) in c.iter_mut().zip(pmf) {
                    value = (value - p) * inverse;
                    *c = value;
                }
            } else {
                let forgotten = self.steps + 2 + (-37.0 / q.norm().ln()) as usize;
                let mut value = C64::ZERO;
                for j in (1..pmf.len().min(forgotten)).rev() {
                    value = pmf[j] + q * value;
                    if j <= self.steps {
                        c[j - 1] = value;
                    }
                }
            }
        }
        Ok(all)
    }
}
