//! The law of a duration, tallied in constant memory.
//!
//! The bin of a number is the leading bits of its floating-point form, so each doubling is cut
//! into 2^`bits` equal parts and no logarithm is taken. The bin under the floor reaches down to zero,
//! and the last has no upper end. Zeros and other values that recur are also counted apart, so that an
//! atom is not smeared over its bin.

use pulp::{Simd, WithSimd};

use super::lanes::{arch, larger, smaller};

#[derive(Clone, Copy)]
pub struct Bins {
    pub bits: u32,
    /// Bins are fine from here up, for `doublings` doublings.
    pub floor: f64,
    pub doublings: usize,
    /// Whether to look for atoms other than zero.
    pub atoms: bool,
    /// How far a time may be rounded when customers are counted.
    pub tolerance: f64,
}

/// What was seen of a duration over one group of customers.
#[derive(Default)]
pub struct DurationTally {
    /// `counts[i]` values had the leading bits `first + i`, zeros and atoms aside.
    pub first: u64,
    pub counts: Vec<f64>,
    /// In order from zero, and how often each came.
    pub atoms: Vec<f64>,
    pub hits: Vec<f64>,
    pub sum: f64,
    pub squares: f64,
    /// Both are zero if nothing was seen.
    pub least: f64,
    pub most: f64,
}

/// Values are taken this many at a time, whatever the width of a vector.
const WIDTH: usize = 8;
type Row = [f64; WIDTH];

/// Running figures of the values, one of each for every lane.
#[derive(Clone, Copy)]
struct Totals {
    sum: Row,
    squares: Row,
    least: Row,
    most: Row,
    zeros: [u64; WIDTH],
}

const NOTHING: Totals = Totals {
    sum: [0.0; WIDTH],
    squares: [0.0; WIDTH],
    least: [f64::INFINITY; WIDTH],
    most: [0.0; WIDTH],
    zeros: [0; WIDTH],
};

#[derive(Clone, Copy)]
struct Scale {
    shift: u32,
    first: u64,
    last: usize,
}

impl Scale {
    fn bin(self, x: f64) -> usize {
        ((x.to_bits() >> self.shift).saturating_sub(self.first) as usize).min(self.last)
    }

    fn edge(self, bin: usize) -> f64 {
        f64::from_bits((self.first + bin as u64) << self.shift)
    }
}

/// The tally of whole rows, in vector lanes.
struct Recording<'a> {
    rows: &'a [Row],
    scale: Scale,
    counts: &'a mut [u64],
    totals: Totals,
}

impl WithSimd for Recording<'_> {
    type Output = Totals;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Totals {
        let Recording { rows, scale, counts, mut totals } = self;
        let [sum, squares, least, most] =
            [&mut totals.sum, &mut totals.squares, &mut totals.least, &mut totals.most]
                .map(|row| S::as_mut_simd_f64s(row).0);
        let zeros = S::as_mut_simd_u64s(&mut totals.zeros).0;
        // Each lane has its own lowest bin, or a run of zeros would queue for one counter.
        let floors: Row = std::array::from_fn(|lane| scale.edge(lane));
        let floors = S::as_simd_f64s(&floors).0;
        let ceiling = simd.splat_f64s(scale.edge(scale.last));
        let origin = simd.splat_u64s(scale.edge(0).to_bits());
        let (nought, one) = (simd.splat_u64s(0), simd.splat_u64s(1));
        let shift = simd.splat_u32s(scale.shift - 32);
        for rows in rows.chunks(32) {
            // The bins are in the upper halves.
            let mut bins = [[0; WIDTH]; 32];
            for (row, bins) in rows.iter().zip(&mut bins) {
                let bins = S::as_mut_simd_u64s(bins).0;
                for (v, &x) in S::as_simd_f64s(row).0.iter().enumerate() {
                    sum[v] = simd.add_f64s(sum[v], x);
                    squares[v] = simd.mul_add_f64s(x, x, squares[v]);
                    least[v] = simd.min_f64s(least[v], x);
                    most[v] = simd.max_f64s(most[v], x);
                    let is_zero = simd.equal_f64s(x, simd.splat_f64s(0.0));
                    zeros[v] = simd.add_u64s(zeros[v], simd.select_u64s(is_zero, one, nought));
                    let held = simd.min_f64s(simd.max_f64s(x, floors[v]), ceiling);
                    let above = simd.sub_u64s(simd.transmute_u64s_f64s(held), origin);
                    bins[v] = shift_halves(simd, above, shift);
                }
            }
            for row in &bins[..rows.len()] {
                for word in row {
                    counts[(word >> 32) as usize] += 1;
                }
            }
        }
        totals
    }
}

