//! The stationary vector of a large sparse chain, where an elimination would fill in.
//!
//! Gauss–Seidel sweeps soon balance neighbouring states, but move mass slowly over long distances.
//! So states are lumped into groups, each weighted within by the present guess x:
//!
//! ```text
//! X_G = Σ_{i ∈ G} xᵢ,        rate(G → H) = Σ_{i ∈ G, j ∈ H} xᵢ rate(i → j) / X_G.
//! ```
//!
//! That smaller chain is treated in the same way, and each group is rescaled to the mass that it
//! gets there. Nothing is subtracted, so small probabilities keep their digits. Anderson's method
//! accelerates these cycles, on the ratios to a recent guess.
//!
//! Source: Horton and Leutenegger, "A multi-level solution algorithm for steady-state Markov chains".

use sojourn_numerics::anderson::Anderson;
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

use super::{Matrix, Sparse, stationary};

/// A chain of at most this many states is solved directly.
const FEW: usize = 40;
/// The iteration stops once no probability changes by this share in a cycle.
const TOLERANCE: f64 = 1e-10;
const MOST_CYCLES: usize = 500;
/// Acceleration begins once the change in a cycle is below this. The groups then stay as they are.
const NEAR: f64 = 1.0;
/// Until acceleration begins, the groups are formed anew after this many cycles.
const CYCLES_TO_REGROUP: usize = 8;
/// Acceleration restarts once a probability has moved by this factor, and never lowers one by more
/// in a step.
const DRIFT: f64 = 10.0;
/// The least probability, which keeps subnormals out. Probabilities below `FAINT` need not settle.
const FLOOR: f64 = 1e-250;
const FAINT: f64 = 1e-200;
/// A state pairs only with one that sends it at least this share of its strongest inflow.
const STRONG: f64 = 0.25;

/// The stationary vector of an irreducible chain, from its rates without a diagonal.
pub fn sparse_stationary(moves: &Sparse) -> Result<Vec<f64>> {
    let mut x = vec![1.0 / moves.nrows() as f64; moves.nrows()];
    let mut top = Level::new(moves.transpose());
    let mut acceleration: Option<Acceleration> = None;
    for cycle in 0..MOST_CYCLES {
        interrupt::check()?;
        if acceleration.is_none() && cycle % CYCLES_TO_REGROUP == 0 {
            top.coarser = None;
        }
        let before = x.clone();
        top.cycle(&mut x)?;
        normalize(&mut x);
        let change = greatest_change(&x, &before);
        if change < TOLERANCE {
            return Ok(x);
        }
        acceleration = (change < NEAR).then(|| {
            let mut current = (acceleration.take())
                .filter(|old| greatest_change(&x, &old.scale) < DRIFT)
                .unwrap_or_else(|| Acceleration {
                    anderson: Anderson::default(),
                    scale: x.clone(),
                });
            current.improve(&mut x, &before);
            current
        });
    }
    Err(Error::Convergence(format!(
        "a chain's probabilities did not settle in {MOST_CYCLES} cycles"
    )))
}

/// The greatest change of a probability, relative to the lesser of its old and new values.
fn greatest_change(new: &[f64], old: &[f64]) -> f64 {
    let pairs = new.iter().zip(old).filter(|(new, _)| **new > FAINT);
    pairs.map(|(new, old)| (new - old).abs() / new.min(*old)).fold(0.0, f64::max)
}

struct Acceleration {
    anderson: Anderson,
    scale: Vec<f64>,
}

impl Acceleration {
    fn improve(&mut self, x: &mut [f64], before: &[f64]) {
        let ratio = |p: f64, scale: f64| if scale > FAINT { p / scale } else { 1.0 };
        let scaled = |x: &[f64]| x.iter().zip(&self.scale).map(|(&p, &s)| ratio(p, s)).collect();
        let (mut ratios, mut changes): (Vec<f64>, Vec<f64>) = (scaled(x), scaled(before));
        changes.iter_mut().zip(&ratios).for_each(|(old, new)| *old = new - *old);
        self.anderson.improve(&mut ratios, changes);
        for ((p, ratio), scale) in x.iter_mut().zip(ratios).zip(&self.scale) {
            *p = (ratio * scale).max(*p / DRIFT);
        }
        normalize(x);
    }
}

fn normalize(x: &mut [f64]) {
    let scale = 1.0 / x.iter().sum::<f64>();
    x.iter_mut().for_each(|p| *p = (*p * scale).max(FLOOR));
}

struct Level {
    /// Row j has the rates into state j.
    inflows: Sparse,
    /// The mean time of one stay in each state.
    stays: Vec<f64>,
    coarser: Option<Box<(Lumping, Level)>>,
}

impl Level {
    fn new(inflows: Sparse) -> Self {
        let mut level = Level { stays: vec![0.0; inflows.nrows()], inflows, coarser: None };
        level.time_stays();
        level
    }

    fn time_stays(&mut self) {
        self.stays.fill(0.0);
        self.inflows.entries().for_each(|(source, rate)| self.stays[source] += rate);
        self.stays.iter_mut().for_each(|total| *total = 1.0 / *total);
    }

    fn sweep(&self, x: &mut [f64], order: impl Iterator<Item = usize>) {
        for j in order {
            let inflow: f64 = self.inflows.row(j).map(|(i, rate)| x[i] * rate).sum();
            x[j] = (inflow * self.stays[j]).max(FLOOR);
        }
    }

