//! The steady state, with a cut that is deepened until it no longer matters.
//!
//! A solved chain shows, for each unlimited room, the share ε of customers that were dropped on its
//! account, and the ratio r by which its probabilities fall from one number to the next. The states
//! beyond the cut then have about ε / (1 − r) of the probability, and the same two numbers tell how
//! deep the next cut must be. A room that does not thin out is overloaded, and gets no answer.

use sojourn_linalg::Sparse;
use sojourn_numerics::error::{Error, Result};

use crate::cut::Cut;
use crate::elimination::stationary;
use crate::figures::Figures;
use crate::moves::{Moves, Tag};
use crate::size::estimated_states;
use crate::space::Space;
use crate::state::Group;
use crate::system::{Order, System};

/// The most probability that may lie beyond the cut of one room.
const NEGLECTED: f64 = 1e-10;
/// A deeper cut aims at this share of `NEGLECTED`, so that it is seldom just too shallow.
const AIM: f64 = 0.1;
/// The most that a depth is multiplied by in one step.
const MOST_GROWTH: usize = 6;
/// A room is taken to be overloaded if it has not begun to thin out at this multiple of its guessed
/// depth.
const HOPELESS: usize = 4;
/// Rates and probabilities below this are too faint to judge a cut by.
const FAINT: f64 = 1e-150;
/// A chain counts as larger than it is if its states take more work than this to explore.
const MOST_WORK_PER_STATE: usize = 50;
/// No trial is made of a chain that is estimated at more than this multiple of the trial's states.
const WORTH_A_TRIAL: f64 = 30.0;

pub struct Steady {
    pub(crate) cut: Cut,
    space: Space,
    /// The states that the system keeps coming back to, with their probabilities.
    recurrent: Vec<(usize, f64)>,
    pub figures: Figures,
    pub moves: usize,
    /// The work that it took to find the moves, as `Moves` counts it.
    pub work: usize,
    /// The greatest rate at which a state is left.
    pub fastest: f64,
}

impl Steady {
    /// Builds and solves the chain within one cut.
    fn within(system: &System, cut: Cut, most_states: usize) -> Result<Self> {
        let (mut moves, mut space, mut rates) =
            (Moves::new(system, &cut), Space::new(), Vec::new());
        space.number_of(&moves.first_state()?);
        space.explore(most_states, |space, from, state| {
            if moves.work > MOST_WORK_PER_STATE * most_states {
                return Err(Error::TooLarge("its states have too many moves".into()));
            }
            moves.out_of(state, Tag::Absent, |found| {
                let to = space.number_of(found.next);
                if to != from {
                    rates.push((from, to, found.rate));
                }
            })
        })?;
        let (kept, rates) = recurrent_part(Sparse::from_triplets(space.len(), space.len(), rates))?;
        let chances = stationary(&rates)?;
        let recurrent: Vec<_> = kept.into_iter().zip(chances).collect();
        let states = recurrent.iter().map(|&(number, chance)| (space.get(number), chance));
        let figures = Figures::of(system, &cut, states)?;
        if figures
            .roles
            .iter()
            .any(|tally| tally.served == 0.0 && tally.gave_up == 0.0 && tally.present() > 0.0)
        {
            return Err(standstill());
        }
        let fastest = rates.row_sums().into_iter().fold(0.0, f64::max);
        let (work, moves) = (moves.work, rates.nonzeros());
        Ok(Steady { cut, space, recurrent, figures, moves, work, fastest })
    }

    pub(crate) fn states(&self) -> impl Iterator<Item = (&[Group], f64)> {
        self.recurrent.iter().map(|&(number, chance)| (self.space.get(number), chance))
    }

    pub fn state_count(&self) -> usize {
        self.recurrent.len()
    }

    /// The probability that lies beyond the cut, as a share of that of having to wait.
    pub fn neglected(&self, system: &System) -> f64 {
        (0..system.rooms.len()).map(|room| self.beyond(system, room)).sum()
    }

