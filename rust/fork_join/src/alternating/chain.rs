//! The joint chain of all the branches, truncated, and its stationary law.
//!
//! An arrival that finds any branch full is dropped whole, which keeps the count upstream cycling
//! modulo k. Equal branches are interchangeable, so a group of them is held as the sorted list of
//! their states, numbered by the combinatorial number system. The stationary law is the fixed
//! point of a symmetric Gauss–Seidel sweep, found by GMRES; between restarts, the flows up and down
//! across each level of each group are balanced, which removes the errors that fade slowest.

use sojourn_linalg::Sparse;
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;
use sojourn_numerics::krylov::{correction, norm};

use super::branch::{Branch, States};

/// The truncations to try in turn: the chance of a full branch, and the most work worth spending.
const TRUNCATIONS: [(f64, f64); 8] = [
    (1e-12, 1e5),
    (1e-10, 3e5),
    (1e-8, 5e5),
    (1e-7, 7e5),
    (1e-6, 1e6),
    (1e-5, 1.5e6),
    (1e-4, 3e6),
    (1e-3, 1e7),
];

/// A truncation of the chain, and its size.
pub struct Plan {
    /// Each distinct branch, its number of copies, and the most siblings that it may hold.
    groups: Vec<(Branch, usize, usize)>,
    /// The chance that one branch is full.
    pub tail: f64,
    pub states: f64,
    /// The transitions, times the extra passes over them that feedback needs.
    pub work: f64,
    /// False if even the coarsest truncation is too large.
    pub fits: bool,
}

/// The number of sorted lists of `length` items of `kinds` kinds.
fn multisets(kinds: f64, length: usize) -> f64 {
    (0..length).map(|i| (kinds + i as f64) / (i + 1) as f64).product::<f64>().round()
}

impl Plan {
    pub fn new(branches: &[Branch]) -> Self {
        let mut plan = Self { groups: Vec::new(), tail: 1.0, states: 0.0, work: 0.0, fits: false };
        for branch in branches {
            match plan.groups.iter_mut().find(|(known, ..)| known == branch) {
                Some((_, copies, _)) => *copies += 1,
                None => plan.groups.push((branch.clone(), 1, 0)),
            }
        }
        let passes = branches.iter().map(Branch::passes).fold(1.0, f64::max);
        for (tail, budget) in TRUNCATIONS {
            let (mut states, mut degree) = (1.0, 1.0);
            for (branch, copies, cap) in &mut plan.groups {
                *cap = branch.cap(tail, 1_000_000);
                let stations = branch.rates.len();
                let own = multisets(*cap as f64 + 1.0, stations);
                let routes: usize = (0..stations).map(|i| branch.routes(i).count()).sum();
                states *= multisets(own, *copies);
                degree += routes as f64 * own.min(*copies as f64);
            }
            (plan.tail, plan.states, plan.work) = (tail, states, states * degree * passes);
            plan.fits = plan.work <= budget;
            if plan.fits {
                break;
            }
        }
        plan
    }

    pub(super) fn branches(&self) -> usize {
        self.groups.iter().map(|(_, copies, _)| copies).sum()
    }
}

/// A group of equal branches, with their current states in sorted order.
struct Group {
    states: States,
    /// `offsets[i][x]` is what state x in place i adds to the number of the joint state.
    offsets: Vec<Vec<usize>>,
    now: Vec<usize>,
}

impl Group {
    fn number(&self, sorted: impl Iterator<Item = usize>) -> usize {
        sorted.zip(&self.offsets).map(|(x, offsets)| offsets[x]).sum()
    }

    /// Steps to the list with the next number; false when it wraps round to the first.
    fn advance(&mut self) -> bool {
        let last = self.states.jobs.len() - 1;
        let free =
            (0..self.now.len()).find(|&i| self.now[i] < *self.now.get(i + 1).unwrap_or(&last));
        free.inspect(|&i| self.now[i] += 1);
        let reset = free.unwrap_or(self.now.len());
        self.now[..reset].fill(0);
        free.is_some()
    }
}

pub(super) struct Chain {
    /// The transition rates. Only a departure, or a move back to an earlier station, leads to an
    /// earlier state.
    pub moves: Sparse,
    /// The rate of leaving each state.
    pub totals: Vec<f64>,
    /// The number of siblings upstream in each state.
    pub jobs: Vec<usize>,
    /// For each group, the most siblings in one of its branches.
    levels: Vec<Vec<u32>>,
    /// The stationary law if the branches were independent, up to a factor.
    guess: Vec<f64>,
}

