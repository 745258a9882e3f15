//! The steps to absorption in a large sparse chain, for uniformization.

use crate::error::{Error, Result};
use crate::interrupt;

/// A share of the mass that is too small to follow. Dropping it also keeps subnormals out.
const NEGLIGIBLE: f64 = 1e-26;

/// A substochastic matrix by rows, as SciPy's CSR has it, and the chance to leave from each state.
pub struct Chain<'a> {
    pub starts: &'a [i64],
    pub targets: &'a [i64],
    pub chances: &'a [f64],
    pub exits: &'a [f64],
}

impl Chain<'_> {
    /// Advances `mass` by `steps` steps, and returns the mass absorbed in each.
    pub fn advance(&self, mass: &mut Vec<f64>, steps: usize) -> Result<Vec<f64>> {
        let count = mass.len();
        let is_whole = self.starts.len() == count + 1
            && self.exits.len() == count
            && self.targets.iter().all(|&to| (0..count as i64).contains(&to));
        if !is_whole {
            return Err(Error::Input("the parts of a chain do not fit each other".into()));
        }
        let moves: Vec<(u32, f64)> = self
            .targets
            .iter()
            .zip(self.chances)
            .map(|(&to, &chance)| (to as u32, chance))
            .collect();
        let (mut next, mut absorbed) = (vec![0.0; count], Vec::with_capacity(steps));
        let mut remaining: f64 = mass.iter().sum();
        for _ in 0..steps {
            interrupt::check()?;
            let (least, mut left) = ((NEGLIGIBLE * remaining).max(1e-280), 0.0);
            remaining = 0.0;
            for ((here, row), exit) in mass.iter_mut().zip(self.starts.windows(2)).zip(self.exits) {
                let here = std::mem::take(here);
                if here > least {
                    (left, remaining) = (left + here * exit, remaining + here);
                    for &(to, chance) in &moves[row[0] as usize..row[1] as usize] {
                        next[to as usize] += here * chance;
                    }
                }
            }
            std::mem::swap(mass, &mut next);
            absorbed.push(left);
        }
        Ok(absorbed)
    }
}
