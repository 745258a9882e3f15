//! Probabilities over rows and counts, held only in the window where they matter.

use std::ops::Range;

use sojourn_numerics::slices::add_scaled;

/// Values below this share of the total are dropped from the ends of each row.
const NEGLIGIBLE: f64 = 1e-20;

#[derive(Clone, Default)]
pub struct Row {
    pub first: usize,
    pub values: Vec<f64>,
}

impl Row {
    #[inline(always)]
    pub fn counts(&self) -> Range<usize> {
        self.first..self.first + self.values.len()
    }

    /// The values at these counts. The window is widened to hold them if needed.
    #[inline(always)]
    pub fn at(&mut self, counts: Range<usize>) -> &mut [f64] {
        if counts.start < self.first || counts.end > self.counts().end {
            self.widen(counts.clone());
        }
        &mut self.values[counts.start - self.first..counts.end - self.first]
    }

    /// The stored values at these counts, with the count of the first.
    #[inline(always)]
    pub fn within(&self, counts: Range<usize>) -> (usize, &[f64]) {
        let (start, end) = (counts.start.max(self.first), counts.end.min(self.counts().end));
        (start, if start < end { &self.values[start - self.first..end - self.first] } else { &[] })
    }

    fn widen(&mut self, counts: Range<usize>) {
        if self.values.is_empty() {
            self.first = counts.start;
        } else if counts.start < self.first {
            self.values.splice(..0, std::iter::repeat_n(0.0, self.first - counts.start));
            self.first = counts.start;
        }
        self.values.resize(self.values.len().max(counts.end - self.first), 0.0);
    }

    pub fn add(&mut self, count: usize, value: f64) {
        self.at(count..count + 1)[0] += value;
    }

    pub fn total(&self) -> f64 {
        // Running sums side by side, which the compiler turns into vector code.
        let ((chunks, rest), mut sums) = (self.values.as_chunks::<8>(), [0.0; 8]);
        for chunk in chunks {
            sums.iter_mut().zip(chunk).for_each(|(sum, value)| *sum += value);
        }
        sums.iter().chain(rest).sum()
    }

    fn trim(&mut self, floor: f64) {
        let end = self.values.iter().rposition(|&value| value > floor).map_or(0, |last| last + 1);
        self.values.truncate(end);
        let start = self.values.iter().position(|&value| value > floor).unwrap_or(0);
        self.values.drain(..start);
        self.first += start;
    }
}

#[derive(Clone, Default)]
pub struct Mass {
    rows: Vec<Row>,
}

impl Mass {
    #[inline(always)]
    pub fn row(&mut self, number: usize) -> &mut Row {
        if number >= self.rows.len() {
            self.rows.resize_with(number + 1, Row::default);
        }
        &mut self.rows[number]
    }

    /// The rows that hold anything, with their numbers.
    #[inline(always)]
    pub fn rows(&self) -> impl DoubleEndedIterator<Item = (usize, &Row)> {
        self.rows.iter().enumerate().filter(|(_, row)| !row.values.is_empty())
    }

    /// The row, the count and the value of each stored cell.
    pub fn cells(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.rows().flat_map(|(number, row)| {
            row.counts().zip(&row.values).map(move |(count, &value)| (number, count, value))
        })
    }

    /// The memory that it takes, as a count of numbers.
    pub fn size(&self) -> usize {
        self.rows.iter().map(|row| row.values.len() + 4).sum()
    }

    pub fn total(&self) -> f64 {
        self.rows.iter().map(Row::total).sum()
    }

    #[inline(always)]
    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        for (number, row) in other.rows() {
            add_scaled(self.row(number).at(row.counts()), factor, &row.values);
        }
    }

    /// Empties the rows that `other` lacks. The rest keep their memory, to be written over.
    #[inline(always)]
    pub fn keep_rows_of(&mut self, other: &Self) {
        self.rows.resize_with(other.rows.len(), Row::default);
        for (row, source) in self.rows.iter_mut().zip(&other.rows) {
            if source.values.is_empty() {
                row.values.clear();
            }
        }
    }

    pub fn distance(&self, other: &Self) -> f64 {
        let mut difference = self.clone();
        difference.add_scaled(-1.0, other);
        difference.cells().map(|(.., value)| value.abs()).sum()
    }

    pub fn trim(&mut self) {
        let floor = (NEGLIGIBLE * self.total()).max(1e-280);
        self.rows.iter_mut().for_each(|row| row.trim(floor));
        let used = self.rows().next_back().map_or(0, |(last, _)| last + 1);
        self.rows.truncate(used);
    }
}
