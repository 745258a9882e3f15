//! The waits and response times of customers who arrive at one instant or within a window, each
//! followed to its end.
//!
//! The share of customers who are not done a time x after arriving is an integral over the time t
//! of the arrival. Where t + x is in the same step as t, the system's law can be integrated first,
//! and one customer followed. Elsewhere the integrand is smooth until t + x passes the end of a
//! step, and the panels of Gauss's rule are halved until they are accurate.

use std::sync::LazyLock;

use sojourn_numerics::error::Result;
use sojourn_numerics::schedule::has_reached;
use sojourn_numerics::special::{gauss_legendre, legendre};

use super::mass::Mass;
use super::rules::Subject;
use super::uniformization::{Flow, Stretch};
use super::{Chain, Model, STEADY, Step};

const NODES: usize = 12;
/// The limit on the last two Legendre terms of a panel, relative to its mean or else to `FAINT`.
/// The rule's own error is about the square of that.
const ROUGHNESS: f64 = 2e-5;
const FAINT: f64 = 1e-9;
/// Customers are no longer followed once the share that is left falls below this.
const GONE: f64 = 1e-17;
/// If the share of customers who never finish is below this, the moments leave them out.
const NEVER: f64 = 1e-15;
/// Customers whose law changes by less than this share in a whole stretch are in a steady state.
const STEADY_CUSTOMERS: f64 = 1e-12;
const MOST_REMEMBERED: usize = 10_000_000;

static RULE: LazyLock<(Vec<f64>, Vec<f64>)> = LazyLock::new(|| gauss_legendre(NODES));

/// The share of all arrivals that are not done, and, for a wait, the share that have started
/// service.
pub type Shares = [f64; 2];

impl Model {
    fn shares(&self, subject: Subject, mass: &Mass) -> Shares {
        let mut shares = [0.0; 2];
        for (number, row) in mass.rows() {
            shares[usize::from(subject == Subject::Wait && number < self.states.phases())] +=
                row.total();
        }
        shares
    }

    /// The share of customers who will never move again, since no server will come.
    fn stuck(&self, subject: Subject, mass: &Mass, time: f64) -> f64 {
        let station = &self.states.station;
        let is_stuck = |row: usize| match row < self.states.phases() {
            true => subject == Subject::Response && station.interrupts,
            false => station.impatience == 0.0,
        };
        if !has_reached(time, self.schedules.servers.closing_time()) {
            return 0.0;
        }
        mass.rows().filter(|&(number, _)| is_stuck(number)).map(|(_, row)| row.total()).sum()
    }

    /// Whether the system, in the first layer, and the customers who are not done, in the others,
    /// are the same before and after a stretch.
    fn is_steady(&self, subject: Subject, before: &[Mass], after: &[Mass]) -> bool {
        let first_row = if subject == Subject::Wait { self.states.phases() } else { 0 };
        let is_same = |(before, after): (&Mass, &Mass)| {
            let mut difference = after.clone();
            difference.add_scaled(-1.0, before);
            let not_done = difference.cells().filter(|&(row, ..)| row >= first_row);
            let change: f64 = not_done.map(|(.., value)| value.abs()).sum();
            change <= STEADY_CUSTOMERS * self.shares(subject, after)[0] + GONE * after.total()
        };
        after[0].distance(&before[0]) < STEADY && before.iter().zip(after).skip(1).all(is_same)
    }

    /// Follows customers from `time`, in `step`, to `until` or until they are gone or stuck. `each`
    /// is called with the integrals over every stretch.
    fn follow<'a>(
        &'a self,
        subject: Subject,
        layers: &mut Vec<Mass>,
        (mut step, mut time): (Step<'a>, f64),
        until: f64,
        mut each: impl FnMut(&[Mass]),
    ) -> Result<(Step<'a>, f64)> {
        let whole = layers[0].total();
        loop {
            if has_reached(time, step.end) {
                let earlier = std::mem::replace(&mut step, self.step_at(time));
                let change_servers =
                    |mass: &Mass| step.rules.change_servers(subject, mass, earlier.rules.servers);
                *layers = layers.iter().map(change_servers).collect();
            }
            let moving =
                self.shares(subject, &layers[0])[0] - self.stuck(subject, &layers[0], time);
            if time >= until || moving <= GONE * whole {
                return Ok((step, time));
            }
            let (end, flow) =
                (until.min(step.end), Flow { rules: step.rules, subject, feed: None });
            let Stretch { length, ends, integrals } =
                flow.stretch(layers, (end - time).min(f64::MAX))?;
            each(&integrals);
            (*layers, time) = (ends, if length < end - time { time + length } else { end });
        }
    }