    /// The ratio r, from the second and third quarters of the depth. The cut distorts the fourth.
    fn thinning(&self, system: &System, room: usize) -> f64 {
        let (width, chances) = (self.cut.depths[room] / 4, &self.figures.rooms[room]);
        let quarter = |n: usize| -> f64 {
            chances.iter().skip(system.rooms[room].free + n * width + 1).take(width).sum()
        };
        if quarter(2) < FAINT { 0.0 } else { (quarter(2) / quarter(1)).powf(1.0 / width as f64) }
    }

    /// The probability ε / (1 − r). It is infinite if the room does not thin out.
    fn beyond(&self, system: &System, room: usize) -> f64 {
        let mut entering = vec![0.0; system.rooms.len()];
        for (role, tally) in system.roles.iter().zip(&self.figures.roles) {
            let serves_all = system.stations[role.station].serves_all();
            if let Some(own) = role.room {
                entering[own] += if serves_all { tally.admitted } else { tally.delayed };
            }
        }
        let dropped = self.figures.dropped[room].iter().zip(entering);
        let share: f64 = dropped
            .filter(|(rate, _)| **rate > FAINT * self.fastest)
            .map(|(rate, others)| rate / (rate + others))
            .sum();
        if share == 0.0 { 0.0 } else { share / (1.0 - self.thinning(system, room)).max(0.0) }
    }

    /// The cut that is expected to be deep enough. It is this one, if this one is.
    fn wanted_cut(&self, system: &System) -> Result<Cut> {
        let mut cut = self.cut.clone();
        for (room, depth) in cut.depths.iter_mut().enumerate() {
            let (beyond, guess) = (self.beyond(system, room), system.rooms[room].depth);
            if beyond == f64::INFINITY {
                if *depth >= HOPELESS * guess.max(16) {
                    return Err(Error::TooLarge(format!(
                        "a line does not thin out within {depth} customers, so the system is \
                         overloaded or nearly so"
                    )));
                }
                *depth = guess.max(2 * *depth);
            } else if beyond > NEGLECTED {
                let more = (AIM * NEGLECTED / beyond).ln() / self.thinning(system, room).ln();
                // A ratio of 0 says nothing of the depth: arrivals in groups can skip a quarter.
                *depth += if more > 0.0 { more.min(1e9).ceil() as usize } else { *depth };
            }
        }
        Ok(cut)
    }

    /// The next cut to try, on the way to a wanted one.
    fn step_towards(&self, wanted: &Cut) -> Cut {
        let pairs = wanted.depths.iter().zip(&self.cut.depths);
        Cut { depths: pairs.map(|(&wanted, &now)| wanted.min(MOST_GROWTH * now)).collect() }
    }

    /// The states within another cut: the estimate, corrected by how far it was off for this one.
    fn states_within(&self, system: &System, cut: &Cut) -> f64 {
        let growth = estimated_states(system, cut) / estimated_states(system, &self.cut);
        if growth.is_nan() { f64::INFINITY } else { growth * self.space.len() as f64 }
    }

    /// The positions that one customer in this role can have, on average over all states alike.
    pub(crate) fn positions(&self, system: &System, role: usize) -> f64 {
        let is_ordered = system.station_of(role).order != Order::Random;
        let of_group =
            |group: &Group| match group.is_customer() && group.roles(system).any(|r| r.0 == role) {
                true if is_ordered && group.is_in_line(system) => group.count(),
                true => 1,
                false => 0,
            };
        let step = 1 + self.state_count() / 1000;
        let sample: Vec<usize> = self
            .states()
            .step_by(step)
            .map(|(state, _)| state.iter().map(of_group).sum())
            .collect();
        sample.iter().sum::<usize>() as f64 / sample.len() as f64
    }
}

