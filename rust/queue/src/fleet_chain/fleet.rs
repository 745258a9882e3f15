//! The states of a fleet of exponential replicas, and the moves between them.
//!
//! A state is the count at each replica. Replicas of one pace are interchangeable, so their counts
//! are kept sorted. If a of the r replicas have n or more present, the chance that an arrival goes
//! to one of those is
//!
//! ```text
//! least connections: 1 if a = r, or else 0;    two choices: a (a − 1) / r (r − 1);    two draws: (a / r)².
//! ```
//!
//! Least connections breaks a tie in favour of the first replica after the one that it last chose.
//! That matters only if the paces differ. The counts then stay in the replicas' order, and the state
//! ends with the replica whose turn it is.

use std::ops::Range;

use sojourn_numerics::error::{Error, Result};

#[derive(Clone, Copy, PartialEq)]
pub enum Balancer {
    LeastConnections,
    TwoChoices,
    TwoDraws,
}

impl Balancer {
    pub fn named(name: &str) -> Result<Self> {
        match name {
            "least-connections" => Ok(Self::LeastConnections),
            "two-choices" => Ok(Self::TwoChoices),
            "two-draws" => Ok(Self::TwoDraws),
            _ => Err(Error::Input(format!("the balancer {name} does not compare replicas"))),
        }
    }
}

/// One replica. Rates are in units of the arrival rate of the whole fleet.
pub struct Replica {
    pub servers: usize,
    pub capacity: usize,
    /// The rate at which services end at pace 1, by the number present. The last entry holds beyond.
    pub completions: Vec<f64>,
    /// The rate at which each waiting customer gives up.
    pub impatience: f64,
}

pub struct Fleet {
    pub(super) replica: Replica,
    pub(super) paces: Vec<f64>,
    balancer: Balancer,
    /// Whether it matters which replica wins a tie, so that the state includes whose turn it is.
    pub(super) takes_turns: bool,
}

pub(super) type State = Box<[u32]>;

/// Neighbouring replicas that are interchangeable, and have the same count.
pub(super) struct Peers {
    pub replicas: Range<usize>,
    pub count: usize,
    /// The chance that an arrival is sent to one of them.
    pub chosen: f64,
    /// The rate at which customers leave them.
    pub leaving: f64,
}

impl Fleet {
    pub fn new(replica: Replica, mut paces: Vec<f64>, balancer: Balancer) -> Self {
        let differ = paces.iter().any(|&pace| pace != paces[0]);
        let takes_turns = differ && balancer == Balancer::LeastConnections;
        if !takes_turns {
            paces.sort_by(f64::total_cmp);
        }
        Self { replica, paces, balancer, takes_turns }
    }

    pub(super) fn empty(&self) -> State {
        vec![0; self.paces.len() + usize::from(self.takes_turns)].into()
    }

    fn counts<'a>(&self, state: &'a [u32]) -> &'a [u32] {
        &state[..self.paces.len()]
    }

    pub(super) fn total(&self, state: &[u32]) -> usize {
        self.counts(state).iter().sum::<u32>() as usize
    }

    pub(super) fn peers<'a>(&'a self, state: &'a [u32]) -> impl Iterator<Item = Peers> + 'a {
        let (counts, mut first) = (self.counts(state), 0);
        std::iter::from_fn(move || {
            let count = *counts.get(first)?;
            let is_alike = |&i: &usize| {
                !self.takes_turns && counts[i] == count && self.paces[i] == self.paces[first]
            };
            let size = 1 + (first + 1..counts.len()).take_while(is_alike).count();
            let peers = Peers {
                replicas: first..first + size,
                count: count as usize,
                chosen: size as f64 * self.chance_of(first, state),
                leaving: size as f64 * self.leaving_rate(first, count as usize),
            };
            first += size;
            Some(peers)
        })
    }

    /// The chance that an arrival is sent to this replica.
    fn chance_of(&self, replica: usize, state: &[u32]) -> f64 {
        let counts = self.counts(state);
        if self.takes_turns {
            let turn = state[counts.len()] as usize;
            let first = (turn..counts.len()).chain(0..turn).min_by_key(|&i| counts[i]);
            return f64::from(first == Some(replica));
        }
        let all = counts.len() as f64;
        let among = |a: f64| match self.balancer {
            Balancer::LeastConnections => f64::from(a == all),
            Balancer::TwoChoices => a * (a - 1.0) / (all * (all - 1.0)),
            Balancer::TwoDraws => (a / all).powi(2),
        };
        let at_least = counts.iter().filter(|&&count| count >= counts[replica]).count() as f64;
        let above = counts.iter().filter(|&&count| count > counts[replica]).count() as f64;
        (among(at_least) - among(above)) / (at_least - above)
    }

    fn leaving_rate(&self, replica: usize, count: usize) -> f64 {
        let Replica { servers, completions, impatience, .. } = &self.replica;
        let served = self.paces[replica] * completions[count.min(completions.len() - 1)];
        served + impatience * count.saturating_sub(*servers) as f64
    }

    /// The rates at which the total rises and falls.
    pub(super) fn rise_and_fall(&self, state: &[u32]) -> (f64, f64) {
        self.peers(state).fold((0.0, 0.0), |(rise, fall), peers| {
            let admitted = if peers.count < self.replica.capacity { peers.chosen } else { 0.0 };
            (rise + admitted, fall + peers.leaving)
        })
    }

    /// Calls `visit` with the target and the rate of each move from this state.
    pub(super) fn moves(&self, state: &[u32], mut visit: impl FnMut(&[u32], f64)) {
        let mut target = state.to_vec();
        for peers in self.peers(state) {
            // The last of the peers gains a customer and the first loses one, so they stay sorted.
            let (first, last) = (peers.replicas.start, peers.replicas.end - 1);
            if peers.chosen > 0.0 {
                target[last] += u32::from(peers.count < self.replica.capacity);
                if self.takes_turns {
                    target[self.paces.len()] = ((last + 1) % self.paces.len()) as u32;
                }
                if target != state {
                    visit(&target, peers.chosen);
                }
                target.copy_from_slice(state);
            }
            if peers.count > 0 {
                target[first] -= 1;
                visit(&target, peers.leaving);
                target[first] += 1;
            }
        }
    }
}
