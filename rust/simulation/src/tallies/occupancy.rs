//! How many customers are present: the time spent at each level, and the level that arrivals find.
//!
//! A departure at the very time of an arrival comes first.

use sojourn_numerics::vector::smaller;

use super::layers::{Block, Layers};

/// What was seen of a count over one group of customers. Entry i is for the level `first + i`.
pub struct CountTally {
    pub first: usize,
    pub time: Vec<f64>,
    pub seen: Vec<f64>,
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Cell {
    time: f64,
    seen: f64,
}

#[inline(always)]
fn cell_at(cells: &mut Vec<Cell>, level: usize) -> &mut Cell {
    #[cold]
    fn grow(cells: &mut Vec<Cell>, level: usize) {
        cells.resize(level + 64, Cell::default());
    }
    if level >= cells.len() {
        grow(cells, level);
    }
    &mut cells[level]
}

#[derive(Default)]
pub struct Occupancy {
    level: usize,
    /// The time up to which `cells` is complete.
    now: f64,
    cells: Vec<Cell>,
    layers: Layers,
}

impl Occupancy {
    /// An occupancy whose [`Self::sweep`] may round times by `tolerance`, to be faster.
    pub fn within(tolerance: f64) -> Self {
        Occupancy { layers: Layers::new(tolerance), ..Occupancy::default() }
    }

    pub fn level(&self) -> usize {
        self.level
    }

    #[inline]
    fn stay_until(&mut self, time: f64) -> &mut Cell {
        let elapsed = time - std::mem::replace(&mut self.now, time);
        let cell = cell_at(&mut self.cells, self.level);
        cell.time += elapsed;
        cell
    }

    /// A customer comes and looks, and may not stay.
    #[inline]
    pub fn arrive(&mut self, time: f64, stays: bool) {
        self.stay_until(time).seen += 1.0;
        self.level += usize::from(stays);
    }

    #[inline]
    pub fn depart(&mut self, time: f64) {
        self.stay_until(time);
        self.level -= 1;
    }

    /// Counts a customer who finds this level and does not stay, apart from a [`Self::sweep`].
    pub fn look_at(&mut self, level: usize) {
        cell_at(&mut self.cells, level).seen += 1.0;
    }

    /// Passes on to `time`, and gives the level there. Nothing more is counted until `resume`.
    pub fn pause(&mut self, time: f64) -> usize {
        self.stay_until(time);
        self.level
    }

    /// Goes on counting from `time`, at this level.
    pub fn resume(&mut self, level: usize, time: f64) {
        (self.level, self.now) = (level, time);
    }

    /// Gives the present level the weight of one unit of time, as one look at an instant has.
    pub fn count_once(&mut self) {
        cell_at(&mut self.cells, self.level).time += 1.0;
    }

    /// Passes on to `time`, and calls that zero.
    #[inline]
    pub fn restart_clock(&mut self, time: f64) {
        self.stay_until(time);
        self.now = 0.0;
    }

    /// Takes all the arrivals and departures, each in order, from time zero to `horizon`, and
    /// restarts the clock there.
    pub fn sweep(&mut self, arrivals: &[f64], departures: &[f64], horizon: f64) {
        let Some(tick) = self.layers.tick((arrivals.len(), departures.len()), horizon) else {
            return self.merge(arrivals, departures, horizon);
        };
        let (early, departures) =
            departures.split_at(departures.partition_point(|&d| d < arrivals[0]));
        early.iter().for_each(|&time| self.depart(time));
        self.restart_clock(arrivals[0]);
        let block = Block { level: self.level, arrivals, departures, horizon, tick };
        self.layers.slice(block, |k, ticks, seen| {
            let cell = cell_at(&mut self.cells, k);
            cell.time += f64::from(ticks) * tick;
            cell.seen += f64::from(seen);
        });
        self.level = self.level + arrivals.len() - departures.len();
    }

    fn merge(&mut self, arrivals: &[f64], departures: &[f64], horizon: f64) {
        // A customer who takes no time departs before arriving, so the level can dip below zero.
        let (mut i, mut j, start) = (0, 0, self.level);
        for _ in 0..arrivals.len() + departures.len() {
            let arrival = arrivals.get(i).copied().unwrap_or(f64::INFINITY);
            let departure = departures.get(j).copied().unwrap_or(f64::INFINITY);
            let up = usize::from(arrival < departure);
            self.stay_until(smaller(arrival, departure)).seen += up as f64;
            (i, j) = (i + up, j + 1 - up);
            self.level = (start + i).saturating_sub(j);
        }
        self.restart_clock(horizon);
    }

    /// Hands over what was recorded, and starts again.
    pub fn close(&mut self) -> CountTally {
        let used = |cell: &Cell| *cell != Cell::default();
        let first = self.cells.iter().position(used).unwrap_or(0);
        let end = self.cells.iter().rposition(used).map_or(0, |last| last + 1);
        let cells = self.cells[first..end].iter_mut().map(std::mem::take);
        let (time, seen) = cells.map(|cell| (cell.time.max(0.0), cell.seen)).unzip();
        CountTally { first, time, seen }
    }
}
