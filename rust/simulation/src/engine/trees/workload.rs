//! The workload of a trace's trees: when the requests arrive, and the first work of each visit.

use std::ops::Range;

use super::steps::Trees;
use crate::engine::visit::Request;
use crate::engine::workload::{Needs, Recorded, Workload};
use crate::random::Variates;

/// The engine's classes for the visits of trees: one for each service and each class of the log.
#[derive(Clone, Copy)]
pub struct Visitors {
    pub services: usize,
}

impl Visitors {
    /// The engine's class for the visits of a class of the log to a service.
    pub fn class_at(self, service: usize, logged_class: u32) -> u32 {
        logged_class * self.services as u32 + service as u32
    }

    #[inline]
    pub fn service_of(self, visit: Request) -> usize {
        (visit.class % self.services as u32) as usize
    }
}

/// An arrival is a `Request` whose row is its number. A visit is a `Request` whose class is one of
/// the `Visitors`, and whose row counts from the first row of its service. Repeats follow the last.
pub struct RecordedTrees<'a> {
    arrivals: Recorded<'a>,
    pub(super) trees: Trees<'a>,
    /// By service: its rows, and the row of each visit that has repeated one of them.
    rows: Vec<Range<usize>>,
    repeats: Vec<Vec<u32>>,
    patience: Vec<Option<Variates>>,
}

impl<'a> RecordedTrees<'a> {
    /// `patience` has an entry for each service. The trees must have passed their `check`.
    pub fn new(arrivals: Recorded<'a>, trees: Trees<'a>, patience: Vec<Option<Variates>>) -> Self {
        let rows = (0..patience.len()).map(|service| trees.rows_of(service)).collect();
        RecordedTrees { arrivals, trees, rows, repeats: vec![Vec::new(); patience.len()], patience }
    }

    #[inline]
    pub fn visitors(&self) -> Visitors {
        Visitors { services: self.rows.len() }
    }

    /// The number of visits to a service, repeats included.
    pub fn visits_to(&self, service: usize) -> usize {
        self.rows[service].len() + self.repeats[service].len()
    }

    /// A new visit that brings the work of this row again.
    pub(super) fn repeat(&mut self, row: usize) -> Request {
        let service = self.trees.services[row] as usize;
        self.repeats[service].push(row as u32);
        Request { row: self.visits_to(service) as u32 - 1, ..self.visit_in(row) }
    }

    /// The visit in this row of the trees, as its station knows it.
    #[inline]
    pub(super) fn visit_in(&self, row: usize) -> Request {
        let service = self.trees.services[row] as usize;
        let logged_class = self.trees.classes.map_or(0, |classes| classes[row] as u32);
        let class = self.visitors().class_at(service, logged_class);
        Request { class, row: (row - self.rows[service].start) as u32 }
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
        let service = self.visitors().service_of(visit);
        let (rows, number) = (&self.rows[service], visit.row as usize);
        let row = match number.checked_sub(rows.len()) {
            Some(repeat) => self.repeats[service][repeat] as usize,
            None => rows.start + number,
        };
        Needs {
            work: self.trees.first_work[row],
            tokens: Default::default(),
            patience: self.patience[service].as_mut().map_or(f64::INFINITY, Variates::draw),
            priority: self.trees.priorities.map_or(0, |priorities| priorities[row] as u32),
        }
    }

    #[inline]
    fn request_ended(&mut self, request: Request, now: f64) {
        self.arrivals.request_ended(request, now);
    }
}
