//! The throughput X(n) of a series-parallel network that always holds n jobs.
//!
//! While the closed chain is small it is solved as it stands. Its state gives, for each station,
//! how many of the n jobs have passed it. Beyond that, parts are merged two at a time into servers
//! whose rate depends on their number of jobs, which is exact for two branches and for stations in
//! series. The merged excess 1/X(n) − 1/X(∞) is scaled to meet the last exact one. Merging errs
//! most with few jobs, so the logarithm of that scale fades as 0.4 + 0.6/n, a fit to simulations of
//! wide forks.

use std::collections::HashMap;

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

/// The limits on exact solving: states × stations over all the closed chains, and jobs in one
/// chain.
const MAX_WORK: usize = 150_000;
const MAX_EXACT_JOBS: usize = 16;
/// Merging computes every n up to this. Beyond it, only some are computed and the rest
/// interpolated.
const DENSE_JOBS: usize = 400;

/// Gives the cycle time of a whole with n jobs, from its two parts' cycle times with 1 to n jobs.
type Merge = fn(&[f64], &[f64]) -> f64;

pub enum Network {
    /// An exponential server, by its rate.
    Station(f64),
    Series(Vec<Network>),
    Parallel(Vec<Network>),
}

pub struct Throughputs {
    /// X(1), X(2), …
    pub rates: Vec<f64>,
    /// The number of leading `rates` that are exact.
    pub exact: usize,
}

/// X(n) for n up to `jobs`. `alone` gives 1/X(1) if the network is too wide even for the chain with
/// one job.
pub fn throughputs(
    network: &Network,
    jobs: usize,
    alone: impl FnOnce() -> Result<f64>,
) -> Result<Throughputs> {
    let mut times = network.merged(jobs)?;
    let mut exact = jobs;
    if !network.merges_exactly() {
        let mut known = Closed::new(network).cycle_times(jobs.min(MAX_EXACT_JOBS))?;
        if known.is_empty() {
            known.push(alone()?);
        }
        exact = known.len();
        let limit = network.longest_service();
        let (found, merged) = (known[exact - 1] - limit, times[exact - 1] - limit);
        let scale = if found.min(merged) > 1e-9 * limit { found / merged } else { 1.0 };
        let fading = |n: usize| 0.4 + 0.6 / n as f64;
        for (n, time) in (1..).zip(&mut times) {
            *time = limit + scale.powf(fading(n) / fading(exact)) * (*time - limit);
        }
        times[..exact].copy_from_slice(&known);
    }
    Ok(Throughputs { rates: times.iter().map(|time| 1.0 / time).collect(), exact })
}

impl Network {
    fn longest_service(&self) -> f64 {
        match self {
            Self::Station(rate) => 1.0 / rate,
            Self::Series(parts) | Self::Parallel(parts) => {
                parts.iter().map(Self::longest_service).fold(0.0, f64::max)
            }
        }
    }

    fn merges_exactly(&self) -> bool {
        let station = |part: &Self| matches!(part, Self::Station(_));
        match self {
            Self::Station(_) => true,
            Self::Series(parts) | Self::Parallel(parts) if parts.len() == 1 => {
                parts[0].merges_exactly()
            }
            Self::Series(parts) => parts.iter().all(station),
            Self::Parallel(parts) => parts.len() == 2 && parts.iter().all(station),
        }
    }

    /// 1/X(n) for n = 1, …, `jobs`, by merging.
    fn merged(&self, jobs: usize) -> Result<Vec<f64>> {
        let (parts, merge): (_, Merge) = match self {
            Self::Station(rate) => return Ok(vec![1.0 / rate; jobs]),
            Self::Series(parts) => (parts, in_series),
            Self::Parallel(parts) => (parts, in_parallel),
        };
        let mut whole = parts[0].merged(jobs)?;
        for part in &parts[1..] {
            let part = part.merged(jobs)?;
            let mut times = vec![merge(&whole[..1], &part[..1])];
            while times.len() < jobs {
                interrupt::check()?;
                let (from, before) = (times.len(), times[times.len() - 1]);
                let to = (from + 1 + from / DENSE_JOBS).min(jobs);
                let after = merge(&whole[..to], &part[..to]);
                // The excess is near c/n or negligible, so it is interpolated in 1/n.
                let share = |n: usize| ((n - from) * to) as f64 / ((to - from) * n) as f64;
                times.extend((from + 1..=to).map(|n| before + share(n) * (after - before)));
            }
            whole = times;
        }
        Ok(whole)
    }
}

/// The mean of the rates along a birth-death chain, given (ratio to the state before, rate) pairs.
fn mean_rate(states: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (mut weight, mut total, mut sum) = (1.0, 0.0, 0.0);
    for (ratio, rate) in states {
        weight *= ratio;
        (total, sum) = (total + weight, sum + weight * rate);
        if weight > 1e100 {
            (total, sum, weight) = (total / weight, sum / weight, 1.0);
        } else if weight < 1e-40 * total {
            break;
        }
    }
    sum / total
}

/// The cycle time of two parts in series. State j, from 0 to n, has j jobs in `second` and the rest
/// in `first`.
fn in_series(first: &[f64], second: &[f64]) -> f64 {
    let n = first.len();
    let state = |j: usize| (second[j - 1] / first[n - j], 1.0 / second[j - 1]);
    1.0 / mean_rate(std::iter::once((1.0, 0.0)).chain((1..=n).map(state)))
}

