//! The number present during a block of customers, counted in vector lanes, one level at a time.
//!
//! Merging arrivals with departures takes an unpredictable step for each event. But let L be the
//! number present at first, aₙ the arrivals and dⱼ the departures, both in order and from 0.
//! Between aₙ and aₙ₊₁, more than k are present until d_{L+n−k}. So
//!
//! ```text
//! arrivals who find k or more = Σₙ [d_{L+n−k} > aₙ],
//! time with more than k       = Σₙ clamp(d_{L+n−k}, aₙ, aₙ₊₁) − aₙ.
//! ```
//!
//! Over a short stretch of customers, the terms are all full or all empty for all but a few k.
//! Times are rounded to 32-bit ticks, which keeps their order and their ties.

use std::ops::Range;

use pulp::bytemuck::bytes_of;
use pulp::{Simd, WithSimd};
use sojourn_numerics::vector::arch;

const STRETCH: usize = 64;
/// Levels are taken this many at a time.
const BAND: usize = 4;
const PADDING: usize = 2 * STRETCH;
const LONGEST_BLOCK: usize = 1 << 14;
const NEVER: i32 = i32::MAX;

/// The numbers in a cache line.
const ALIGNMENT: usize = 16;

/// All but `ALIGNMENT` of the numbers, from the start of a cache line.
fn aligned(numbers: &mut [i32]) -> &mut [i32] {
    let skip = numbers.as_ptr().align_offset(4 * ALIGNMENT).min(ALIGNMENT);
    let length = numbers.len() - ALIGNMENT;
    &mut numbers[skip..][..length]
}

/// The two sums of the header at one level.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Layer {
    /// The sums over the stretches that were computed, with a part for each lane of a vector.
    ticks: [i32; 16],
    seen: [i32; 16],
    /// The sums over the stretches whose terms are all full at every lower level.
    full: (i32, i32),
}

#[derive(Default)]
pub struct Layers {
    /// The longest tick that is allowed.
    tolerance: f64,
    /// The times aₙ and aₙ₊₁, padded to whole stretches.
    starts: Vec<i32>,
    ends: Vec<i32>,
    /// The departures, padded with times long past before them and times never reached after.
    departures: Vec<i32>,
    layers: Vec<Layer>,
}

/// All the arrivals and departures from the first arrival to the horizon.
#[derive(Clone, Copy)]
pub struct Block<'a> {
    pub level: usize,
    pub arrivals: &'a [f64],
    pub departures: &'a [f64],
    pub horizon: f64,
    pub tick: f64,
}

impl Layers {
    pub fn new(tolerance: f64) -> Self {
        Layers { tolerance, ..Layers::default() }
    }

    /// The tick for a block, unless it would be too coarse or the block is of no suitable length.
    pub fn tick(&self, events: (usize, usize), horizon: f64) -> Option<f64> {
        // The power of two that puts the horizon near 2³⁰ ticks, and safely under 2³¹.
        let tick = f64::from_bits((horizon * 1.001).to_bits() >> 52 << 52) / f64::from(1 << 30);
        let suits = events.0 >= STRETCH && events.0.max(events.1) <= LONGEST_BLOCK;
        (suits && tick.is_normal() && tick <= self.tolerance).then_some(tick)
    }

    /// Gives `credit` each level, ticks spent at it, and arrivals who found it.
    pub fn slice(&mut self, block: Block, mut credit: impl FnMut(usize, i32, i32)) {
        // Levels are counted from the lowest that the departures could reach.
        let base = block.level.saturating_sub(block.departures.len() + 4 * BAND);
        let used = arch().dispatch(Slicing(self, Block { level: block.level - base, ..block }));
        let total = |lanes: [i32; 16]| lanes.into_iter().fold(0, i32::wrapping_add);
        let (mut full, mut above) = ((0, 0), (0, 0));
        for k in used.clone().rev() {
            let layer = std::mem::take(&mut self.layers[k]);
            let (ticks, mut seen) = (total(layer.ticks) + full.0, total(layer.seen) + full.1);
            full = (full.0 + layer.full.0, full.1 + layer.full.1);
            if base + k == 0 {
                // One who takes no time has departed on arrival, and still found nobody.
                seen = full.1;
            }
            credit(base + k + 1, ticks - above.0, 0);
            credit(base + k, 0, seen - above.1);
            above = (ticks, seen);
        }
        credit(base + used.start, full.0 - above.0, 0);
        credit((base + used.start).saturating_sub(1), 0, full.1 - above.1);
    }

