//! The stationary vector of a long and narrow chain, by sparse elimination without subtractions.
//!
//! States are numbered by their distance from the empty system, so moves stay near the diagonal.
//! They are eliminated from the last to the first. Row i then says where the chain goes next, among
//! the states before i, and with rᵢₖ its rate into a later state k when that was eliminated,
//!
//! ```text
//! πₖ = Σ_{i < k} πᵢ rᵢₖ / outflowₖ.
//! ```
//!
//! A wide chain fills in, and is better solved by iteration. So the work is limited.
//!
//! Source: Grassmann, Taksar and Heyman, "Regenerative analysis and steady state distributions for
//! Markov chains".

use sojourn_linalg::{Sparse, sparse_stationary};
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

/// An iteration takes about as long as this many multiplications for each move of the chain.
const WORK_OF_ITERATION: f64 = 1000.0;
/// The multiplications that are allowed where the iteration has failed.
const MOST_WORK: f64 = 1e10;
const MOST_ENTRIES: usize = 50_000_000;
/// The least chance of a move, and the least probability of a state. They keep subnormals out.
const FLOOR: f64 = 1e-140;
const LEAST_PROBABILITY: f64 = 1e-250;

/// The stationary vector of an irreducible chain, by whichever way suits it.
pub fn stationary(rates: &Sparse) -> Result<Vec<f64>> {
    if let Some(chances) = eliminate(rates, WORK_OF_ITERATION * rates.nonzeros() as f64)? {
        return Ok(chances);
    }
    match sparse_stationary(rates) {
        Err(Error::Convergence(why)) => eliminate(rates, MOST_WORK)?.ok_or(Error::Convergence(why)),
        other => other,
    }
}

/// Rows of (column, value), which are added from the last to the first.
struct Rows {
    entries: Vec<(u32, f64)>,
    ends: Vec<usize>,
}

impl Rows {
    fn new(count: usize) -> Self {
        Rows { entries: Vec::new(), ends: vec![0; count + 1] }
    }

    fn row(&self, i: usize) -> &[(u32, f64)] {
        &self.entries[self.ends[i + 1]..self.ends[i]]
    }

    fn close(&mut self, i: usize) {
        self.ends[i] = self.entries.len();
    }
}

/// Gives `None` as soon as it is clear that the work would be too much.
fn eliminate(rates: &Sparse, most_work: f64) -> Result<Option<Vec<f64>>> {
    let count = rates.nrows();
    let (mut onward, mut inflows) = (Rows::new(count), Rows::new(count));
    let (mut outflows, mut row, mut work) = (vec![0.0; count], vec![0.0; count], 0);
    for i in (0..count).rev() {
        if i % 256 == 0 {
            interrupt::check()?;
        }
        let (mut first, mut last) = (i, i);
        for (j, rate) in rates.row(i) {
            (row[j], first, last) = (rate, first.min(j), last.max(j));
        }
        for k in (i + 1..=last).rev() {
            let rate = std::mem::take(&mut row[k]);
            if rate > 0.0 {
                let chances = onward.row(k);
                inflows.entries.push((k as u32, rate / outflows[k]));
                chances.iter().for_each(|&(j, chance)| row[j as usize] += rate * chance);
                (first, work) = (first.min(chances[0].0 as usize), work + chances.len());
            }
        }
        row[i] = 0.0;
        outflows[i] = row[first..i].iter().sum();
        for j in first..i {
            let rate = std::mem::take(&mut row[j]);
            if rate > FLOOR * outflows[i] {
                onward.entries.push((j as u32, rate / outflows[i]));
            }
        }
        onward.close(i);
        inflows.close(i);

        work += (last - first) / 2;
        // The work must keep pace with the rows, so that a chain which fills in is given up early.
        let share = (0.05 + 3.0 * (count - i) as f64 / count as f64).min(1.0);
        let is_too_much = work as f64 > share * most_work
            || onward.entries.len() + inflows.entries.len() > MOST_ENTRIES;
        if is_too_much || (i > 0 && onward.row(i).is_empty()) {
            return Ok(None);
        }
    }
    Ok(Some(substitute(&inflows, count)))
}

/// The stationary vector, from the ratios rᵢₖ / outflowₖ that the elimination has left.
fn substitute(inflows: &Rows, count: usize) -> Vec<f64> {
    let mut chances = vec![0.0; count];
    chances[0] = 1.0;
    for i in 0..count {
        // The first state can be so rare that the others would overflow.
        if chances[i] > 1.0 / FLOOR {
            let scale = 1.0 / chances[i];
            chances.iter_mut().for_each(|chance| *chance *= scale);
        }
        let here = chances[i].max(LEAST_PROBABILITY);
        inflows.row(i).iter().for_each(|&(k, ratio)| chances[k as usize] += here * ratio);
    }
    let total: f64 = chances.iter().sum();
    chances.iter().map(|chance| (chance / total).max(LEAST_PROBABILITY)).collect()
}
