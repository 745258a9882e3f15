//! MAP/PH/c and MAP/PH/c/K with levels too large for dense matrices.
//!
//! The unknowns are the laws xₙ of the state *given* the level. Per unit of time at level n, the
//! flow in from below equals the flow out by departures, uₙ, and the flow in from above equals the
//! flow out by arrivals, fₙ. The neighbours only give these flows their shapes:
//!
//! ```text
//! xₙ (−Lₙ) = uₙ (law of the entries into n) + fₙ (law after a departure from n + 1).
//! ```
//!
//! Gauss–Seidel sweeps go up and down the levels, and Anderson's method accelerates them. With
//! unlimited room xₙ tends to a limit, so the last level stands for all those above it; levels are
//! added until that is true to the last digits.
//!
//! The aggregation is that of Takahashi and Takami.

use std::ops::Range;

use sojourn_linalg::kronecker::add_mixed;
use sojourn_linalg::{Sparse, add_scaled, dot};
use sojourn_numerics::anderson::{Anderson, DEPTH};
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

use super::chain::flow;
use super::ladder::{normalise, total};
use super::{Chain, Ladder, Queued, Steady};

/// The change per sweep at which to stop: `ROUGH` while looking for the number of levels, and
/// `FINE` at the end.
const ROUGH: f64 = 1e-4;
const FINE: f64 = 1e-12;
/// How far the last level may be from the limit.
const CLOSURE: f64 = 1e-10;
/// The least probability. It keeps every flow positive, and the arithmetic clear of subnormals.
const FLOOR: f64 = 1e-200;

/// Solves the chain by sweeps. Fails with `TooLarge` after `updates` updates of a state, or above
/// `bytes` of memory.
pub fn sweep(chain: Chain, updates: f64, bytes: f64) -> Result<Steady> {
    let servers = chain.pool.servers();
    let mut sweeps = Sweeps::new(&chain, updates, bytes);
    let mut waiting = 12 + 4 * chain.arrivals.batch;
    let mut tolerance = if chain.capacity.is_some() { FINE } else { ROUGH };
    let error = loop {
        sweeps.extend(chain.capacity.unwrap_or(servers + waiting))?;
        let error = sweeps.converge(tolerance)?;
        if chain.capacity.is_some() {
            break error;
        }
        let (distance, trend) = sweeps.closure();
        if distance <= CLOSURE && tolerance == FINE {
            break error + distance;
        }
        // Aims below the limit, since the trend flattens as faster modes die out.
        let needed = (CLOSURE / 10.0 / distance).ln() / trend;
        // A flat trend may be only what the sweeps have left undone.
        if needed > 3.0 * waiting as f64 && distance < 10.0 * error && tolerance > FINE {
            tolerance = FINE.max(tolerance / 100.0);
            continue;
        }
        let more = needed.clamp(0.0, 3.0 * waiting as f64).ceil();
        let expected = distance * (trend * more).exp();
        tolerance = if expected < 1e3 * CLOSURE { FINE } else { tolerance.min(expected / 10.0) };
        waiting += more as usize;
    };

    let (ladder, found) = sweeps.ladder();
    let counts = match chain.capacity {
        Some(capacity) => ladder.full(servers, capacity)?,
        None => ladder.geometric(servers)?,
    };
    // An error in the ratio of two levels adds up over the levels that hold the probability.
    let reach = sweeps.top() as f64 + 10.0 / (1.0 - counts.ratio);
    Ok(Steady { error: error * reach, counts, queued: Queued::Found(found, chain.pool) })
}

/// Rates into each state, by rows, and the total rate out of each.
struct Incoming {
    moves: Sparse,
    totals: Vec<f64>,
}

impl Incoming {
    fn new(moves: &Sparse, exits: &[f64]) -> Self {
        let mut totals = moves.row_sums();
        add_scaled(&mut totals, 1.0, exits);
        Self { moves: moves.transpose(), totals }
    }
}

struct Sweeps<'a> {
    chain: &'a Chain,
    /// The moves of the arrival phase while there is room, and while there is none.
    open: Incoming,
    blocked: Incoming,
    /// For each number of busy servers: their moves, and the departures from the level above.
    layers: Vec<(Incoming, Sparse)>,
    /// Every xₙ, end to end, and where each starts.
    laws: Vec<f64>,
    starts: Vec<usize>,
    /// For each level: the law of the entries that stop there, and the share that pass through.
    stopping: Vec<f64>,
    passing: Vec<f64>,
    /// For each level: the flow of departures uₙ, and the flow of arrival events.
    flows: Vec<[f64; 2]>,
    scratch: Vec<f64>,
    updates: f64,
    bytes: f64,
}

