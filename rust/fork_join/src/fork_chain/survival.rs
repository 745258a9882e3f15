//! The law of the last of several dependent times, each of them matrix-exponential.
//!
//! Clock k has a generator Tₖ and a row 1ₖ that reads a total. Given a tensor c of coefficients,
//! the chance that every clock has rung by t is c contracted with the rows 1ₖ − 1ₖ exp(Tₖ t).

use sojourn_linalg::{Matrix, add_scaled, product, row_times};
use sojourn_numerics::error::Result;
use sojourn_numerics::interrupt;

use super::basis::{combine, contract};

/// The number of Taylor terms that gives full double precision when ‖T t‖ ≤ 1/2.
const TAYLOR_TERMS: usize = 15;

#[derive(Clone)]
pub struct Clock {
    generator: Matrix,
    total: Vec<f64>,
    stride: f64,
    /// exp(T stride 2ᵏ) − I, which keeps the slow rates that exp(T stride) would round away.
    changes: Vec<Matrix>,
    /// exp(T stride 2ᵏ) from where it is far from I, until it vanishes.
    powers: Vec<Matrix>,
}

impl Clock {
    /// `generator` is triangular, with a negative diagonal.
    pub fn new(generator: Matrix, total: Vec<f64>) -> Self {
        let n = total.len();
        let stride = 0.5 / generator.norm_l2();
        let identity = Matrix::identity(n, n);
        let mut change = Matrix::zeros(n, n);
        for order in (1..=TAYLOR_TERMS).rev() {
            let inner = combine(&[(1.0, &identity), (1.0, &change)]);
            change =
                combine(&[(stride / order as f64, &product(generator.as_ref(), inner.as_ref()))]);
        }
        let (mut changes, mut powers) = (Vec::new(), Vec::new());
        while (0..n).any(|i| change[(i, i)] > -0.5 && change[(i, i)] < 0.0) {
            let squared = product(change.as_ref(), change.as_ref());
            let next = combine(&[(2.0, &change), (1.0, &squared)]);
            changes.push(std::mem::replace(&mut change, next));
        }
        let mut power = combine(&[(1.0, &identity), (1.0, &change)]);
        while power.norm_max() > 1e-250 && powers.len() < 64 {
            let next = product(power.as_ref(), power.as_ref());
            powers.push(std::mem::replace(&mut power, next));
        }
        Self { generator, total, stride, changes, powers }
    }

    /// The row 1 exp(T t).
    fn running(&self, t: f64) -> Vec<f64> {
        let digits = self.changes.len() + self.powers.len();
        let strides = t / self.stride;
        if strides >= 2.0_f64.powi(digits as i32) {
            return vec![0.0; self.total.len()];
        }
        let (mut row, mut term) = (self.total.clone(), self.total.clone());
        for order in 1..=TAYLOR_TERMS {
            term = row_times(&term, &self.generator);
            term.iter_mut().for_each(|x| *x *= strides.fract() * self.stride / order as f64);
            add_scaled(&mut row, 1.0, &term);
        }
        let mut left = strides.trunc();
        for (digit, step) in self.changes.iter().chain(&self.powers).enumerate() {
            if left % 2.0 == 1.0 {
                let kept = std::mem::take(&mut row);
                row = row_times(&kept, step);
                if digit < self.changes.len() {
                    add_scaled(&mut row, 1.0, &kept);
                }
            }
            left = (left / 2.0).trunc();
        }
        row
    }
}

/// A law as a sum of parts, each the last of its clocks.
#[derive(Default)]
pub struct Survival {
    parts: Vec<(Vec<Clock>, Vec<f64>)>,
}

impl Survival {
    pub fn add(&mut self, clocks: Vec<Clock>, tensor: Vec<f64>) {
        self.parts.push((clocks, tensor));
    }

    /// P(T > t) at each time, none of which may be negative.
    pub fn at(&self, times: &[f64]) -> Result<Vec<f64>> {
        let point = |&t: &f64| {
            interrupt::check()?;
            Ok(self.parts.iter().map(|(clocks, tensor)| last_of(clocks, tensor, t)).sum())
        };
        times.iter().map(point).collect()
    }
}

fn last_of(clocks: &[Clock], tensor: &[f64], t: f64) -> f64 {
    // `rung` is the part in which all clocks so far have rung, and `late` the part in which one
    // still runs.
    let (mut rung, mut late) = (tensor.to_vec(), vec![0.0; tensor.len()]);
    for clock in clocks {
        let running = clock.running(t);
        let done: Vec<f64> = clock.total.iter().zip(&running).map(|(all, r)| all - r).collect();
        late = contract(&clock.total, &late);
        add_scaled(&mut late, 1.0, &contract(&running, &rung));
        rung = contract(&done, &rung);
    }
    late[0]
}
