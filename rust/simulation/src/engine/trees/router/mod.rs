//! The router for trees. It sends each call when the replies that it depends on have come.
//!
//! The task of a visit is its number. The first visit for each row has the number of that row, and
//! those that a client's `tries` add follow. Every step goes through the list of events, so nothing
//! recurs, and each call and each reply is looked at once.
//!
//! When an awaited call fails, its caller reaches no further level. It fails too, once the calls
//! that it has already set off are over.

mod progress;
mod tries;

pub use progress::Journeys;
use progress::{Progress, Stage};
use sojourn_numerics::event_list::Numbered;

use super::steps::{Calls, ROW_BITS, Trees};
use super::workload::RecordedTrees;
use crate::engine::client::{Client, ClientRules};
use crate::engine::network::Network;
use crate::engine::observer::Sink;
use crate::engine::routing::Routing;
use crate::engine::slab::Slot;
use crate::engine::visit::{Outcome, Request};
use crate::engine::workload::Workload;
use crate::random::{Grid, Seed};

/// What is due for a visit. Events of one instant go in this order, and then in that of the ranks.
#[derive(Clone, Copy)]
enum Event {
    End,
    Reply,
    /// Its caller goes on before it has ended, after a logged timeout or a reply that left early.
    EarlyReply,
    Timeout,
    SendTry,
    ReachLine,
}

const EVENTS: [Event; 6] =
    [Event::End, Event::Reply, Event::EarlyReply, Event::Timeout, Event::SendTry, Event::ReachLine];

impl Event {
    /// One number that sorts as the events of an instant do.
    #[inline]
    fn pack(self, rank: usize, visit: usize) -> usize {
        ((self as usize) << ROW_BITS | rank) << ROW_BITS | visit
    }

    /// The event and the visit in such a number.
    #[inline]
    fn unpack(number: usize) -> (Event, usize) {
        (EVENTS[number >> (2 * ROW_BITS)], number % (1 << ROW_BITS))
    }
}

pub struct TreeRouter<'a> {
    trees: Trees<'a>,
    calls: Calls,
    clients: Vec<Client<'a>>,
    progress: Vec<Progress>,
    /// Whether the call of each turn has replied. The turns of one visit are together.
    has_replied: Vec<bool>,
    events: Numbered,
    /// The number of visits that have been set off, and whose reply has not come.
    under_way: usize,
    journeys: Journeys,
}

type Services<'a, 'b, S> = Network<'a, RecordedTrees<'b>, S>;

impl<'a> TreeRouter<'a> {
    /// The trees must have passed their `check`. The seed is for the backoffs of the clients.
    pub fn new(workload: &RecordedTrees<'a>, clients: &'a [ClientRules], seed: Seed) -> Self {
        let trees = workload.trees;
        let (calls, mut journeys) = (Calls::new(&trees), Journeys::default());
        journeys.grow_to(trees.rows());
        let progress = (0..trees.rows()).map(|row| Progress {
            row: row as u32,
            at_service: workload.visit_in(row),
            first_turn: calls.of(row).start as u32,
            ..Progress::default()
        });
        let clients = clients.iter().enumerate();
        let clients =
            clients.map(|(index, rules)| Client::new(rules, seed.child(index), Grid(None)));
        TreeRouter {
            trees,
            clients: clients.collect(),
            progress: progress.collect(),
            has_replied: vec![false; calls.len()],
            calls,
            events: Numbered::default(),
            under_way: 0,
            journeys,
        }
    }

    /// A service has two demands, since only some of its visits stay after their first work.
    pub fn demand(service: usize, stays: bool) -> usize {
        2 * service + usize::from(stays)
    }

    pub fn is_idle(&self) -> bool {
        self.under_way == 0
    }

    /// The number of rows, and of the visits that have repeated one.
    pub fn visits(&self) -> usize {
        self.progress.len()
    }

    pub fn into_journeys(mut self) -> Journeys {
        let is_root = |&visit: &u32| self.caller_of(visit as usize).is_none();
        let mut pending: Vec<u32> = (0..self.visits() as u32).filter(is_root).collect();
        while let Some(visit) = pending.pop() {
            self.journeys.is_critical[visit as usize] = true;
            let Progress { latest_reply, set_off_by, .. } = self.progress[visit as usize];
            pending.extend(latest_reply.into_iter().chain(set_off_by));
        }
        let is_stuck = self.progress.iter().map(|each| each.stage == Stage::AtService).collect();
        Journeys { is_stuck, ..self.journeys }
    }