impl<'a> Sweeps<'a> {
    fn new(chain: &'a Chain, updates: f64, bytes: f64) -> Self {
        let (arrivals, pool, a) = (&chain.arrivals, &chain.pool, chain.arrivals.phases());
        let lost = arrivals.events.triplets().flat_map(|(from, block, rate)| {
            let restart = block % arrivals.restarts.nrows();
            arrivals.restarts.row(restart).map(move |(to, share)| (from, to, rate * share))
        });
        let changes = lost.chain(arrivals.moves.triplets()).filter(|(from, to, _)| from != to);
        let layers = pool.layers.iter().enumerate().map(|(busy, layer)| {
            (
                Incoming::new(&layer.moves, &layer.finish_rates),
                pool.departures(busy + 1).transpose(),
            )
        });
        Self {
            chain,
            open: Incoming::new(&arrivals.moves, &arrivals.event_rates),
            blocked: Incoming::new(&Sparse::from_triplets(a, a, changes.collect()), &[]),
            layers: layers.collect(),
            laws: Vec::new(),
            starts: vec![0],
            stopping: Vec::new(),
            passing: Vec::new(),
            flows: Vec::new(),
            scratch: vec![0.0; chain.configurations(pool.servers())],
            updates,
            bytes,
        }
    }

    fn top(&self) -> usize {
        self.starts.len() - 2
    }

    fn range(&self, level: usize) -> Range<usize> {
        self.starts[level]..self.starts[level + 1]
    }

    fn law(&self, level: usize) -> &[f64] {
        &self.laws[self.range(level)]
    }

    fn too_large(&self, what: &str) -> Error {
        let states = self.chain.states(usize::MAX);
        Error::TooLarge(format!("sweeps over levels of {states} states would take too {what}"))
    }

    /// Adds levels up to `top`: copies of the last one where it has the same states.
    fn extend(&mut self, top: usize) -> Result<()> {
        for level in self.starts.len() - 1..=top {
            let states = self.chain.states(level);
            if (8 * (2 * DEPTH + 7) * (self.laws.len() + states)) as f64 > self.bytes {
                return Err(self.too_large("much memory"));
            }
            if level > self.chain.pool.servers() {
                self.laws.extend_from_within(self.range(level - 1));
            } else {
                self.laws.resize(self.laws.len() + states, 1.0 / states as f64);
            }
            self.starts.push(self.laws.len());
        }
        self.stopping.resize(self.laws.len(), 0.0);
        self.passing.resize(top + 1, 0.0);
        self.flows.resize(top + 1, [0.0; 2]);
        Ok(())
    }

    /// Sweeps until nothing changes by more than `tolerance`; estimates the error that is left.
    fn converge(&mut self, tolerance: f64) -> Result<f64> {
        let mut anderson = Anderson::default();
        let mut changes = Vec::new();
        loop {
            self.updates -= self.laws.len() as f64;
            if self.updates < 0.0 {
                return Err(self.too_large("long"));
            }
            (0..=self.top()).for_each(|level| self.settle(level));
            let (mut residual, before) = (self.laws.clone(), self.flows.clone());
            self.up_and_down()?;
            residual.iter_mut().zip(&self.laws).for_each(|(old, new)| *old = new - *old);

            // The flows are tested too, since a rare state can carry all of one.
            let flows = before.as_flattened().iter().zip(self.flows.as_flattened());
            let relative = flows.map(|(old, new)| (new - old).abs() / new.max(f64::MIN_POSITIVE));
            let spread = dot(&residual, &residual) / dot(&self.laws, &self.laws);
            let change = relative.fold(spread.sqrt(), f64::max);
            changes.push(change);
            if change <= tolerance {
                // The last change understates the error by the time that plain sweeps would
                // need to gain a digit, which grows as the square of the accelerated count.
                let slowness = 10.0 + (changes.len() as f64).powi(2) / 100.0;
                return Ok(tolerance * slowness);
            }
            anderson.improve(&mut self.laws, residual);
        }
    }

