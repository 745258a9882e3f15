//! The law of a duration, tallied in constant memory.
//!
//! The bin of a number is the leading bits of its floating-point form, so each doubling is cut
//! into 2^`bits` equal parts and no logarithm is taken. The bin under the floor reaches down to
//! zero, and the last has no upper end. Zeros and other values that recur are also counted apart,
//! so that an atom is not smeared over its bin.

use std::hint::select_unpredictable;

use pulp::bytemuck::cast_slice;
use pulp::{Simd, WithSimd};
use sojourn_numerics::vector::{arch, vectorized};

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
pub struct TimeTally {
    /// `counts[i]` values had the leading bits `first + i`, zeros and atoms aside.
    pub first: u32,
    pub counts: Vec<f64>,
    /// The values that recur, in order from zero, and how often each came.
    pub atoms: Vec<f64>,
    pub hits: Vec<f64>,
    pub sum: f64,
    pub squares: f64,
    /// No value lay outside these.
    pub range: (f64, f64),
}

/// Values are taken this many at a time, whatever the width of a vector.
const WIDTH: usize = 16;
type Row = [f64; WIDTH];

/// Running sums, one of each for every lane.
#[derive(Clone, Copy, Default)]
struct Totals {
    sum: Row,
    squares: Row,
    zeros: u64,
}

/// Bins go by the upper half of a number's bits, of which a vector holds twice as many.
#[derive(Clone, Copy)]
struct Scale {
    shift: u32,
    first: u32,
    last: u32,
}

fn upper_half(x: f64) -> u32 {
    (x.to_bits() >> 32) as u32
}

impl Scale {
    fn bin(self, x: f64) -> usize {
        ((upper_half(x) >> self.shift).clamp(self.first, self.last) - self.first) as usize
    }
}

/// The tally of whole rows, in vector lanes.
struct Recording<'a> {
    rows: &'a [Row],
    scale: Scale,
    bins: &'a mut [[u32; WIDTH]],
    totals: &'a mut Totals,
}

impl WithSimd for Recording<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        const UPPER: usize = cfg!(target_endian = "little") as usize;
        let Recording { rows, scale, bins, totals } = self;
        let (mut sums, mut squares) = (totals.sum, totals.squares);
        let [sum, square] = [&mut sums, &mut squares].map(|row| S::as_mut_simd_f64s(row).0);
        let [shift, first, last, one, mut positive] =
            [scale.shift, scale.first, scale.last, 1, 0].map(|x| simd.splat_u32s(x));
        // Each lane has its own lowest bin, or a run of zeros would queue for one counter.
        let floors: [u32; WIDTH] = std::array::from_fn(|lane| scale.first + lane as u32);
        let floors = S::as_simd_u32s(&floors).0[0];
        for (row, bins) in rows.iter().zip(bins) {
            for (v, &x) in S::as_simd_f64s(row).0.iter().enumerate() {
                sum[v] = simd.add_f64s(sum[v], x);
                square[v] = simd.mul_add_f64s(x, x, square[v]);
            }
            let pairs: &[[S::u32s; 2]] = cast_slice(row);
            for (bin, &pair) in S::as_mut_simd_u32s(bins).0.iter_mut().zip(pairs) {
                let upper = simd.deinterleave_shfl_f32s(pair)[UPPER];
                positive = simd.add_u32s(positive, simd.min_u32s(upper, one));
                let leading = simd.wrapping_dyn_shr_u32s(upper, shift);
                *bin = simd.sub_u32s(simd.min_u32s(simd.max_u32s(leading, floors), last), first);
            }
        }
        let positive: u32 = cast_slice::<_, u32>(&[positive]).iter().sum();
        (totals.sum, totals.squares) = (sums, squares);
        totals.zeros += (rows.len() * WIDTH) as u64 - u64::from(positive);
    }
}

/// Values whose bins are known, for a loop that has idle cycles in which to count them.
#[derive(Default)]
pub struct Uncounted<'a> {
    pub bins: &'a [u32],
    counts: &'a mut [u64],
}

impl Uncounted<'_> {
    #[inline(always)]
    pub fn count(&mut self, bins: &[u32; 2]) {
        for &bin in bins {
            self.counts[bin as usize] += 1;
        }
    }

    /// Counts value number `i`, if there are so many.
    #[inline(always)]
    pub fn count_one(&mut self, i: usize) {
        if let Some(&bin) = self.bins.get(i) {
            self.counts[bin as usize] += 1;
        }
    }
}

pub struct Histogram {
    /// The first `waiting` of these are the bins of values that are not yet in `counts`.
    bins: Vec<u32>,
    waiting: usize,
    scale: Scale,
    counts: Vec<u64>,
    totals: Totals,
    /// For each bin, the bits of a value and how often it came. One that came twice is never
    /// displaced.
    candidates: Vec<(u64, u64)>,
    /// The least and the greatest value, which are followed only along with the candidates.
    range: (f64, f64),
}

