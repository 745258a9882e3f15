//! One station: a line, those in service, and the servers at rest.

use sojourn_numerics::event_list::EventList;
use sojourn_numerics::schedule::has_reached;
use sojourn_numerics::vector::smaller;

use super::jobs::{Job, Jobs, Ticket, is_cluttered};
use super::line::{Line, Order};
use super::rest::Rest;
use super::service::Service;
use super::{Facility, Roster};
use crate::random::{Grid, Seed, Variates};

/// Is told when a job of some demand begins and ends a spell of waiting.
pub trait Watcher {
    fn waits(&mut self, demand: usize, now: f64);
    fn stops_waiting(&mut self, demand: usize, now: f64);
}

/// Finds a job for as long as it stays.
#[derive(Clone, Copy)]
pub struct Handle {
    slot: u32,
    number: u64,
}

pub struct Departure {
    pub job: Job,
    pub is_served: bool,
}

pub struct Station {
    capacity: usize,
    jobs: Jobs,
    line: Line,
    service: Service,
    rest: Rest,
    retrial: Option<Variates>,
    /// When those who wait give up or, with retrials, try again.
    alarms: EventList<Ticket>,
    shifts: Option<Shifts>,
    next_shift: f64,
    /// Whether the ends of services have been its only events so far, which is quicker to plan.
    is_simple: bool,
}

struct Shifts {
    roster: Roster,
    order: Order,
    servers: usize,
    /// Those whom the end of a shift interrupted. The last is the next to resume.
    interrupted: Vec<Ticket>,
}

impl Station {
    pub fn new(facility: &Facility, seed: Seed, grid: Grid) -> Self {
        let (order, first) =
            (facility.order, facility.roster.as_ref().map(|r| r.servers.step_at(0.0)));
        let servers = first.map_or(facility.servers, |step| step.value as usize);
        let at_once = if order == Order::Sharing { usize::MAX } else { servers };
        let shifts = |roster| Shifts { roster, order, servers, interrupted: Vec::new() };
        let mut service = Service::new(facility);
        if order == Order::Sharing {
            service.share_among(servers);
        }
        Station {
            shifts: facility.roster.clone().map(shifts),
            next_shift: first.map_or(f64::INFINITY, |step| step.end),
            is_simple: facility.is_always_ready(),
            capacity: facility.capacity,
            jobs: Jobs::default(),
            line: Line::new(facility.order, seed.child(0)),
            service,
            rest: Rest::new(facility, at_once, seed.child(1), grid),
            retrial: facility.retrial.as_ref().map(|law| Variates::new(law, seed.child(2), grid)),
            alarms: EventList::default(),
        }
    }

    #[inline(always)]
    pub fn present(&self) -> usize {
        self.jobs.len()
    }

    #[inline(always)]
    fn waiting(&self) -> usize {
        self.jobs.len() - self.service.len()
    }

    #[inline(always)]
    pub fn next_event(&self) -> f64 {
        if self.is_simple {
            return self.service.next_end();
        }
        let rare = smaller(self.next_shift, smaller(self.rest.next_return(), self.alarms.first()));
        smaller(self.service.next_end(), rare)
    }

    /// None if the job is turned away.
    #[inline(always)]
    pub fn arrive(
        &mut self,
        job: Job,
        patience: f64,
        watcher: &mut impl Watcher,
    ) -> Option<Handle> {
        if self.present() >= self.capacity {
            return None;
        }
        let (now, ticket) = (job.arrived, self.jobs.admit(job));
        let job = Job { number: self.jobs.at(ticket.slot).number, ..job };
        self.service.pass_to(now);
        if self.rest.ready > 0 {
            self.rest.ready -= 1;
            self.service.start(ticket.slot, &mut self.jobs);
        } else if let Some(slot) = self.service.yields_to(&job, &self.jobs) {
            self.preempt(slot, ticket.slot, now, watcher);
        } else {
            watcher.waits(job.demand, now);
            self.hold(ticket, &job, patience);
            self.rest.settle(now, self.waiting());
        }
        self.service.plan();
        Some(Handle { slot: ticket.slot, number: job.number })
    }

    #[inline(never)]
    fn preempt(&mut self, slot: u32, newcomer: u32, now: f64, watcher: &mut impl Watcher) {
        let interrupted = self.service.stop(slot, &mut self.jobs);
        self.line.join(interrupted, self.jobs.at(slot));
        watcher.waits(self.jobs.at(slot).demand, now);
        self.service.start(newcomer, &mut self.jobs);
    }

    #[inline(always)]
    fn hold(&mut self, ticket: Ticket, job: &Job, patience: f64) {
        let alarm = self.retrial.as_mut().map(Variates::draw).unwrap_or_else(|| {
            self.line.join(ticket, job);
            patience
        });
        if alarm < f64::INFINITY {
            self.set_alarm(job.arrived + alarm, ticket);
        }
    }

    #[inline(never)]
    fn set_alarm(&mut self, time: f64, ticket: Ticket) {
        self.is_simple = false;
        self.alarms.push(time, ticket);
        if is_cluttered(self.alarms.len(), self.waiting()) {
            self.alarms.retain(|&ticket| self.jobs.holds(ticket));
        }
    }

