//! Services that are interrupted, by a newcomer or by the end of a shift.

use super::Teams;
use super::batch::Batch;
use super::lines::Position;
use super::team::Team;
use crate::engine::observer::{Observer, Sink};
use crate::engine::slab::Slot;
use crate::engine::station::occupants::Occupants;
use crate::engine::station::servers::Servers;
use crate::engine::visit::{State, Visit, Visits};

impl Teams {
    /// Hands a newcomer the server of the lowest visit among the teams that can serve it, if that
    /// one must give way. That one is then placed as a newcomer would be.
    pub(super) fn preempt_for(
        &mut self,
        newcomer: Slot,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) -> bool {
        let class = occupants.visits[newcomer].request.class;
        let teams = (0..self.teams.len()).filter(|&team| self.lines.serves(team, class));
        let candidates = teams.filter_map(|team| {
            let Team { preemption, pace, .. } = &mut self.teams[team];
            let rule = preemption.as_mut()?;
            let (_, slot) = rule.first_to_give_way(&occupants.visits)?;
            let visit = &occupants.visits[slot];
            let rank =
                (rule.rank)(&Visit { work: self.processor.left_of(visit) * *pace, ..*visit });
            let must_give_way = (rule.rank)(&occupants.visits[newcomer]) < rank;
            must_give_way.then_some((rank, visit.number, slot, team))
        });
        let Some((_, _, victim, team)) = candidates.max() else { return false };
        // The server goes straight to the newcomer, even if its shift is over.
        self.stop_work(victim, &mut occupants.visits);
        self.unseat(victim, occupants, observer);
        // For this moment it neither works nor waits. The change voids its ticket.
        occupants.visits[victim].set_state(victim, State::Staying);
        self.start_batch(team, newcomer, occupants, observer);
        if !self.try_start(victim, occupants, observer) {
            let ticket = occupants.begin_wait(victim, self.now(), observer);
            self.lines.join(ticket, Position::InOrder, &occupants.visits);
            self.direct_idle_servers();
        }
        true
    }

    #[cold]
    pub(super) fn change_shift(
        &mut self,
        team: usize,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) {
        let (before, after) = self.teams[team].shifts.change();
        self.teams[team].pool.resize(before, after);
        self.report(team, occupants.id, observer);
        while self.teams[team].shifts.interrupts()
            && self.teams[team].taken > after
            && let Some(slot) = self.first_to_be_interrupted(team, &mut occupants.visits)
        {
            self.interrupt_batch_of(slot, occupants, observer);
        }
    }

    /// The visit that a preemptive discipline would have give way first, or else the last to start.
    pub(super) fn first_to_be_interrupted(
        &mut self,
        team: usize,
        visits: &mut Visits,
    ) -> Option<Slot> {
        if let Some(rule) = &mut self.teams[team].preemption {
            return rule.first_to_give_way(visits).map(|(_, slot)| slot);
        }
        let team_of = |slot: Slot| self.batches[self.seats[slot as usize].batch].team;
        let own = visits.working().filter(|&(slot, _)| team_of(slot) == team);
        own.max_by_key(|(_, visit)| (visit.since.to_bits(), visit.number)).map(|(slot, _)| slot)
    }

    /// Sends a whole batch back to wait, since its server goes. The next free server resumes it.
    pub(super) fn interrupt_batch_of(
        &mut self,
        slot: Slot,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) {
        let Batch { members, team, .. } = &self.batches[self.seats[slot as usize].batch];
        // A preemptive discipline has its own place for a visit that was interrupted.
        let is_preemptive = self.teams[*team].preemption.is_some();
        let position = if is_preemptive { Position::InOrder } else { Position::AtHead };
        for member in members.clone().into_iter().rev() {
            self.stop(member, occupants, observer);
            let ticket = occupants.begin_wait(member, self.now(), observer);
            self.lines.join(ticket, position, &occupants.visits);
            self.lines.make_overdue(member, &occupants.visits);
        }
    }
}
