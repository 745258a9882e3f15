//! How each law is drawn, and an endless supply of its draws.

use std::sync::Arc;

use rand::RngExt;
use sojourn_numerics::sampling::{Chain, Choice};
use sojourn_numerics::vector::{exp, ln, vectorized};

use super::generator::{Generator, LANES, Row, Seed};

/// Up to this many stages, adding exponentials is faster than rejection.
const FEW_STAGES: f64 = 8.0;

#[derive(Clone)]
pub enum Sampler {
    Constant(f64),
    Gamma {
        shape: f64,
        scale: f64,
    },
    LogNormal {
        mu: f64,
        sigma: f64,
    },
    Weibull {
        shape: f64,
        scale: f64,
    },
    Pareto {
        shape: f64,
        scale: f64,
    },
    Uniform {
        low: f64,
        high: f64,
    },
    /// Each value is as likely as any other.
    Samples(Arc<[f64]>),
    /// Quantiles at evenly spaced ln(p/(1 − p)), from `-reach` to `reach`.
    Quantiles {
        values: Arc<[f64]>,
        reach: f64,
    },
    Mixture(Choice, Vec<Sampler>),
    /// The time to the first marked move of a chain whose phase is first drawn by the choice.
    Phases(Choice, Arc<Chain>),
}

/// The draws of one law, in an order that does not depend on how many are asked for at a time.
pub struct Variates {
    sampler: Sampler,
    generator: Box<Generator>,
    /// The sources that a mixture or a chain draws from.
    parts: Vec<Variates>,
    grid: Grid,
    ready: Vec<f64>,
    /// The unused draws are `ready[head..tail]`.
    head: usize,
    tail: usize,
}

/// A power of two to which draws are rounded, so that their sums are exact and ties stay ties.
#[derive(Clone, Copy)]
pub struct Grid(pub Option<f64>);

impl Grid {
    #[inline(always)]
    pub fn round(self, values: &mut [f64]) {
        if let Some(step) = self.0 {
            let large = step * (1u64 << 52) as f64;
            values.iter_mut().for_each(|x| *x = (*x + large) - large);
        }
    }
}

impl Variates {
    pub fn new(sampler: &Sampler, seed: Seed, grid: Grid) -> Self {
        let part = |(i, part)| Variates::new(part, seed.child(i), Grid(None));
        let parts = match sampler {
            Sampler::Mixture(_, laws) => laws.iter().enumerate().map(part).collect(),
            Sampler::Phases(..) => vec![Variates::clock(seed.child(0))],
            _ => Vec::new(),
        };
        let (sampler, generator) = (sampler.clone(), Generator::new(seed));
        Variates { sampler, generator, parts, grid, ready: Vec::new(), head: 0, tail: 0 }
    }

    /// Exponentials of mean 1.
    pub fn clock(seed: Seed) -> Self {
        Variates::new(&Sampler::Gamma { shape: 1.0, scale: 1.0 }, seed, Grid(None))
    }

    /// The next `n` draws, which stay the next.
    #[inline]
    pub fn peek(&mut self, n: usize) -> &[f64] {
        if self.tail - self.head < n {
            self.refill(n);
        }
        &self.ready[self.head..self.head + n]
    }

    #[inline]
    pub fn take(&mut self, n: usize) -> &[f64] {
        self.peek(n);
        self.head += n;
        &self.ready[self.head - n..self.head]
    }

    #[inline(always)]
    pub fn draw(&mut self) -> f64 {
        if self.head == self.tail {
            self.refill(1);
        }
        self.head += 1;
        self.ready[self.head - 1]
    }

    /// [`Chain::walk`], on the draws of a [`Self::clock`].
    pub fn walk(&mut self, chain: &Chain, phase: usize) -> (f64, usize) {
        chain.walk(phase, |moves| (self.draw(), moves.draw(|| self.generator.scalar.random())))
    }

