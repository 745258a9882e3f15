//! The tries that a client makes.
//!
//! The task of a request waits at the client, while a child task makes each try. One alarm ends the
//! wait for a reply, and one the pause before a retry.

use super::Router;
use super::task::{Activity, Parent, Tries};
use crate::engine::flow::{Step, StepId};
use crate::engine::network::Network;
use crate::engine::observer::Sink;
use crate::engine::slab::Slot;
use crate::engine::visit::Outcome;
use crate::engine::workload::Workload;

impl Router<'_> {
    /// Makes a task wait at a client, and sends its first try. That of a request in the backlog
    /// at time 0 is already `under_way` at some step.
    #[inline(always)]
    pub(super) fn begin_tries(
        &mut self,
        id: Slot,
        (retried, next): (usize, StepId),
        under_way: Option<StepId>,
        network: &mut Network<impl Workload, impl Sink>,
    ) -> Option<Outcome> {
        let (client, first) = self.system.steps.retried[retried];
        self.clients[client].count_request();
        let task = &mut self.tasks[id];
        (task.activity, task.next) = (Activity::Trying, self.steps[next]);
        task.tries = Tries { client: client as u32, first: first as u32, ..Tries::default() };
        self.send_try(id, under_way, network)
    }

    /// Gives an outcome if the try fails at once, and was the last.
    #[inline(always)]
    fn send_try(
        &mut self,
        id: Slot,
        under_way: Option<StepId>,
        network: &mut Network<impl Workload, impl Sink>,
    ) -> Option<Outcome> {
        let (request, Tries { client, first, .. }) = (self.tasks[id].request, self.tasks[id].tries);
        self.tasks[id].tries.count += 1;
        let child = self.new_task(request, Parent::Client(id));
        let ending = match (self.steps[first as usize], under_way) {
            (Step::Enter { measured, .. }, Some(step)) => {
                self.enter(child, measured, step, network)
            }
            (_, Some(step)) => self.advance(child, self.steps[step], network),
            (step, None) => self.advance(child, step, network),
        };
        if let Some(outcome) = ending {
            debug_assert_eq!(outcome, Outcome::Lost, "a try begins with a visit");
            self.tasks.release(child);
            return self.retry_or_fail(id, outcome, network.now);
        }
        let (tries, timeout) =
            (&mut self.tasks[id].tries, self.clients[client as usize].rules.timeout);
        tries.current = Some(child);
        if timeout < f64::INFINITY {
            tries.alarm = self.alarms.set(network.now + timeout, id);
        }
        None
    }

    /// Sets the alarm for a retry, if the client allows one. Otherwise gives the failure back.
    fn retry_or_fail(&mut self, id: Slot, failure: Outcome, now: f64) -> Option<Outcome> {
        let tries = &mut self.tasks[id].tries;
        let Some(pause) = self.clients[tries.client as usize].pause_after(tries.count) else {
            return Some(failure);
        };
        tries.alarm = self.alarms.set(now + pause, id);
        None
    }

    /// Tells a task that waits at a client how its present try has ended.
    #[inline(never)]
    pub(super) fn try_ended(
        &mut self,
        id: Slot,
        outcome: Outcome,
        network: &mut Network<impl Workload, impl Sink>,
    ) {
        let tries = &mut self.tasks[id].tries;
        tries.current = None;
        self.alarms.cancel(std::mem::take(&mut tries.alarm));
        let ending = match outcome {
            Outcome::Served => Some(outcome),
            failure => self.retry_or_fail(id, failure, network.now),
        };
        if let Some(outcome) = ending {
            self.resume(id, outcome, network);
        }
    }

    /// Ends the wait for a reply, or the pause before a retry, that is due.
    #[inline(never)]
    pub(super) fn ring_alarm(&mut self, network: &mut Network<impl Workload, impl Sink>) {
        let Some((_, id)) = self.alarms.ring() else { return };
        let Tries { client, current, .. } = self.tasks[id].tries;
        if let Some(child) = current {
            if self.clients[client as usize].rules.cancel {
                self.cancel_task(child, Outcome::TimedOut, network);
                network.cancel(&mut self.to_cancel, Outcome::TimedOut);
            } else {
                self.tasks[child].parent = Parent::Nobody;
            }
            self.try_ended(id, Outcome::TimedOut, network);
        } else if let Some(failure) = self.send_try(id, None, network) {
            self.resume_out_of_line(id, failure, network);
        }
    }
}
