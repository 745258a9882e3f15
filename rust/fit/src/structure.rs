//! Choosing how many branches a hyper-Erlang law has, and how many phases each gets.
//!
//! The score is the EM objective less a price for each branch and each phase. Starts with different
//! numbers of branches race; between EM cycles, phases go to the branches that gain most from them.
//! That step cannot see a change that pays only after the other parameters have followed, so the
//! winner's neighbours (a phase moved, a branch split, two merged) race next, until none is better.

use sojourn_numerics::error::{Error, Result};

use super::climb::{Ascent, Runner, race, run};
use super::groups::Groups;
use super::hyper_erlang::{Branch, Share};

/// A cycle that gains less than this, in log-likelihood per sample, ends an ascent.
const SETTLED: f64 = 1e-8;
const BRANCH_COUNTS: [usize; 12] = [1, 2, 3, 4, 5, 6, 8, 11, 15, 20, 28, 40];
/// Neighbours are made from this many branches at most, for each kind of move.
const MOVERS: usize = 5;

/// The most phases that a fit may use, and the gain in likelihood that each phase and each branch
/// must bring.
#[derive(Clone, Copy)]
pub struct Budget {
    pub phases: usize,
    pub phase_price: f64,
    pub branch_price: f64,
}

/// The best hyper-Erlang law found, in the data's units, with the data's mean.
pub fn fit_hyper_erlang(groups: &Groups, budget: Budget) -> Result<Vec<Branch>> {
    if budget.phases == 0 {
        return Err(Error::Input("a fit needs at least one phase".into()));
    }
    let mut best = race(starts(groups, budget))?;
    run(&mut best, 60)?;
    // With many branches a round costs more and a single move matters less.
    for _ in 0..(60 / best.phases.len()).clamp(2, 12) {
        let field = best.neighbours();
        if field.is_empty() {
            break;
        }
        let mut rival = race(field)?;
        run(&mut rival, 60)?;
        if rival.score() <= best.score() + 100.0 * SETTLED {
            break;
        }
        best = rival;
    }
    run(&mut best, 300)?;

    let mut branches = best.branches();
    let (shares, _) = groups.expect(&branches);
    let mut shares = shares.iter();
    branches.retain(|_| shares.next().is_some_and(|share| share.mass > 1e-14));
    let total: f64 = branches.iter().map(|b| b.weight).sum();
    let mean = branches.iter().map(|b| b.weight * b.mean).sum::<f64>() / total;
    if !(mean.is_finite() && mean > 0.0) {
        return Err(Error::Convergence("the EM algorithm found no phase-type distribution".into()));
    }
    for branch in &mut branches {
        branch.weight /= total;
        branch.mean *= groups.mean / mean;
    }
    branches.sort_by(|a, b| a.mean.total_cmp(&b.mean));
    Ok(branches)
}

/// Starting mixtures, made by cutting the data into cells of equal mass, of equal width in ln x, or
/// in between.
fn starts(groups: &Groups, budget: Budget) -> Vec<Candidate<'_>> {
    let most = budget.phases.min(groups.x.len());
    let mut field = Vec::new();
    for count in BRANCH_COUNTS.into_iter().filter(|&count| count <= most) {
        let lean = budget.phases.min(2 * count);
        for (evenness, phases) in
            [(0.0, lean), (0.5, budget.phases), (1.0, lean), (0.9, budget.phases)]
        {
            let shares = cells(groups, count, evenness);
            let mut branches: Vec<_> =
                shares.iter().map(|share| groups.maximise(share, 1)).collect();
            // Cells are narrower than the branches that will replace them: share phases evenly.
            let count = branches.len();
            for (i, branch) in branches.iter_mut().enumerate() {
                *branch = groups.maximise(&shares[i], (phases + count - 1 - i) / count);
            }
            field.push(Candidate::new(groups, budget, &branches));
        }
    }
    field
}