    fn up_and_down(&mut self) -> Result<()> {
        let chain = self.chain;
        let mut entries = vec![0.0; chain.arrivals.batch * chain.restarts(0)];
        for level in 0..=self.top() {
            interrupt::check()?;
            let (range, restarts) = (self.range(level), chain.restarts(level));
            let stop = if chain.capacity == Some(level) { entries.len() } else { restarts };
            let stopping = &mut self.stopping[range];
            stopping.fill(0.0);
            for part in entries[..stop].chunks(restarts) {
                add_mixed(part, &chain.arrivals.restarts, stopping);
            }
            self.passing[level] = total(&entries[stop..]);
            self.relax(level);
            entries = chain.climb(level, &entries, self.flows[level][0], self.law(level));
            normalise(&mut entries);
        }
        (0..self.top()).rev().for_each(|level| self.relax(level));
        Ok(())
    }

    /// One Gauss–Seidel pass over the states of a level.
    fn relax(&mut self, level: usize) {
        let is_full = self.chain.capacity == Some(level);
        let above = (level + 1).min(self.top());
        let [down, events] = self.flows[level];
        let up = if is_full { 0.0 } else { events + down * self.passing[level] };
        let returning = up / self.flows[above][0];
        let (here, there) = (self.starts[level], self.starts[above]);
        let phases = if is_full { &self.blocked } else { &self.open };
        let (servers, departures) = &self.layers[level.min(self.layers.len() - 1)];
        let (size, size_above) = (departures.nrows(), departures.ncols());

        let inflow = &mut self.scratch[..size];
        for (phase, phase_total) in phases.totals.iter().enumerate() {
            let block = here + phase * size..here + (phase + 1) * size;
            let upper = &self.laws[there + phase * size_above..][..size_above];
            for (s, (sum, stopping)) in
                inflow.iter_mut().zip(&self.stopping[block.clone()]).enumerate()
            {
                let departed: f64 = departures.row(s).map(|(from, rate)| rate * upper[from]).sum();
                *sum = down * stopping + returning * departed;
            }
            for (from, rate) in phases.moves.row(phase) {
                add_scaled(inflow, rate, &self.laws[here + from * size..][..size]);
            }
            let law = &mut self.laws[block];
            for (s, (inflow, total)) in inflow.iter().zip(&servers.totals).enumerate() {
                let sum =
                    servers.moves.row(s).fold(*inflow, |sum, (from, rate)| sum + rate * law[from]);
                law[s] = sum * (1.0 / (total + phase_total));
            }
        }
        self.settle(level);
    }

    /// Makes the law of a level positive with a total of 1, and updates its flows.
    fn settle(&mut self, level: usize) {
        let range = self.range(level);
        let law = &mut self.laws[range];
        law.iter_mut().for_each(|x| *x = x.abs() + FLOOR);
        normalise(law);
        let rates = &self.chain.pool.layer(level).finish_rates;
        let down = law.chunks(rates.len()).map(|part| dot(part, rates)).sum();
        self.flows[level] = [down, flow(law, &self.chain.arrivals.event_rates)];
    }

    /// How far the last level is from the limit, and the logarithm of its fall per level.
    ///
    /// The distance from the last level falls geometrically, so two levels give its trend. It
    /// counts for less where the levels are very rare.
    fn closure(&self) -> (f64, f64) {
        let (top, waiting) = (self.top(), self.top() - self.chain.pool.servers());
        let step = waiting / 4;
        let distance = |level: usize| -> f64 {
            self.law(level).iter().zip(self.law(top)).map(|(x, y)| (x - y).abs()).sum()
        };
        let (far, near) = (distance(top - 2 * step), distance(top - step));
        let [down, events] = self.flows[top];
        let rarity = 0.1 * (events / down + self.passing[top]).min(1.0).ln();
        let trend = ((near + FLOOR) / (far + FLOOR)).min(1.0).ln() / step as f64;
        let left = near * (trend * step as f64 + rarity * waiting as f64).exp();
        (left, (trend + rarity).min(-1e-9))
    }

    fn ladder(&self) -> (Ladder, Vec<f64>) {
        let chain = self.chain;
        let (mut ladder, mut found) = (Ladder::default(), Vec::new());
        let mut entries = vec![0.0; chain.arrivals.batch * chain.restarts(0)];
        for level in 0..=self.top() {
            // Level 0 has no departures; its unit is one crossing up.
            let crossings = self.flows[level][usize::from(level == 0)];
            let time: Vec<f64> = self.law(level).iter().map(|x| x / crossings).collect();
            if chain.capacity == Some(level) {
                ladder.push(1.0 / crossings, chain.overflow(level, &entries, &time));
            } else {
                entries = chain.climb(level, &entries, 1.0, &time);
                ladder.push(1.0 / crossings, normalise(&mut entries));
                chain.record(level + 1, &entries, &mut found);
            }
        }
        (ladder, found)
    }
}
