//! The router leads requests along their flows.
//!
//! A *task* follows one line of steps. A request begins as one task. At `forks`, and for the `tries`
//! of a client, a task waits while child tasks go on. When a task reaches its end or fails, its
//! outcome goes to its parent, or ends the request. A request that is a single visit needs no task.
//!
//! The task of a visit also makes that visit's calls. It keeps a stack of its *callers*, and ends
//! each of them when its calls have returned, or one has failed.
//!
//! A visit that may be blocked stays at its station until its task has drawn the next one, and found
//! room there (`blocking`).
//!
//! A function that moves a task gives its outcome if the task has ended, and None if it now waits.

mod blocked;
mod blocking;
mod deadlock;
mod forks;
mod route;
mod task;
mod tries;

use blocked::Blocked;
use route::Route;
use sojourn_numerics::vector::smaller;
use task::{Activity, Beginning, Caller, Join, Parent, Task};

use super::client::Client;
use super::flow::{END, Step, StepId};
use super::network::{Network, VisitAddress};
use super::observer::{Sink, Stay};
use super::slab::{Slab, Slot};
use super::system::System;
use super::timers::Timers;
use super::visit::{Outcome, Request};
use super::workload::Workload;
use crate::random::{Grid, Seed};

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
    clients: Vec<Client<'a>>,
    /// The tasks that wait at a client, for a reply or for their next try.
    alarms: Timers<Slot>,
    blocked: Blocked,
    /// A reused buffer for the visits that are about to be cancelled.
    to_cancel: Vec<VisitAddress>,
}

impl<'a> Router<'a> {
    pub fn new(system: &'a System, seed: Seed, grid: Grid) -> Self {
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
        let clients = system.clients.iter().enumerate().map(|(index, rules)| {
            Client::new(rules, seed.child(system.steps.choices.len() + index), grid)
        });
        Router {
            system,
            steps,
            single_visits: single_visits.collect(),
            routes: routes.collect(),
            tasks: Slab::default(),
            joins: Slab::default(),
            delays: Timers::default(),
            clients: clients.collect(),
            alarms: Timers::default(),
            blocked: Blocked::new(system.stations.len()),
            to_cancel: Vec::new(),
        }
    }

    /// When the router next acts of its own accord.
    #[inline(always)]
    pub fn next_timer(&self) -> f64 {
        smaller(self.delays.next_time(), self.alarms.next_time())
    }

    /// Sends the delayed branches that are due, or rings a client's alarm.
    #[inline(always)]
    pub fn fire_timer(&mut self, network: &mut Network<impl Workload, impl Sink>) {
        if self.delays.next_time() <= self.alarms.next_time() {
            self.send_delayed(network);
        } else {
            self.ring_alarm(network);
        }
    }

