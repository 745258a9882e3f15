//! The router leads requests along their flows.
//!
//! A *task* follows one line of steps. A request begins as one task. At a fork that task waits in a
//! *join*, while a child task follows each branch. When a task reaches its end or fails, its
//! outcome goes to its join, or ends the request. A request that is a single visit needs no task.
//!
//! The task of a visit also makes that visit's calls. It keeps a stack of its *callers*, and ends
//! each of them when its calls have returned, or one has failed.

use super::flow::{END, Rest, Step, StepId};
use super::network::{Network, VisitAddress};
use super::observer::Sink;
use super::route::Route;
use super::slab::{Slab, Slot};
use super::system::System;
use super::task::{Activity, Beginning, Caller, Join, Task};
use super::timers::Timers;
use super::visit::{Outcome, Request};
use super::workload::Workload;
use crate::random::Seed;

pub struct Router<'a> {
    system: &'a System,
    steps: &'a [Step],
    /// The demand of each class whose requests are a single visit, and None for the other classes.
    single_visits: Vec<Option<usize>>,
    routes: Vec<Route<'a>>,
    tasks: Slab<Task>,
    joins: Slab<Join>,
    /// The joins that have branches still to send.
    delays: Timers<Slot>,
    /// A reused buffer for the visits that a fork is about to cancel.
    to_cancel: Vec<VisitAddress>,
}

impl<'a> Router<'a> {
    pub fn new(system: &'a System, seed: Seed) -> Self {
        let steps = &system.steps.steps;
        let single_visits = system.classes.iter().zip(&system.steps.first);
        let single_visits = single_visits.map(|(class, &first)| match steps[first] {
            Step::Visit { demand, next: END } if class.places.is_empty() => Some(demand),
            _ => None,
        });
        let routes = system.steps.choices.iter().enumerate().map(|(index, (choice, targets))| {
            Route::new(
                choice,
                targets.iter().map(|&target| steps[target]).collect(),
                seed.child(index),
            )
        });
        Router {
            system,
            steps,
            single_visits: single_visits.collect(),
            routes: routes.collect(),
            tasks: Slab::default(),
            joins: Slab::default(),
            delays: Timers::default(),
            to_cancel: Vec::new(),
        }
    }

    /// When the router next acts of its own accord.
    #[inline(always)]
    pub fn next_timer(&self) -> f64 {
        self.delays.next_time()
    }

    /// Whether no task and no join is left.
    pub fn is_idle(&self) -> bool {
        self.tasks.len() + self.joins.len() == 0
    }

    #[inline(always)]
    pub fn begin(&mut self, request: Request, network: &mut Network<impl Workload, impl Sink>) {
        let class = request.class as usize;
        let Some(demand) = self.single_visits[class] else {
            return self.begin_at(self.system.steps.first[class], request, network);
        };
        if network.visit(demand, request, None).is_none() {
            network.workload.request_ended(request, network.now);
        }
    }

    /// Begins a request at any step. One that is lost before any time has passed was not admitted.
    #[inline(never)]
    pub fn begin_at(
        &mut self,
        step: StepId,
        request: Request,
        network: &mut Network<impl Workload, impl Sink>,
    ) {
        let id = self.new_task(request, None);
        let is_admitted = self.advance(id, self.steps[step], network).is_none();
        let (places, time) = (&self.system.classes[request.class as usize].places, network.now);
        let window = network.observer.passage_begins(places, request, time, is_admitted);
        self.tasks[id].began = Beginning { time, window };
        if !is_admitted {
            self.tasks.release(id);
            network.workload.request_ended(request, time);
        }
    }

    #[inline(always)]
    fn new_task(&mut self, request: Request, parent: Option<(Slot, u32)>) -> Slot {
        let id = self.tasks.acquire();
        let task = &mut self.tasks[id];
        debug_assert!(task.within.is_none(), "a task ended inside a measured place");
        debug_assert!(task.callers.is_empty(), "a task ended while it held a server");
        (task.request, task.parent, task.join_wait) = (request, parent, None);
        id
    }

    /// Notes that a task's visit has ended, and that it will be resumed later in this instant.
    pub fn hold_back(&mut self, id: Slot) {
        self.tasks[id].activity = Activity::Moving;
    }

    /// A copy of `resume` for the rarer callers, which keeps the loop over events small.
    #[inline(never)]
    pub fn resume_out_of_line(
        &mut self,
        id: Slot,
        outcome: Outcome,
        network: &mut Network<impl Workload, impl Sink>,
    ) {
        self.resume(id, outcome, network);
    }

    /// Lets a task go on after a visit or a fork that ended with this outcome.
    #[inline(always)]
    pub fn resume(
        &mut self,
        id: Slot,
        outcome: Outcome,
        network: &mut Network<impl Workload, impl Sink>,
    ) {
        let task = &self.tasks[id];
        let ending = match (task.activity, outcome) {
            (Activity::Cancelled, _) => return self.tasks.release(id),
            (_, Outcome::Served) => self.advance(id, task.next, network),
            (_, failure) => Some(failure),
        };
        if let Some(outcome) = ending {
            self.finish(id, outcome, network);
        }
    }

    /// Takes steps until the task has to wait. If it ends first, gives its outcome.
    #[inline(always)]
    fn advance(
        &mut self,
        id: Slot,
        mut step: Step,
        network: &mut Network<impl Workload, impl Sink>,
    ) -> Option<Outcome> {
        if let Step::Choose(route) = step {
            step = self.routes[route].next();
        }
        if let Step::Visit { demand, next } = step {
            let task = &mut self.tasks[id];
            let Some(at) = network.visit(demand, task.request, Some(id)) else {
                return Some(Outcome::Lost);
            };
            (task.activity, task.visit, task.next) = (Activity::Visiting, at, self.steps[next]);
            return None;
        }
        if step == Step::End { Some(Outcome::Served) } else { self.take_step(id, step, network) }
    }