    fn shares_at(
        &self,
        subject: Subject,
        mass: Mass,
        from: (Step, f64),
        time: f64,
    ) -> Result<Shares> {
        let mut layers = vec![mass];
        self.follow(subject, &mut layers, from, time, |_| ())?;
        Ok(self.shares(subject, &layers[0]))
    }
}

impl Chain {
    /// The [`Shares`] at each of the `times` after the arrival.
    pub fn tails(
        &mut self,
        subject: Subject,
        (start, end): (f64, f64),
        times: &[f64],
    ) -> Result<Vec<Shares>> {
        if start < end {
            return times
                .iter()
                .map(|&time| self.shares_between(subject, start, end, time))
                .collect();
        }
        let mut order: Vec<usize> = (0..times.len()).collect();
        order.sort_by(|&i, &j| times[i].total_cmp(&times[j]));
        let (mut layers, mut found) =
            (vec![self.arrival(subject, start)?], vec![[0.0; 2]; times.len()]);
        let step = self.model.step_at(start);
        let start = step.clock(start);
        let mut at = (step, start);
        for i in order {
            at = self.model.follow(subject, &mut layers, at, start + times[i], |_| ())?;
            found[i] = self.model.shares(subject, &layers[0]);
        }
        Ok(found)
    }

    fn arrival(&mut self, subject: Subject, time: f64) -> Result<Mass> {
        let (law, mut customer) = (self.course.law_at(&self.model, time)?, Mass::default());
        self.model.step_at(time).rules.admit(subject, &law, 1.0, &mut customer);
        Ok(customer)
    }

    fn shares_between(&mut self, subject: Subject, start: f64, end: f64, x: f64) -> Result<Shares> {
        let (weight, mut sum, mut panels) = (self.weights(start, end), [0.0; 2], Vec::new());
        let Self { model, course, .. } = self;
        for (step, from, to) in
            model.steps(start, end).filter(|(step, ..)| weight(step.rules) > 0.0)
        {
            let crossing = (step.end - x).clamp(from, to);
            if from < crossing {
                let (law, mut customers) =
                    (course.integral(model, from, crossing)?, Mass::default());
                step.rules.admit(subject, &law, weight(step.rules), &mut customers);
                let endless = Step { end: f64::INFINITY, ..step };
                let from = endless.clock(from);
                let shares = model.shares_at(subject, customers, (endless, from), from + x)?;
                sum = [sum[0] + shares[0], sum[1] + shares[1]];
            }
            // Things change fastest at either end of the step, and just after another has ended.
            let soon = 16.0 / step.rules.fastest(Subject::System, 0, step.rules.servers);
            let graded = std::iter::successors(Some(soon), |gap| Some(8.0 * gap));
            let mut edges: Vec<f64> = (graded
                .take_while(|gap| 2.0 * gap < (step.end - step.start).min(f64::MAX)))
            .flat_map(|gap| [step.start + gap, step.end - gap])
            .chain(model.steps(crossing + x, to + x).flat_map(|(_, at, _)| [at - x, at - x + soon]))
            .filter(|&edge| crossing < edge && edge < to)
            .chain([crossing, to])
            .collect();
            edges.sort_by(f64::total_cmp);
            let wide = edges.windows(2).filter(|edges| !has_reached(edges[0], edges[1]));
            panels.extend(wide.map(|edges| (edges[0], edges[1], weight(step.rules))));
        }
        panels.reverse();
        while let Some((low, high, weight)) = panels.pop() {
            let (mut terms, half) = ([[0.0; 2]; 3], (high - low) / 2.0);
            for (&u, rule) in RULE.0.iter().zip(&RULE.1) {
                let shares = self.shares_of_one(subject, low + half * (1.0 + u), x)?;
                let last_two = legendre(u).take(NODES).skip(NODES - 2);
                for (term, p) in terms.iter_mut().zip([1.0].into_iter().chain(last_two)) {
                    *term = [0, 1].map(|i| term[i] + rule * p * shares[i]);
                }
            }
            let is_rough = |i: usize| {
                NODES as f64 * (terms[1][i].abs() + terms[2][i].abs())
                    > ROUGHNESS * (terms[0][i] + FAINT)
            };
            if (is_rough(0) || is_rough(1)) && half > 1e-9 * (end - start) {
                panels.extend([(low + half, high, weight), (low, low + half, weight)]);
            } else {
                sum = [0, 1].map(|i| sum[i] + weight * half * terms[0][i]);
            }
        }
        Ok(sum)
    }

