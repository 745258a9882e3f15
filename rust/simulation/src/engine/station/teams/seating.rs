//! How visits join the batch of a server, and leave it.

use sojourn_numerics::schedule::has_reached;

use super::batch::Batch;
use super::team::Team;
use super::{Seat, Teams};
use crate::engine::observer::{Observer, Sink};
use crate::engine::slab::Slot;
use crate::engine::station::occupants::Occupants;
use crate::engine::station::servers::Servers;
use crate::engine::visit::{State, Visit, Visits};

impl Teams {
    /// The first team that can serve a visit, and for which the condition holds.
    pub(super) fn first_team(
        &self,
        visit: &Visit,
        condition: impl Fn(&Team) -> bool,
    ) -> Option<usize> {
        let serves = |number| self.lines.serves(number, visit.request.class);
        (0..self.teams.len()).find(|&number| serves(number) && condition(&self.teams[number]))
    }

    /// Gives an acquired server to a visit and, up to a full batch, to the next in its line.
    pub(super) fn start_batch(
        &mut self,
        team: usize,
        first: Slot,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) {
        let (now, Visit { demand, work, .. }) = (self.now(), occupants.visits[first]);
        let (batch, own) = (self.batches.acquire(), &mut self.teams[team]);
        (own.taken, own.newest) = (own.taken + 1, Some(batch));
        let size = self.batching.most.min(1 + self.lines.waiting(team));
        self.batches[batch].begin(team, demand as usize, work, now);
        self.batches[batch].pace = own.pace * self.batching.speed_of(size);
        observer.sink.take_server(occupants.id, demand as usize, now);
        self.report(team, occupants.id, observer);

        self.seat(first, batch, &mut occupants.visits);
        for _ in 1..size {
            let slot = self.lines.next(team, &occupants.visits).expect("somebody waits");
            occupants.end_wait(slot, now, observer);
            self.seat(slot, batch, &mut occupants.visits);
        }
        self.batches[batch].report_shares(occupants.id, now, observer);
    }

    /// Adds a visit to a batch that starts now, and starts its work.
    pub(super) fn seat(&mut self, slot: Slot, batch: Slot, visits: &mut Visits) {
        let (visit, own) = (&mut visits[slot], &mut self.batches[batch]);
        own.add(slot, visit.demand as usize);
        self.seats.resize(self.seats.len().max(slot as usize + 1), Seat::default());
        self.seats[slot as usize] = Seat { batch, busy_before: visit.busy };
        let ticket = visit.set_state(slot, State::Working);
        visit.work = own.work / own.pace;
        self.processor.start(slot, visit);
        let team = &mut self.teams[own.team];
        if let Some(preemption) = &mut team.preemption {
            preemption.note_start(ticket, visits, team.taken);
        }
    }

    /// Adds a newcomer to a batch that has started at this very instant, if one has room.
    pub(super) fn join_newest_batch(
        &mut self,
        slot: Slot,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) -> bool {
        let is_open = |batch: Slot| {
            let Batch { members, started, .. } = &self.batches[batch];
            members.len() < self.batching.most && has_reached(*started, self.now())
        };
        let found =
            self.first_team(&occupants.visits[slot], |team| team.newest.is_some_and(is_open));
        let Some(Team { newest: Some(batch), pace, .. }) = found.map(|team| &self.teams[team])
        else {
            return false;
        };
        let (batch, own) = (*batch, &mut self.batches[*batch]);
        let pace = pace * self.batching.speed_of(own.members.len() + 1);
        if std::mem::replace(&mut own.pace, pace) != pace {
            for &member in &own.members {
                let visit = &mut occupants.visits[member];
                self.processor.stop(visit);
                visit.work = own.work / pace;
                self.processor.start(member, visit);
            }
        }
        self.seat(slot, batch, &mut occupants.visits);
        self.batches[batch].report_shares(occupants.id, self.processor.now(), observer);
        true
    }

    /// Ends the work of the batch that is due. Its visits are then reported one by one.
    pub(super) fn finish_batch(&mut self, visits: &mut Visits) {
        let first_due = self.processor.finish(visits);
        self.close_batch_of(first_due);
        for &member in &self.batches[self.seats[first_due as usize].batch].members {
            if member != first_due {
                self.processor.stop(&mut visits[member]);
                visits[member].set_state(member, State::Holding);
            }
            self.finished.push_back(member);
        }
    }

    /// Takes a visit out of service, with the work that it has left.
    pub(super) fn stop_work(&mut self, slot: Slot, visits: &mut Visits) {
        self.processor.stop(&mut visits[slot]);
        visits[slot].work *= self.batches[self.seats[slot as usize].batch].pace;
    }

    /// Takes a visit out of its batch. If it was the last, gives the team whose server is now free.
    pub(super) fn unseat(
        &mut self,
        slot: Slot,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) -> Option<usize> {
        let (now, Seat { batch, busy_before }) = (self.now(), self.seats[slot as usize]);
        self.close_batch_of(slot);
        let (visit, own) = (&mut occupants.visits[slot], &mut self.batches[batch]);
        visit.busy = busy_before + own.remove(slot, visit.demand as usize, now);
        observer.sink.note_team(occupants.id, (visit.request, visit.window), own.team);
        if !own.members.is_empty() {
            own.report_shares(occupants.id, now, observer);
            return None;
        }
        let team = own.team;
        observer.sink.free_server(occupants.id, visit.demand as usize, now);
        self.batches.release(batch);
        self.teams[team].taken -= 1;
        self.report(team, occupants.id, observer);
        Some(team)
    }

    /// Lets nobody else join the batch of a visit.
    pub(super) fn close_batch_of(&mut self, slot: Slot) {
        let batch = self.seats[slot as usize].batch;
        self.teams[self.batches[batch].team].newest.take_if(|newest| *newest == batch);
    }
}
