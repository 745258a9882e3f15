//! The passage of one tagged job through two branches and the shared queue.
//!
//! Siblings of later jobs can overtake it through the faster branch, so the state must count them.
//! A [`Passage`] follows the jobs for which a given branch, the slow one, is the last to finish:
//!
//! 1. both siblings are in the branches: (a, b, j, n), with a and b the numbers ahead of them, j
//!    the number of later arrivals and n the length of the shared queue;
//! 2. only the slow one is: (a, j, n), and j is now the length of the other branch;
//! 3. the slow one is in the shared queue, with n ahead of it.
//!
//! Each count is held in its queue's basis. As a, b and at first j move one way only, the generator
//! G is block triangular, and (s − G)⁻¹ is a series of sweeps.
//!
//! The density of the end-to-end time comes from the same idea on the axis of time: it is projected
//! on orthonormal combinations of exponentials, at one solve for each coefficient.

use sojourn_linalg::{Lu, Matrix, add_scaled, dot};
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

use super::basis::{Station, combine, contract};
use super::survival::Clock;
use super::sweep::{BlockLine, add_joined, carry, solve_line};

/// Successive rates of the exponentials differ by the factor `SPREAD`, and each is used `REPEATS`
/// times.
const SPREAD: f64 = 6.0;
const REPEATS: usize = 11;
const MAX_TERMS: usize = 400;

pub struct Passage<'a> {
    slow: Station<'a>,
    fast: Station<'a>,
    shared: Station<'a>,
    start: State,
}

/// Coefficients for the three stages, each with its last index fastest.
#[derive(Clone)]
struct State {
    both: Vec<f64>,
    one: Vec<f64>,
    last: Vec<f64>,
}

/// s − G, ready to solve.
struct Resolvent<'a> {
    s: f64,
    one: Vec<BlockLine<'a>>,
    last: Lu,
}

impl<'a> Passage<'a> {
    /// `seen` is the law of (slow, fast, shared) that the job finds on arrival.
    pub fn new([slow, fast, shared]: [Station<'a>; 3], seen: &[f64]) -> Self {
        let (n, none_later) = (shared.basis.size(), &fast.basis.empty);
        let mut both = Vec::with_capacity(seen.len() * none_later.len());
        for lengths in seen.chunks(n) {
            both.extend(none_later.iter().flat_map(|j| lengths.iter().map(move |x| j * x)));
        }
        let start = State { both, one: vec![0.0; seen.len()], last: vec![0.0; n] };
        Self { slow, fast, shared, start }
    }

    fn resolvent(&self, s: f64) -> Result<Resolvent<'a>> {
        let (Station { basis: slow, rate: mu }, shared) = (self.slow, self.shared.basis);
        let (serving, same) = (shared.serving(self.shared.rate), shared.identity());
        let line = |a: usize| {
            interrupt::check()?;
            let feed = mu * slow.down[(a, a)];
            let m = combine(&[(s + mu + 1.0, &same), (-feed, &shared.up), (-1.0, &serving)]);
            BlockLine::new(self.fast, &m, &shared.up)
        };
        let one = (0..slow.size()).map(line).collect::<Result<_>>()?;
        let last = combine(&[(s, &same), (-1.0, &shared.advancing(self.shared.rate))]);
        Ok(Resolvent { s, one, last: Lu::new(last) })
    }

    /// (s − G)⁻¹ `x`.
    fn solve(&self, resolvent: &Resolvent, mut x: State) -> Result<State> {
        let (slow, fast, n) = (self.slow.basis, self.fast.basis, self.shared.basis.size());
        let (mu, other_mu) = (self.slow.rate, self.fast.rate);
        let (pull, other_pull) = (mu * slow.omega, other_mu * fast.omega);
        let leave = resolvent.s + mu + other_mu + 1.0;
        let (plane, cube) = (fast.size() * n, fast.size().pow(2) * n);
        // The carries of the filters along a, in the first stage and in the second.
        let (mut above, mut one_above) = (vec![0.0; cube], vec![0.0; plane]);
        let (mut leaving, mut gains) = (vec![0.0; plane], vec![0.0; n]);
        for (a, (t_a, s_a)) in slow.stages().enumerate().rev() {
            interrupt::check()?;
            let mut behind = vec![0.0; plane];
            for (b, (t_b, s_b)) in fast.stages().enumerate().rev() {
                let here = &mut x.both[a * cube + b * plane..][..plane];
                let above = &mut above[b * plane..][..plane];
                leaving.fill(0.0);
                add_scaled(&mut leaving, pull * s_a, above);
                add_scaled(&mut leaving, other_pull * s_b, &behind);
                add_joined(self.shared, here, &leaving);
                let (feed, mut fewer) = (pull * t_a + other_pull * t_b, vec![0.0; n]);
                for (line, (t_j, s_j)) in here.chunks_mut(n).zip(fast.stages()) {
                    add_scaled(line, s_j / fast.omega, &fewer);
                    solve_line(self.shared, leave - t_j / fast.omega, feed, line, &mut gains);
                    carry(&mut fewer, (t_j, s_j), line);
                }
                carry(above, (t_a, s_a), here);
                carry(&mut behind, (t_b, s_b), here);
            }
            // At the end of a cascade the carry is the mass with nobody ahead.
            leaving.fill(0.0);
            add_scaled(&mut leaving, other_mu, &behind);
            add_scaled(&mut leaving, pull * s_a, &one_above);
            let here = &mut x.one[a * plane..][..plane];
            add_joined(self.shared, here, &leaving);
            resolvent.one[a].solve(here);
            carry(&mut one_above, (t_a, s_a), here);
        }
        add_scaled(&mut x.last, mu * fast.mass, &one_above[..n]);
        x.last = resolvent.last.solve_column(&x.last)?;
        Ok(x)
    }

