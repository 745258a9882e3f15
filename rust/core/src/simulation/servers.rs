//! The recursion of Kiefer and Wolfowitz, in clock time.
//!
//! Let f₁ ≤ … ≤ f_c be the times at which the c servers fall free. A customer who arrives at a
//! and needs s waits (f₁ − a)⁺, and x = max(f₁, a) + s takes the place of f₁. Without a branch,
//!
//! ```text
//! fᵢ ← min(max(fᵢ, x), fᵢ₊₁).
//! ```
//!
//! The successive values of f₁ are the departures, already in order.

use super::agenda::Agenda;
use super::lanes::{larger, smaller, vectorized};
use super::system::carry_over;

pub struct Servers {
    count: usize,
    /// When each busy server falls free, in order.
    busy: Vec<f64>,
}

/// The customers of one call, with room for the f₁ that each of them finds.
struct Block<'a> {
    arrivals: &'a [f64],
    services: &'a [f64],
    firsts: &'a mut [f64],
}

const IDLE: f64 = f64::NEG_INFINITY;

impl Servers {
    pub fn idle(count: usize) -> Self {
        Servers { count, busy: Vec::new() }
    }

    pub fn busy_until(count: usize, time: f64) -> Self {
        Servers { count, busy: vec![time; count] }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn busy(&self) -> &[f64] {
        &self.busy
    }

    /// Serves customers from time zero, and restarts the clock at `horizon`. Sets `waits`, and
    /// extends `departures` with all that are now certain to be the next.
    pub fn serve(
        &mut self,
        (arrivals, horizon): (&[f64], f64),
        services: &[f64],
        waits: &mut Vec<f64>,
        departures: &mut Vec<f64>,
    ) {
        let idle = self.count - self.busy.len();
        waits.resize(arrivals.len(), 0.0);
        let block = Block { arrivals, services, firsts: waits };
        match self.count {
            ..=2 => self.in_registers::<2>(block),
            3..=4 => self.in_registers::<4>(block),
            5..=8 => self.in_registers::<8>(block),
            9..=12 => self.in_registers::<12>(block),
            13..=20 => self.in_registers::<20>(block),
            21..=32 => self.in_registers::<32>(block),
            _ => self.in_heap(block),
        }
        let done = self.busy.partition_point(|&time| time <= horizon);
        departures.extend_from_slice(&waits[idle.min(waits.len())..]);
        departures.extend_from_slice(&self.busy[..done]);
        carry_over(&mut self.busy, done, horizon);
        for (wait, arrival) in waits.iter_mut().zip(arrivals) {
            *wait = larger(*wait - arrival, 0.0);
        }
    }

    fn in_registers<const N: usize>(&mut self, block: Block) {
        let mut f = [f64::INFINITY; N];
        let idle = self.count - self.busy.len();
        f[..idle].fill(IDLE);
        f[idle..self.count].copy_from_slice(&self.busy);
        let f = vectorized(
            #[inline(always)]
            move || {
                let customers = block.arrivals.iter().zip(block.services);
                for ((&a, &s), first) in customers.zip(block.firsts) {
                    *first = f[0];
                    let x = larger(f[0], a) + s;
                    f[0] = smaller(x, f[1]);
                    for i in 1..N - 1 {
                        f[i] = smaller(larger(f[i], x), f[i + 1]);
                    }
                    f[N - 1] = larger(f[N - 1], x);
                }
                f
            },
        );
        self.busy.clear();
        self.busy.extend(f[..self.count].iter().filter(|&&time| time != IDLE));
    }

    fn in_heap(&mut self, block: Block) {
        let mut f = Agenda::default();
        self.busy.drain(..).for_each(|time| f.push(time, ()));
        for ((&a, &s), first) in block.arrivals.iter().zip(block.services).zip(block.firsts) {
            if f.len() < self.count {
                *first = IDLE;
                f.push(a + s, ());
            } else {
                *first = f.first();
                f.postpone(larger(*first, a) + s);
            }
        }
        self.busy = f.into_times();
    }
}