    #[inline(never)]
    fn refill(&mut self, n: usize) {
        let Variates { sampler, generator, parts, grid, ready, head, tail } = self;
        ready.copy_within(*head..*tail, 0);
        (*head, *tail) = (0, *tail - *head);
        if ready.len() < n + LANES {
            ready.resize(n + LANES, 0.0);
        }
        vectorized(
            #[inline(always)]
            || {
                while *tail < n {
                    let row = ready[*tail..].first_chunk_mut().expect("there is room for a row");
                    *tail += sampler.fill(generator, parts, row);
                    grid.round(row);
                }
            },
        );
    }
}

impl Sampler {
    /// Puts draws at the front of `row`, and returns how many.
    #[inline(always)]
    fn fill(&self, generator: &mut Generator, parts: &mut [Variates], row: &mut Row) -> usize {
        match *self {
            Sampler::Constant(value) => row.fill(value),
            Sampler::Gamma { shape, scale } if shape <= FEW_STAGES && shape.fract() == 0.0 => {
                generator.exponentials(scale, row);
                for _ in 1..shape as usize {
                    let mut stage = [0.0; LANES];
                    generator.exponentials(scale, &mut stage);
                    for lane in 0..LANES {
                        row[lane] += stage[lane];
                    }
                }
            }
            Sampler::Gamma { shape, scale } => return gamma(shape, scale, generator, row),
            Sampler::LogNormal { mu, sigma } => {
                generator.normals(row);
                for x in row {
                    *x = exp(sigma.mul_add(*x, mu));
                }
            }
            Sampler::Weibull { shape, scale } => {
                generator.exponentials(1.0, row);
                for x in row {
                    *x = scale * exp(ln(*x) / shape);
                }
            }
            Sampler::Pareto { shape, scale } => {
                generator.exponentials(1.0 / shape, row);
                for x in row {
                    *x = scale * exp(*x);
                }
            }
            Sampler::Uniform { low, high } => {
                generator.uniforms(row);
                for x in row {
                    *x = (high - low).mul_add(*x, low);
                }
            }
            Sampler::Samples(ref values) => {
                row.fill_with(|| values[generator.scalar.random_range(0..values.len())]);
            }
            Sampler::Quantiles { ref values, reach } => {
                let cells = values.len() - 1;
                generator.uniforms(row);
                for x in row.iter_mut() {
                    *x = (ln(*x / (1.0 - *x)) + reach) * (cells as f64 / (2.0 * reach));
                }
                for x in row {
                    let cell = (*x as usize).min(cells - 1);
                    let (low, high) = (values[cell], values[cell + 1]);
                    *x = (high - low).mul_add((*x - cell as f64).clamp(0.0, 1.0), low);
                }
            }
            Sampler::Mixture(ref choice, _) => {
                row.fill_with(|| parts[choice.draw(|| generator.scalar.random())].draw());
            }
            Sampler::Phases(ref start, ref chain) => {
                row.fill_with(|| parts[0].walk(chain, start.draw(|| generator.scalar.random())).0);
            }
        }
        LANES
    }
}

/// Marsaglia and Tsang's method. A shape a below 1 is raised by 1, and the draw multiplied by
/// u^(1/a).
#[inline(always)]
fn gamma(shape: f64, scale: f64, generator: &mut Generator, row: &mut Row) -> usize {
    let d = if shape < 1.0 { shape + 2.0 / 3.0 } else { shape - 1.0 / 3.0 };
    let c = 1.0 / (9.0 * d).sqrt();
    let mut e = [0.0; LANES];
    generator.normals(row);
    generator.exponentials(1.0, &mut e);
    for lane in 0..LANES {
        let z = row[lane];
        let v = c.mul_add(z, 1.0) * c.mul_add(z, 1.0) * c.mul_add(z, 1.0);
        let accepted = (v > 0.0) & (-e[lane] < 0.5 * z * z + d * (1.0 - v + ln(v)));
        row[lane] = if accepted { scale * d * v } else { 0.0 };
    }
    if shape < 1.0 {
        generator.exponentials(1.0 / shape, &mut e);
        for lane in 0..LANES {
            row[lane] *= exp(-e[lane]);
        }
    }
    let mut kept = 0;
    for lane in 0..LANES {
        row[kept] = row[lane];
        kept += usize::from(row[lane] > 0.0);
    }
    kept
}