/// The cycle time of two parts in parallel. The states run from (n, 0) through (n, n) to (0, n),
/// and a job ends when the longer part serves.
fn in_parallel(first: &[f64], second: &[f64]) -> f64 {
    let n = first.len();
    let (full, other_full) = (first[n - 1], second[n - 1]);
    let filling = (1..=n).map(|j| (second[j - 1] / full, if j < n { 1.0 / full } else { 0.0 }));
    let emptying = (1..=n).rev().map(|i| (other_full / first[i - 1], 1.0 / other_full));
    1.0 / mean_rate(std::iter::once((1.0, 1.0 / full)).chain(filling).chain(emptying))
}

/// A closed network, with its stations in the order that a job meets them.
#[derive(Default)]
struct Closed {
    rates: Vec<f64>,
    /// The stations that a job must have passed before each one.
    before: Vec<Vec<usize>>,
    /// Whether the next station is an equal one in parallel. Their counts are then kept sorted.
    twinned: Vec<bool>,
}

impl Closed {
    fn new(network: &Network) -> Self {
        let mut closed = Self::default();
        closed.add(network, Vec::new());
        closed
    }

    /// Adds `network` after the stations `before`, and returns its last stations.
    fn add(&mut self, network: &Network, before: Vec<usize>) -> Vec<usize> {
        match network {
            Network::Station(rate) => {
                self.rates.push(*rate);
                self.before.push(before);
                self.twinned.push(false);
                vec![self.rates.len() - 1]
            }
            Network::Series(parts) => parts.iter().fold(before, |ends, part| self.add(part, ends)),
            Network::Parallel(parts) => {
                let (mut ends, mut rates) = (Vec::new(), Vec::new());
                for part in parts {
                    match part {
                        Network::Station(rate) => rates.push(*rate),
                        _ => ends.extend(self.add(part, before.clone())),
                    }
                }
                rates.sort_by(f64::total_cmp);
                for (k, &rate) in rates.iter().enumerate() {
                    ends.extend(self.add(&Network::Station(rate), before.clone()));
                    self.twinned[self.rates.len() - 1] = rates.get(k + 1) == Some(&rate);
                }
                ends
            }
        }
    }

    /// The exact 1/X(n) for n = 1, 2, …, for as long as `MAX_WORK` allows.
    fn cycle_times(&self, jobs: usize) -> Result<Vec<f64>> {
        let (mut times, mut room) = (Vec::new(), MAX_WORK / self.rates.len());
        while times.len() < jobs
            && let Some(states) = self.explore(times.len() as u8 + 1, room)?
        {
            room -= states.len();
            times.push(1.0 / throughput(&states)?);
        }
        Ok(times)
    }

    /// The chain with `jobs` jobs, unless it has more than `room` states.
    fn explore(&self, jobs: u8, room: usize) -> Result<Option<Vec<Node>>> {
        let mut states = vec![vec![0_u8; self.rates.len()]];
        let mut index = HashMap::from([(states[0].clone(), 0)]);
        let mut nodes = vec![Node::default()];
        let mut from = 0;
        while from < states.len() && states.len() <= room {
            interrupt::check()?;
            let mut pooled = 0.0;
            for station in 0..self.rates.len() {
                pooled += self.rates[station];
                if self.twinned[station] && states[from][station] == states[from][station + 1] {
                    continue;
                }
                let rate = std::mem::take(&mut pooled);
                let entered = self.before[station].iter().map(|&s| states[from][s]).min();
                if states[from][station] == entered.unwrap_or(jobs) {
                    continue;
                }
                let mut next = states[from].clone();
                next[station] += 1;
                if !next.contains(&0) {
                    next.iter_mut().for_each(|passed| *passed -= 1);
                    nodes[from].ending += rate;
                }
                let to = *index.entry(next).or_insert_with_key(|next| {
                    states.push(next.clone());
                    nodes.push(Node::default());
                    nodes.len() - 1
                });
                nodes[from].leaving += rate;
                nodes[to].entering.push((from, rate));
            }
            from += 1;
        }
        Ok((states.len() <= room).then_some(nodes))
    }
}

#[derive(Default)]
struct Node {
    entering: Vec<(usize, f64)>,
    leaving: f64,
    /// The rate at which jobs finish.
    ending: f64,
}

/// The chain's throughput, by Gauss–Seidel sweeps that are damped because the chain is periodic.
fn throughput(nodes: &[Node]) -> Result<f64> {
    let mut law = vec![1.0 / nodes.len() as f64; nodes.len()];
    for _ in 0..1_000_000 {
        interrupt::check()?;
        let (mut moved, mut total, mut ending) = (0.0, 0.0, 0.0);
        for (state, node) in nodes.iter().enumerate() {
            let inflow: f64 = node.entering.iter().map(|&(from, rate)| law[from] * rate).sum();
            let step = inflow / node.leaving - law[state];
            // The small term keeps unlikely states clear of slow subnormal numbers.
            law[state] += 0.95 * step + 1e-200;
            moved += step.abs();
            (total, ending) = (total + law[state], ending + law[state] * node.ending);
        }
        if moved <= 1e-11 * total {
            return Ok(ending / total);
        }
    }
    Err(Error::Convergence("the closed network did not settle; simulate the model instead".into()))
}
