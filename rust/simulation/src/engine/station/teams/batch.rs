//! The visits that hold one server together, and the share of its time that each has.

use std::collections::VecDeque;

use crate::engine::observer::{Observer, PoolId, Sink};
use crate::engine::slab::Slot;

#[derive(Default)]
pub struct Batch {
    pub team: usize,
    pub started: f64,
    /// The work of its first visit, which sets the time for all.
    pub work: f64,
    /// The work that it gets done in unit time, by its team's pace and its size.
    pub pace: f64,
    /// Its visits, in the order in which they were taken.
    pub members: VecDeque<Slot>,
    /// The time of the server that a member has had from the start until `since`.
    time_of_each: f64,
    since: f64,
    shares: Vec<Share>,
}

/// The members that have one demand.
struct Share {
    demand: usize,
    members: usize,
    /// Their share of the server, as the observer last heard of it.
    reported: f64,
}

impl Batch {
    /// Empties the batch, for a server that a visit for this `demand` has just taken.
    pub fn begin(&mut self, team: usize, demand: usize, work: f64, now: f64) {
        (self.team, self.started, self.work) = (team, now, work);
        (self.time_of_each, self.since) = (0.0, now);
        self.members.clear();
        self.shares.clear();
        self.shares.push(Share { demand, members: 0, reported: 1.0 });
    }

    /// Adds a visit, at the instant of the start.
    pub fn add(&mut self, slot: Slot, demand: usize) {
        match self.shares.iter_mut().find(|share| share.demand == demand) {
            Some(share) => share.members += 1,
            None => self.shares.push(Share { demand, members: 1, reported: 0.0 }),
        }
        self.members.push_back(slot);
    }

    /// Removes a member, and gives the server's time that it had.
    pub fn remove(&mut self, slot: Slot, demand: usize, now: f64) -> f64 {
        let elapsed = now - std::mem::replace(&mut self.since, now);
        self.time_of_each += elapsed / self.members.len() as f64;
        let position = self.members.iter().position(|&member| member == slot);
        self.members.remove(position.expect("the visit is a member"));
        let share = self.shares.iter_mut().find(|share| share.demand == demand);
        share.expect("a member has a share").members -= 1;
        self.time_of_each
    }

    /// Tells the observer how the demands now share the server, if there are several.
    pub fn report_shares(&mut self, id: PoolId, now: f64, observer: &mut Observer<impl Sink>) {
        if self.shares.len() == 1 {
            return;
        }
        for Share { demand, members, reported } in &mut self.shares {
            let share = *members as f64 / self.members.len() as f64;
            observer.sink.change_share(id, *demand, share - *reported, now);
            *reported = share;
        }
    }

    /// Makes `now` the new time zero.
    pub fn restart_clock(&mut self, now: f64) {
        (self.started, self.since) = (self.started - now, self.since - now);
    }
}