    /// Takes one of the steps that only forks, calls and nested flows have, and advances from there.
    #[inline(never)]
    fn take_step(
        &mut self,
        id: Slot,
        step: Step,
        network: &mut Network<impl Workload, impl Sink>,
    ) -> Option<Outcome> {
        let next = match step {
            Step::Fork { fork, next } => return self.fork(id, fork, next, network),
            Step::Enter { place, next } => return self.enter(id, place, next, network),
            Step::Leave { next } => {
                self.leave_place(id, Outcome::Served, network);
                self.steps[next]
            }
            Step::Call { demand, next } => {
                let task = &mut self.tasks[id];
                task.callers.push(Caller { visit: task.visit, next });
                self.steps[self.system.steps.calls[demand].expect("the demand makes calls")]
            }
            Step::Return => {
                let caller = self.tasks[id].callers.pop().expect("calls have a caller");
                network.end(caller.visit, Outcome::Served);
                self.steps[caller.next]
            }
            Step::Choose(_) | Step::Visit { .. } | Step::End => step,
        };
        self.advance(id, next, network)
    }

    #[inline(never)]
    fn enter(
        &mut self,
        id: Slot,
        place: usize,
        next: StepId,
        network: &mut Network<impl Workload, impl Sink>,
    ) -> Option<Outcome> {
        let ending = self.advance(id, self.steps[next], network);
        let (task, time, is_admitted) = (&mut self.tasks[id], network.now, ending.is_none());
        debug_assert!(task.within.is_none(), "measured places are nested");
        let window = network.observer.passage_begins(&[place], task.request, time, is_admitted);
        task.within = is_admitted.then_some((place, Beginning { time, window }));
        ending
    }

    /// Ends the task's passage through a measured place, if it is in one.
    #[inline(always)]
    fn leave_place(
        &mut self,
        id: Slot,
        outcome: Outcome,
        network: &mut Network<impl Workload, impl Sink>,
    ) {
        let task = &mut self.tasks[id];
        if let Some((place, began)) = task.within {
            task.within = None;
            let stay = began.stay(task.request, outcome, None);
            network.observer.passage_ends(&[place], &stay, network.now);
        }
    }

    /// Hands the outcome of a task to its join, or ends its request.
    #[inline(always)]
    fn finish(
        &mut self,
        id: Slot,
        outcome: Outcome,
        network: &mut Network<impl Workload, impl Sink>,
    ) {
        while let Some(caller) = self.tasks[id].callers.pop() {
            network.end(caller.visit, Outcome::CallFailed);
        }
        self.leave_place(id, outcome, network);
        let Task { request, parent, began, join_wait, .. } = self.tasks[id];
        self.tasks.release(id);
        if let Some((join, position)) = parent {
            return self.child_ended(join, position as usize, outcome, network);
        }
        let places = &self.system.classes[request.class as usize].places;
        network.observer.passage_ends(
            places,
            &began.stay(request, outcome, join_wait),
            network.now,
        );
        network.workload.request_ended(request, network.now);
    }

    /// Makes a task wait at a fork. If that is decided at once, the task advances from there.
    #[inline(never)]
    fn fork(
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
            let child = self.new_task(request, Some((id, position as u32)));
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
    pub fn fire_timer(&mut self, network: &mut Network<impl Workload, impl Sink>) {
        let Some((_, id)) = self.delays.ring() else { return };
        let join = &self.joins[id];
        let delay = self.system.steps.forks[join.fork].branches[join.children.len()].delay;
        self.send_branches(id, delay, network);
        if let Some((parent, outcome)) = self.decide(id, network) {
            self.resume_out_of_line(parent, outcome, network);
        }
    }

    #[inline(never)]
    fn child_ended(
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
                self.cancel_children(id, network);
                network.cancel(&mut self.to_cancel);
                self.to_cancel.clear();
                return Some((parent, outcome));
            }
        }
        if !join.has_running_children() {
            self.joins.release(id);
        }
        parent.map(|parent| (parent, outcome))
    }

    /// Releases a join and all the tasks below it, and adds their visits to `to_cancel`.
    fn cancel_children(&mut self, id: Slot, network: &mut Network<impl Workload, impl Sink>) {
        for position in 0..self.joins[id].children.len() {
            let Some(child) = self.joins[id].children[position] else { continue };
            self.leave_place(child, Outcome::Cancelled, network);
            match std::mem::replace(&mut self.tasks[child].activity, Activity::Cancelled) {
                Activity::Visiting => self.to_cancel.push(self.tasks[child].visit),
                Activity::Joining(inner) => {
                    self.delays.cancel(self.joins[inner].timer);
                    self.cancel_children(inner, network);
                }
                Activity::Moving => continue,
                Activity::Cancelled => unreachable!("a task is cancelled only once"),
            }
            self.tasks.release(child);
        }
        self.joins.release(id);
    }

    /// Makes `now` the new time zero.
    pub fn restart_clock(&mut self, now: f64) {
        for (_, task) in self.tasks.entries() {
            task.began.time -= now;
            if let Some((_, began)) = &mut task.within {
                began.time -= now;
            }
        }
        self.joins.entries().for_each(|(_, join)| join.first_served -= now);
        self.delays.restart_clock(now);
    }
}