fn cells(groups: &Groups, count: usize, evenness: f64) -> Vec<Share> {
    let low = groups.ln_x[0];
    let span = (groups.ln_x[groups.ln_x.len() - 1] - low).max(f64::MIN_POSITIVE);
    let mut cells = vec![Share::default(); count];
    let mut below = 0.0;
    for ((&mass, &x), &ln_x) in groups.mass.iter().zip(&groups.x).zip(&groups.ln_x) {
        let place = (1.0 - evenness) * (below + mass / 2.0) + evenness * (ln_x - low) / span;
        let cell = &mut cells[((place * count as f64) as usize).min(count - 1)];
        cell.mass += mass;
        cell.x += mass * x;
        below += mass;
    }
    cells.retain(|cell| cell.mass > 0.0);
    cells.iter().map(|cell| Share { x: cell.x / cell.mass, ..*cell }).collect()
}

/// A number of phases for each branch, with the weights and means being fitted, as θ = (ln p₁, ln
/// μ₁, ln p₂, …).
struct Candidate<'a> {
    groups: &'a Groups,
    budget: Budget,
    phases: Vec<usize>,
    ascent: Ascent,
    /// Each branch's share at the last E step.
    shares: Vec<Share>,
}

fn encode(branches: impl Iterator<Item = Branch>) -> Vec<f64> {
    branches.flat_map(|branch| [branch.weight.ln(), branch.mean.ln()]).collect()
}

fn decode(theta: &[f64], phases: &[usize]) -> Vec<Branch> {
    let branch =
        |(t, &phases): (&[f64], _)| Branch { weight: t[0].exp(), phases, mean: t[1].exp() };
    theta.chunks_exact(2).zip(phases).map(branch).collect()
}

impl Runner for Candidate<'_> {
    fn advance(&mut self) -> Result<bool> {
        let reshaped = self.reshape();
        let gain = self.ascent.cycle(|theta| {
            let (shares, objective) = self.groups.expect(&decode(theta, &self.phases));
            let next = shares.iter().zip(&self.phases).map(|(s, &k)| self.groups.maximise(s, k));
            Ok((encode(next), objective))
        })?;
        Ok(reshaped || gain > SETTLED)
    }

    fn score(&self) -> f64 {
        let phases: usize = self.phases.iter().sum();
        self.ascent.objective
            - self.budget.phase_price * phases as f64
            - self.budget.branch_price * self.phases.len() as f64
    }
}

impl<'a> Candidate<'a> {
    fn new(groups: &'a Groups, budget: Budget, branches: &[Branch]) -> Self {
        let phases = branches.iter().map(|branch| branch.phases).collect();
        let ascent = Ascent::new(encode(branches.iter().copied()));
        Self { groups, budget, phases, ascent, shares: Vec::new() }
    }

    fn branches(&self) -> Vec<Branch> {
        decode(&self.ascent.theta, &self.phases)
    }

    fn gain(&self, branch: usize, phases: usize) -> f64 {
        let mean = self.ascent.theta[2 * branch + 1].exp();
        self.groups.gain_of_phase(&self.shares[branch], mean, phases)
    }

    /// The M step for the numbers of phases; returns whether they changed. Gains fall as a branch
    /// grows, so exchanging single phases reaches the best allocation.
    fn reshape(&mut self) -> bool {
        if self.ascent.objective == f64::NEG_INFINITY {
            return false;
        }
        self.shares = self.groups.expect(&self.branches()).0;
        let before = self.phases.clone();
        for _ in 0..2 * self.budget.phases {
            let by_gain = |a: &(usize, f64), b: &(usize, f64)| a.1.total_cmp(&b.1);
            let sizes = || self.phases.iter().copied().enumerate();
            let taker = sizes().map(|(i, k)| (i, self.gain(i, k))).max_by(by_gain);
            let giver = sizes()
                .filter(|&(_, k)| k > 1)
                .map(|(i, k)| (i, self.gain(i, k - 1)))
                .min_by(by_gain);
            let spare = self.phases.iter().sum::<usize>() < self.budget.phases;
            match (taker, giver) {
                (_, Some((i, loss))) if loss < self.budget.phase_price => self.phases[i] -= 1,
                (Some((i, gain)), _) if spare && gain > self.budget.phase_price => {
                    self.phases[i] += 1
                }
                (Some((i, gain)), Some((j, loss))) if i != j && gain > loss => {
                    self.phases[i] += 1;
                    self.phases[j] -= 1;
                }
                _ => break,
            }
        }
        self.phases != before
    }

