//! A queue that turns customers away when it is full, or that they give up on.
//!
//! First come first served, so a customer's fate is known on arrival. With f the earliest time at
//! which a server is free of all earlier customers, one who arrives at a is offered the wait
//! (f − a)⁺, and takes it unless that is more than their patience.

use std::collections::VecDeque;

use sojourn_numerics::error::Result;
use sojourn_numerics::event_list::EventList;
use sojourn_numerics::vector::{larger, smaller};

use super::Recursion;
use crate::random::Variates;
use crate::tallies::{Bins, Group, Histogram, Occupancy};
use crate::threads::Monitor;

pub struct OfferedWait {
    services: Variates,
    patience: Option<Variates>,
    servers: usize,
    capacity: usize,
    /// When each busy server falls free.
    busy: EventList,
    /// When those in line will start, which is when others depart; and when the rest will give up.
    starting: VecDeque<f64>,
    leaving: EventList,
    occupancy: Occupancy,
    wait: Histogram,
    response: Histogram,
    /// The waits of those who gave up.
    abandoned: Histogram,
    /// The values for those three histograms since the last call.
    pending: [Vec<f64>; 3],
}

impl OfferedWait {
    pub fn new(
        services: Variates,
        patience: Option<Variates>,
        servers: usize,
        capacity: Option<usize>,
        bins: Bins,
    ) -> Self {
        OfferedWait {
            services,
            patience,
            servers,
            capacity: capacity.unwrap_or(usize::MAX),
            busy: EventList::default(),
            starting: VecDeque::new(),
            leaving: EventList::default(),
            occupancy: Occupancy::default(),
            wait: Histogram::new(bins),
            response: Histogram::new(bins),
            abandoned: Histogram::new(bins),
            pending: Default::default(),
        }
    }

    fn arrive(&mut self, now: f64) {
        // A lost customer uses up draws too, so that models of every capacity see the same ones.
        let service = self.services.draw();
        let patience = self.patience.as_mut().map_or(f64::INFINITY, Variates::draw);
        let admitted = self.occupancy.level() < self.capacity;
        self.occupancy.arrive(now, admitted);
        if !admitted {
            return;
        }
        let all_busy = self.busy.len() == self.servers;
        let start = if all_busy { larger(self.busy.first(), now) } else { now };
        let [waits, responses, abandoned] = &mut self.pending;
        if start - now > patience {
            self.leaving.push(now + patience, ());
            [waits, responses, abandoned].into_iter().for_each(|times| times.push(patience));
            return;
        }
        if all_busy {
            self.starting.push_back(start);
            self.busy.postpone(start + service);
        } else {
            self.busy.push(start + service, ());
        }
        waits.push(start - now);
        responses.push(start - now + service);
    }

    fn pass_until(&mut self, now: f64) {
        loop {
            // No server falls free before the last in line has started.
            let served = self.starting.front().copied().unwrap_or(self.busy.first());
            let time = smaller(served, self.leaving.first());
            if time > now {
                return;
            }
            if time < served {
                self.leaving.pop_by(time);
            } else if self.starting.pop_front().is_none() {
                self.busy.pop_by(time);
            }
            self.occupancy.depart(time);
        }
    }
}

impl Recursion for OfferedWait {
    fn serve(&mut self, gaps: &[f64], _: &Monitor) -> Result<()> {
        let mut now = 0.0;
        for gap in gaps {
            self.arrive(now);
            now += gap;
            self.pass_until(now);
            // A fresh clock can tell apart times that are very near zero.
            if self.occupancy.level() == 0 {
                self.occupancy.restart_clock(std::mem::take(&mut now));
            }
        }
        self.occupancy.restart_clock(now);
        self.busy.restart_clock(now, |()| ());
        self.leaving.restart_clock(now, |()| ());
        self.starting.iter_mut().for_each(|time| *time -= now);
        let tallies = [&mut self.wait, &mut self.response, &mut self.abandoned];
        for (tally, times) in tallies.into_iter().zip(&mut self.pending) {
            tally.record(times);
            times.clear();
        }
        Ok(())
    }

    fn present(&self) -> usize {
        self.occupancy.level()
    }

    fn backlog(&self) -> f64 {
        self.busy.last()
    }

    fn close(&mut self) -> Group {
        Group {
            times: vec![
                ("wait".into(), self.wait.close()),
                ("response".into(), self.response.close()),
                ("abandoned".into(), self.abandoned.close()),
            ],
            counts: vec![("in_system".into(), self.occupancy.close())],
            ..Group::default()
        }
    }
}
