//! Blocking after service: a visit that is done stays where it is, until the next station has room.

use super::Router;
use super::task::Activity;
use crate::engine::flow::{Step, StepId};
use crate::engine::network::Network;
use crate::engine::observer::Sink;
use crate::engine::slab::Slot;
use crate::engine::visit::Outcome;
use crate::engine::workload::Workload;

impl Router<'_> {
    #[inline(always)]
    pub fn has_blocked(&self) -> bool {
        !self.blocked.stations.is_empty()
    }

    /// Draws where a task goes after its visit. Then it ends the visit and advances, or is blocked.
    pub(super) fn move_on(
        &mut self,
        id: Slot,
        next: StepId,
        may_wait: bool,
        network: &mut Network<impl Workload, impl Sink>,
    ) -> Option<Outcome> {
        let mut step = self.steps[next];
        while let Step::Choose(route) = step {
            step = self.routes[route].next();
        }
        let visit = self.tasks[id].visit;
        // A request that goes back to its own station keeps its place there.
        if may_wait
            && let Some(station) = self.station_ahead(step)
            && station != visit.station as usize
            && self.system.stations[station].blocks
            && (network.is_full(station) || !self.blocked.lines[station].is_empty())
        {
            let task = &mut self.tasks[id];
            (task.activity, task.next) = (Activity::Blocked(station as u32), step);
            self.blocked.add(station, id);
            return None;
        }
        network.end(visit, Outcome::Served);
        self.advance(id, step, network)
    }

    /// The station that a step leads straight to, if it leads to one.
    fn station_ahead(&self, step: Step) -> Option<usize> {
        match step {
            Step::Visit { demand, .. } => Some(self.system.demands[demand].station),
            Step::Enter { next, .. } | Step::Leave { next } => self.station_ahead(self.steps[next]),
            _ => None,
        }
    }

    /// Moves the first that was blocked for a station which now has room. Gives false if none has.
    #[inline(never)]
    pub fn move_one_blocked(&mut self, network: &mut Network<impl Workload, impl Sink>) -> bool {
        let with_room = self.blocked.stations.iter().find(|&&station| !network.is_full(station));
        let Some(&station) = with_room else { return false };
        let id = self.blocked.lines[station][0];
        self.blocked.remove(station, id);
        self.tasks[id].activity = Activity::Moving;
        network.end(self.tasks[id].visit, Outcome::Served);
        self.resume_out_of_line(id, Outcome::Served, network);
        true
    }
}
