//! Forks. The task of a request waits in a *join*, while a child task follows each branch.

use super::Router;
use super::task::{Activity, Join, Parent};
use crate::engine::flow::{Rest, StepId};
use crate::engine::network::Network;
use crate::engine::observer::Sink;
use crate::engine::slab::Slot;
use crate::engine::visit::Outcome;
use crate::engine::workload::Workload;

impl Router<'_> {
    /// Makes a task wait at a fork. If that is decided at once, the task advances from there.
    #[inline(never)]
    pub(super) fn fork(
        &mut self,
        parent: Slot,
        fork: usize,
        next: StepId,
        network: &mut Network<impl Workload, impl Sink>,
    ) -> Option<Outcome> {
        let id = self.joins.acquire();
        let (task, join) = (&mut self.tasks[parent], &mut self.joins[id]);
        (task.activity, task.next) = (Activity::Joining(id), self.steps[next]);
        (join.fork, join.parent, join.request) = (fork, Some(parent), task.request);
        (join.served, join.failed, join.failure) = (0, 0, None);
        join.children.clear();
        self.send_branches(id, 0.0, network);
        match self.decide(id, network)? {
            (_, Outcome::Served) => self.advance(parent, self.steps[next], network),
            (_, failure) => Some(failure),
        }
    }

    /// Sends the branches whose delay is `elapsed`, and sets the timer for the next.
    fn send_branches(
        &mut self,
        id: Slot,
        elapsed: f64,
        network: &mut Network<impl Workload, impl Sink>,
    ) {
        let Join { fork, request, ref children, .. } = self.joins[id];
        let fork = &self.system.steps.forks[fork];
        for (position, branch) in fork.branches.iter().enumerate().skip(children.len()) {
            if branch.delay > elapsed {
                self.joins[id].timer = self.delays.set(network.now + (branch.delay - elapsed), id);
                return;
            }
            let child = self.new_task(request, Parent::Join(id, position as u32));
            let ending = self.advance(child, self.steps[branch.flow], network);
            self.joins[id].children.push(ending.is_none().then_some(child));
            if let Some(outcome) = ending {
                self.tasks.release(child);
                self.joins[id].count(fork, outcome, network.now);
            }
        }
    }

    /// Sends the delayed branches that are due.
    #[inline(never)]
    pub(super) fn send_delayed(&mut self, network: &mut Network<impl Workload, impl Sink>) {
        let Some((_, id)) = self.delays.ring() else { return };
        let join = &self.joins[id];
        let delay = self.system.steps.forks[join.fork].branches[join.children.len()].delay;
        self.send_branches(id, delay, network);
        if let Some((parent, outcome)) = self.decide(id, network) {
            self.resume_out_of_line(parent, outcome, network);
        }
    }

    #[inline(never)]
    pub(super) fn branch_ended(
        &mut self,
        id: Slot,
        position: usize,
        outcome: Outcome,
        network: &mut Network<impl Workload, impl Sink>,
    ) {
        let join = &mut self.joins[id];
        join.children[position] = None;
        join.count(&self.system.steps.forks[join.fork], outcome, network.now);
        if let Some((parent, outcome)) = self.decide(id, network) {
            self.resume_out_of_line(parent, outcome, network);
        }
    }

    /// Gives the parent task and the outcome of a fork that has just been decided. Releases the
    /// join once none of its children is running.
    #[inline(always)]
    fn decide(
        &mut self,
        id: Slot,
        network: &mut Network<impl Workload, impl Sink>,
    ) -> Option<(Slot, Outcome)> {
        let join = &mut self.joins[id];
        let fork = &self.system.steps.forks[join.fork];
        let outcome = join.outcome(fork)?;
        let parent = join.parent.take();
        if let Some(parent) = parent {
            if outcome == Outcome::Served {
                self.tasks[parent].join_wait = Some(network.now - join.first_served);
            }
            self.delays.cancel(join.timer);
            if fork.rest == Rest::Cancelled {
                self.cancel_branches(id, Outcome::Cancelled, network);
                network.cancel(&mut self.to_cancel, Outcome::Cancelled);
                return Some((parent, outcome));
            }
        }
        if !join.has_running_children() {
            self.joins.release(id);
        }
        parent.map(|parent| (parent, outcome))
    }

    /// Releases a join, and cancels the tasks of its branches.
    pub(super) fn cancel_branches(
        &mut self,
        id: Slot,
        outcome: Outcome,
        network: &mut Network<impl Workload, impl Sink>,
    ) {
        self.delays.cancel(self.joins[id].timer);
        for position in 0..self.joins[id].children.len() {
            if let Some(child) = self.joins[id].children[position] {
                self.cancel_task(child, outcome, network);
            }
        }
        self.joins.release(id);
    }
}
