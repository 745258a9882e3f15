//! The servers of one team.

use super::rules::TeamRules;
use crate::engine::observer::{Observer, PoolId, Sink, TeamUse};
use crate::engine::slab::Slot;
use crate::engine::station::discipline::Service;
use crate::engine::station::pool::Pool;
use crate::engine::station::preemption::Preemption;
use crate::engine::station::shifts::Shifts;
use crate::engine::system::StationRules;
use crate::random::{Grid, Seed};

pub struct Team {
    pub pace: f64,
    pub shifts: Shifts,
    pub pool: Pool,
    /// The number of servers that have a batch.
    pub taken: usize,
    /// The batch that it started last, as long as none of its visits is done or gone.
    pub newest: Option<Slot>,
    pub preemption: Option<Preemption>,
    /// Its use, as the observer last heard of it.
    pub reported: TeamUse,
}

impl Team {
    pub fn new(
        rules: &TeamRules,
        station: &StationRules,
        seed: Seed,
        grid: Grid,
        now: f64,
    ) -> Self {
        let shifts = Shifts::new(rules.servers, rules.roster.as_ref(), now);
        Team {
            pace: rules.pace,
            pool: Pool::new(station, shifts.on_shift, seed, grid, now),
            shifts,
            taken: 0,
            newest: None,
            preemption: match station.discipline.service {
                Service::Preemptive(rank) => Some(Preemption::new(rank)),
                Service::Uninterrupted | Service::Shared => None,
            },
            reported: TeamUse::default(),
        }
    }

    /// Its use now. A server that works past its shift counts as staffed.
    pub fn present_use(&self) -> TeamUse {
        TeamUse { busy: self.taken, staffed: self.shifts.on_shift.max(self.taken) }
    }

    /// Tells the observer of the new use of the team with this `number`.
    pub fn report(
        &mut self,
        (id, number): (PoolId, usize),
        new: TeamUse,
        now: f64,
        observer: &mut Observer<impl Sink>,
    ) {
        let old = std::mem::replace(&mut self.reported, new);
        observer.sink.change_team(id, number, (old, new), now);
    }
}
