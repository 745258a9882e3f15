//! A line of single servers, first come first served, with blocking after service.
//!
//! Nobody overtakes, so a customer's whole way is known on arrival. Let d(j, n) be the time at which
//! customer n leaves machine j, which has room for k(j). If its service there takes s,
//!
//! ```text
//! d(j, n) = max( max(d(j − 1, n), d(j, n − 1)) + s,  d(j + 1, n − k(j + 1)) ).
//! ```
//!
//! An arrival that finds the first machine full is lost.

use sojourn_numerics::error::Result;
use sojourn_numerics::vector::larger;

use super::{Recursion, carry_over};
use crate::random::{Grid, Sampler, Seed, Stream, Variates};
use crate::tallies::{Bins, Group, Histogram, Occupancy};
use crate::threads::Monitor;

pub struct MachineRules {
    pub service: Sampler,
    /// The index of its random numbers, which is that of its demand in the engine.
    pub stream: usize,
    pub capacity: usize,
    /// The text that the names of its tallies begin with.
    pub prefix: String,
    /// Whether it is tallied. Otherwise its tallies stay empty.
    pub is_tallied: bool,
}

/// A histogram, and the values for it since the last block.
struct Times {
    histogram: Histogram,
    pending: Vec<f64>,
}

impl Times {
    fn new(bins: Bins) -> Self {
        Times { histogram: Histogram::new(bins), pending: Vec::new() }
    }

    fn record(&mut self) {
        self.histogram.record(&self.pending);
        self.pending.clear();
    }
}

struct Machine {
    services: Variates,
    capacity: usize,
    /// The departures that are known and still to come, in order.
    departures: Vec<f64>,
    prefix: String,
    is_tallied: bool,
    present: Occupancy,
    wait: Times,
    held: Times,
    response: Times,
}

impl Machine {
    /// When it has room for one more, after all who have come so far.
    #[inline(always)]
    fn has_room_from(&self) -> f64 {
        let last_to_leave = self.departures.len().checked_sub(self.capacity);
        last_to_leave.map_or(0.0, |index| self.departures[index])
    }

    /// Takes a customer, who cannot leave before there is `room_ahead`. Gives its departure.
    #[inline(always)]
    fn serve(&mut self, arrival: f64, service: f64, room_ahead: f64) -> f64 {
        let start = larger(self.departures.last().copied().unwrap_or(0.0), arrival);
        let departure = larger(start + service, room_ahead);
        self.departures.push(departure);
        if self.is_tallied {
            let (wait, held) = (start - arrival, departure - (start + service));
            self.wait.pending.push(wait);
            self.held.pending.push(held);
            self.response.pending.push(wait + service + held);
        }
        departure
    }

    /// Tallies a block, and restarts the clock at its `horizon`. `passing` holds the arrivals, and
    /// is given the departures in their place.
    fn end_block(&mut self, passing: &mut Vec<f64>, horizon: f64) {
        let gone = self.departures.partition_point(|&time| time <= horizon);
        if self.is_tallied {
            self.present.sweep(passing, &self.departures[..gone], horizon);
            [&mut self.wait, &mut self.held, &mut self.response]
                .into_iter()
                .for_each(Times::record);
        }
        passing.clear();
        passing.extend(&self.departures[..gone]);
        carry_over(&mut self.departures, gone, horizon);
    }
}

pub struct Line {
    machines: Vec<Machine>,
    present: Occupancy,
    response: Times,
    lost: u64,
    /// Reused buffers, for the times at which a block's customers enter the line and pass a machine.
    admitted: Vec<f64>,
    passing: Vec<f64>,
}

impl Line {
    /// `bins` is for whole trips, and `machine_bins` for each machine.
    pub fn new(
        machines: &[MachineRules],
        (seed, grid): (Seed, Grid),
        (bins, machine_bins): (Bins, Bins),
    ) -> Self {
        let machines = machines.iter().map(|rules| Machine {
            services: Variates::new(&rules.service, seed.of(Stream::Service, rules.stream), grid),
            capacity: rules.capacity,
            departures: Vec::new(),
            prefix: rules.prefix.clone(),
            is_tallied: rules.is_tallied,
            present: Occupancy::within(bins.tolerance),
            wait: Times::new(machine_bins),
            held: Times::new(machine_bins),
            response: Times::new(machine_bins),
        });
        Line {
            machines: machines.collect(),
            present: Occupancy::within(bins.tolerance),
            response: Times::new(bins),
            lost: 0,
            admitted: Vec::new(),
            passing: Vec::new(),
        }
    }

    #[inline(always)]
    fn arrive(&mut self, now: f64) {
        // A lost customer uses up a draw too, so that lines of every capacity see the same ones.
        let mut service = self.machines[0].services.draw();
        if self.machines[0].has_room_from() > now {
            return self.lose(now);
        }
        let (mut time, last) = (now, self.machines.len() - 1);
        for j in 0..last {
            let room_ahead = self.machines[j + 1].has_room_from();
            time = self.machines[j].serve(time, service, room_ahead);
            service = self.machines[j + 1].services.draw();
        }
        time = self.machines[last].serve(time, service, 0.0);
        self.admitted.push(now);
        self.response.pending.push(time - now);
    }

    fn lose(&mut self, now: f64) {
        self.lost += 1;
        let exits = &self.machines.last().expect("a line has a machine").departures;
        self.present.look_at(exits.iter().rev().take_while(|&&time| time > now).count());
        let first = &mut self.machines[0];
        first.present.look_at(first.capacity);
    }
}

impl Recursion for Line {
    fn serve(&mut self, gaps: &[f64], _: &Monitor) -> Result<()> {
        let mut now = 0.0;
        self.admitted.clear();
        for gap in gaps {
            self.arrive(now);
            now += gap;
        }
        self.passing.clone_from(&self.admitted);
        self.machines.iter_mut().for_each(|machine| machine.end_block(&mut self.passing, now));
        self.present.sweep(&self.admitted, &self.passing, now);
        self.response.record();
        Ok(())
    }

    fn present(&self) -> usize {
        self.present.level()
    }

    fn backlog(&self) -> f64 {
        self.machines.last().and_then(|last| last.departures.last()).copied().unwrap_or(0.0)
    }

    fn close(&mut self) -> Group {
        let (mut group, lost) = (Group::default(), std::mem::take(&mut self.lost) as f64);
        group.times.push(("response".into(), self.response.histogram.close()));
        group.counts.push(("in_system".into(), self.present.close()));
        group.sums.push(("lost".into(), lost));
        group.sums.push((format!("{}lost", self.machines[0].prefix), lost));
        for Machine { prefix, present, wait, held, response, .. } in &mut self.machines {
            for (name, times) in [("wait", wait), ("held", held), ("response", response)] {
                group.times.push((format!("{prefix}{name}"), times.histogram.close()));
            }
            group.counts.push((format!("{prefix}in_system"), present.close()));
        }
        group
    }
}
