//! The state of each visit on its way, and what became of it.

use crate::engine::network::VisitAddress;
use crate::engine::visit::{Outcome, Request};

/// What became of each visit, by its number.
#[derive(Default)]
pub struct Journeys {
    /// The times at which it was sent and its caller went on. They are infinite if that never was.
    pub sent: Vec<f64>,
    pub replied: Vec<f64>,
    /// The time for which it awaited calls.
    pub held: Vec<f64>,
    /// How it ended. If one of its calls failed, this is how the first of them did.
    pub outcomes: Vec<Outcome>,
    /// Whether its client stopped waiting for it.
    pub timed_out: Vec<bool>,
    /// Whether it lies on the longest path from its root.
    pub is_critical: Vec<bool>,
    /// Whether it reached the line of its service, and whether it is still at that service.
    pub has_arrived: Vec<bool>,
    pub is_stuck: Vec<bool>,
    /// The visit at the root of its tree. Each try of a request has a tree of its own.
    pub roots: Vec<u32>,
    /// The row of each visit that repeats one. These are numbered after all the rows.
    pub repeated_rows: Vec<u32>,
}

impl Journeys {
    /// Adds visits that have not been sent, until there are so many.
    pub(super) fn grow_to(&mut self, visits: usize) {
        self.sent.resize(visits, f64::INFINITY);
        self.replied.resize(visits, f64::INFINITY);
        self.held.resize(visits, 0.0);
        self.outcomes.resize(visits, Outcome::Served);
        self.roots.resize(visits, 0);
        for flags in [&mut self.timed_out, &mut self.is_critical, &mut self.has_arrived] {
            flags.resize(visits, false);
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Stage {
    #[default]
    OnItsWay,
    AtService,
    /// It has left its service, or was turned away.
    Over,
    Cancelled,
}

/// How far a visit has got.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    pub row: u32,
    pub stage: Stage,
    /// The visit as its service knows it, and where it is there.
    pub at_service: Request,
    pub at: VisitAddress,
    /// The visit that called it or, if it is a root, the number of its request.
    pub sender: u32,
    /// Which try of its call it is, from 1.
    pub tries: u32,
    pub level: u32,
    /// The number of its calls that have been set off, and of awaited ones that have not replied.
    pub calls_made: u32,
    pub awaiting: u32,
    /// When the first of the calls that it now awaits is sent.
    pub awaits_since: f64,
    /// Where its turns begin in the router's list of replies.
    pub first_turn: u32,
    /// The call whose reply let it reach its level.
    pub latest_reply: Option<u32>,
    /// The call of its caller whose reply set it off, or the try whose failure did.
    pub set_off_by: Option<u32>,
    /// Its calls are a linked list, from the one that was set off last.
    pub last_call: Option<u32>,
    pub call_before: Option<u32>,
}
