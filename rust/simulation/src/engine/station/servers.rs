//! What a station asks of its servers.

use super::occupants::Occupants;
use crate::engine::observer::{Observer, Sink};
use crate::engine::slab::Slot;
use crate::engine::ties::Ties;
use crate::engine::visit::{Ticket, Visit, Visits};
use crate::engine::workload::Needs;

/// The servers of a station decide who starts when, and when each visit's work is done.
///
/// They move visits between the states `Waiting` and `Working`, and on to `Holding`. They tell the
/// observer of the waits that they end or begin, and of every server that is taken or freed. The
/// station does the rest: admission, patience, retrials, and the stay after a visit's own work.
pub trait Servers {
    fn now(&self) -> f64;

    fn pass_to(&mut self, now: f64);

    /// Gives the time of their next event. It follows any change, before more time passes.
    fn plan(&mut self, occupants: &Occupants) -> f64;

    /// Takes note of what a newcomer needs, beyond the work that its visit holds.
    #[inline(always)]
    fn note_arrival(&mut self, _slot: Slot, _needs: &Needs) {}

    /// Tells the observer what only they know of a visit that leaves now.
    #[inline(always)]
    fn note_departure(&mut self, _: Slot, _: &Visit, _: &mut Observer<impl Sink>) {}

    /// Starts the work of a newcomer, if it need not wait.
    fn try_start(
        &mut self,
        slot: Slot,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) -> bool;

    /// Takes note of a newcomer that has begun to wait. Gives whether `plan` must follow.
    fn line_up(
        &mut self,
        ticket: Ticket,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) -> bool;

    /// Serves a visit that tries again, if a server is free for it.
    fn retry(
        &mut self,
        slot: Slot,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) -> bool;

    /// Carries out one event that is due. Gives the visit whose work is done, if there is one.
    fn fire(
        &mut self,
        ties: Ties,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) -> Option<Slot>;

    /// Takes note of a visit that is about to leave while it waits.
    fn withdraw(&mut self, slot: Slot, visits: &Visits);

    /// Takes back the server of a visit whose work is not done, and which is about to leave.
    fn stop(&mut self, slot: Slot, occupants: &mut Occupants, observer: &mut Observer<impl Sink>);

    /// Takes back the server of a visit whose work is done.
    fn release(
        &mut self,
        slot: Slot,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    );

    /// Gives the free servers to those who wait, and directs the servers that remain.
    fn dispatch(&mut self, occupants: &mut Occupants, observer: &mut Observer<impl Sink>);

    /// Drops what is left in their lines of those who have gone.
    fn forget_those_gone(&mut self, occupants: &Occupants);

    fn on_shift(&self) -> usize;

    /// The servers that are at work or held.
    fn busy(&self, occupants: &Occupants) -> usize;

    /// Whether no work will start or end, unless somebody arrives or a held server comes back.
    fn is_at_rest(&self, now: f64, occupants: &Occupants) -> bool;

    /// Whether some wait beside a free server, because they are too few for a batch.
    fn awaits_arrivals(&self, _now: f64) -> bool {
        false
    }

    /// Lets all who wait now be served, however few they are.
    fn stop_awaiting_arrivals(&mut self, _occupants: &mut Occupants) {}

    /// Tells the observer that these servers, which are idle, go for good.
    fn retire(&mut self, occupants: &Occupants, now: f64, observer: &mut Observer<impl Sink>) {
        observer.sink.change_servers(occupants.id, 0, now);
    }

    /// Makes the present the new time zero.
    fn restart_clock(&mut self, visits: &mut Visits);
}
