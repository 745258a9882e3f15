//! The distribution of a time, as the time to absorption of a chain that follows one customer.
//!
//! The chain starts as the steady state is just after a move in which such a time begins. Each of
//! those moves counts with its rate, so nothing is assumed of what an arrival sees.

use sojourn_linalg::Sparse;
use sojourn_numerics::error::Result;
use sojourn_numerics::interrupt;

use crate::figures::add_at;
use crate::moves::{Moves, Tag};
use crate::question::Question;
use crate::relevance::{Relevance, Relevant, prune};
use crate::size::guessed_crowd;
use crate::space::Space;
use crate::steady::Steady;
use crate::system::System;

/// No time begins in a state whose probability is below this share of the mean number of customers
/// who are within such a time.
const NEGLIGIBLE: f64 = 1e-19;

pub struct Passage {
    /// The chance to start in each state. With the rest of the probability the time is 0.
    pub start: Vec<f64>,
    pub moves: Sparse,
    /// The rate at which the time ends in each state.
    pub exits: Vec<f64>,
}

pub fn passage(
    system: &System,
    steady: &Steady,
    question: Question,
    most_states: usize,
) -> Result<Passage> {
    let roles = 0..system.roles.len();
    let relevance: Vec<_> = roles.map(|role| Relevance::of(system, question, role)).collect();
    let (mut moves, mut space) = (Moves::new(system, &steady.cut), Space::new());

    let (mut start, mut at_once) = (Vec::new(), 0.0);
    let least = NEGLIGIBLE * mean_within(system, steady, question);
    for (number, (state, chance)) in steady.states().filter(|state| state.1 > least).enumerate() {
        if number % 256 == 0 {
            interrupt::check()?;
        }
        moves.out_of(state, Tag::Offered(question), |found| match found.tag {
            Tag::Carried(_) => {
                prune(system, &relevance, found.next);
                add_at(&mut start, space.number_of(found.next), chance * found.rate);
            }
            Tag::Over => at_once += chance * found.rate,
            _ => {}
        })?;
    }
    let total = at_once + start.iter().sum::<f64>();
    start.iter_mut().for_each(|rate| *rate /= total);

    let (mut rates, mut exits) = (Vec::new(), Vec::new());
    space.explore(most_states, |space, from, state| {
        exits.push(0.0);
        moves.out_of(state, Tag::Carried(question), |found| {
            if found.tag == Tag::Over {
                exits[from] += found.rate;
                return;
            }
            prune(system, &relevance, found.next);
            let to = space.number_of(found.next);
            if to != from {
                rates.push((from, to, found.rate));
            }
        })
    })?;
    start.resize(space.len(), 0.0);
    Ok(Passage { start, moves: Sparse::from_triplets(space.len(), space.len(), rates), exits })
}

/// The roles that a customer can have during a time.
fn roles_of(system: &System, question: Question) -> Vec<usize> {
    match question {
        Question::Wait(role) | Question::Held(role) | Question::Visit(role) => vec![role],
        Question::Trip(class) => {
            (0..system.roles.len()).filter(|&role| system.roles[role].class == class).collect()
        }
    }
}

fn mean_within(system: &System, steady: &Steady, question: Question) -> f64 {
    let of_role = |role: usize| match (question, &steady.figures.roles[role]) {
        (Question::Wait(_), tally) => tally.waiting,
        (Question::Held(_), tally) => tally.held,
        (_, tally) => tally.present(),
    };
    roles_of(system, question).into_iter().map(of_role).sum()
}

/// An estimate of the states of a passage, for each state of the steady chain.
///
/// `steady` may have a cut that is `deepening` times too shallow. Without any, the rooms are
/// guessed.
pub fn passage_states(
    system: &System,
    steady: Option<&Steady>,
    deepening: f64,
    question: Question,
) -> f64 {
    let roles = roles_of(system, question);
    let of_role = |role: usize| {
        let station = system.station_of(role);
        let positions = match steady {
            Some(steady) if system.roles[role].room.is_some() => {
                steady.positions(system, role) * deepening
            }
            Some(steady) => steady.positions(system, role),
            None => guessed_crowd(system, role),
        };
        let relevance = Relevance::of(system, question, role);
        match (relevance.waiting, question) {
            (_, Question::Held(_)) => 1.0,
            (Relevant::Everybody, _) => positions,
            (Relevant::NotThoseBehind | Relevant::Itself, _) => 1.0,
            (Relevant::Ahead { behind, .. }, _) => {
                // The states no longer tell the sizes of batches, nor who is in the other rooms.
                let sizes = station.batching.filter(|_| station.speed.is_empty());
                let sizes = sizes.map_or(1, |batching| batching.most - batching.least + 1);
                let others = roles.len().max(system.roles_at(system.roles[role].station).count());
                let before_isolated = if relevance.ignores_sizes { behind } else { behind * sizes };
                (before_isolated + 1) as f64 / (sizes * others) as f64
            }
        }
    };
    roles.iter().map(|&role| of_role(role)).sum()
}
