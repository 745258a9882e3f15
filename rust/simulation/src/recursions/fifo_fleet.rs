//! A fixed number of equal replicas behind one balancer. Each admits everyone, and serves in order.
//!
//! A request's departure is known as soon as it has its replica: it starts when the first of that
//! replica's servers is free of all earlier requests. So the only events are those departures,
//! which the balancer has to count.

use sojourn_numerics::error::Result;
use sojourn_numerics::event_list::EventList;
use sojourn_numerics::vector::larger;

use super::Recursion;
use crate::engine::{Balancer, Balancers};
use crate::random::{Seed, Variates};
use crate::tallies::{Bins, Group, Histogram, Occupancy};
use crate::threads::Monitor;

#[derive(Default)]
struct Replica {
    present: usize,
    /// When each server that is busy will be free of all the requests so far.
    busy_until: EventList,
}

pub struct FifoFleet {
    services: Variates,
    servers: usize,
    replicas: Vec<Replica>,
    balancer: Balancers,
    /// The departures that are still to come, each with its replica.
    departures: EventList<u32>,
    now: f64,
    /// The requests since the clock was restarted, which costs a step for each replica.
    since_restart: usize,
    present: Occupancy,
    waiting: Occupancy,
    wait: Histogram,
    response: Histogram,
    /// The values for those two histograms since the last call.
    waits: Vec<f64>,
    responses: Vec<f64>,
}

impl FifoFleet {
    pub fn new(
        services: Variates,
        (servers, replicas): (usize, usize),
        (rule, seed): (Balancer, Seed),
        bins: Bins,
    ) -> Self {
        let mut balancer = Balancers::new(rule, 1, seed);
        (0..replicas).for_each(|_| balancer.add_replica());
        FifoFleet {
            services,
            servers,
            replicas: (0..replicas).map(|_| Replica::default()).collect(),
            balancer,
            departures: EventList::default(),
            now: 0.0,
            since_restart: 0,
            present: Occupancy::default(),
            waiting: Occupancy::default(),
            wait: Histogram::new(bins),
            response: Histogram::new(bins),
            waits: Vec::new(),
            responses: Vec::new(),
        }
    }

    #[inline(always)]
    fn arrive(&mut self) {
        let (now, service, position) = (self.now, self.services.draw(), self.balancer.choose(0));
        self.balancer.count(0, position, 1);
        let replica = &mut self.replicas[position];
        let must_wait = replica.present >= self.servers;
        replica.present += 1;
        self.present.arrive(now, true);
        self.waiting.arrive(now, must_wait);

        let start = if must_wait { larger(replica.busy_until.first(), now) } else { now };
        if must_wait {
            replica.busy_until.postpone(start + service);
        } else {
            replica.busy_until.push(start + service, ());
        }
        self.departures.push(start + service, position as u32);
        self.waits.push(start - now);
        self.responses.push(start - now + service);
    }

    #[inline(always)]
    fn pass_until(&mut self, now: f64) {
        while let Some((time, position)) = self.departures.pop_by(now) {
            self.balancer.count(0, position as usize, -1);
            self.present.depart(time);
            let replica = &mut self.replicas[position as usize];
            replica.present -= 1;
            if replica.present >= self.servers {
                self.waiting.depart(time);
            } else {
                replica.busy_until.pop_by(time);
            }
        }
        self.now = now;
    }

    fn restart_clock(&mut self) {
        let now = std::mem::take(&mut self.now);
        self.present.restart_clock(now);
        self.waiting.restart_clock(now);
        self.departures.restart_clock(now, |_| ());
        self.replicas.iter_mut().for_each(|each| each.busy_until.restart_clock(now, |()| ()));
        self.since_restart = 0;
    }
}

impl Recursion for FifoFleet {
    fn serve(&mut self, gaps: &[f64], _: &Monitor) -> Result<()> {
        for gap in gaps {
            self.arrive();
            self.pass_until(self.now + gap);
        }
        self.since_restart += gaps.len();
        if self.since_restart >= self.replicas.len() {
            self.restart_clock();
        }
        self.wait.record(&self.waits);
        self.response.record(&self.responses);
        self.waits.clear();
        self.responses.clear();
        Ok(())
    }

    fn present(&self) -> usize {
        self.present.level()
    }

    fn backlog(&self) -> f64 {
        larger(self.departures.last() - self.now, 0.0)
    }

    fn close(&mut self) -> Group {
        self.restart_clock();
        Group {
            times: vec![
                ("wait".into(), self.wait.close()),
                ("response".into(), self.response.close()),
            ],
            counts: vec![
                ("in_system".into(), self.present.close()),
                ("in_queue".into(), self.waiting.close()),
            ],
            ..Group::default()
        }
    }
}
