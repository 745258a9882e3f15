//! The census of a block of customers in vector lanes, one level at a time.
//!
//! Merging arrivals with departures takes an unpredictable step for each event. But let L be the
//! number present at first, aₙ the arrivals and dⱼ the departures, both in order and from 0. Between
//! aₙ and aₙ₊₁, more than k are present until d_{L+n−k}. So
//!
//! ```text
//! arrivals who find k or more = Σₙ [d_{L+n−k} > aₙ],
//! time with more than k       = Σₙ clamp(d_{L+n−k}, aₙ, aₙ₊₁) − aₙ.
//! ```
//!
//! Over a short stretch of customers, the terms are all full or all empty for all but a few k.
//! Times are rounded to 32-bit ticks, which keeps their order and their ties.

use super::lanes::vectorized;

const STRETCH: usize = 64;
const NEVER: i32 = i32::MAX;

/// The two sums of the header.
#[derive(Clone, Copy, Default, PartialEq)]
struct Layer {
    ticks: i32,
    seen: i32,
}

impl std::ops::AddAssign for Layer {
    fn add_assign(&mut self, other: Layer) {
        (self.ticks, self.seen) = (self.ticks + other.ticks, self.seen + other.seen);
    }
}

#[derive(Default)]
pub struct Layers {
    /// The longest tick that is allowed.
    tolerance: f64,
    /// aₙ and aₙ₊₁, padded to whole stretches.
    starts: Vec<i32>,
    ends: Vec<i32>,
    /// Between times long past and times never reached.
    departures: Vec<i32>,
    /// By level: the sums that were computed, and the totals of the stretches that are full at
    /// every lower level.
    sums: Vec<[Layer; 2]>,
}

impl Layers {
    pub fn new(tolerance: f64) -> Self {
        Layers { tolerance, ..Layers::default() }
    }

    /// The tick for a block, unless it is too coarse or the block too short to gain by it.
    pub fn tick(&self, customers: usize, horizon: f64) -> Option<f64> {
        // The power of two that puts the horizon near 2³⁰ ticks, and safely under 2³¹.
        let tick = f64::from_bits((horizon * 1.001).to_bits() >> 52 << 52) / f64::from(1 << 30);
        (customers >= STRETCH && tick.is_normal() && tick <= self.tolerance).then_some(tick)
    }

    /// Gives `credit` each level, the ticks spent at it from the first arrival on, and the
    /// arrivals who found it.
    pub fn slice(
        &mut self,
        level: usize,
        (arrivals, departures): (&[f64], &[f64]),
        (horizon, tick): (f64, f64),
        mut credit: impl FnMut(usize, i32, i32),
    ) {
        let (low, high) = vectorized(
            #[inline(always)]
            || {
                self.round(arrivals, departures, horizon, tick);
                self.sum(level, arrivals.len())
            },
        );
        let (mut full, mut above) = (Layer::default(), Layer::default());
        for k in (low..=high).rev() {
            let [mut layer, full_below] = std::mem::take(&mut self.sums[k]);
            layer += full;
            full += full_below;
            if k == 0 {
                // One who takes no time has departed on arrival, and still found nobody.
                layer.seen = full.seen;
            }
            credit(k + 1, layer.ticks - above.ticks, 0);
            credit(k, 0, layer.seen - above.seen);
            above = layer;
        }
        credit(low, full.ticks - above.ticks, 0);
        credit(low.saturating_sub(1), 0, full.seen - above.seen);
    }

    #[inline(always)]
    fn round(&mut self, arrivals: &[f64], departures: &[f64], horizon: f64, tick: f64) {
        let (n, m) = (arrivals.len(), departures.len());
        for times in [&mut self.starts, &mut self.ends] {
            times.resize(n.next_multiple_of(STRETCH), 0);
            times[n..].fill(NEVER);
        }
        to_ticks(arrivals, tick, &mut self.starts);
        self.ends[..n - 1].copy_from_slice(&self.starts[1..n]);
        to_ticks(&[horizon], tick, &mut self.ends[n - 1..]);
        self.departures.resize(m + 3 * STRETCH, 0);
        self.departures[..STRETCH].fill(-1);
        to_ticks(departures, tick, &mut self.departures[STRETCH..]);
        self.departures[STRETCH + m..].fill(NEVER);
    }

    /// Fills `sums`, and returns the lowest and highest level of it that were used.
    #[inline(always)]
    fn sum(&mut self, level: usize, customers: usize) -> (usize, usize) {
        let Layers { starts, ends, departures, sums, .. } = self;
        if sums.len() < level + customers + 2 {
            sums.resize(level + customers + 2, Default::default());
        }
        let (mut low, mut high, mut found) = (level, level, level);
        let stretches = starts.as_chunks::<STRETCH>().0.iter().zip(ends.as_chunks().0);
        for (first, (starts, ends)) in (0..).step_by(STRETCH).zip(stretches) {
            let count = STRETCH.min(customers - first);
            let full = Layer { ticks: ends[count - 1] - starts[0], seen: count as i32 };
            let stretch = Stretch::new(starts, ends);
            let window = |k: usize| {
                departures[STRETCH + level + first - k..].first_chunk().expect("they are padded")
            };
            // Work outwards from the level that the first of the stretch found.
            let (mut up, mut down, mut staying) = (found, found, 0);
            loop {
                let layer = stretch.layer(window(up));
                if layer.seen == 0 {
                    break;
                }
                sums[up][0] += layer;
                staying += usize::from(window(up)[STRETCH - 1] > ends[STRETCH - 1]);
                up += 1;
            }
            while down > 0 {
                let layer = stretch.layer(window(down - 1));
                if layer == full {
                    break;
                }
                down -= 1;
                sums[down][0] += layer;
                staying += usize::from(window(down)[STRETCH - 1] > ends[STRETCH - 1]);
            }
            sums[down][1] += full;
            (low, high, found) = (low.min(down), high.max(up), down + staying);
        }
        (low, high)
    }
}

struct Stretch<'a> {
    starts: &'a [i32; STRETCH],
    ends: &'a [i32; STRETCH],
    /// Σ aₙ. This and the sums of times may wrap, since only their difference is used.
    base: i32,
}

impl<'a> Stretch<'a> {
    #[inline(always)]
    fn new(starts: &'a [i32; STRETCH], ends: &'a [i32; STRETCH]) -> Self {
        let mut base = 0i32;
        for &start in starts {
            base = base.wrapping_add(start);
        }
        Stretch { starts, ends, base }
    }

    #[inline(always)]
    fn layer(&self, departures: &[i32; STRETCH]) -> Layer {
        let (mut ticks, mut seen) = (0i32, 0);
        for n in 0..STRETCH {
            ticks = ticks.wrapping_add(departures[n].max(self.starts[n]).min(self.ends[n]));
            seen += i32::from(departures[n] > self.starts[n]);
        }
        Layer { ticks: ticks.wrapping_sub(self.base), seen }
    }
}

#[inline(always)]
fn to_ticks(times: &[f64], tick: f64, ticks: &mut [i32]) {
    // Once this is added, the last bit of a time is worth one tick.
    let offset = tick * (1u64 << 52) as f64;
    for (ticks, time) in ticks.iter_mut().zip(times) {
        *ticks = (time + offset).to_bits() as i32;
    }
}
