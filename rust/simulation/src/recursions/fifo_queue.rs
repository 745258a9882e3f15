//! A queue that admits everyone and that nobody leaves unserved.
//!
//! With one server, a customer who waits w, needs s and is followed after e leaves the next a wait
//! of (w + s − e)⁺: Lindley's recursion. For several, see [`Servers`].

use sojourn_numerics::error::Result;
use sojourn_numerics::vector::{add, larger, vectorized};

use super::kiefer_wolfowitz::Servers;
use super::{Recursion, arrival_times, carry_over};
use crate::random::Variates;
use crate::tallies::{Bins, Group, Histogram, Occupancy, Uncounted};
use crate::threads::Monitor;

pub struct FifoQueue {
    pub services: Variates,
    pub servers: Servers,
    /// The wait of the next customer, if there is one server.
    work: f64,
    wait: Histogram,
    response: Histogram,
    occupancy: Occupancy,
    /// The departures that are known and still to come, in order.
    departures: Vec<f64>,
    arrivals: Vec<f64>,
    waits: Vec<f64>,
    responses: Vec<f64>,
}

impl FifoQueue {
    pub fn new(services: Variates, servers: usize, bins: Bins) -> Self {
        FifoQueue {
            services,
            servers: Servers::idle(servers),
            work: 0.0,
            wait: Histogram::new(bins),
            response: Histogram::new(bins),
            occupancy: Occupancy::within(bins.tolerance),
            departures: Vec::new(),
            arrivals: Vec::new(),
            waits: Vec::new(),
            responses: Vec::new(),
        }
    }
}

/// Sets the arrival times and the waits. Returns the next customer's.
///
/// Each step waits on the one before. So two are taken at once, and the idle cycles that remain
/// go to counting the last block's values.
#[inline(never)]
fn lindley(
    mut w: f64,
    (gaps, services): (&[f64], &[f64]),
    (arrivals, waits): (&mut [f64], &mut [f64]),
    [mut first, mut second]: [Uncounted; 2],
) -> (f64, f64) {
    let (mut now, n) = (0.0, gaps.len());
    let inputs = gaps.as_chunks().0.iter().zip(services.as_chunks().0);
    let outputs = arrivals.as_chunks_mut().0.iter_mut().zip(waits.as_chunks_mut().0);
    let bins = first.bins.as_chunks().0.iter().zip(second.bins.as_chunks().0);
    for (((&[e0, e1], &[s0, s1]), (arrivals, waits)), bins) in inputs.zip(outputs).zip(bins) {
        let (x0, x1) = (s0 - e0, s1 - e1);
        (*arrivals, *waits) = ([now, now + e0], [w, larger(w + x0, 0.0)]);
        (now, w) = (now + (e0 + e1), larger(w + (x0 + x1), larger(x1, 0.0)));
        first.count(bins.0);
        second.count(bins.1);
    }
    if n % 2 == 1 {
        (arrivals[n - 1], waits[n - 1]) = (now, w);
        (now, w) = (now + gaps[n - 1], larger(w + (services[n - 1] - gaps[n - 1]), 0.0));
    }
    (now, w)
}

impl Recursion for FifoQueue {
    fn serve(&mut self, gaps: &[f64], _: &Monitor) -> Result<()> {
        let FifoQueue { servers, work, departures, arrivals, waits, responses, .. } = self;
        let (n, single) = (gaps.len(), servers.count() == 1);
        let services = self.services.take(n);
        for column in [&mut *arrivals, waits, responses] {
            column.resize(n, 0.0);
        }
        let tallies = [self.wait.uncounted(n), self.response.uncounted(n)];
        let horizon;
        if single {
            (horizon, *work) = lindley(*work, (gaps, services), (arrivals, waits), tallies);
            add(waits, services, responses);
            vectorized(
                #[inline(always)]
                || departures.extend(arrivals.iter().zip(&*responses).map(|(a, r)| a + r)),
            );
        } else {
            horizon = arrival_times(gaps, arrivals);
            servers.serve((arrivals, horizon), services, waits, departures, tallies);
            add(waits, services, responses);
        }
        self.wait.record(&self.waits);
        self.response.record(&self.responses);
        let gone = self.departures.partition_point(|&time| time <= horizon);
        self.occupancy.sweep(&self.arrivals, &self.departures[..gone], horizon);
        carry_over(&mut self.departures, gone, horizon);
        Ok(())
    }

    fn present(&self) -> usize {
        self.occupancy.level()
    }

    fn backlog(&self) -> f64 {
        self.servers.busy().last().copied().unwrap_or(self.work)
    }

    fn close(&mut self) -> Group {
        Group {
            times: vec![
                ("wait".into(), self.wait.close()),
                ("response".into(), self.response.close()),
            ],
            counts: vec![("in_system".into(), self.occupancy.close())],
            ..Group::default()
        }
    }
}
