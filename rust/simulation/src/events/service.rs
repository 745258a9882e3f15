//! Those in service. All proceed at one pace, so a work clock tells when each is done.

use std::collections::BinaryHeap;

use sojourn_numerics::vector::larger;

use super::Facility;
use super::jobs::{Job, Jobs, Ticket, is_cluttered};
use super::line::Order;
use super::seats::Seats;

#[derive(Clone, Copy)]
struct Pace {
    /// The share of a server that each has, and the work that each gets done in unit time.
    share: f64,
    work: f64,
    /// 1 / `work`, which keeps a division out of the chain from one event to the next.
    slowness: f64,
}

const FULL_PACE: Pace = Pace { share: 1.0, work: 1.0, slowness: 1.0 };

pub struct Service {
    order: Order,
    servers: usize,
    speed: Vec<f64>,
    count: usize,
    pace: Pace,
    /// By the number in service, as far as it has been.
    paces: Vec<Pace>,
    /// The integrals of the pace, up to the time `now`.
    server_clock: f64,
    work_clock: f64,
    now: f64,
    seats: Seats,
    next_end: f64,
    /// Where service can be interrupted: the greatest gives way first.
    yielding: BinaryHeap<(u64, u64, Ticket)>,
}

impl Service {
    pub fn new(facility: &Facility) -> Self {
        Service {
            order: facility.order,
            servers: facility.servers,
            speed: facility.speed.clone(),
            count: 0,
            pace: FULL_PACE,
            paces: Vec::new(),
            next_end: f64::INFINITY,
            server_clock: 0.0,
            work_clock: 0.0,
            now: 0.0,
            seats: Seats::new(),
            yielding: BinaryHeap::new(),
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.count
    }

    #[inline(always)]
    pub fn pass_to(&mut self, time: f64) {
        let elapsed = time - std::mem::replace(&mut self.now, time);
        self.server_clock += self.pace.share * elapsed;
        self.work_clock += self.pace.work * elapsed;
    }

    #[cold]
    fn tabulate_paces(&mut self) {
        for count in self.paces.len()..=self.count {
            self.paces.push(self.pace_of(count.max(1)));
        }
    }

    fn pace_of(&self, count: usize) -> Pace {
        if self.order != Order::Sharing && self.speed.is_empty() {
            return FULL_PACE;
        }
        let at_once = count.min(self.servers);
        let speed = self.speed.get(at_once.wrapping_sub(1)).or(self.speed.last()).unwrap_or(&1.0);
        let (at_once, count) = (at_once as f64, count as f64);
        let share = at_once / count;
        Pace { share, work: share * speed, slowness: count / (at_once * speed) }
    }

    /// Must follow the changes of each event, before more time passes.
    #[inline(always)]
    pub fn plan(&mut self) {
        if self.count >= self.paces.len() {
            self.tabulate_paces();
        }
        self.pace = self.paces[self.count];
        let left = self.seats.first_end() - self.work_clock;
        // With no server the slowness is infinite, and work that is done still takes no time.
        self.next_end = self.now + larger(left * self.pace.slowness, 0.0);
    }

    /// Under processor sharing, which may be left with none.
    pub fn share_among(&mut self, servers: usize) {
        self.servers = servers;
        self.paces.clear();
    }

    /// When the next service ends, if nothing changes.
    #[inline(always)]
    pub fn next_end(&self) -> f64 {
        self.next_end
    }

    #[inline(always)]
    pub fn start(&mut self, slot: u32, jobs: &mut Jobs) {
        if self.count == 0 {
            (self.work_clock, self.server_clock) = (0.0, 0.0);
        }
        let ticket = jobs.renew(slot);
        let job = jobs.at(slot);
        job.wait.get_or_insert(self.now - job.arrived);
        (job.in_service, job.started) = (true, self.now);
        job.work += self.work_clock;
        job.busy -= self.server_clock;
        job.seat = self.seats.take(slot, job.work);
        if matches!(self.order, Order::Preemptive | Order::Srpt) {
            self.may_yield(ticket, jobs);
        }
        self.count += 1;
    }

    #[inline(never)]
    fn may_yield(&mut self, ticket: Ticket, jobs: &mut Jobs) {
        let job = jobs.at(ticket.slot);
        self.yielding.push((self.rank(job), job.number, ticket));
        if is_cluttered(self.yielding.len(), self.count) {
            self.yielding.retain(|entry| jobs.holds(entry.2));
        }
    }

    fn rank(&self, job: &Job) -> u64 {
        if self.order == Order::Srpt { job.work.to_bits() } else { job.priority as u64 }
    }

    /// Takes the job whose service is the next to end.
    #[inline(always)]
    pub fn finish(&mut self, jobs: &mut Jobs) -> Option<u32> {
        let slot = (self.count > 0).then(|| self.seats.first_slot())?;
        self.work_clock = larger(self.seats.first_end(), self.work_clock);
        self.stop(slot, jobs);
        Some(slot)
    }

    /// Takes a job out of service, with the work that it has left.
    #[inline(always)]
    pub fn stop(&mut self, slot: u32, jobs: &mut Jobs) -> Ticket {
        let job = jobs.at(slot);
        job.in_service = false;
        job.work = larger(job.work - self.work_clock, 0.0);
        job.busy += self.server_clock;
        self.seats.vacate(job.seat);
        self.count -= 1;
        jobs.renew(slot)
    }

    /// The slot of the job that must give way to this one, if there is one.
    #[inline(always)]
    pub fn yields_to(&mut self, job: &Job, jobs: &Jobs) -> Option<u32> {
        while !jobs.holds(self.yielding.peek()?.2) {
            self.yielding.pop();
        }
        let &(rank, _, ticket) = self.yielding.peek()?;
        (self.rank(&Job { work: job.work + self.work_clock, ..*job }) < rank).then_some(ticket.slot)
    }

    /// Calls the present zero on all three clocks.
    pub fn restart_clock(&mut self, jobs: &mut Jobs) {
        let first = self.work_clock.min(self.seats.first_end());
        self.seats = Seats::new();
        for (slot, job) in jobs.in_service() {
            job.work -= first;
            job.busy += self.server_clock;
            job.seat = self.seats.take(slot, job.work);
        }
        let mut yielding = std::mem::take(&mut self.yielding).into_vec();
        yielding.retain(|entry| jobs.holds(entry.2));
        yielding.iter_mut().for_each(|entry| entry.0 = self.rank(jobs.at(entry.2.slot)));
        self.yielding = yielding.into();
        (self.now, self.server_clock, self.work_clock) = (0.0, 0.0, self.work_clock - first);
        self.plan();
    }
}
