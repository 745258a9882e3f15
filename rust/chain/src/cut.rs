//! The cut that makes a chain with unlimited rooms finite.
//!
//! Room i holds nᵢ customers beyond those that are always let in, and has a depth dᵢ. A customer is
//! dropped if with it
//!
//! ```text
//! Σ nᵢ / dᵢ > 1.
//! ```
//!
//! Probabilities fall about geometrically in each nᵢ, so the states on this plane are about equally
//! rare. Nobody is ever kept from leaving, so the cut creates no state that the chain cannot leave.

use crate::state::{Group, NO_POOL, Stage};
use crate::system::System;

const LEAST_DEPTH: usize = 4;
/// The first cut lies at this share of the guessed depths. It shows how fast the rooms thin out.
const FIRST_SHARE: f64 = 0.3;

#[derive(Clone, PartialEq)]
pub struct Cut {
    pub depths: Vec<usize>,
}

impl Cut {
    pub fn guessed(system: &System) -> Self {
        Self::at_share(system, 1.0)
    }

    pub fn first(system: &System) -> Self {
        Self::at_share(system, FIRST_SHARE)
    }

    fn at_share(system: &System, share: f64) -> Self {
        let depths = system.rooms.iter().map(|room| (share * room.depth as f64) as usize);
        Cut { depths: depths.map(|depth| depth.max(LEAST_DEPTH)).collect() }
    }

    /// The nᵢ / dᵢ, for these numbers in the rooms.
    pub fn shares<'a>(
        &'a self,
        system: &'a System,
        filled: &'a [usize],
    ) -> impl Iterator<Item = f64> + 'a {
        let beyond = filled.iter().zip(&system.rooms).map(|(n, room)| n.saturating_sub(room.free));
        beyond.zip(&self.depths).map(|(n, &depth)| n as f64 / depth as f64)
    }

    pub fn is_passed(&self, system: &System, filled: &[usize]) -> bool {
        self.shares(system, filled).sum::<f64>() > 1.0 + 1e-12
    }
}

/// Counts the customers in each room: those whose number the servers do not limit.
pub fn fill_rooms(system: &System, state: &[Group], filled: &mut Vec<usize>) {
    filled.clear();
    filled.resize(system.rooms.len(), 0);
    for group in state.iter().filter(|group| group.is_customer()) {
        let is_unlimited = group.stage == Stage::Waiting
            || (group.stage == Stage::Blocked && group.pool == NO_POOL)
            || system.stations[group.place()].serves_all();
        if is_unlimited && let Some(room) = system.roles[group.role()].room {
            filled[room] += group.count();
        }
    }
}
