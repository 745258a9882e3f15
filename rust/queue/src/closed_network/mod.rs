//! The counts of a closed product-form network, by convolution with positive terms only.
//!
//! P(n₁, …) is proportional to Π fᵢ(nᵢ), where fᵢ(n) = (x Dᵢ)ⁿ / φᵢ(1)…φᵢ(n) for the demand D and
//! the work rate φ, and the counts add up to the users. The scale x is free. It is set so that the
//! f, taken as distributions, have means that add up to the users. Then no term that matters can
//! overflow or underflow. Past its servers an f is geometric, so convolving with it takes linear
//! time. `classes` does the same for several classes.
//!
//! Source: Buzen, "Computational algorithms for closed queueing networks with exponential servers".

pub mod classes;
mod populations;
mod wide;

use std::ops::Range;

use sojourn_numerics::error::Result;
use sojourn_numerics::slices::add_scaled;
use sojourn_numerics::vector::{larger, vectorized};
use sojourn_numerics::{interrupt, roots};

const NEGLIGIBLE: f64 = 1e-100;

/// A station, or the users who think.
pub struct Node {
    /// The number of servers, which may be infinite.
    pub servers: f64,
    /// Each customer's speed, by the number in service. The last entry holds for larger numbers,
    /// and an empty list means 1.
    pub speed: Vec<f64>,
    pub demand: f64,
}

impl Node {
    /// The work rate φ with this many customers present.
    fn work_rate(&self, present: f64) -> f64 {
        let at_once = present.min(self.servers);
        at_once * self.speed.get(at_once as usize - 1).or(self.speed.last()).unwrap_or(&1.0)
    }

    fn factor(&self, scale: f64, users: usize) -> Factor {
        let work = scale * self.demand;
        let crowd = work / self.speed.iter().fold(1.0, |least: f64, &speed| least.min(speed));
        let negligible = crowd + 40.0 * crowd.sqrt() + 200.0 + self.speed.len() as f64;
        let last = (self.servers.min(negligible) as usize).min(users);
        let mut logs = vec![0.0; last + 1];
        (1..=last).for_each(|n| logs[n] = logs[n - 1] + (work / self.work_rate(n as f64)).ln());
        let top = logs.iter().fold(0.0, |top, &log| larger(top, log));
        let is_geometric = last < users && last as f64 == self.servers;
        let decay = if is_geometric { work / self.work_rate(self.servers) } else { 0.0 };
        let mut table: Vec<f64> = logs.iter().map(|log| (log - top).exp()).collect();
        let total = table.iter().sum::<f64>() + table[last] * decay / (1.0 - decay);
        table.iter_mut().for_each(|term| *term /= total);
        Factor { table, decay }
    }

    fn mean(&self, scale: f64, users: usize) -> f64 {
        if self.servers == f64::INFINITY && self.speed.is_empty() {
            return scale * self.demand;
        }
        let Factor { table, decay } = self.factor(scale, users);
        let (odds, last) = (decay / (1.0 - decay), table.len() - 1);
        let head: f64 = table.iter().enumerate().map(|(n, p)| n as f64 * p).sum();
        head + table[last] * odds * (last as f64 + 1.0 + odds)
    }
}

/// A distribution whose table goes on geometrically.
struct Factor {
    table: Vec<f64>,
    decay: f64,
}

impl Factor {
    fn convolved(&self, values: &[f64]) -> Vec<f64> {
        const BLOCK: usize = 1024;
        let (mut sums, used) = (vec![0.0; values.len()], significant(values));
        let shifts = significant(&self.table);
        vectorized(
            #[inline(always)]
            || {
                for (start, block) in used.clone().step_by(BLOCK).zip(values[used].chunks(BLOCK)) {
                    for shift in shifts.start..shifts.end.min(values.len() - start) {
                        add_scaled(&mut sums[start + shift..], self.table[shift], block);
                    }
                }
            },
        );
        if self.decay > 0.0 {
            let (first, mut tail) = (self.table[self.table.len() - 1] * self.decay, 0.0);
            for (sum, value) in sums[self.table.len()..].iter_mut().zip(values) {
                // The floor keeps the recursion clear of subnormal numbers.
                tail = tail * self.decay + (first * value + NEGLIGIBLE * NEGLIGIBLE);
                *sum += tail;
            }
        }
        sums
    }
}

fn significant(values: &[f64]) -> Range<usize> {
    let least = NEGLIGIBLE * values.iter().fold(0.0, |most, &value| larger(most, value));
    let first = values.iter().position(|&value| value > least).unwrap_or(0);
    first..values.iter().rposition(|&value| value > least).map_or(first, |last| last + 1)
}

fn product(factors: &[Factor], values: &[f64]) -> Result<Vec<f64>> {
    let step = |values: Vec<f64>, f: &Factor| interrupt::check().map(|()| f.convolved(&values));
    factors.iter().try_fold(values.to_vec(), step)
}