    /// Carries out the event that is due at `now`.
    #[inline(always)]
    pub fn step(&mut self, now: f64, watcher: &mut impl Watcher) -> Option<Departure> {
        let is_end = self.service.next_end() <= now;
        self.service.pass_to(now);
        let mut departure = None;
        if is_end {
            let slot = self.service.finish(&mut self.jobs)?;
            self.rest.free_one();
            departure = Some(Departure { job: self.jobs.release(slot), is_served: true });
        } else if self.next_shift <= now {
            self.change_shift(now, watcher);
        } else if self.rest.next_return() <= now {
            self.rest.come_back();
        } else {
            let (_, ticket) = self.alarms.pop_by(now).filter(|alarm| self.jobs.holds(alarm.1))?;
            departure = self.ring(ticket, now, watcher);
        }
        self.take_up(now, watcher);
        departure
    }

    #[inline(never)]
    fn ring(&mut self, ticket: Ticket, now: f64, watcher: &mut impl Watcher) -> Option<Departure> {
        match &mut self.retrial {
            None => return Some(self.leave_line(ticket.slot, now, watcher)),
            Some(delays) if self.rest.ready == 0 => self.alarms.push(now + delays.draw(), ticket),
            Some(_) => self.call(ticket.slot, now, watcher),
        }
        None
    }

    #[inline(always)]
    fn leave_line(&mut self, slot: u32, now: f64, watcher: &mut impl Watcher) -> Departure {
        let job = self.jobs.release(slot);
        watcher.stops_waiting(job.demand, now);
        self.line.tidy(&self.jobs, self.waiting());
        Departure { job, is_served: false }
    }

    #[inline(always)]
    fn call(&mut self, slot: u32, now: f64, watcher: &mut impl Watcher) {
        self.rest.ready -= 1;
        watcher.stops_waiting(self.jobs.at(slot).demand, now);
        self.service.start(slot, &mut self.jobs);
    }

    #[inline(always)]
    fn take_up(&mut self, now: f64, watcher: &mut impl Watcher) {
        while self.rest.ready > 0
            && let Some(ticket) = self.next_in_line()
        {
            self.call(ticket.slot, now, watcher);
        }
        self.rest.settle(now, self.waiting());
        self.service.plan();
    }

    #[inline(always)]
    fn next_in_line(&mut self) -> Option<Ticket> {
        while let Some(ticket) = self.shifts.as_mut().and_then(|shifts| shifts.interrupted.pop()) {
            if self.jobs.holds(ticket) {
                return Some(ticket);
            }
        }
        self.line.next(&self.jobs)
    }

    #[cold]
    fn change_shift(&mut self, now: f64, watcher: &mut impl Watcher) {
        let Some(shifts) = &mut self.shifts else { return };
        let step = shifts.roster.servers.step_at(now);
        let before = std::mem::replace(&mut shifts.servers, step.value as usize);
        self.next_shift = step.end;
        if shifts.order == Order::Sharing {
            return self.service.share_among(shifts.servers);
        }
        self.rest.change_shift(before, shifts.servers);
        while shifts.roster.interrupts
            && self.service.len() > shifts.servers
            && let Some(slot) = self.jobs.latest_started()
        {
            let ticket = self.service.stop(slot, &mut self.jobs);
            self.rest.free_one();
            watcher.waits(self.jobs.at(slot).demand, now);
            match shifts.order {
                Order::Srpt | Order::Preemptive => self.line.join(ticket, self.jobs.at(slot)),
                _ => shifts.interrupted.push(ticket),
            }
        }
    }

    /// Whether no service is under way, and no server will ever come again.
    fn is_closed(&self, now: f64) -> bool {
        let is_over = |shifts: &Shifts| {
            shifts.servers == 0 && has_reached(now, shifts.roster.servers.closing_time())
        };
        self.service.next_end() == f64::INFINITY && self.shifts.as_ref().is_some_and(is_over)
    }

    /// Whether nobody here will ever leave.
    pub fn is_stuck(&self, now: f64) -> bool {
        let may_give_up = self.retrial.is_none() && !self.alarms.is_empty();
        self.present() == 0 || (self.is_closed(now) && !may_give_up)
    }

    pub fn jobs(&mut self) -> impl Iterator<Item = &mut Job> {
        self.jobs.each()
    }

    /// Removes a job, waiting or in service. None if it has left already.
    pub fn cancel(
        &mut self,
        handle: Handle,
        now: f64,
        watcher: &mut impl Watcher,
    ) -> Option<Departure> {
        let Job { number, in_service, .. } = *self.jobs.at(handle.slot);
        if number != handle.number {
            return None;
        }
        self.service.pass_to(now);
        let departure = if in_service {
            self.service.stop(handle.slot, &mut self.jobs);
            self.rest.free_one();
            Departure { job: self.jobs.release(handle.slot), is_served: false }
        } else {
            self.leave_line(handle.slot, now, watcher)
        };
        self.take_up(now, watcher);
        Some(departure)
    }

    pub fn restart_clock(&mut self, now: f64) {
        self.service.pass_to(now);
        self.service.restart_clock(&mut self.jobs);
        self.rest.restart_clock(now);
        self.alarms.restart_clock(now, |_| ());
        self.jobs.each().for_each(|job| job.arrived -= now);
    }
}
