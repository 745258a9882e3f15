//! The router for trees. It sends each call when the replies that it depends on have come.
//!
//! The task of a visit is its row. Every step goes through the list of events, so nothing recurs,
//! and each call and each reply is looked at once.
//!
//! When an awaited call fails, its caller reaches no further level. It fails too, once the calls
//! that it has already set off are over.

use sojourn_numerics::event_list::Numbered;

use super::steps::{Calls, ROW_BITS, Trees};
use super::workload::RecordedTrees;
use crate::engine::network::{Network, VisitAddress};
use crate::engine::observer::Sink;
use crate::engine::routing::Routing;
use crate::engine::slab::Slot;
use crate::engine::visit::{Outcome, Request};
use crate::engine::workload::Workload;

/// What became of each visit, by its row.
pub struct Journeys {
    /// The times at which it was sent and its caller went on. They are infinite if that never was.
    pub sent: Vec<f64>,
    pub replied: Vec<f64>,
    /// The time for which it awaited calls.
    pub held: Vec<f64>,
    /// How it ended. If one of its calls failed, this is how the first of them did.
    pub outcomes: Vec<Outcome>,
    /// Whether it lies on the longest path of its request.
    pub is_critical: Vec<bool>,
}

/// What is due for a visit. Events of one instant go in this order, and then in that of the ranks.
#[derive(Clone, Copy)]
enum Event {
    End,
    Reply,
    /// Its caller goes on before it has ended, after a timeout or a reply that left early.
    EarlyReply,
    ReachLine,
}

const EVENTS: [Event; 4] = [Event::End, Event::Reply, Event::EarlyReply, Event::ReachLine];

/// How far a visit has got.
#[derive(Clone, Copy, Default)]
struct Progress {
    at: VisitAddress,
    level: u32,
    /// The number of its calls that have been set off, and of awaited ones that have not replied.
    set_off: u32,
    awaiting: u32,
    /// The call whose reply let it reach its level.
    latest_reply: Option<u32>,
    /// The call of its caller whose reply set it off.
    set_off_by: Option<u32>,
    /// The number of its request, if it is a root.
    request: u32,
}

pub struct TreeRouter<'a> {
    trees: Trees<'a>,
    calls: Calls,
    progress: Vec<Progress>,
    /// Whether the call of each turn has replied. A visit's turns take the positions of its calls.
    has_replied: Vec<bool>,
    events: Numbered,
    /// The number of visits that have been set off, and whose reply has not come.
    under_way: usize,
    journeys: Journeys,
}

type Services<'a, 'b, S> = Network<'a, RecordedTrees<'b>, S>;

impl<'a> TreeRouter<'a> {
    /// The trees must have passed their `check`.
    pub fn new(trees: Trees<'a>) -> Self {
        let (rows, calls) = (trees.rows(), Calls::new(&trees));
        TreeRouter {
            trees,
            progress: vec![Progress::default(); rows],
            has_replied: vec![false; calls.len()],
            calls,
            events: Numbered::default(),
            under_way: 0,
            journeys: Journeys {
                sent: vec![f64::INFINITY; rows],
                replied: vec![f64::INFINITY; rows],
                held: vec![0.0; rows],
                outcomes: vec![Outcome::Served; rows],
                is_critical: vec![false; rows],
            },
        }
    }

    /// A service has two demands, since only some of its visits stay after their first work.
    pub fn demand(service: usize, stays: bool) -> usize {
        2 * service + usize::from(stays)
    }

    pub fn is_idle(&self) -> bool {
        self.under_way == 0
    }

    pub fn into_journeys(mut self) -> Journeys {
        let mut pending: Vec<u32> = self.trees.roots.iter().map(|&row| row as u32).collect();
        while let Some(row) = pending.pop() {
            self.journeys.is_critical[row as usize] = true;
            let Progress { latest_reply, set_off_by, .. } = self.progress[row as usize];
            pending.extend(latest_reply.into_iter().chain(set_off_by));
        }
        self.journeys
    }

    fn schedule(&mut self, time: f64, event: Event, row: usize) {
        let order = (event as usize) << ROW_BITS | self.trees.ranks[row] as usize;
        self.events.schedule(time, order << ROW_BITS | row);
    }

    /// Whether a visit stays at its station after its first work.
    fn stays(&self, row: usize) -> bool {
        !self.calls.of(row).is_empty() || self.trees.last_work[row] > 0.0
    }

    fn send(&mut self, row: usize, time: f64) {
        self.under_way += 1;
        self.journeys.sent[row] = time;
        self.schedule(time + self.trees.ways_there[row], Event::ReachLine, row);
        if self.trees.timeouts[row] < f64::INFINITY {
            self.schedule(time + self.trees.timeouts[row], Event::EarlyReply, row);
        }
    }

