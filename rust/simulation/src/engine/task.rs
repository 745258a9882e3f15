//! The state of a request on its way: its tasks, and the joins at which they wait for each other.

use super::flow::Step;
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
    /// The step that follows the present activity, if that succeeds.
    pub next: Step,
    /// The beginning of the request. Only its first task keeps that.
    pub began: Beginning,
    /// The measured place that the task is passing through.
    pub within: Option<(usize, Beginning)>,
    pub join_wait: Option<f64>,
}

#[derive(Clone, Copy, Default)]
pub enum Activity {
    /// The task is between two steps.
    #[default]
    Moving,
    Visiting(VisitAddress),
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
        Stay { request, arrived, window, outcome, wait: None, busy: 0.0, join_wait }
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
    /// The timer at which the next branch is sent.
    pub timer: Timer,
}
