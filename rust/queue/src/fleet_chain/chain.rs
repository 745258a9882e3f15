//! The part of a fleet's chain that matters, found by growing it.
//!
//! The chain holds the states whose probability exceeds a threshold. Those that are one move away
//! form its frontier, and each of them has about the probability inflow × stay. A round solves the
//! chain, and takes in the states of the frontier that exceed the threshold.

use std::collections::HashMap;

use sojourn_linalg::Sparse;
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

use super::fleet::{Fleet, State};
use super::levels::Levels;

/// While the chain grows, its probabilities are needed only roughly.
const ROUGH: f64 = 0.05;
const MOST_ROUGH_SWEEPS: usize = 8;
const TOLERANCE: f64 = 1e-11;
const MOST_SWEEPS: usize = 5000;
const TRIAL_TOLERANCE: f64 = 1e-4;
const MOST_TRIAL_SWEEPS: usize = 300;
/// The chain has stopped growing once a round adds less than this share of its states.
const GROWN: f64 = 0.01;

struct Node {
    state: State,
    /// The number in the whole fleet.
    level: usize,
    /// The rate at which that number rises.
    rise: f64,
    /// The rate at which it falls.
    fall: f64,
    /// The probability. On the frontier it is an estimate.
    chance: f64,
    is_inside: bool,
}

impl Node {
    /// The mean time until the next arrival or departure.
    fn stay(&self) -> f64 {
        1.0 / (1.0 + self.fall)
    }
}

pub(super) struct Chain<'a> {
    fleet: &'a Fleet,
    most_states: usize,
    nodes: Vec<Node>,
    numbers: HashMap<State, usize>,
    /// The nodes that are inside.
    inside: Vec<usize>,
    /// The source, target and rate of each move from a node that is inside.
    moves: Vec<(u32, u32, f64)>,
}

impl<'a> Chain<'a> {
    pub fn new(fleet: &'a Fleet, most_states: usize) -> Result<Self> {
        let (nodes, inside, moves) = Default::default();
        let mut chain = Self { fleet, most_states, nodes, numbers: HashMap::new(), inside, moves };
        let empty = chain.number_of(&fleet.empty());
        chain.nodes[empty].chance = 1.0;
        chain.take_in(empty)?;
        Ok(chain)
    }

    pub fn len(&self) -> usize {
        self.inside.len()
    }

    /// Each state of the chain, with its probability.
    pub fn states(&self) -> impl Iterator<Item = (&[u32], f64)> {
        self.inside.iter().map(|&n| (&*self.nodes[n].state, self.nodes[n].chance))
    }

    /// Grows the chain until it holds the states whose probability exceeds the threshold.
    pub fn grow(&mut self, threshold: f64) -> Result<()> {
        loop {
            let before = self.len();
            if self.add_levels(threshold)? {
                self.solve(ROUGH, threshold, MOST_ROUGH_SWEEPS)?;
            }
            self.widen(threshold)?;
            self.solve(ROUGH, threshold, MOST_ROUGH_SWEEPS)?;
            if (self.len() - before) as f64 <= GROWN * before as f64 {
                return Ok(());
            }
        }
    }

    /// Solves the chain in full, and gives the probability of its frontier.
    pub fn settle(&mut self, threshold: f64) -> Result<f64> {
        if self.solve(TOLERANCE, threshold / TOLERANCE, MOST_SWEEPS)?.is_none() {
            return Err(Error::Convergence(format!(
                "the fleet's probabilities did not settle in {MOST_SWEEPS} sweeps"
            )));
        }
        self.estimate_frontier();
        Ok(self.nodes.iter().filter(|node| !node.is_inside).map(|node| node.chance).sum())
    }

    /// A rough guess at the sweeps that `settle` will need, from those that a few digits take.
    pub fn expected_sweeps(&mut self) -> Result<f64> {
        let sweeps = self.solve(TRIAL_TOLERANCE, TRIAL_TOLERANCE, MOST_TRIAL_SWEEPS)?;
        Ok(sweeps.map_or(MOST_SWEEPS as f64, |few| few as f64 * TOLERANCE.log(TRIAL_TOLERANCE)))
    }

    fn number_of(&mut self, state: &[u32]) -> usize {
        if let Some(&number) = self.numbers.get(state) {
            return number;
        }
        let ((rise, fall), level) = (self.fleet.rise_and_fall(state), self.fleet.total(state));
        self.numbers.insert(state.into(), self.nodes.len());
        let state = state.into();
        self.nodes.push(Node { state, level, rise, fall, chance: 0.0, is_inside: false });
        self.nodes.len() - 1
    }

    /// Moves a node from the frontier into the chain, and gives the index of its first move.
    fn take_in(&mut self, source: usize) -> Result<usize> {
        if self.len() >= self.most_states {
            let most = self.most_states;
            return Err(Error::TooLarge(format!("its chain has more than {most} states")));
        }
        if self.len().is_multiple_of(1024) {
            interrupt::check()?;
        }
        self.nodes[source].is_inside = true;
        self.inside.push(source);
        let (first, state) = (self.moves.len(), self.nodes[source].state.clone());
        self.fleet.moves(&state, |target, rate| {
            let target = self.number_of(target);
            self.moves.push((source as u32, target as u32, rate));
        });
        Ok(first)
    }