    /// The [`Shares`] a time `x` after one arrival at `time`, whose step ends within `x`.
    fn shares_of_one(&mut self, subject: Subject, time: f64, x: f64) -> Result<Shares> {
        let key = (time.to_bits(), subject);
        if !self.at_step_end.contains_key(&key) {
            let mut layers = vec![self.arrival(subject, time)?];
            let step = self.model.step_at(time);
            let endless = Step { end: f64::INFINITY, ..step };
            self.model.follow(subject, &mut layers, (endless, time), step.end, |_| ())?;
            if self.at_step_end.len() * (layers[0].size() + 100) > MOST_REMEMBERED {
                self.at_step_end.clear();
            }
            self.at_step_end.insert(key, layers.remove(0));
        }
        let step = self.model.step_at(time);
        self.model.shares_at(subject, self.at_step_end[&key].clone(), (step, step.end), time + x)
    }

    /// The moments up to `order`, in which lost customers count as 0; and the share who never
    /// finish.
    pub fn moments(
        &mut self,
        subject: Subject,
        (start, end): (f64, f64),
        order: usize,
    ) -> Result<(Vec<f64>, f64)> {
        let (weight, mut sums) = (self.weights(start, end), vec![0.0; order]);
        let mut layers = vec![Mass::default(); order];
        if start == end {
            layers[0] = self.arrival(subject, start)?;
        }
        let Self { model, course, .. } = self;
        let mut add = |integrals: &[Mass], times: f64| {
            sums.iter_mut()
                .zip(integrals)
                .for_each(|(sum, mass)| *sum += times * model.shares(subject, mass)[0]);
        };
        let mut last = model.step_at(start);
        for (step, from, to) in model.steps(start, end) {
            let earlier = layers
                .iter()
                .map(|mass| step.rules.change_servers(subject, mass, last.rules.servers));
            layers = [course.law_at(model, from)?].into_iter().chain(earlier).collect();
            let (flow, mut left) =
                (Flow { rules: step.rules, subject, feed: Some(weight(step.rules)) }, to - from);
            while left > 0.0 {
                let Stretch { length, ends, integrals } = flow.stretch(&layers, left)?;
                // Once nothing changes, the rest of the step repeats this stretch.
                let is_steady = length < left && model.is_steady(subject, &layers, &ends);
                let covered = if is_steady { left } else { length };
                add(&integrals[1..], covered / length);
                (layers, left) = (ends, left - covered);
            }
            layers.remove(0);
            last = step;
        }
        let add = |integrals: &[Mass]| add(integrals, 1.0);
        let (_, time) = model.follow(subject, &mut layers, (last, end), f64::INFINITY, add)?;
        let never = Some(model.stuck(subject, &layers[0], time)).filter(|&share| share > NEVER);
        let factorials = (1..).scan(1.0, |product, k| {
            *product *= f64::from(k);
            Some(*product)
        });
        let moment =
            |(sum, factorial): (&f64, f64)| never.map_or(sum * factorial, |_| f64::INFINITY);
        Ok((sums.iter().zip(factorials).map(moment).collect(), never.unwrap_or(0.0)))
    }
}
