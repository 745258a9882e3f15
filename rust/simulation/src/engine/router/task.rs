//! The state of a request on its way: its tasks, and the joins at which they wait for each other.

use crate::engine::flow::{Fork, Rest, Step, StepId};
use crate::engine::network::VisitAddress;
use crate::engine::observer::Stay;
use crate::engine::slab::Slot;
use crate::engine::timers::Timer;
use crate::engine::visit::{Outcome, Request};

/// One line of steps that a request follows.
#[derive(Default)]
pub struct Task {
    pub request: Request,
    pub parent: Parent,
    pub activity: Activity,
    /// The visit that it makes now, or made last.
    pub visit: VisitAddress,
    /// The visits whose calls it is making, from the first caller to the last.
    pub callers: Vec<Caller>,
    /// The step that follows the present activity, if that succeeds.
    pub next: Step,
    /// The beginning of the request. Only its first task keeps that.
    pub began: Beginning,
    /// The measured flow that the task is passing through.
    pub within: Option<(usize, Beginning)>,
    pub join_wait: Option<f64>,
    /// Its tries at the client that it waits at now, or waited at last.
    pub tries: Tries,
}

/// Who waits for the outcome of a task.
#[derive(Clone, Copy, Default)]
pub enum Parent {
    /// The task is the first of its request.
    #[default]
    Outside,
    /// The task is the branch in this position of a join.
    Join(Slot, u32),
    /// The task is a try, which it makes for this task.
    Client(Slot),
    /// The task is a try that has timed out, and runs on.
    Nobody,
}

#[derive(Clone, Copy, Default)]
pub struct Tries {
    pub client: u32,
    /// The step at which each try begins.
    pub first: u32,
    pub count: u32,
    /// The task of the try that is waited for. There is none in the pause before a retry.
    pub current: Option<Slot>,
    pub alarm: Timer,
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
    /// The task is between two steps, and its visit is still at its station.
    Leaving,
    Visiting,
    /// Its visit is done, and stays until the station with this index has room.
    Blocked(u32),
    Joining(Slot),
    Trying,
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
    pub fn stay(self, request: Request, outcome: Outcome) -> Stay {
        let Beginning { time: arrived, window } = self;
        Stay::new(request, arrived, window, outcome)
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