    fn reach_line(&mut self, row: usize, network: &mut Services<impl Sink>) {
        let visit = network.workload.visit_in(row);
        let demand = Self::demand(visit.class as usize, self.stays(row));
        match network.visit(demand, visit, Some(row as Slot)) {
            Some(at) => self.progress[row].at = at,
            None => self.send_reply(row, Outcome::Lost, network.now),
        }
    }

    /// Sets off the calls of the levels that a visit has reached. With none to await, it goes on
    /// to its end.
    fn go_on(&mut self, row: usize, network: &Services<impl Sink>) {
        let Progress { at, level, set_off, awaiting, latest_reply, .. } = self.progress[row];
        let (now, pace) = (network.now, network.pace_at(at));
        let mut first_awaited = f64::INFINITY;
        for position in self.calls.of(row).skip(set_off as usize) {
            let call = self.calls.row(position);
            if self.trees.levels[call] > i64::from(level) {
                break;
            }
            let time = now + self.trees.pauses[call] / pace;
            self.send(call, time);
            self.progress[call].set_off_by = latest_reply;
            self.progress[row].set_off += 1;
            if self.trees.turns[call] >= 0 {
                self.progress[row].awaiting += 1;
                first_awaited = first_awaited.min(time);
            }
        }
        if self.progress[row].awaiting == 0 {
            let (work, way_back) = (self.trees.last_work[row], self.trees.ways_back[row]);
            self.schedule(now + work / pace, Event::End, row);
            if way_back < 0.0 {
                self.schedule(now + (work + way_back).max(0.0) / pace, Event::EarlyReply, row);
            }
        } else if awaiting == 0 {
            // The time at which the last of these calls replies is added when it does.
            self.journeys.held[row] -= first_awaited;
        }
    }

    fn end(&mut self, row: usize, network: &mut Services<impl Sink>) {
        let outcome = self.journeys.outcomes[row];
        let at_station = if outcome == Outcome::Served { outcome } else { Outcome::CallFailed };
        network.end(self.progress[row].at, at_station);
        self.send_reply(row, outcome, network.now);
    }

    fn send_reply(&mut self, row: usize, outcome: Outcome, now: f64) {
        self.journeys.outcomes[row] = outcome;
        self.schedule(now + self.trees.ways_back[row].max(0.0), Event::Reply, row);
    }

    /// Lets the caller of a visit go on, unless it has done so before.
    fn reply(&mut self, row: usize, outcome: Outcome, network: &mut Services<impl Sink>) {
        if self.journeys.replied[row] < f64::INFINITY {
            return;
        }
        self.journeys.replied[row] = network.now;
        let Ok(caller) = usize::try_from(self.trees.parents[row]) else {
            let request = Request { class: 0, row: self.progress[row].request };
            return network.workload.request_ended(request, network.now);
        };
        let Ok(turn) = usize::try_from(self.trees.turns[row]) else { return };
        let has_replied = &mut self.has_replied[self.calls.of(caller)];
        let (progress, so_far) = (&mut self.progress[caller], &mut self.journeys.outcomes[caller]);
        has_replied[turn] = true;
        progress.awaiting -= 1;
        if progress.awaiting == 0 {
            self.journeys.held[caller] += network.now;
            progress.latest_reply = Some(row as u32);
        }
        if *so_far == Outcome::Served {
            *so_far = outcome;
        }
        if *so_far != Outcome::Served {
            if progress.awaiting == 0 {
                self.schedule(network.now, Event::End, caller);
            }
        } else if turn == progress.level as usize {
            progress.level += has_replied[turn..].iter().take_while(|&&has| has).count() as u32;
            progress.latest_reply = Some(row as u32);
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
        let row = number % (1 << ROW_BITS);
        match EVENTS[number >> (2 * ROW_BITS)] {
            Event::End => self.end(row, network),
            Event::Reply => {
                self.under_way -= 1;
                self.reply(row, self.journeys.outcomes[row], network);
            }
            Event::EarlyReply => self.reply(row, Outcome::Served, network),
            Event::ReachLine => self.reach_line(row, network),
        }
    }

    fn begin(&mut self, request: Request, network: &mut Services<'_, 'a, impl Sink>) {
        let row = self.trees.roots[request.row as usize] as usize;
        self.progress[row].request = request.row;
        self.send(row, network.now);
    }

    fn resume(&mut self, task: Slot, outcome: Outcome, network: &mut Services<'_, 'a, impl Sink>) {
        let row = task as usize;
        if outcome == Outcome::Served && self.stays(row) {
            self.go_on(row, network);
        } else {
            self.send_reply(row, outcome, network.now);
        }
    }
}