const NO_RANGE: (f64, f64) = (f64::INFINITY, 0.0);

/// Times are never negative, so they have the order of their bits.
#[inline(always)]
fn widened((low, high): (f64, f64), values: &[f64]) -> (f64, f64) {
    let bits = values.iter().map(|x| x.abs().to_bits() as i64);
    let ends = (low.to_bits() as i64, high.to_bits() as i64);
    let (low, high) = bits.fold(ends, |(low, high), x| (low.min(x), high.max(x)));
    (f64::from_bits(low as u64), f64::from_bits(high as u64))
}

impl Histogram {
    pub fn new(bins: Bins) -> Self {
        let (shift, size) = (20 - bins.bits, bins.doublings << bins.bits);
        let first = (upper_half(bins.floor) >> shift) - WIDTH as u32;
        Histogram {
            scale: Scale { shift, first, last: first + size as u32 - 1 },
            counts: vec![0; size + 1],
            bins: Vec::new(),
            waiting: 0,
            totals: Totals::default(),
            candidates: vec![(0, 0); if bins.atoms { size } else { 0 }],
            range: NO_RANGE,
        }
    }

    fn count_down_to(&mut self, left: usize) {
        for &bin in &self.bins[left.min(self.waiting)..self.waiting] {
            self.counts[bin as usize] += 1;
        }
        self.waiting = left.min(self.waiting);
    }

    /// Hands over `n` bins, rounded down to even, which the caller must count. Where too few are
    /// waiting, a spare bin makes up the number.
    pub fn uncounted(&mut self, n: usize) -> Uncounted<'_> {
        let n = n / 2 * 2;
        self.count_down_to(n);
        self.bins.resize(self.bins.len().max(n), 0);
        self.bins[std::mem::take(&mut self.waiting)..n].fill(self.counts.len() as u32 - 1);
        Uncounted { bins: &self.bins[..n], counts: &mut self.counts }
    }

    pub fn record(&mut self, values: &[f64]) {
        self.count_down_to(0);
        let Histogram { scale, counts, totals, candidates, range, bins, waiting } = self;
        let (rows, rest) = values.as_chunks();
        *waiting = values.len() - rest.len();
        bins.resize(bins.len().max(*waiting), 0);
        let bins = bins.as_chunks_mut().0;
        if !rows.is_empty() {
            arch().dispatch(Recording { rows, scale: *scale, bins, totals });
        }
        for &x in rest {
            counts[scale.bin(x)] += 1;
            totals.sum[0] += x;
            totals.squares[0] += x * x;
            totals.zeros += u64::from(upper_half(x) == 0);
        }
        if !candidates.is_empty() {
            *range = vectorized(
                #[inline(always)]
                || widened(*range, values),
            );
            // Zeros are spread over the bins under the floor, or they would queue for one.
            for (i, &x) in values.iter().enumerate() {
                let (value, hits) = &mut candidates[scale.bin(x).max(i % WIDTH)];
                let is_same = *value == x.to_bits();
                let is_open = *hits < 2;
                *value = select_unpredictable(is_open, x.to_bits(), *value);
                *hits = select_unpredictable(is_open & !is_same, 1, *hits + u64::from(is_same));
            }
        }
    }

    /// Hands over what was recorded, and starts again.
    pub fn close(&mut self) -> TimeTally {
        self.count_down_to(0);
        *self.counts.last_mut().expect("there is a spare bin") = 0;
        let Totals { sum, squares, zeros } = std::mem::take(&mut self.totals);
        let range = std::mem::replace(&mut self.range, NO_RANGE);
        let (mut atoms, mut hits) = (vec![0.0], vec![zeros as f64]);
        let under_floor: u64 = self.counts[..WIDTH].iter_mut().map(std::mem::take).sum();
        self.counts[WIDTH - 1] = under_floor - zeros;
        for (candidate, count) in self.candidates.iter_mut().zip(&mut self.counts).skip(WIDTH) {
            let (value, times) = std::mem::take(candidate);
            if times >= 2 || (times, *count) == (1, 1) {
                atoms.push(f64::from_bits(value));
                hits.push(times as f64);
                *count -= times;
            }
        }
        let end = self.counts.iter().rposition(|&count| count > 0).map_or(0, |last| last + 1);
        let start = self.counts[..end].iter().position(|&count| count > 0).unwrap_or(end);
        TimeTally {
            first: self.scale.first + start as u32,
            counts: self.counts[start..end].iter_mut().map(|n| std::mem::take(n) as f64).collect(),
            atoms,
            hits,
            sum: sum.iter().sum(),
            squares: squares.iter().sum(),
            range: if self.candidates.is_empty() { (0.0, f64::INFINITY) } else { range },
        }
    }
}
