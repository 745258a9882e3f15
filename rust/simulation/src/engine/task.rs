//! The state of a request on its way: its tasks, and the joins at which they wait for each other.

use super::flow::{Fork, Rest, Step, StepId};
use super::network::VisitAddress;
use super::observer::Stay;
use super::slab::Slot;
use super::timers::Timer;
use super::visit::{Outcome, Request};

/// One line of steps that a request follows.
#[derive(Default)]
pub struct Task {
    pub request: Request,
    /// The join that waits for this task, and the task's position among its children.
    pub parent: Option<(Slot, u32)>,
    pub activity: Activity,
    /// The visit that it makes now, or made last.
    pub visit: VisitAddress,
    /// The visits whose calls it is making, from the first caller to the last.
    pub callers: Vec<Caller>,
    /// The step that follows the present activity, if that succeeds.
    pub next: Step,
    /// The beginning of the request. Only its first task keeps that.
    pub began: Beginning,
    /// The measured place that the task is passing through.
    pub within: Option<(usize, Beginning)>,
    pub join_wait: Option<f64>,
}

/// A visit that waits for its calls.
#[derive(Clone, Copy)]
pub struct Caller {
    pub visit: VisitAddress,
    /// The step that follows once it has left.
    pub next: StepId,
}

#[derive(Clone, Copy, Default)]
pub enum Activity {
    /// The task is between two steps.
    #[default]
    Moving,
    Visiting,
    Joining(Slot),
    /// The task was cancelled between two steps, and is dropped when its turn to move comes.
    Cancelled,
}

/// When a passage began, and the observer's window in which it counts.
#[derive(Clone, Copy, Default)]
pub struct Beginning {
    pub time: f64,
    pub window: u32,
}

impl Beginning {
    #[inline(always)]
    pub fn stay(self, request: Request, outcome: Outcome, join_wait: Option<f64>) -> Stay {
        let Beginning { time: arrived, window } = self;
        Stay { request, arrived, window, outcome, wait: None, busy: 0.0, held: None, join_wait }
    }
}

/// One request's passage through a fork. It lasts until its last child is over, which can be after
/// the parent has gone on.
#[derive(Default)]
pub struct Join {
    pub fork: usize,
    /// The task that waits here, until the fork is decided.
    pub parent: Option<Slot>,
    pub request: Request,
    /// The task of each branch that has been sent, while it runs.
    pub children: Vec<Option<Slot>>,
    pub served: usize,
    pub failed: usize,
    pub first_served: f64,
    /// The outcome of the branch that put the quorum out of reach, once one has.
    pub failure: Option<Outcome>,
    /// The timer at which the next branch is sent.
    pub timer: Timer,
}

impl Join {
    /// Counts a branch of this fork that has ended.
    #[inline(always)]
    pub fn count(&mut self, fork: &Fork<StepId>, outcome: Outcome, now: f64) {
        if outcome == Outcome::Served {
            self.served += 1;
            if self.served == 1 {
                self.first_served = now;
            }
        } else {
            self.failed += 1;
            if fork.branches.len() - self.failed < fork.wait_for {
                self.failure.get_or_insert(outcome);
            }
        }
    }

    /// The outcome of this fork, if its branches so far have decided it.
    #[inline(always)]
    pub fn outcome(&self, fork: &Fork<StepId>) -> Option<Outcome> {
        if fork.rest == Rest::Awaited && self.has_running_children() {
            return None;
        }
        if self.served >= fork.wait_for { Some(Outcome::Served) } else { self.failure }
    }

    pub fn has_running_children(&self) -> bool {
        self.served + self.failed < self.children.len()
    }
}