/// Solves the chain with ever deeper cuts, until one neglects too little to matter.
pub fn solve(system: &System, most_states: usize) -> Result<Steady> {
    let mut cut = Cut::first(system);
    loop {
        let steady = Steady::within(system, cut, most_states)?;
        let wanted = steady.wanted_cut(system)?;
        if wanted == steady.cut {
            return Ok(steady);
        }
        cut = steady.step_towards(&wanted);
        let states = steady.states_within(system, &cut);
        if states > most_states as f64 {
            return Err(Error::TooLarge(format!(
                "its lines grow so long that it needs {states:.1e} states or more"
            )));
        }
    }
}

/// What is known of a chain before it is built.
pub struct Forecast {
    pub states: f64,
    /// The largest chain of the trial, if any was small enough. It may be the whole chain.
    pub trial: Option<Steady>,
    /// How many times as deep as that of the trial the final cut will be.
    pub deepening: f64,
}

/// Estimates the size of the chain, and corrects that by solving it with shallow cuts of at most
/// `trial_states`. Only a solution shows how long the lines are that blocking or skills cause.
pub fn forecast(system: &System, trial_states: usize) -> Result<Forecast> {
    let states = estimated_states(system, &Cut::guessed(system));
    let mut known = Forecast { states, trial: None, deepening: 1.0 };
    let mut cut = Cut::first(system);
    if states > WORTH_A_TRIAL * trial_states as f64
        || estimated_states(system, &cut) > 3.0 * trial_states as f64
    {
        return Ok(known);
    }
    loop {
        let steady = match Steady::within(system, cut, trial_states) {
            Err(Error::TooLarge(_)) => {
                return Ok(Forecast { states: known.states.max(trial_states as f64), ..known });
            }
            other => other?,
        };
        let wanted = steady.wanted_cut(system)?;
        cut = steady.step_towards(&wanted);
        let is_last =
            wanted == steady.cut || steady.states_within(system, &cut) > trial_states as f64;
        let ratios =
            wanted.depths.iter().zip(&steady.cut.depths).map(|(&a, &b)| a as f64 / b as f64);
        let (states, deepening) =
            (steady.states_within(system, &wanted), ratios.fold(1.0, f64::max));
        known = Forecast { states, trial: Some(steady), deepening };
        if is_last {
            return Ok(known);
        }
    }
}

fn standstill() -> Error {
    Error::Convergence("some customers can come to a standstill, and never move again".into())
}

/// The states that every state leads to, and the rates among them.
fn recurrent_part(rates: Sparse) -> Result<(Vec<usize>, Sparse)> {
    let (count, backwards) = (rates.nrows(), rates.transpose());
    // Search backwards from each state that is not yet reached. The last root is recurrent.
    let (mut reached, mut root) = (vec![false; count], 0);
    for start in 0..count {
        if !reached[start] {
            root = start;
            spread(&backwards, start, &mut reached);
        }
    }
    if root == 0 {
        return Ok(((0..count).collect(), rates));
    }
    let (mut leads_to_root, mut is_kept) = (vec![false; count], vec![false; count]);
    spread(&backwards, root, &mut leads_to_root);
    if leads_to_root.contains(&false) {
        return Err(standstill());
    }
    spread(&rates, root, &mut is_kept);
    let kept: Vec<usize> = (0..count).filter(|&state| is_kept[state]).collect();
    let rank = |state: usize| kept.partition_point(|&other| other < state);
    let among = rates.triplets().filter(|&(from, ..)| is_kept[from]);
    let among = among.map(|(from, to, rate)| (rank(from), rank(to), rate)).collect();
    let rates = Sparse::from_triplets(kept.len(), kept.len(), among);
    Ok((kept, rates))
}

/// Marks the states that `start` leads to, without passing through any that is marked already.
fn spread(rates: &Sparse, start: usize, marked: &mut [bool]) {
    let mut stack = vec![start];
    marked[start] = true;
    while let Some(state) = stack.pop() {
        let unmarked = |&next: &usize| !std::mem::replace(&mut marked[next], true);
        stack.extend(rates.row(state).map(|(next, _)| next).filter(unmarked));
    }
}
