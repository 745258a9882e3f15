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

/// What is recorded besides the waits.
#[derive(Clone, Copy)]
pub struct ExtraTallies {
    pub counts: bool,
    pub responses: bool,
}

pub struct FifoQueue {
    pub services: Variates,
    pub servers: Servers,
    /// The wait of the next customer, if there is one server.
    work: f64,
    wait: Histogram,
    response: Option<Histogram>,
    occupancy: Option<Occupancy>,
    /// The number present. It is kept apart from `occupancy`, which may be left out.
    present: usize,
    /// The customers since the last `close`.
    served: usize,
    /// The departures that are known and still to come, in order.
    departures: Vec<f64>,
    arrivals: Vec<f64>,
    waits: Vec<f64>,
    responses: Vec<f64>,
}

impl FifoQueue {
    pub fn new(services: Variates, servers: usize, bins: Bins, extra: ExtraTallies) -> Self {
        FifoQueue {
            services,
            servers: Servers::idle(servers),
            work: 0.0,
            wait: Histogram::new(bins),
            response: extra.responses.then(|| Histogram::new(bins)),
            occupancy: extra.counts.then(|| Occupancy::within(bins.tolerance)),
            present: 0,
            served: 0,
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
fn lindley<const TALLIES: usize>(
    mut w: f64,
    (gaps, services): (&[f64], &[f64]),
    (arrivals, waits): (&mut [f64], &mut [f64]),
    mut tallies: [Uncounted; TALLIES],
) -> (f64, f64) {
    let (mut now, n) = (0.0, gaps.len());
    let inputs = gaps.as_chunks().0.iter().zip(services.as_chunks().0);
    let outputs = arrivals.as_chunks_mut().0.iter_mut().zip(waits.as_chunks_mut().0);
    let bins: [&[[u32; 2]]; TALLIES] =
        tallies.each_ref().map(|own| &own.bins.as_chunks().0[..n / 2]);
    for (((&[e0, e1], &[s0, s1]), (arrivals, waits)), pair) in inputs.zip(outputs).zip(0..n / 2) {
        let (x0, x1) = (s0 - e0, s1 - e1);
        (*arrivals, *waits) = ([now, now + e0], [w, larger(w + x0, 0.0)]);
        (now, w) = (now + (e0 + e1), larger(w + (x0 + x1), larger(x1, 0.0)));
        for (tally, bins) in tallies.iter_mut().zip(bins) {
            tally.count(&bins[pair]);
        }
    }
    if n % 2 == 1 {
        (arrivals[n - 1], waits[n - 1]) = (now, w);
        (now, w) = (now + gaps[n - 1], larger(w + (services[n - 1] - gaps[n - 1]), 0.0));
    }
    (now, w)
}

impl FifoQueue {
    /// Serves a block at the only server. Gives its horizon, and the number of departures by then
    /// that `departures` leaves out, since nobody counts who is present.
    fn serve_alone(&mut self, gaps: &[f64]) -> (f64, usize) {
        let FifoQueue { work, departures, arrivals, waits, responses, .. } = self;
        let (n, services) = (gaps.len(), self.services.take(gaps.len()));
        let (inputs, outputs, wait) =
            ((gaps, services), (&mut **arrivals, &mut **waits), &mut self.wait);
        let horizon;
        (horizon, *work) = match &mut self.response {
            Some(response) => {
                lindley(*work, inputs, outputs, [wait.uncounted(n), response.uncounted(n)])
            }
            None => lindley(*work, inputs, outputs, [wait.uncounted(n)]),
        };
        if self.response.is_some() {
            add(waits, services, responses);
        }
        let departure = |i: usize| arrivals[i] + (waits[i] + services[i]);
        let last_gone = || (0..n).rfind(|&i| departure(i) <= horizon);
        // One server keeps the order, so all before the last who is gone are gone too.
        let first = if self.occupancy.is_some() { 0 } else { last_gone().map_or(0, |i| i + 1) };
        let customers = arrivals[first..].iter().zip(&waits[first..]).zip(&services[first..]);
        vectorized(
            #[inline(always)]
            || departures.extend(customers.map(|((a, w), s)| a + (w + s))),
        );
        (horizon, first)
    }

    /// Serves a block at several servers, and gives its horizon.
    fn serve_together(&mut self, gaps: &[f64]) -> f64 {
        let FifoQueue { servers, departures, arrivals, waits, responses, .. } = self;
        let (n, services) = (gaps.len(), self.services.take(gaps.len()));
        let of_responses = self.response.as_mut().map(|response| response.uncounted(n));
        let tallies = [self.wait.uncounted(n), of_responses.unwrap_or_default()];
        let horizon = arrival_times(gaps, arrivals);
        servers.serve((arrivals, horizon), services, waits, departures, tallies);
        if self.response.is_some() {
            add(waits, services, responses);
        }
        horizon
    }
}

impl Recursion for FifoQueue {
    fn serve(&mut self, gaps: &[f64], _: &Monitor) -> Result<()> {
        for column in [&mut self.arrivals, &mut self.waits, &mut self.responses] {
            column.resize(gaps.len(), 0.0);
        }
        let (horizon, left_out) = match self.servers.count() {
            1 => self.serve_alone(gaps),
            _ => (self.serve_together(gaps), 0),
        };
        self.wait.record(&self.waits);
        if let Some(response) = &mut self.response {
            response.record(&self.responses);
        }
        let gone = self.departures.partition_point(|&time| time <= horizon);
        if let Some(occupancy) = &mut self.occupancy {
            occupancy.sweep(&self.arrivals, &self.departures[..gone], horizon);
        }
        carry_over(&mut self.departures, gone, horizon);
        self.present = self.present + gaps.len() - gone - left_out;
        self.served += gaps.len();
        Ok(())
    }

    fn present(&self) -> usize {
        self.present
    }

    fn backlog(&self) -> f64 {
        self.servers.busy().last().copied().unwrap_or(self.work)
    }

    fn close(&mut self) -> Group {
        let (mut group, served) = (Group::default(), std::mem::take(&mut self.served));
        group.times.push(("wait".into(), self.wait.close()));
        group.times.extend(self.response.as_mut().map(|own| ("response".into(), own.close())));
        match &mut self.occupancy {
            Some(occupancy) => group.counts.push(("in_system".into(), occupancy.close())),
            None => group.sums.push(("arrivals".into(), served as f64)),
        }
        group
    }
}
