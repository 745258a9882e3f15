//! A queue with no waiting room: a customer who finds every server busy tries again later.
//!
//! At one instant, departures come first, then retrials, then a new arrival.

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use sojourn_numerics::error::Result;
use sojourn_numerics::event_list::EventList;

use super::Recursion;
use crate::random::{Grid, Sampler, Seed, Variates};
use crate::tallies::{Bins, Group, Histogram, Occupancy};
use crate::threads::Monitor;

/// The customers who will try again, each known by the time of their first arrival.
enum Orbit {
    /// Exponential delays forget, so the retrials that must fail need not be drawn.
    Memoryless {
        arrivals: Vec<f64>,
        pick: Xoshiro256PlusPlus,
    },
    Timed(EventList<f64>),
}

pub struct Retrials {
    services: Variates,
    delays: Variates,
    servers: usize,
    busy: EventList,
    orbit: Orbit,
    in_system: Occupancy,
    in_orbit: Occupancy,
    wait: Histogram,
    response: Histogram,
    waits: Vec<f64>,
    responses: Vec<f64>,
}

impl Retrials {
    pub fn new(
        services: Variates,
        servers: usize,
        (delay, seed, grid): (&Sampler, Seed, Grid),
        bins: Bins,
    ) -> Self {
        let orbit = match delay {
            Sampler::Gamma { shape: 1.0, .. } => {
                Orbit::Memoryless { arrivals: Vec::new(), pick: seed.child(1).scalar() }
            }
            _ => Orbit::Timed(EventList::default()),
        };
        Retrials {
            services,
            delays: Variates::new(delay, seed.child(0), grid),
            servers,
            busy: EventList::default(),
            orbit,
            in_system: Occupancy::default(),
            in_orbit: Occupancy::default(),
            wait: Histogram::new(bins),
            response: Histogram::new(bins),
            waits: Vec::new(),
            responses: Vec::new(),
        }
    }

    fn start(&mut self, now: f64, arrival: f64) {
        let service = self.services.draw();
        self.busy.push(now + service, ());
        self.waits.push(now - arrival);
        self.responses.push(now - arrival + service);
    }

    fn arrive(&mut self, now: f64) {
        self.in_system.arrive(now, true);
        if self.busy.len() < self.servers {
            return self.start(now, now);
        }
        self.in_orbit.arrive(now, true);
        match &mut self.orbit {
            Orbit::Memoryless { arrivals, .. } => arrivals.push(now),
            Orbit::Timed(retries) => retries.push(now + self.delays.draw(), now),
        }
    }

    /// The time and customer of the first retrial to succeed from `now` to `until`, unless a
    /// departure comes first.
    fn retry(&mut self, now: f64, until: f64, monitor: &Monitor) -> Result<Option<(f64, f64)>> {
        let (full, departure) = (self.busy.len() == self.servers, self.busy.first());
        let last = until.min(departure.next_down());
        Ok(match &mut self.orbit {
            Orbit::Memoryless { arrivals, .. } if full || arrivals.is_empty() => None,
            Orbit::Memoryless { arrivals, pick } => {
                let time = now + self.delays.draw() / arrivals.len() as f64;
                (time <= last)
                    .then(|| (time, arrivals.swap_remove(pick.random_range(0..arrivals.len()))))
            }
            Orbit::Timed(retries) if full => {
                while retries.first() <= last {
                    let mut time = retries.first();
                    while time < departure {
                        monitor.check()?;
                        time += self.delays.draw();
                    }
                    retries.postpone(time);
                }
                None
            }
            Orbit::Timed(retries) => retries.pop_by(last),
        })
    }

    fn pass(&mut self, mut now: f64, until: f64, monitor: &Monitor) -> Result<()> {
        loop {
            if let Some((time, arrival)) = self.retry(now, until, monitor)? {
                self.in_orbit.depart(time);
                self.start(time, arrival);
                now = time;
            } else if let Some((time, ())) = self.busy.pop_by(until) {
                self.in_system.depart(time);
                now = time;
            } else {
                return Ok(());
            }
        }
    }
}

impl Recursion for Retrials {
    fn serve(&mut self, gaps: &[f64], monitor: &Monitor) -> Result<()> {
        let mut now = 0.0;
        for gap in gaps {
            self.arrive(now);
            self.pass(now, now + gap, monitor)?;
            now += gap;
        }
        self.in_system.restart_clock(now);
        self.in_orbit.restart_clock(now);
        self.busy.restart_clock(now, |()| ());
        match &mut self.orbit {
            Orbit::Memoryless { arrivals, .. } => arrivals.iter_mut().for_each(|a| *a -= now),
            Orbit::Timed(retries) => retries.restart_clock(now, |a| *a -= now),
        }
        self.wait.record(&self.waits);
        self.response.record(&self.responses);
        self.waits.clear();
        self.responses.clear();
        Ok(())
    }

    fn present(&self) -> usize {
        self.in_system.level()
    }

    fn backlog(&self) -> f64 {
        match &self.orbit {
            Orbit::Memoryless { .. } => self.busy.last(),
            Orbit::Timed(retries) => self.busy.last().max(retries.last()),
        }
    }

    fn close(&mut self) -> Group {
        Group {
            times: vec![
                ("wait".into(), self.wait.close()),
                ("response".into(), self.response.close()),
            ],
            counts: vec![
                ("in_system".into(), self.in_system.close()),
                ("in_queue".into(), self.in_orbit.close()),
            ],
            ..Group::default()
        }
    }
}