    /// The rate at which the job leaves for good.
    fn exit(&self, x: &State) -> f64 {
        self.shared.rate * dot(&self.shared.basis.empty, &x.last)
    }

    /// This passage's share of the mean join wait, and of E[Tᵏ]/k! for k = 1, …, `count`.
    pub fn moments(&self, count: usize) -> Result<(f64, Vec<f64>)> {
        let (slow, fast, shared) = (self.slow.basis, self.fast.basis, self.shared.basis);
        let resolvent = self.resolvent(0.0)?;
        let mut x = self.solve(&resolvent, self.start.clone())?;

        let after_first = (x.one[0] * slow.mass * fast.mass + x.last[0]) * shared.mass;
        let n = shared.size();
        let ahead_of_first = contract(&fast.empty, &x.both[..fast.size().pow(2) * n]);
        let first_stays = resolvent.last.solve_column(&ahead_of_first[..n])?[0];
        let join_wait =
            after_first - first_stays * self.fast.rate * slow.mass * fast.mass * shared.mass;

        let mut moments = Vec::with_capacity(count);
        for _ in 0..count {
            x = self.solve(&resolvent, x)?;
            moments.push(self.exit(&x));
        }
        Ok((join_wait, moments))
    }

    /// This passage's share of the law, whose tail falls at about the rate `decay`.
    ///
    /// The density is expanded under the weight exp(σt), σ = `decay`/2, which favours the tail.
    pub fn law(&self, decay: f64, tolerance: f64) -> Result<(Clock, Vec<f64>)> {
        let sigma = decay / 2.0;
        let mut rest = self.start.clone();
        let (mut rates, mut weights) = (Vec::new(), Vec::new());
        // Adds terms of this rate, and says how much the largest of them moved the tail.
        let mut extend = |gamma: f64, count: usize| {
            let resolvent = self.resolvent(gamma - sigma)?;
            let mut largest = 0.0_f64;
            for _ in 0..count {
                let solved = self.solve(&resolvent, rest.clone())?;
                add_scaled(&mut rest.both, -2.0 * gamma, &solved.both);
                add_scaled(&mut rest.one, -2.0 * gamma, &solved.one);
                add_scaled(&mut rest.last, -2.0 * gamma, &solved.last);
                largest = largest.max(self.exit(&solved).abs());
                weights.push((2.0 * gamma).sqrt() * self.exit(&solved));
                rates.push(gamma);
            }
            if rates.len() > MAX_TERMS {
                return Err(Error::Convergence(
                    "the end-to-end distribution did not settle; simulate the model instead".into(),
                ));
            }
            Ok(largest)
        };
        let mut gamma = sigma;
        while extend(gamma, REPEATS)? > 30.0 * tolerance {
            gamma *= SPREAD;
        }
        // What is left lies between the rates used, and matters most among the slowest.
        gamma = sigma * SPREAD.sqrt();
        while extend(gamma, REPEATS / 2)? > tolerance {
            gamma *= SPREAD;
        }

        let size = rates.len();
        let generator = Matrix::from_fn(size, size, |k, l| match l.cmp(&k) {
            std::cmp::Ordering::Less => -2.0 * (rates[k] * rates[l]).sqrt(),
            std::cmp::Ordering::Equal => -rates[k] - sigma,
            std::cmp::Ordering::Greater => 0.0,
        });
        let total = Lu::new(combine(&[(-1.0, &generator)])).solve_row(&weights)?;
        Ok((Clock::new(generator, total), rates.iter().map(|gamma| (2.0 * gamma).sqrt()).collect()))
    }
}
