//! Where to cut a stream, so that the pieces are independent or nearly so.
//!
//! After Hocine, Aïssani and Benouaret's account of Foss and Kalashnikov, *Regeneration and
//! renovation in queues*, whose equations the numbers are. With c servers, let w be the vector of
//! their workloads, s a service time and e a gap. A window of L customers *renovates* if
//!
//! ```text
//! max w ≤ u at its start (6.11), and
//! s − c e ≤ −Δ,  s ≤ σ,  e ≥ ε  for each of its customers (6.10),
//! ```
//!
//! for then w at its end depends on the window alone. The practical event drops 6.10 and tests the
//! conclusion: the recursion is monotone, so if copies started from 0 and from (u, …, u) meet
//! within the window, so does every copy between them.

use sojourn_numerics::error::{Error, Result};

use super::stream::Stream;
use crate::random::Arrivals;
use crate::recursions::{FifoQueue, Recursion, Servers, arrival_times};

#[derive(Clone, Copy)]
pub enum Scheme {
    /// Cut where a fresh customer finds the system empty.
    Regeneration,
    Renovation(Renovation),
    /// Cut anywhere, once so many customers have passed.
    BatchMeans {
        warm_up: u64,
    },
}

#[derive(Clone, Copy)]
pub struct Renovation {
    /// The number of customers in the window, L.
    pub window: usize,
    /// The bound on the workloads at its start, u.
    pub level: f64,
    /// The conditions of 6.10, which only the paper's own event has.
    pub limits: Option<Limits>,
}

/// The constants Δ, σ and ε.
#[derive(Clone, Copy)]
pub struct Limits {
    pub drift: f64,
    pub longest_service: f64,
    pub shortest_gap: f64,
}

impl Stream<'_> {
    /// Runs on to the next cut. False if there was none by customer number `limit`.
    pub fn seek(&mut self, scheme: Scheme, limit: u64) -> Result<bool> {
        match scheme {
            Scheme::Regeneration => self.seek_regeneration(limit),
            Scheme::Renovation(event) => self.seek_renovation(event, limit),
            Scheme::BatchMeans { .. } => Ok(true),
        }
    }

    fn seek_regeneration(&mut self, limit: u64) -> Result<bool> {
        loop {
            match self.system.until_regeneration() {
                0 => return Ok(true),
                _ if self.served >= limit => return Ok(false),
                customers => self.advance(customers as u64)?,
            }
        }
    }

    /// The number of servers, if the system obeys the recursion that renovation rests on.
    pub fn servers(&mut self) -> Option<usize> {
        self.system.as_fifo_queue().map(|(queue, _)| queue.servers.count())
    }

    /// The greatest workload of any server, max w.
    pub fn greatest_workload(&mut self) -> f64 {
        self.queue().0.backlog()
    }

    fn queue(&mut self) -> (&mut FifoQueue, &mut Arrivals) {
        self.system.as_fifo_queue().expect("only such a queue renovates")
    }

    fn seek_renovation(&mut self, event: Renovation, limit: u64) -> Result<bool> {
        while self.served < limit {
            let mut skip =
                event.limits.map_or(0, |limits| self.past_breaches(limits, event.window));
            let (queue, arrivals) = self.queue();
            if skip == 0 && (queue.backlog() > event.level || !arrivals.is_fresh(0)) {
                let stride = if event.limits.is_some() { 1 } else { event.window / 4 + 1 };
                skip = (stride..stride + event.window)
                    .find(|&ahead| arrivals.is_fresh(ahead))
                    .unwrap_or(stride + event.window);
            }
            if skip > 0 {
                self.advance(skip as u64)?;
                continue;
            }
            let forgotten = self.meeting(event.level, event.window).is_some();
            self.advance(event.window as u64)?;
            if forgotten {
                return Ok(true);
            }
            if event.limits.is_some() {
                return Err(Error::Input(format!(
                    "a window of {} customers met the conditions of the renovation event and did \
                     not erase the past. Give a longer window, a larger drift or a lower level.",
                    event.window
                )));
            }
        }
        Ok(false)
    }

    /// How many customers to pass before a window can satisfy 6.10.
    fn past_breaches(&mut self, limits: Limits, window: usize) -> usize {
        let (queue, arrivals) = self.queue();
        let (c, reach) = (queue.servers.count() as f64, window + 1024);
        let customers = queue.services.peek(reach).iter().zip(arrivals.peek(reach));
        let mut start = 0;
        for (i, (&s, &e)) in customers.enumerate() {
            if s - c * e > -limits.drift || s > limits.longest_service || e < limits.shortest_gap {
                start = i + 1;
            } else if i + 1 - start == window {
                break;
            }
        }
        start
    }

    /// About how many of the coming customers it takes for copies of the queue started empty and
    /// at `level` to meet, if `window` are enough.
    pub fn meeting(&mut self, level: f64, window: usize) -> Option<usize> {
        let (queue, arrivals) = self.queue();
        let count = queue.servers.count();
        let mut copies = [Servers::idle(count), Servers::busy_until(count, level)];
        let (mut times, mut waits, mut departures) = (Vec::new(), Vec::new(), Vec::new());
        let mut done = 0;
        while done < window {
            let end = window.min(done + (done / 4).max(2 * count));
            let horizon = arrival_times(&arrivals.peek(end)[done..], &mut times);
            let services = &queue.services.peek(end)[done..];
            for copy in &mut copies {
                departures.clear();
                copy.serve(
                    (&times, horizon),
                    services,
                    &mut waits,
                    &mut departures,
                    Default::default(),
                );
            }
            if copies[0].busy() == copies[1].busy() {
                return Some(end);
            }
            done = end;
        }
        None
    }
}
