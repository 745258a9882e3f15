//! What the kernel asks of whoever leads requests from station to station.

use super::network::Network;
use super::observer::Sink;
use super::router::Router;
use super::slab::Slot;
use super::visit::{Outcome, Request};
use super::workload::Workload;

/// Leads the requests of a workload. A `task` is the number that it gave with a visit.
pub trait Routing<W> {
    /// When it next acts of its own accord. The time is infinite if it has nothing planned.
    fn next_timer(&self) -> f64;

    fn fire_timer(&mut self, network: &mut Network<W, impl Sink>);

    /// Whether it will do nothing of its own accord. A timer that was cancelled does not count.
    fn is_at_rest(&self) -> bool {
        self.next_timer() == f64::INFINITY
    }

    /// Starts a request that has just arrived.
    fn begin(&mut self, request: Request, network: &mut Network<W, impl Sink>);

    /// Notes that a task's visit has ended, and that it will be resumed later in this instant. If
    /// the visit `stays`, only its own work has ended.
    fn hold_back(&mut self, _task: Slot, _stays: bool) {}

    /// Whether some task waits for room at a station.
    fn has_blocked(&self) -> bool {
        false
    }

    /// Moves a blocked task to a station that now has room. Gives false if there is none.
    fn move_one_blocked(&mut self, _network: &mut Network<W, impl Sink>) -> bool {
        false
    }

    /// Lets a task go on whose visit has ended, or has done its own work and stays for its calls.
    fn resume(&mut self, task: Slot, outcome: Outcome, network: &mut Network<W, impl Sink>);

    /// A copy of `resume` for the rarer callers, which keeps the loop over events small.
    fn resume_out_of_line(
        &mut self,
        task: Slot,
        outcome: Outcome,
        network: &mut Network<W, impl Sink>,
    ) {
        self.resume(task, outcome, network);
    }
}

impl<W: Workload> Routing<W> for Router<'_> {
    #[inline(always)]
    fn next_timer(&self) -> f64 {
        Router::next_timer(self)
    }

    #[inline(always)]
    fn fire_timer(&mut self, network: &mut Network<W, impl Sink>) {
        Router::fire_timer(self, network);
    }

    fn is_at_rest(&self) -> bool {
        Router::is_at_rest(self)
    }

    #[inline(always)]
    fn begin(&mut self, request: Request, network: &mut Network<W, impl Sink>) {
        Router::begin(self, request, network);
    }

    #[inline(always)]
    fn hold_back(&mut self, task: Slot, stays: bool) {
        Router::hold_back(self, task, stays);
    }

    #[inline(always)]
    fn has_blocked(&self) -> bool {
        Router::has_blocked(self)
    }

    #[inline(always)]
    fn move_one_blocked(&mut self, network: &mut Network<W, impl Sink>) -> bool {
        self.has_blocked() && Router::move_one_blocked(self, network)
    }

    #[inline(always)]
    fn resume(&mut self, task: Slot, outcome: Outcome, network: &mut Network<W, impl Sink>) {
        Router::resume(self, task, outcome, network);
    }

    #[inline(always)]
    fn resume_out_of_line(
        &mut self,
        task: Slot,
        outcome: Outcome,
        network: &mut Network<W, impl Sink>,
    ) {
        Router::resume_out_of_line(self, task, outcome, network);
    }
}