    #[inline]
    fn row(&self, visit: usize) -> usize {
        self.progress[visit].row as usize
    }

    #[inline]
    fn caller_of(&self, visit: usize) -> Option<usize> {
        (self.trees.parents[self.row(visit)] >= 0).then_some(self.progress[visit].sender as usize)
    }

    fn schedule(&mut self, time: f64, event: Event, visit: usize) {
        let rank = self.trees.ranks[self.row(visit)] as usize;
        self.events.schedule(time, event.pack(rank, visit));
    }

    /// Whether a visit stays at its station after its first work.
    fn stays(&self, visit: usize) -> bool {
        let row = self.row(visit);
        !self.calls.of(row).is_empty() || self.trees.last_work[row] > 0.0
    }

    /// Has a visit sent at this time, as the first try of its `sender`.
    fn set_off(&mut self, visit: usize, sender: u32, time: f64) {
        self.under_way += 1;
        (self.progress[visit].sender, self.progress[visit].tries) = (sender, 1);
        self.journeys.sent[visit] = time;
        self.journeys.roots[visit] = visit as u32;
        if let Some(caller) = self.caller_of(visit) {
            self.journeys.roots[visit] = self.journeys.roots[caller];
            self.progress[visit].call_before =
                self.progress[caller].last_call.replace(visit as u32);
        }
        if self.client_of(visit).is_some() {
            return self.schedule(time, Event::SendTry, visit);
        }
        self.schedule(time + self.trees.ways_there[self.row(visit)], Event::ReachLine, visit);
        self.keep_logged_timeout(visit, time);
    }

    fn keep_logged_timeout(&mut self, visit: usize, sent: f64) {
        let timeout = self.trees.timeouts[self.row(visit)];
        if timeout < f64::INFINITY {
            self.schedule(sent + timeout, Event::EarlyReply, visit);
        }
    }

    fn reach_line(&mut self, visit: usize, network: &mut Services<impl Sink>) {
        let at_service = self.progress[visit].at_service;
        let service = network.workload.visitors().service_of(at_service);
        let demand = Self::demand(service, self.stays(visit));
        self.journeys.has_arrived[visit] = true;
        match network.visit(demand, at_service, Some(visit as Slot)) {
            Some(at) => {
                (self.progress[visit].at, self.progress[visit].stage) = (at, Stage::AtService)
            }
            None => self.send_reply(visit, Outcome::Lost, network.now),
        }
    }

    /// Sets off the calls of the levels that a visit has reached. With none to await, it goes on
    /// to its end.
    fn go_on(&mut self, visit: usize, network: &mut Services<impl Sink>) {
        let Progress { at, level, calls_made, awaiting, latest_reply, .. } = self.progress[visit];
        let (row, now, pace) = (self.row(visit), network.now, network.pace_at(at));
        let (is_repeat, mut first_awaited) = (visit != row, f64::INFINITY);
        for position in self.calls.of(row).skip(calls_made as usize) {
            let call_row = self.calls.row(position);
            if self.trees.levels[call_row] > i64::from(level) {
                break;
            }
            let time = now + self.trees.pauses[call_row] / pace;
            let call = if is_repeat { self.repeat(call_row, network) } else { call_row };
            self.set_off(call, visit as u32, time);
            self.progress[call].set_off_by = latest_reply;
            self.progress[visit].calls_made += 1;
            if self.trees.turns[call_row] >= 0 {
                self.progress[visit].awaiting += 1;
                first_awaited = first_awaited.min(time);
            }
        }
        if self.progress[visit].awaiting == 0 {
            let (work, way_back) = (self.trees.last_work[row], self.trees.ways_back[row]);
            self.schedule(now + work / pace, Event::End, visit);
            if way_back < 0.0 {
                self.schedule(now + (work + way_back).max(0.0) / pace, Event::EarlyReply, visit);
            }
        } else if awaiting == 0 {
            self.progress[visit].awaits_since = first_awaited;
        }
    }