impl Chain {
    pub fn new(plan: &Plan) -> Result<Self> {
        if !plan.fits {
            let states = plan.states;
            return Err(Error::TooLarge(format!("the branches have {states:.1e} joint states")));
        }
        let mut size = 1;
        let mut groups = Vec::new();
        for (branch, copies, cap) in &plan.groups {
            let states = branch.states(*cap);
            let own = states.jobs.len();
            let offset = |x: usize, i: usize| size * multisets(x as f64, i + 1) as usize;
            let offsets = (0..*copies).map(|i| (0..own).map(|x| offset(x, i)).collect()).collect();
            size *= multisets(own as f64, *copies) as usize;
            groups.push(Group { states, offsets, now: vec![0; *copies] });
        }

        let (mut moves, mut jobs, mut guess) = (Vec::new(), Vec::new(), Vec::new());
        let mut levels = vec![Vec::new(); groups.len()];
        let mut next = Vec::new();
        for i in 0..size {
            interrupt::check()?;
            let (mut count, mut weight, mut arrival) = (0, 1.0, Some(0));
            for (group, levels) in groups.iter().zip(&mut levels) {
                let (states, now) = (&group.states, &group.now);
                let (elsewhere, top) = (i - group.number(now.iter().copied()), now[now.len() - 1]);
                levels.push(states.jobs[top] as u32);
                // An arrival keeps the order of the states.
                let raised = group.number(now.iter().filter_map(|&x| states.arrival[x]));
                arrival = states.arrival[top].and(arrival).map(|number| number + raised);
                let mut place = 0;
                for run in now.chunk_by(|x, y| x == y) {
                    for &(to, rate) in &states.completions[run[0]] {
                        next.clone_from(now);
                        next[place] = to;
                        next.sort_unstable();
                        let j = elsewhere + group.number(next.iter().copied());
                        moves.push((i, j, rate * run.len() as f64));
                    }
                    for repeat in 1..=run.len() {
                        place += 1;
                        count += states.jobs[run[0]];
                        weight *= states.weight[run[0]] * place as f64 / repeat as f64;
                    }
                }
            }
            moves.extend(arrival.map(|j| (i, j, 1.0)));
            jobs.push(count);
            guess.push(weight);
            groups.iter_mut().any(Group::advance);
        }
        let moves = Sparse::from_triplets(size, size, moves);
        Ok(Self { totals: moves.row_sums(), moves, jobs, levels, guess })
    }

    /// The stationary law, with a share of at most `tolerance` of the flow out of balance.
    pub fn stationary(&self, tolerance: f64) -> Result<Vec<f64>> {
        // The unknowns are the flows out of the states, which have one scale at any load.
        let size = self.totals.len();
        let turned = self.moves.triplets().map(|(i, j, rate)| (j, i, rate / self.totals[i]));
        let incoming = Sparse::from_triplets(size, size, turned.collect());
        let sweep = |flows: &[f64]| {
            let mut flows = flows.to_vec();
            for j in (0..size).chain((0..size).rev()) {
                flows[j] = incoming.row(j).map(|(i, share)| flows[i] * share).sum();
            }
            flows
        };
        let mut flows: Vec<f64> = self.guess.iter().zip(&self.totals).map(|(p, t)| p * t).collect();
        for _ in 0..200 {
            self.levels.iter().for_each(|levels| self.balance(levels, &mut flows));
            let total: f64 = flows.iter().sum();
            flows.iter_mut().for_each(|flow| *flow /= total);
            let swept = sweep(&flows);
            let residual: Vec<f64> = swept.iter().zip(&flows).map(|(a, b)| a - b).collect();
            let imbalance: f64 = residual.iter().map(|r| r.abs()).sum();
            if imbalance <= tolerance {
                let law: Vec<f64> = swept.iter().zip(&self.totals).map(|(f, t)| f / t).collect();
                let mass: f64 = law.iter().sum();
                return Ok(law.iter().map(|p| p / mass).collect());
            }
            let target = norm(&residual) * (0.1 * tolerance / imbalance).max(1e-8);
            let step = correction(sweep, &residual, 20, target)?;
            flows.iter_mut().zip(step).for_each(|(flow, d)| *flow = (*flow + d).abs());
            flows = sweep(&flows);
        }
        Err(Error::Convergence(format!(
            "the chain of the branches, with {size} states, did not settle; simulate the model instead"
        )))
    }

    /// Rescales each level so that as much flows up out of it as comes back down.
    fn balance(&self, levels: &[u32], flows: &mut [f64]) {
        let top = levels.iter().max().map_or(0, |&top| top as usize);
        let (mut up, mut down) = (vec![0.0; top + 1], vec![0.0; top + 1]);
        for (i, j, rate) in self.moves.triplets().filter(|&(i, j, _)| levels[i] != levels[j]) {
            let side = if levels[j] > levels[i] { &mut up } else { &mut down };
            side[levels[i] as usize] += flows[i] * rate / self.totals[i];
        }
        let mut factors = vec![1.0; top + 1];
        for level in 1..=top {
            let ratio = up[level - 1] / down[level];
            factors[level] = factors[level - 1] * if ratio.is_normal() { ratio } else { 1.0 };
        }
        flows.iter_mut().zip(levels).for_each(|(flow, &level)| *flow *= factors[level as usize]);
    }
}
