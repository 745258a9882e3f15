//! Poisson arrivals into a few exponential replicas, behind a balancer that compares their counts.
//!
//! `fleet` has the states and moves, `chain` finds the states that matter, and `levels` solves for
//! their probabilities. The threshold for a state is lowered in steps, so the first few steps tell
//! cheaply how large the chain will become.

mod chain;
mod fleet;
mod levels;

use sojourn_numerics::error::{Error, Result};

use chain::Chain;
pub use fleet::{Balancer, Fleet, Replica};

const FIRST_THRESHOLD: f64 = 1e-4;
const STEP: f64 = 0.03;
/// The last threshold, as a share of the least probability that is to be accurate.
const NEGLECTED: f64 = 1e-10;
/// Tails are accurate down to this probability.
const TAIL: f64 = 1e-3;
/// The chances of a wait and of a loss are accurate down to this probability.
const RAREST: f64 = 1e-9;
/// The tail of the wait is accurate down to this share of the chance of waiting at all.
const OF_A_RARE_WAIT: f64 = 0.01;

#[derive(Default)]
pub struct Figures {
    pub states: usize,
    /// The distribution of the number in the whole fleet.
    pub present: Vec<f64>,
    /// The distribution of the number who wait in the whole fleet.
    pub waiting: Vec<f64>,
    /// The mean number of busy servers.
    pub busy: f64,
    /// For each pace, the chance that an arrival is sent to a replica of that pace with n present.
    pub found: Vec<(f64, Vec<f64>)>,
    /// The probability of the frontier, over the least probability that is to be accurate.
    pub neglected: f64,
}

impl Figures {
    fn of(chain: &Chain, fleet: &Fleet) -> Self {
        let mut paces = fleet.paces.clone();
        paces.sort_by(f64::total_cmp);
        paces.dedup();
        let mut found = vec![Vec::new(); paces.len()];
        let mut figures = Figures { states: chain.len(), ..Default::default() };
        for (state, chance) in chain.states() {
            let mut busy = 0;
            for peers in fleet.peers(state) {
                busy += peers.replicas.len() * peers.count.min(fleet.replica.servers);
                let kind = paces.partition_point(|&pace| pace < fleet.paces[peers.replicas.start]);
                add_at(&mut found[kind], peers.count, chance * peers.chosen);
            }
            add_at(&mut figures.present, fleet.total(state), chance);
            add_at(&mut figures.waiting, fleet.total(state) - busy, chance);
            figures.busy += chance * busy as f64;
        }
        Figures { found: paces.into_iter().zip(found).collect(), ..figures }
    }

    /// The least probability that is to be accurate: that of a tail, of a wait or of a loss.
    fn least_of_interest(&self, replica: &Replica) -> f64 {
        let finding = |n: usize| self.found.iter().flat_map(|(_, row)| row.iter().skip(n)).sum();
        // An event that is rarer than `RAREST` is given up on, and so sets no limit.
        let followed = |chance: f64| if chance >= RAREST { chance } else { 1.0 };
        let (wait, loss) =
            (followed(finding(replica.servers)), followed(finding(replica.capacity)));
        TAIL.min(OF_A_RARE_WAIT * wait).min(loss)
    }
}

fn add_at(table: &mut Vec<f64>, index: usize, value: f64) {
    if table.len() <= index {
        table.resize(index + 1, 0.0);
    }
    table[index] += value;
}

/// Grows the chain by lowering the threshold in steps, and gives the last threshold. `watch` is told
/// the progress after each step.
fn grow(chain: &mut Chain, fleet: &Fleet, mut watch: impl FnMut(Progress)) -> Result<f64> {
    let mut threshold = FIRST_THRESHOLD;
    loop {
        chain.grow(threshold)?;
        let goal = NEGLECTED * Figures::of(chain, fleet).least_of_interest(&fleet.replica);
        watch(Progress { threshold, goal, states: chain.len() as f64 });
        if threshold < 2.0 * goal {
            return Ok(threshold);
        }
        threshold = (threshold * STEP).max(goal);
    }
}

struct Progress {
    threshold: f64,
    /// The last threshold, as the chain so far foretells it.
    goal: f64,
    states: f64,
}

pub fn solve(fleet: &Fleet, most_states: usize) -> Result<Figures> {
    let mut chain = Chain::new(fleet, most_states)?;
    let threshold = grow(&mut chain, fleet, |_| ())?;
    let frontier = chain.settle(threshold)?;
    let figures = Figures::of(&chain, fleet);
    Ok(Figures { neglected: frontier / figures.least_of_interest(&fleet.replica), ..figures })
}

/// The states and the sweeps that `solve` will need, from a trial that stops at `trial_states`. Both
/// are infinite if the trial stops too early to tell.
pub fn expected_size(fleet: &Fleet, trial_states: usize) -> Result<(f64, f64)> {
    let (mut chain, mut steps) = (Chain::new(fleet, trial_states)?, Vec::new());
    match grow(&mut chain, fleet, |step| steps.push(step)) {
        Ok(_) => return Ok((chain.len() as f64, chain.expected_sweeps()?)),
        Err(Error::TooLarge(_)) => {}
        Err(error) => return Err(error),
    }
    let [.., earlier, later] = &steps[..] else { return Ok((f64::INFINITY, f64::INFINITY)) };
    // The states fill a cone whose height is −ln(threshold), so they grow as a power of that.
    let height = |threshold: f64| -threshold.ln();
    let power =
        (later.states / earlier.states).log(height(later.threshold) / height(earlier.threshold));
    let states = later.states * (height(later.goal) / height(later.threshold)).powf(power);
    Ok((states.max(trial_states as f64), chain.expected_sweeps()?))
}