    fn end(&mut self, visit: usize, network: &mut Services<impl Sink>) {
        let outcome = self.journeys.outcomes[visit];
        let at_station = if outcome == Outcome::Served { outcome } else { Outcome::CallFailed };
        network.end(self.progress[visit].at, at_station);
        self.send_reply(visit, outcome, network.now);
    }

    fn send_reply(&mut self, visit: usize, outcome: Outcome, now: f64) {
        (self.journeys.outcomes[visit], self.progress[visit].stage) = (outcome, Stage::Over);
        self.schedule(now + self.trees.ways_back[self.row(visit)].max(0.0), Event::Reply, visit);
    }

    /// Lets the sender of a visit go on or try again, unless it has done so before.
    fn reply(&mut self, visit: usize, outcome: Outcome, network: &mut Services<impl Sink>) {
        if self.journeys.replied[visit] < f64::INFINITY {
            return;
        }
        self.journeys.replied[visit] = network.now;
        if outcome != Outcome::Served && self.retry(visit, network) {
            return;
        }
        match self.caller_of(visit) {
            Some(caller) => self.tell_caller(caller, visit, outcome, network),
            None => {
                let request = Request { class: 0, row: self.progress[visit].sender };
                network.workload.request_ended(request, network.now);
            }
        }
    }

    /// Gives a caller the final outcome of one of its calls, if it awaits that.
    fn tell_caller(
        &mut self,
        caller: usize,
        visit: usize,
        outcome: Outcome,
        network: &mut Services<impl Sink>,
    ) {
        let Ok(turn) = usize::try_from(self.trees.turns[self.row(visit)]) else { return };
        let turns = self.calls.of(self.row(caller)).len();
        let (progress, caller_outcome) =
            (&mut self.progress[caller], &mut self.journeys.outcomes[caller]);
        let has_replied = &mut self.has_replied[progress.first_turn as usize..][..turns];
        has_replied[turn] = true;
        progress.awaiting -= 1;
        if progress.awaiting == 0 {
            self.journeys.held[caller] += network.now - progress.awaits_since;
            progress.latest_reply = Some(visit as u32);
        }
        if *caller_outcome == Outcome::Served {
            *caller_outcome = outcome;
        }
        if *caller_outcome != Outcome::Served {
            if progress.awaiting == 0 {
                self.schedule(network.now, Event::End, caller);
            }
        } else if turn == progress.level as usize {
            progress.level += has_replied[turn..].iter().take_while(|&&has| has).count() as u32;
            progress.latest_reply = Some(visit as u32);
            self.go_on(caller, network);
        }
    }
}

impl<'a> Routing<RecordedTrees<'a>> for TreeRouter<'a> {
    #[inline]
    fn next_timer(&self) -> f64 {
        self.events.first()
    }

    fn fire_timer(&mut self, network: &mut Services<'_, 'a, impl Sink>) {
        // A request that arrives in this instant must be among those that reach a line in it.
        if network.workload.next_arrival() <= network.now {
            let request = network.workload.take_arrival();
            return self.begin(request, network);
        }
        let Some((_, number)) = self.events.take_by(f64::INFINITY) else { return };
        let (event, visit) = Event::unpack(number);
        if self.progress[visit].stage == Stage::Cancelled {
            return;
        }
        match event {
            Event::End => self.end(visit, network),
            Event::Reply => {
                self.under_way -= 1;
                self.reply(visit, self.journeys.outcomes[visit], network);
            }
            Event::EarlyReply => self.reply(visit, Outcome::Served, network),
            Event::Timeout => self.time_out(visit, network),
            Event::SendTry => self.send_try(visit, network.now),
            Event::ReachLine => self.reach_line(visit, network),
        }
    }

    fn begin(&mut self, request: Request, network: &mut Services<'_, 'a, impl Sink>) {
        self.set_off(self.trees.roots[request.row as usize] as usize, request.row, network.now);
    }

    fn resume(&mut self, task: Slot, outcome: Outcome, network: &mut Services<'_, 'a, impl Sink>) {
        let visit = task as usize;
        if outcome == Outcome::Served && self.stays(visit) {
            self.go_on(visit, network);
        } else {
            self.send_reply(visit, outcome, network.now);
        }
    }
}