    fn cycle(&mut self, x: &mut [f64]) -> Result<()> {
        if x.len() <= FEW {
            let moves: Matrix = self.inflows.to_dense();
            x.copy_from_slice(&stationary(moves.transpose())?);
            normalize(x);
            return Ok(());
        }
        self.sweep(x, 0..x.len());
        let (lumping, coarse) = &mut **self.coarser.get_or_insert_with(|| {
            let lumping = Lumping::in_fours(&self.inflows, x);
            let pattern = lumping.pattern.clone();
            Box::new((lumping, Level::new(pattern)))
        });
        let masses = lumping.lump(&self.inflows, x, &mut coarse.inflows);
        coarse.time_stays();
        let mut balanced = masses.clone();
        // Two visits make up for the roughness of the groups, and cost half of this level's work.
        for _ in 0..if masses.len() <= FEW { 1 } else { 2 } {
            coarse.cycle(&mut balanced)?;
        }
        for (p, &group) in x.iter_mut().zip(&lumping.groups) {
            *p *= balanced[group] / masses[group];
        }
        self.sweep(x, (0..x.len()).rev());
        Ok(())
    }
}

struct Lumping {
    /// The group of each state.
    groups: Vec<usize>,
    /// The sparsity pattern of the groups' inflows. Its values mean nothing.
    pattern: Sparse,
    /// For each inflow of a state, the entry of the pattern that it adds to, if any.
    entries: Vec<u32>,
}

impl Lumping {
    const INSIDE: u32 = u32::MAX;

    fn new(inflows: &Sparse, groups: Vec<usize>) -> Self {
        let count = groups.iter().max().map_or(0, |last| last + 1);
        let ends = || inflows.triplets().map(|(j, i, _)| (groups[j], groups[i]));
        let links = ends().filter(|(to, from)| to != from).map(|(to, from)| (to, from, 1.0));
        let pattern = Sparse::from_triplets(count, count, links.collect());
        let entry = |(to, from)| pattern.place(to, from).map_or(Self::INSIDE, |place| place as u32);
        Lumping { entries: ends().map(entry).collect(), groups, pattern }
    }

    /// Lumps the states into groups of about four, by pairing them twice.
    fn in_fours(inflows: &Sparse, x: &[f64]) -> Self {
        let first = Lumping::new(inflows, pairs(inflows, x));
        let mut lumped = first.pattern.clone();
        let masses = first.lump(inflows, x, &mut lumped);
        let second = pairs(&lumped, &masses);
        Lumping::new(inflows, first.groups.iter().map(|&pair| second[pair]).collect())
    }

    /// Sets the rates between the groups, and gives their masses.
    fn lump(&self, inflows: &Sparse, x: &[f64], lumped: &mut Sparse) -> Vec<f64> {
        let mut masses = vec![0.0; lumped.nrows()];
        x.iter().zip(&self.groups).for_each(|(p, &group)| masses[group] += p);
        let shares: Vec<f64> = x.iter().zip(&self.groups).map(|(p, &g)| p / masses[g]).collect();
        let rates = lumped.values_mut();
        rates.fill(0.0);
        for ((source, rate), &entry) in inflows.entries().zip(&self.entries) {
            if let Some(sum) = rates.get_mut(entry as usize) {
                *sum += shares[source] * rate;
            }
        }
        masses
    }
}

/// The group of each state. A state pairs with the free state that sends it most, or else joins a
/// group.
fn pairs(inflows: &Sparse, x: &[f64]) -> Vec<usize> {
    let (mut groups, mut count) = (vec![None; x.len()], 0);
    for j in 0..x.len() {
        if groups[j].is_some() {
            continue;
        }
        let flows = || inflows.row(j).map(|(i, rate)| (x[i] * rate, i));
        let by_flow = |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0);
        let (most, sender) = flows().max_by(by_flow).unwrap_or((0.0, j));
        let free = flows().filter(|&(flow, i)| groups[i].is_none() && flow >= STRONG * most);
        let partner = free.max_by(by_flow).map_or(sender, |(_, i)| i);
        let group = *groups[partner].get_or_insert(count);
        (groups[j], count) = (Some(group), count.max(group + 1));
    }
    groups.into_iter().flatten().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_queues_in_tandem_have_their_product_form_down_to_the_least_probability() {
        // A ring of four stations with 30 customers; the fourth holds those who are elsewhere.
        let (rates, most) = ([3.0, 1.1, 20.0, 1.0], 30);
        let spread = |n: usize| [n % 31, n / 31 % 31, n / 961];
        let states: Vec<_> =
            (0..31 * 961).filter(|&n| spread(n).iter().sum::<usize>() <= most).collect();
        let mut moves = Vec::new();
        for (from, &n) in states.iter().enumerate() {
            let [a, b, c] = spread(n);
            let steps = [(a, 30), (b, 930), (c, -961), (most - a - b - c, 1)];
            for ((_, step), rate) in steps.into_iter().zip(rates).filter(|each| each.0.0 > 0) {
                moves.push((
                    from,
                    states.binary_search(&n.wrapping_add_signed(step)).unwrap(),
                    rate,
                ));
            }
        }
        let found =
            sparse_stationary(&Sparse::from_triplets(states.len(), states.len(), moves)).unwrap();
        for (p, &n) in found.iter().zip(&states) {
            let weight: f64 = (0..3).map(|i| rates[i].powi(-(spread(n)[i] as i32))).product();
            assert!((p / found[0] / weight - 1.0).abs() < 1e-8, "{n}");
        }
    }
}
