//! The workload of a trace's trees: when the requests arrive, and the first work of each visit.

use super::steps::Trees;
use crate::engine::visit::Request;
use crate::engine::workload::{Needs, Recorded, Workload};
use crate::random::Variates;

/// An arrival is a `Request` whose row is its number. A visit is a `Request` whose class is its
/// service, and whose row counts from the first row of that service.
pub struct RecordedTrees<'a> {
    arrivals: Recorded<'a>,
    trees: Trees<'a>,
    /// By service.
    first_rows: Vec<usize>,
    patience: Vec<Option<Variates>>,
}

impl<'a> RecordedTrees<'a> {
    /// `patience` has an entry for each service. The trees must have passed their `check`.
    pub fn new(arrivals: Recorded<'a>, trees: Trees<'a>, patience: Vec<Option<Variates>>) -> Self {
        let first_rows = (0..patience.len()).map(|service| trees.rows_of(service).start).collect();
        RecordedTrees { arrivals, trees, first_rows, patience }
    }

    /// The visit in this row of the trees, as its station knows it.
    #[inline]
    pub(super) fn visit_in(&self, row: usize) -> Request {
        let service = self.trees.services[row] as usize;
        Request { class: service as u32, row: (row - self.first_rows[service]) as u32 }
    }
}

impl Workload for RecordedTrees<'_> {
    #[inline]
    fn next_arrival(&self) -> f64 {
        self.arrivals.next_arrival()
    }

    #[inline]
    fn take_arrival(&mut self) -> Request {
        self.arrivals.take_arrival()
    }

    #[inline]
    fn needs(&mut self, visit: Request, _: usize) -> Needs {
        let service = visit.class as usize;
        let row = self.first_rows[service] + visit.row as usize;
        Needs {
            work: self.trees.first_work[row],
            patience: self.patience[service].as_mut().map_or(f64::INFINITY, Variates::draw),
            priority: self.trees.priorities.map_or(0, |priorities| priorities[row] as u32),
        }
    }

    #[inline]
    fn request_ended(&mut self, request: Request, now: f64) {
        self.arrivals.request_ended(request, now);
    }
}