/// The least count that matters, and the probabilities from there on.
pub type Count = (usize, Vec<f64>);

/// The law of one of two independent counts, given their total.
fn given_total(own: &[f64], others: &[f64], total: usize) -> Count {
    let chances: Vec<f64> = (0..=total).map(|n| own[n] * others[total - n]).collect();
    let (kept, sum) = (significant(&chances), chances.iter().sum::<f64>());
    (kept.start, chances[kept].iter().map(|chance| chance / sum).collect())
}

pub struct Closed {
    users: usize,
    factors: Vec<Factor>,
    thinking: Vec<f64>,
    on_trips: Vec<f64>,
    pub throughput: f64,
}

impl Closed {
    pub fn new(stations: &[Node], think_time: f64, users: usize) -> Result<Self> {
        let scale = find_scale(stations, think_time, users)?;
        let factors: Vec<_> = stations.iter().map(|node| node.factor(scale, users)).collect();
        let think = Node { servers: f64::INFINITY, speed: Vec::new(), demand: think_time };
        let mut thinking = think.factor(scale, users).table;
        thinking.resize(users + 1, 0.0);
        let on_trips = product(&factors, &nobody(users))?;
        let constant = |total: usize| -> f64 {
            thinking.iter().zip(on_trips[..=total].iter().rev()).map(|(a, b)| a * b).sum()
        };
        let throughput = scale * constant(users - 1) / constant(users);
        Ok(Self { users, factors, thinking, on_trips, throughput })
    }

    /// The number of users on trips: at a random time, and as a user who starts a trip finds it.
    pub fn on_trips(&self) -> [Count; 2] {
        self.both(&self.on_trips, &self.thinking)
    }

    /// The number at each station: at a random time, and as an arrival finds it.
    pub fn at_stations(&self) -> Result<Vec<[Count; 2]>> {
        let mut found = Vec::new();
        self.halve(&self.factors, &self.thinking, &mut found).map(|()| found)
    }

    fn both(&self, own: &[f64], others: &[f64]) -> [Count; 2] {
        [self.users, self.users - 1].map(|total| given_total(own, others, total))
    }

    /// Appends each factor's counts to `found`. Each needs the convolution of all the other
    /// factors, and recursing on halves shares most of that work.
    fn halve(
        &self,
        factors: &[Factor],
        outside: &[f64],
        found: &mut Vec<[Count; 2]>,
    ) -> Result<()> {
        if let [factor] = factors {
            found.push(self.both(&factor.convolved(&nobody(self.users)), outside));
            return Ok(());
        }
        let (left, right) = factors.split_at(factors.len() / 2);
        self.halve(left, &product(right, outside)?, found)?;
        self.halve(right, &product(left, outside)?, found)
    }
}

fn nobody(users: usize) -> Vec<f64> {
    (0..=users).map(|n| f64::from(n == 0)).collect()
}

/// Finds the scale x. The search is over the log-odds of x relative to its upper limit.
fn find_scale(stations: &[Node], think_time: f64, users: usize) -> Result<f64> {
    const LEAST: f64 = -60.0;
    let count = users as f64;
    let fastest = stations.iter().flat_map(|node| &node.speed).fold(1.0, |a, &b| larger(a, b));
    let cycle = think_time + stations.iter().map(|node| node.demand).sum::<f64>();
    let limits = stations.iter().map(|node| node.work_rate(f64::INFINITY) / node.demand);
    let top = limits.fold(2.0 * count * fastest / cycle, f64::min);
    // The variable is kept positive, since the root-finder's tolerance is relative.
    let scale = |x: f64| top / (1.0 + (-x - LEAST).exp());
    let surplus = |x: f64| {
        let present: f64 = stations.iter().map(|node| node.mean(scale(x), users)).sum();
        ((present + scale(x) * think_time) / count).ln()
    };
    let high = count.ln() + 3.0 - LEAST;
    if surplus(high) <= 0.0 {
        return Ok(scale(high));
    }
    roots::solve_to(surplus, 0.0, high, 1e-3 / count.sqrt()).map(scale)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn single_servers_have_the_throughput_of_mean_value_analysis() {
        let demands = [0.3, 0.1, 0.29];
        let stations = demands.map(|demand| Node { servers: 1.0, speed: Vec::new(), demand });
        let (mut present, mut throughput) = ([0.0; 3], 0.0);
        for users in 1..=500 {
            let stays = [0, 1, 2].map(|i| demands[i] * (1.0 + present[i]));
            throughput = f64::from(users) / (100.0 + stays.iter().sum::<f64>());
            present = stays.map(|stay| stay * throughput);
        }
        let found = Closed::new(&stations, 100.0, 500).unwrap().throughput;
        assert!((found / throughput - 1.0).abs() < 1e-12);
    }
}
