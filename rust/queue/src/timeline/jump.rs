//! One jump of the uniformized chain: x becomes x P, where P = I + Q/Λ.
//!
//! A stretch makes hundreds of jumps by the same rules. So the moves of a row are listed once, and
//! those that change only the count are tabulated, which lets one pass make them all.

use std::ops::Range;

use sojourn_numerics::slices::add_scaled;

use super::mass::{Mass, Row};
use super::rules::{Move, Rules, Subject};

/// The fewest counts by which a table reaches past the window that holds probability.
const SPARE: usize = 16;

/// The chances of the moves from one row, in one jump.
#[derive(Default)]
struct RowMoves {
    /// The counts that `up` and `down` cover.
    counts: Range<usize>,
    /// The chances of one more and of one fewer, within the row.
    up: Vec<f64>,
    down: Vec<f64>,
    /// The moves out of the row.
    others: Vec<Move>,
}

impl RowMoves {
    /// Makes the moves within the row.
    #[inline(always)]
    fn spread(&self, now: &Row, next: &mut Row) {
        let (x, offset) = (&now.values[..], now.first - self.counts.start);
        let (n, last) = (x.len(), x.len() - 1);
        let (up, down) = (&self.up[offset..offset + n], &self.down[offset..offset + n]);
        let (below, above) = (down[0] * x[0], up[last] * x[last]);
        let (lower, higher) = (usize::from(below != 0.0), usize::from(above != 0.0));
        next.first = now.first - lower;
        next.values.resize(lower + n + higher, 0.0);
        // An end that gets no flow is a count of `now`, and is written again below.
        next.values[0] = below;
        next.values[lower + last + higher] = above;
        // Each flow is taken from one count exactly as it is given to the next, so that rounding
        // does not drain the total.
        let y = &mut next.values[lower..lower + n];
        let kept = |i: usize| x[i] - up[i] * x[i] - down[i] * x[i];
        if n == 1 {
            y[0] = kept(0);
            return;
        }
        y[0] = kept(0) + down[1] * x[1];
        y[last] = kept(last) + up[last - 1] * x[last - 1];
        let inner = n - 2;
        let (x_below, x_here, x_above) = (&x[..inner], &x[1..][..inner], &x[2..][..inner]);
        let (up_below, up_here) = (&up[..inner], &up[1..][..inner]);
        let (down_here, down_above) = (&down[1..][..inner], &down[2..][..inner]);
        let y = &mut y[1..][..inner];
        for i in 0..inner {
            let kept = x_here[i] - up_here[i] * x_here[i] - down_here[i] * x_here[i];
            y[i] = kept + up_below[i] * x_below[i] + down_above[i] * x_above[i];
        }
    }
}

pub struct Jump<'a> {
    rules: Rules<'a>,
    subject: Subject,
    /// 1/Λ, which turns a rate into a chance.
    unit: f64,
    rows: Vec<RowMoves>,
}

impl<'a> Jump<'a> {
    pub fn new(rules: Rules<'a>, subject: Subject, rate: f64) -> Self {
        Self { rules, subject, unit: 1.0 / rate, rows: Vec::new() }
    }

    /// Writes into `next` the mass one jump after `now`.
    #[inline(always)]
    pub fn make(&mut self, now: &Mass, next: &mut Mass) {
        next.keep_rows_of(now);
        for (number, row) in now.rows() {
            let covers = |own: &RowMoves| {
                own.counts.start <= row.first && row.counts().end <= own.counts.end
            };
            if !self.rows.get(number).is_some_and(covers) {
                self.tabulate(number, row.counts());
            }
            self.rows[number].spread(row, next.row(number));
        }
        for (number, row) in now.rows() {
            for Move { counts, rate, target } in &self.rows[number].others {
                let (start, source) = row.within(counts.clone());
                if source.is_empty() {
                    continue;
                }
                let (base, slope) = (rate.at(start) * self.unit, rate.slope * self.unit);
                add_flow(next.row(number).at(start..start + source.len()), source, -base, -slope);
                if let Some((target, change)) = *target {
                    let first = start.wrapping_add_signed(change);
                    add_flow(next.row(target).at(first..first + source.len()), source, base, slope);
                }
            }
        }
    }

    /// Lists the moves of a row, for the counts in and around a window.
    fn tabulate(&mut self, number: usize, window: Range<usize>) {
        let spare = SPARE + window.len() / 8;
        let (first, end) = (window.start.saturating_sub(spare), window.end + spare);
        let (mut up, mut down) = (vec![0.0; end - first], vec![0.0; end - first]);
        let (mut others, unit) = (Vec::new(), self.unit);
        self.rules.moves(self.subject, number, |each| {
            let counts = each.counts.start.max(first)..each.counts.end.min(end);
            if counts.is_empty() || (each.rate.base == 0.0 && each.rate.slope == 0.0) {
                return;
            }
            let chances = match each.target {
                Some((row, 1)) if row == number => &mut up,
                Some((row, -1)) if row == number => &mut down,
                _ => return others.push(each),
            };
            counts.for_each(|n| chances[n - first] += each.rate.at(n) * unit);
        });
        if number >= self.rows.len() {
            self.rows.resize_with(number + 1, RowMoves::default);
        }
        self.rows[number] = RowMoves { counts: first..end, up, down, others };
    }
}

#[inline(always)]
fn add_flow(target: &mut [f64], source: &[f64], base: f64, slope: f64) {
    if slope == 0.0 {
        return add_scaled(target, base, source);
    }
    for (i, (sum, value)) in target.iter_mut().zip(source).enumerate() {
        *sum += (base + slope * f64::from(i as i32)) * value;
    }
}