    #[inline(always)]
    fn round(&mut self, Block { arrivals, departures, horizon, tick, .. }: Block) {
        let (n, m) = (arrivals.len(), departures.len());
        let [starts, ends] = [&mut self.starts, &mut self.ends].map(|times| {
            times.resize(n.next_multiple_of(STRETCH) + ALIGNMENT, 0);
            let times = aligned(times);
            times[n..].fill(NEVER);
            times
        });
        to_ticks(arrivals, tick, starts);
        ends[..n - 1].copy_from_slice(&starts[1..n]);
        to_ticks(&[horizon], tick, &mut ends[n - 1..]);
        self.departures.resize(m + 2 * PADDING, -1);
        to_ticks(departures, tick, &mut self.departures[PADDING..]);
        self.departures[PADDING + m..].fill(NEVER);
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

/// Fills the layers, and gives the range of them that it used.
struct Slicing<'a>(&'a mut Layers, Block<'a>);

impl WithSimd for Slicing<'_> {
    type Output = Range<usize>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Slicing(all, block @ Block { level, arrivals, .. }) = self;
        all.round(block);
        let Layers { starts, ends, departures, layers, .. } = all;
        let (mut low, mut high, mut found) = (usize::MAX, 0, level / BAND * BAND);
        let stretches = aligned(starts).as_chunks().0.iter().zip(aligned(ends).as_chunks().0);
        for (first, (starts, ends)) in (0..).step_by(STRETCH).zip(stretches) {
            let stretch = Stretch::new(simd, starts, ends);
            let window = |k: usize| {
                let top = PADDING + level + first - (k + BAND - 1);
                departures[top..].first_chunk().expect("they are padded")
            };
            // Work outwards from the band of the level that the first of the stretch found: up
            // to a level whose terms are all empty, then down to one whose terms are all full.
            let (mut k, mut up, mut down, mut staying) = (found, found + BAND, found, 0);
            let (mut rising, mut falling) = (true, true);
            loop {
                if layers.len() < k + BAND {
                    layers.resize(k + BAND, Layer::default());
                }
                let terms = stretch.terms(window(k));
                for (layer, terms) in layers[k..k + BAND].iter_mut().zip(terms) {
                    layer.add(simd, terms);
                }
                staying += BAND * usize::from(window(k)[STRETCH - 1] > ends[STRETCH - 1]);
                rising &= !is_zero(simd, terms[BAND - 1][1]);
                falling &= !stretch.is_full(terms[0]) & (k > 0);
                if rising {
                    (k, up) = (up, up + BAND);
                } else if falling {
                    (k, down) = (down - BAND, down - BAND);
                } else {
                    break;
                }
            }
            let count = STRETCH.min(arrivals.len() - first);
            layers[down].full.0 += ends[count - 1] - starts[0];
            layers[down].full.1 += count as i32;
            (low, high, found) = (low.min(down), high.max(up), down + staying);
        }
        low..high
    }
}

#[inline(always)]
fn is_zero<S: Simd>(simd: S, x: S::i32s) -> bool {
    bytes_of(&x) == bytes_of(&simd.splat_i32s(0))
}

impl Layer {
    #[inline(always)]
    fn add<S: Simd>(&mut self, simd: S, [ticks, seen]: [S::i32s; 2]) {
        for (sums, term) in [(&mut self.ticks, ticks), (&mut self.seen, seen)] {
            let sum = &mut S::as_mut_simd_i32s(sums).0[0];
            *sum = simd.add_i32s(*sum, term);
        }
    }
}

struct Stretch<'a, S: Simd> {
    simd: S,
    starts: &'a [S::i32s],
    ends: &'a [S::i32s],
    /// The sum −Σ aₙ. It and the sums of times may wrap, since only their difference is used.
    origin: S::i32s,
    /// The terms of a level that the count never falls to.
    full: [S::i32s; 2],
}

impl<'a, S: Simd> Stretch<'a, S> {
    #[inline(always)]
    fn new(simd: S, starts: &'a [i32; STRETCH], ends: &'a [i32; STRETCH]) -> Self {
        let (starts, ends) = (S::as_simd_i32s(starts).0, S::as_simd_i32s(ends).0);
        let [mut origin, mut reach, mut count] = [simd.splat_i32s(0); 3];
        for (&start, &end) in starts.iter().zip(ends) {
            (origin, reach) = (simd.sub_i32s(origin, start), simd.add_i32s(reach, end));
            count = count_if(simd, count, simd.splat_i32s(NEVER), start);
        }
        Stretch { simd, starts, ends, origin, full: [simd.add_i32s(origin, reach), count] }
    }

    #[inline(always)]
    fn is_full(&self, [ticks, seen]: [S::i32s; 2]) -> bool {
        let Stretch { simd, full, .. } = *self;
        is_zero(simd, simd.or_i32s(simd.xor_i32s(ticks, full[0]), simd.xor_i32s(seen, full[1])))
    }

    /// The two sums of the header, lane by lane, for each level of a band.
    #[inline(always)]
    fn terms(&self, departures: &[i32; STRETCH + BAND - 1]) -> [[S::i32s; 2]; BAND] {
        let Stretch { simd, starts, ends, origin, .. } = *self;
        let mut terms = [[origin, simd.splat_i32s(0)]; BAND];
        for (n, (&start, &end)) in starts.iter().zip(ends).enumerate() {
            for (k, [ticks, seen]) in terms.iter_mut().enumerate() {
                let d = S::as_simd_i32s(&departures[BAND - 1 - k..][..STRETCH]).0[n];
                *ticks = simd.add_i32s(*ticks, simd.min_i32s(simd.max_i32s(d, start), end));
                *seen = count_if(simd, *seen, d, start);
            }
        }
        terms
    }
}

/// Adds 1 to the count in each lane where d > a.
#[inline(always)]
fn count_if<S: Simd>(simd: S, count: S::i32s, d: S::i32s, a: S::i32s) -> S::i32s {
    let [nought, minus_one] = [simd.splat_i32s(0), simd.splat_i32s(-1)];
    simd.sub_i32s(count, simd.select_i32s(simd.greater_than_i32s(d, a), minus_one, nought))
}
