//! One branch, a Jackson network entered at its first station, as a finite automaton.

use std::collections::HashMap;

/// A branch of exponential single-server stations. A sibling leaves it with probability 1 minus the
/// sum of its station's row of `routing`.
#[derive(Clone, Debug, PartialEq)]
pub struct Branch {
    pub rates: Vec<f64>,
    pub routing: Vec<Vec<f64>>,
    pub loads: Vec<f64>,
}

/// The states of a branch that holds at most `cap` siblings.
///
/// An arrival, and a move to a later station, always lead to a later state.
pub(super) struct States {
    pub jobs: Vec<usize>,
    /// The state after an arrival, unless the branch is full.
    pub arrival: Vec<Option<usize>>,
    /// The next state and the rate of each completion.
    pub completions: Vec<Vec<(usize, f64)>>,
    /// The product-form probability, up to a factor.
    pub weight: Vec<f64>,
}

impl Branch {
    /// The least number of siblings that the branch reaches with a chance of `tail` or less.
    pub(super) fn cap(&self, tail: f64, limit: usize) -> usize {
        // reached[i] is the chance that stations 0 … i hold n or more: a sum of geometric counts.
        let mut reached = vec![1.0; self.loads.len()];
        for n in 1..limit {
            let mut before = 0.0;
            for (reached, load) in reached.iter_mut().zip(&self.loads) {
                *reached = load * *reached + (1.0 - load) * before;
                before = *reached;
            }
            if before <= tail {
                return n;
            }
        }
        limit
    }

    /// Where a sibling can go from `station`, with the rate; `None` is out of the branch.
    pub(super) fn routes(&self, station: usize) -> impl Iterator<Item = (Option<usize>, f64)> {
        let (row, rate) = (&self.routing[station], self.rates[station]);
        let onward = row.iter().enumerate().map(|(next, &p)| (Some(next), p));
        let leaving = Some((None, 1.0 - row.iter().sum::<f64>())).filter(|(_, p)| *p > 1e-14);
        let real = move |&(next, p): &(Option<usize>, f64)| p > 0.0 && next != Some(station);
        onward.chain(leaving).filter(real).map(move |(next, p)| (next, rate * p))
    }

    /// Roughly how much a route back to an earlier station multiplies the work of a solve.
    pub(super) fn passes(&self) -> f64 {
        let returns =
            self.routing.iter().enumerate().any(|(i, row)| row[..i].iter().any(|&p| p > 0.0));
        let visits = self.loads.iter().zip(&self.rates).map(|(load, rate)| load * rate);
        if returns { 4.0 * visits.fold(1.0, f64::max) } else { 1.0 }
    }

    pub(super) fn states(&self, cap: usize) -> States {
        let mut all: Vec<Vec<usize>> = vec![Vec::new()];
        for _ in &self.rates {
            let longer = |head: &Vec<usize>| {
                let room = cap - head.iter().sum::<usize>();
                (0..=room).map(|n| [head.as_slice(), &[n]].concat()).collect::<Vec<_>>()
            };
            all = all.iter().flat_map(longer).collect();
        }
        let jobs = |state: &[usize]| state.iter().sum::<usize>();
        let progress =
            |state: &[usize]| state.iter().enumerate().map(|(i, n)| i * n).sum::<usize>();
        all.sort_by_cached_key(|state| (jobs(state), progress(state)));

        let index: HashMap<&[usize], usize> = all.iter().map(Vec::as_slice).zip(0..).collect();
        let after = |state: &[usize], from: Option<usize>, to: Option<usize>| {
            let mut next = state.to_vec();
            from.into_iter().for_each(|station| next[station] -= 1);
            to.into_iter().for_each(|station| next[station] += 1);
            index.get(next.as_slice()).copied()
        };
        let completions = |state: &Vec<usize>| {
            let busy = (0..state.len()).filter(|&station| state[station] > 0);
            busy.flat_map(|from| self.routes(from).map(move |(to, rate)| (from, to, rate)))
                .filter_map(|(from, to, rate)| Some((after(state, Some(from), to)?, rate)))
                .collect()
        };
        let weight = |state: &Vec<usize>| {
            state.iter().zip(&self.loads).map(|(&n, load)| load.powi(n as i32)).product()
        };
        States {
            jobs: all.iter().map(|state| jobs(state)).collect(),
            arrival: all.iter().map(|state| after(state, None, Some(0))).collect(),
            completions: all.iter().map(completions).collect(),
            weight: all.iter().map(weight).collect(),
        }
    }
}