    /// Whether it will do nothing of its own accord.
    pub fn is_at_rest(&self) -> bool {
        self.delays.next_time() == f64::INFINITY && self.alarms.is_empty()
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

    /// Begins a request at any step. One that is lost before any time has passed was not admitted,
    /// unless it has a client, which sees every request.
    #[inline(never)]
    pub fn begin_at(
        &mut self,
        step: StepId,
        request: Request,
        network: &mut Network<impl Workload, impl Sink>,
    ) {
        let (id, class) = (self.new_task(request, Parent::Outside), request.class as usize);
        let first = self.system.steps.first[class];
        let (ending, has_client) = match self.steps[first] {
            Step::Try { retried, next } => {
                let under_way = (step != first).then_some(step);
                (self.begin_tries(id, (retried, next), under_way, network), true)
            }
            _ => (self.advance(id, self.steps[step], network), false),
        };
        let (places, time) = (&self.system.classes[class].places, network.now);
        let is_admitted = ending.is_none() || has_client;
        let window = network.observer.passage_begins(places, request, time, is_admitted);
        self.tasks[id].began = Beginning { time, window };
        if !is_admitted {
            self.tasks.release(id);
            network.workload.request_ended(request, time);
        } else if let Some(failure) = ending {
            self.resume_out_of_line(id, failure, network);
        }
    }

    #[inline(always)]
    fn new_task(&mut self, request: Request, parent: Parent) -> Slot {
        let id = self.tasks.acquire();
        let task = &mut self.tasks[id];
        debug_assert!(task.within.is_none(), "a task ended inside a measured place");
        debug_assert!(task.callers.is_empty(), "a task ended while it held a server");
        (task.request, task.parent, task.join_wait) = (request, parent, None);
        task.tries.count = 0;
        id
    }

    /// Notes that a task's visit has ended, and that it will be resumed later in this instant.
    pub fn hold_back(&mut self, id: Slot, stays: bool) {
        self.tasks[id].activity = if stays { Activity::Leaving } else { Activity::Moving };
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

    /// Lets a task go on after a visit, a fork or the last try, which ended with this outcome.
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

    /// Takes one of the steps that plain routes do not have, and advances from there.
    #[inline(never)]
    fn take_step(
        &mut self,
        id: Slot,
        step: Step,
        network: &mut Network<impl Workload, impl Sink>,
    ) -> Option<Outcome> {
        let next = match step {
            Step::Fork { fork, next } => return self.fork(id, fork, next, network),
            Step::Try { retried, next } => {
                return self.begin_tries(id, (retried, next), None, network);
            }
            Step::Enter { measured, next } => return self.enter(id, measured, next, network),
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
                match self.steps[caller.next] {
                    Step::MoveOn { .. } => self.tasks[id].visit = caller.visit,
                    _ => network.end(caller.visit, Outcome::Served),
                }
                self.steps[caller.next]
            }
            Step::MoveOn { next, may_wait } => return self.move_on(id, next, may_wait, network),
            Step::Choose(_) | Step::Visit { .. } | Step::End => step,
        };
        self.advance(id, next, network)
    }

    #[inline(never)]
    fn enter(
        &mut self,
        id: Slot,
        measured: usize,
        next: StepId,
        network: &mut Network<impl Workload, impl Sink>,
    ) -> Option<Outcome> {
        let ending = self.advance(id, self.steps[next], network);
        let (task, time, is_admitted) = (&mut self.tasks[id], network.now, ending.is_none());
        debug_assert!(task.within.is_none(), "measured places are nested");
        let places = &self.system.steps.measured[measured];
        let window = network.observer.passage_begins(places, task.request, time, is_admitted);
        task.within = is_admitted.then_some((measured, Beginning { time, window }));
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
        if let Some((measured, began)) = task.within {
            task.within = None;
            let stay = began.stay(task.request, outcome);
            network.observer.passage_ends(
                &self.system.steps.measured[measured],
                &stay,
                network.now,
            );
        }
    }

    /// Hands the outcome of a task to its parent, or ends its request.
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
        let Task { request, parent, began, join_wait, tries, .. } = self.tasks[id];
        self.tasks.release(id);
        match parent {
            Parent::Outside => {
                let places = &self.system.classes[request.class as usize].places;
                let stay = Stay { join_wait, tries: tries.count, ..began.stay(request, outcome) };
                network.observer.passage_ends(places, &stay, network.now);
                network.workload.request_ended(request, network.now);
            }
            Parent::Join(join, position) => {
                self.branch_ended(join, position as usize, outcome, network);
            }
            Parent::Client(waiting) => self.try_ended(waiting, outcome, network),
            Parent::Nobody => {}
        }
    }

    /// Releases a task and all the tasks below it, and adds their visits to `to_cancel`.
    fn cancel_task(
        &mut self,
        id: Slot,
        outcome: Outcome,
        network: &mut Network<impl Workload, impl Sink>,
    ) {
        self.leave_place(id, outcome, network);
        let task = &mut self.tasks[id];
        self.to_cancel.extend(task.callers.drain(..).map(|caller| caller.visit));
        match std::mem::replace(&mut task.activity, Activity::Cancelled) {
            Activity::Visiting => self.to_cancel.push(task.visit),
            Activity::Blocked(station) => {
                self.to_cancel.push(task.visit);
                self.blocked.remove(station as usize, id);
            }
            Activity::Joining(join) => self.cancel_branches(join, outcome, network),
            Activity::Trying => {
                self.alarms.cancel(task.tries.alarm);
                if let Some(child) = task.tries.current {
                    self.cancel_task(child, outcome, network);
                }
            }
            // The task was held back, and `resume` releases it later in this instant.
            Activity::Moving => return,
            Activity::Leaving => return self.to_cancel.push(task.visit),
            Activity::Cancelled => unreachable!("a task is cancelled only once"),
        }
        self.tasks.release(id);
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
        self.alarms.restart_clock(now);
    }
}
