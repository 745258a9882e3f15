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

use pulp::bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};
use sojourn_numerics::event_list::EventList;
use sojourn_numerics::vector::{arch, larger, smaller};

use super::carry_over;
use crate::tallies::Uncounted;

pub struct Servers {
    count: usize,
    /// When each busy server falls free, in order.
    busy: Vec<f64>,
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
    /// extends `departures` with all that are now certain to be the next. Each step waits on the
    /// one before, and the idle cycles go to counting the `tallies`.
    pub fn serve(
        &mut self,
        (arrivals, horizon): (&[f64], f64),
        services: &[f64],
        waits: &mut Vec<f64>,
        departures: &mut Vec<f64>,
        tallies: [Uncounted; 2],
    ) {
        let idle = self.count - self.busy.len();
        waits.resize(arrivals.len(), 0.0);
        arch().dispatch(Block { servers: self, arrivals, services, firsts: waits, tallies });
        let done = self.busy.partition_point(|&time| time <= horizon);
        departures.extend_from_slice(&waits[idle.min(waits.len())..]);
        departures.extend_from_slice(&self.busy[..done]);
        carry_over(&mut self.busy, done, horizon);
        for (wait, arrival) in waits.iter_mut().zip(arrivals) {
            *wait = larger(*wait - arrival, 0.0);
        }
    }
}

/// The customers of one call, with room for the f₁ that each of them finds.
struct Block<'a, 'b> {
    servers: &'a mut Servers,
    arrivals: &'a [f64],
    services: &'a [f64],
    firsts: &'a mut [f64],
    tallies: [Uncounted<'b>; 2],
}

impl WithSimd for Block<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match (self.servers.count - 1).div_ceil(S::F64_LANES) {
            ..=1 => self.in_vectors::<S, 1>(simd),
            2..=3 => self.in_vectors::<S, 3>(simd),
            4..=6 => self.in_vectors::<S, 6>(simd),
            7..=12 => self.in_vectors::<S, 12>(simd),
            13..=32 => self.in_vectors::<S, 32>(simd),
            _ => self.in_heap(),
        }
    }
}

impl Block<'_, '_> {
    /// f₂, f₃, … are dealt out to N vectors like cards, so that fᵢ₊₁ is in the same lane as fᵢ and
    /// only one vector has to be shifted.
    #[inline(always)]
    fn in_vectors<S: Simd, const N: usize>(self, simd: S) {
        let Block { servers: Servers { count, busy }, arrivals, services, firsts, mut tallies } =
            self;
        let place = |i: usize| i % N * S::F64_LANES + i / N;
        let mut times = std::iter::repeat_n(IDLE, *count - busy.len()).chain(busy.iter().copied());
        let mut head = times.next().expect("there is a server");
        let mut dealt = [simd.splat_f64s(f64::INFINITY); N];
        for (i, time) in times.enumerate() {
            cast_slice_mut(&mut dealt)[place(i)] = time;
        }

        let mut f = dealt;
        for (i, ((&a, &s), first)) in arrivals.iter().zip(services).zip(firsts).enumerate() {
            tallies.iter_mut().for_each(|tally| tally.count_one(i));
            *first = head;
            let x = larger(head, a) + s;
            head = smaller(x, cast_slice(&[f[0]])[0]);
            let x = simd.splat_f64s(x);
            let mut shifted = [simd.splat_f64s(f64::INFINITY)];
            for lane in 1..S::F64_LANES {
                cast_slice_mut::<_, f64>(&mut shifted)[lane - 1] = cast_slice(&[f[0]])[lane];
            }
            for v in 0..N {
                let next = if v + 1 < N { f[v + 1] } else { shifted[0] };
                f[v] = simd.min_f64s(simd.max_f64s(f[v], x), next);
            }
        }
        dealt = f;

        let rest = (0..*count - 1).map(|i| cast_slice(&dealt)[place(i)]);
        busy.clear();
        busy.extend([head].into_iter().chain(rest).filter(|&time| time != IDLE));
    }

    fn in_heap(self) {
        let Block { servers: Servers { count, busy }, arrivals, services, firsts, mut tallies } =
            self;
        let mut f = EventList::default();
        busy.drain(..).for_each(|time| f.push(time, ()));
        for (i, ((&a, &s), first)) in arrivals.iter().zip(services).zip(firsts).enumerate() {
            tallies.iter_mut().for_each(|tally| tally.count_one(i));
            if f.len() < *count {
                *first = IDLE;
                f.push(a + s, ());
            } else {
                *first = f.first();
                f.postpone(larger(*first, a) + s);
            }
        }
        *busy = f.into_times();
    }
}