    /// Adds one state for each further level that matters, along the likeliest arrivals. The frontier
    /// alone would take many rounds to get there. Tells whether any was added.
    fn add_levels(&mut self, threshold: f64) -> Result<bool> {
        let before = self.len();
        let top = self.inside.iter().map(|&n| self.nodes[n].level).max().unwrap_or(0);
        let at_top = || self.inside.iter().copied().filter(|&n| self.nodes[n].level == top);
        let by_chance =
            |&a: &usize, &b: &usize| self.nodes[a].chance.total_cmp(&self.nodes[b].chance);
        let mut mass: f64 = at_top().map(|n| self.nodes[n].chance).sum();
        let mut last = at_top().max_by(by_chance).unwrap_or(0);
        while let Some(next) = self.after_likeliest_arrival(last) {
            let ratio = self.nodes[last].rise / self.nodes[next].fall;
            mass = (mass * ratio).min(1.0);
            // This level and all above it have about the mass `mass / (1 − ratio)`.
            if mass < threshold * (1.0 - ratio) && self.len() > 1 {
                break;
            }
            self.nodes[next].chance = mass;
            self.take_in(next)?;
            last = next;
        }
        Ok(self.len() > before)
    }

    fn after_likeliest_arrival(&self, source: usize) -> Option<usize> {
        let Node { state, level, .. } = &self.nodes[source];
        let mut best = (None, 0.0);
        self.fleet.moves(state, |target, rate| {
            if self.fleet.total(target) > *level && rate > best.1 {
                best = (self.numbers.get(target).copied(), rate);
            }
        });
        best.0
    }

    /// Takes in each node of the frontier that exceeds the threshold, and so on from those.
    fn widen(&mut self, threshold: f64) -> Result<()> {
        self.estimate_frontier();
        let is_due = |node: &Node| !node.is_inside && node.chance > threshold;
        let mut due: Vec<usize> =
            (0..self.nodes.len()).filter(|&n| is_due(&self.nodes[n])).collect();
        while !due.is_empty() {
            for source in std::mem::take(&mut due) {
                if self.nodes[source].is_inside {
                    continue;
                }
                for index in self.take_in(source)?..self.moves.len() {
                    let target = self.carry(index);
                    if is_due(&self.nodes[target]) {
                        due.push(target);
                    }
                }
            }
        }
        Ok(())
    }

    fn estimate_frontier(&mut self) {
        self.nodes.iter_mut().filter(|node| !node.is_inside).for_each(|node| node.chance = 0.0);
        for index in 0..self.moves.len() {
            self.carry(index);
        }
    }

    /// Adds the flow of one move to the estimate of its target, if that is on the frontier.
    fn carry(&mut self, index: usize) -> usize {
        let (source, target, rate) = self.moves[index];
        let flow = self.nodes[source as usize].chance * rate;
        let node = &mut self.nodes[target as usize];
        if !node.is_inside {
            node.chance += flow * node.stay();
        }
        target as usize
    }

    /// Updates the probabilities. The arguments and the result are those of `Levels::settle`.
    fn solve(&mut self, tolerance: f64, small: f64, most_sweeps: usize) -> Result<Option<usize>> {
        self.inside.sort_by_key(|&n| self.nodes[n].level);
        let mut x: Vec<f64> = self.inside.iter().map(|&n| self.nodes[n].chance).collect();
        let sweeps = self.levels().settle(&mut x, tolerance, small, most_sweeps)?;
        self.inside.iter().zip(x).for_each(|(&n, chance)| self.nodes[n].chance = chance);
        Ok(sweeps)
    }

    /// The chain with its states numbered as in `inside`, which must be sorted by level.
    fn levels(&self) -> Levels {
        let mut places = vec![None; self.nodes.len()];
        self.inside.iter().enumerate().for_each(|(place, &n)| places[n] = Some(place));
        let inflows = self.moves.iter().filter_map(|&(source, target, rate)| {
            Some((places[target as usize]?, places[source as usize]?, rate))
        });
        let mut end = 0;
        let runs = self.inside.chunk_by(|&a, &b| self.nodes[a].level == self.nodes[b].level);
        let ranges = runs.map(|run| {
            end += run.len();
            end - run.len()..end
        });
        let each = |value: &dyn Fn(&Node) -> f64| {
            self.inside.iter().map(|&n| value(&self.nodes[n])).collect()
        };
        // A lost arrival changes nothing, unless it passes the turn on.
        let takes_turns = self.fleet.takes_turns;
        let arrivals = |node: &Node| if takes_turns { 1.0 } else { node.rise };
        Levels {
            ranges: ranges.collect(),
            inflows: Sparse::from_triplets(self.len(), self.len(), inflows.collect()),
            stays: each(&|node| 1.0 / (arrivals(node) + node.fall)),
            rises: each(&|node| node.rise),
            falls: each(&|node| node.fall),
            // The turn goes round in a cycle, on which undamped sweeps may oscillate.
            inertia: if takes_turns { 0.25 } else { 0.0 },
        }
    }
}
