//! The number of servers that a pool has on shift.

use std::sync::Arc;

use sojourn_numerics::schedule::{Schedule, has_reached};

/// The number of servers through time.
#[derive(Clone)]
pub struct Roster {
    pub servers: Arc<Schedule>,
    /// Whether servers who go interrupt their services. Otherwise they finish them first.
    pub interrupts: bool,
}

pub struct Shifts {
    pub on_shift: usize,
    /// When the number next changes. It is infinite if it never will.
    pub next_change: f64,
    roster: Option<Roster>,
}

impl Shifts {
    /// So many `servers`, or those of a roster from the time `now` on.
    pub fn new(servers: usize, roster: Option<&Roster>, now: f64) -> Self {
        let Some(roster) = roster else {
            return Shifts { on_shift: servers, next_change: f64::INFINITY, roster: None };
        };
        let step = roster.servers.step_at(now);
        Shifts {
            on_shift: step.value as usize,
            next_change: step.end,
            roster: Some(roster.clone()),
        }
    }

    /// Goes on to the next shift, and gives the numbers before and after.
    pub fn change(&mut self) -> (usize, usize) {
        let roster = self.roster.as_ref().expect("only a roster has shifts");
        let (step, before) = (roster.servers.step_at(self.next_change), self.on_shift);
        (self.on_shift, self.next_change) = (step.value as usize, step.end);
        (before, self.on_shift)
    }

    /// Whether servers who go interrupt their services.
    pub fn interrupts(&self) -> bool {
        self.roster.as_ref().is_some_and(|roster| roster.interrupts)
    }

    /// Whether no server is on shift, and none will come.
    pub fn has_closed(&self, now: f64) -> bool {
        let is_past_closing = |roster: &Roster| has_reached(now, roster.servers.closing_time());
        self.on_shift == 0 && self.roster.as_ref().is_some_and(is_past_closing)
    }

    /// Whether this shift or a later one has a server, beyond so many that are `held` for ever.
    pub fn has_server_beyond(&self, held: usize, now: f64) -> bool {
        match &self.roster {
            _ if self.has_closed(now) => false,
            Some(roster) if self.next_change < f64::INFINITY => {
                held == 0 || (held as f64) < roster.servers.greatest()
            }
            _ => held < self.on_shift,
        }
    }
}