#[inline(always)]
fn shift_halves<S: Simd>(simd: S, words: S::u64s, shift: S::u32s) -> S::u64s {
    let mut words = [words];
    for half in pulp::bytemuck::cast_slice_mut(&mut words) {
        *half = simd.wrapping_dyn_shr_u32s(*half, shift);
    }
    words[0]
}

pub struct Durations {
    scale: Scale,
    counts: Vec<u64>,
    /// For each bin, a value and how often it came. One that has come twice is never displaced.
    suspects: Vec<(f64, u64)>,
    totals: Totals,
}

impl Durations {
    pub fn new(bins: Bins) -> Self {
        let (shift, size) = (52 - bins.bits, bins.doublings << bins.bits);
        let first = (bins.floor.to_bits() >> shift) - WIDTH as u64;
        Durations {
            scale: Scale { shift, first, last: size - 1 },
            counts: vec![0; size],
            suspects: vec![(0.0, 0); if bins.atoms { size } else { 0 }],
            totals: NOTHING,
        }
    }

    pub fn record(&mut self, values: &[f64]) {
        let Durations { scale, counts, suspects, totals } = self;
        let (rows, rest) = values.as_chunks();
        if !rows.is_empty() {
            *totals = arch().dispatch(Recording { rows, scale: *scale, counts, totals: *totals });
        }
        for &x in rest {
            counts[scale.bin(x)] += 1;
            totals.sum[0] += x;
            totals.squares[0] += x * x;
            totals.least[0] = totals.least[0].min(x);
            totals.most[0] = totals.most[0].max(x);
            totals.zeros[0] += u64::from(x == 0.0);
        }
        if !suspects.is_empty() {
            for &x in values.iter().filter(|&&x| x > 0.0) {
                match &mut suspects[scale.bin(x)] {
                    (value, hits) if *value == x => *hits += 1,
                    suspect if suspect.1 < 2 => *suspect = (x, 1),
                    _ => {}
                }
            }
        }
    }

    /// Hands over what was recorded, and starts again.
    pub fn close(&mut self) -> DurationTally {
        let totals = std::mem::replace(&mut self.totals, NOTHING);
        let most = totals.most.into_iter().fold(0.0, larger);
        let least = totals.least.into_iter().fold(most, smaller);
        let (zeros, end) = (totals.zeros.iter().sum::<u64>(), self.scale.bin(most).max(WIDTH) + 1);
        let (mut atoms, mut hits) = (vec![0.0], vec![zeros as f64]);
        let lowest: u64 = self.counts[..WIDTH].iter_mut().map(std::mem::take).sum();
        self.counts[WIDTH - 1] = lowest - zeros;
        for (bin, suspect) in self.suspects.iter_mut().enumerate().take(end) {
            let ((value, times), count) =
                (std::mem::take(suspect), &mut self.counts[bin.max(WIDTH - 1)]);
            if times >= 2 || (times, *count) == (1, 1) {
                atoms.push(value);
                hits.push(times as f64);
                *count -= times;
            }
        }
        let start = self.counts[..end].iter().position(|&count| count > 0).unwrap_or(end);
        DurationTally {
            first: self.scale.first + start as u64,
            counts: self.counts[start..end].iter_mut().map(|n| std::mem::take(n) as f64).collect(),
            atoms,
            hits,
            sum: totals.sum.iter().sum(),
            squares: totals.squares.iter().sum(),
            least,
            most,
        }
    }
}