    /// The structures one move away that keep within the budget.
    fn neighbours(&self) -> Vec<Self> {
        let mut base = self.branches();
        base.sort_by(|a, b| a.mean.total_cmp(&b.mean));
        let heaviest_first = {
            let shares = self.groups.expect(&base).0;
            let mut order: Vec<usize> = (0..base.len()).collect();
            order.sort_by(|&i, &j| shares[j].mass.total_cmp(&shares[i].mass));
            order
        };
        let takers = || heaviest_first.iter().copied().take(MOVERS);
        let givers = || heaviest_first.iter().copied().rev().take(MOVERS);

        let mut grown: Vec<_> = takers().map(|i| changed(&base, i, 1)).collect();
        grown.extend([extended(&base, 0, 0.25), extended(&base, base.len() - 1, 3.0)]);
        let mut moves: Vec<_> = givers().map(|i| changed(&base, i, -1)).collect();
        for larger in grown {
            if phases_of(&larger) <= self.budget.phases {
                moves.push(larger);
            } else {
                moves.extend(givers().map(|i| changed(&larger, i, -1)));
            }
        }
        for i in takers() {
            let k = base[i].phases;
            moves.extend([k / 2, k].map(|phases| split(&base, i, phases)));
        }
        moves.extend(givers().filter(|&i| i > 0).map(|i| merged(&base, i - 1)));

        let same = |other: &[Branch]| {
            other.len() == base.len()
                && other.iter().zip(&base).all(|(a, b)| a.phases == b.phases && a.mean == b.mean)
        };
        moves
            .iter_mut()
            .filter_map(|branches| {
                branches.retain(|branch| branch.phases > 0);
                let allowed =
                    (1..=self.budget.phases).contains(&phases_of(branches)) && !same(branches);
                allowed.then(|| Self::new(self.groups, self.budget, branches))
            })
            .collect()
    }
}

fn phases_of(branches: &[Branch]) -> usize {
    branches.iter().map(|branch| branch.phases).sum()
}

/// A copy of the branches, with `change` more phases in branch i.
fn changed(branches: &[Branch], i: usize, change: isize) -> Vec<Branch> {
    let mut branches = branches.to_vec();
    branches[i].phases = branches[i].phases.saturating_add_signed(change);
    branches
}

/// A copy of the branches, plus a light exponential one at `factor` times the mean of branch i.
fn extended(branches: &[Branch], i: usize, factor: f64) -> Vec<Branch> {
    let light =
        Branch { weight: branches[i].weight / 20.0, phases: 1, mean: branches[i].mean * factor };
    [branches, &[light]].concat()
}

/// A copy of the branches, with branch i split in two. The lower half has `phases` phases. The
/// upper has the rest, or `phases` too if none remain.
fn split(branches: &[Branch], i: usize, phases: usize) -> Vec<Branch> {
    let whole = branches[i];
    let spread = (0.5 / (whole.phases as f64).sqrt()).exp();
    let rest = if phases < whole.phases { whole.phases - phases } else { phases };
    let half = |phases, mean| Branch { weight: whole.weight / 2.0, phases, mean };
    let halves = [half(phases, whole.mean / spread), half(rest, whole.mean * spread)];
    [&branches[..i], &halves, &branches[i + 1..]].concat()
}

/// A copy of the branches, with i and i + 1 merged into one that has the phases of the heavier.
fn merged(branches: &[Branch], i: usize) -> Vec<Branch> {
    let (a, b) = (branches[i], branches[i + 1]);
    let weight = a.weight + b.weight;
    let phases = if a.weight > b.weight { a.phases } else { b.phases };
    let whole = Branch { weight, phases, mean: (a.weight * a.mean + b.weight * b.mean) / weight };
    [&branches[..i], &[whole], &branches[i + 2..]].concat()
}
