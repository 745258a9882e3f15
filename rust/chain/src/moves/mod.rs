//! The moves out of a state.
//!
//! A move begins when one of the exponential `clocks` rings. All that follows takes no time, and is
//! played out in an `Instant`: `trips` takes customers from station to station, and `servers`
//! decides who is served. Where chance has a say, the instant is played once for each outcome.

mod balancers;
mod clocks;
mod instant;
mod servers;
mod trips;

use sojourn_numerics::error::{Error, Result};

use crate::cut::Cut;
use crate::state::{Group, State};
use crate::system::System;
use clocks::Clock;
use instant::Instant;
pub use instant::{Event, Fate, Note, Tag};

/// The most work for one clock. A large batch whose members each choose a route needs more, and so
/// does a circle of visits that take no time.
const MOST_WORK: usize = 100_000;

/// One way in which the system can leave a state.
pub struct Move<'a> {
    pub rate: f64,
    pub next: &'a mut State,
    /// What happened on the way.
    pub notes: &'a [Note],
    pub tag: Tag,
}

pub struct Moves<'a> {
    system: &'a System,
    instant: Instant<'a>,
    clocks: Vec<(Clock, f64)>,
    /// The outcomes that were played so far, and the tasks in them.
    pub work: usize,
}

impl<'a> Moves<'a> {
    pub fn new(system: &'a System, cut: &'a Cut) -> Self {
        Moves { system, instant: Instant::new(system, cut), clocks: Vec::new(), work: 0 }
    }

    /// A state in which no arrival has come yet, and all users have just begun.
    pub fn first_state(&mut self) -> Result<State> {
        self.instant.choices.restart();
        self.instant.begin(&[], Tag::Absent);
        self.instant.open_sources();
        self.play_out(MOST_WORK)?;
        Ok(self.instant.state.clone())
    }

    /// Shows `visit` every move out of a state. Several moves may lead to the same state.
    pub fn out_of(&mut self, state: &[Group], tag: Tag, mut visit: impl FnMut(Move)) -> Result<()> {
        clocks::list(self.system, state, &mut self.clocks);
        for index in 0..self.clocks.len() {
            let ((clock, rate), limit) = (self.clocks[index], self.work + MOST_WORK);
            self.instant.choices.restart();
            loop {
                self.instant.begin(state, tag);
                self.instant.ring(clock);
                self.play_out(limit)?;
                let instant = &mut self.instant;
                let rate = rate * instant.choices.chance();
                if rate > 0.0 {
                    let (next, notes) = (&mut instant.state, &instant.notes[..]);
                    visit(Move { rate, next, notes, tag: instant.tag });
                }
                if !instant.choices.advance() {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Carries out all that follows in the instant, unless that takes the work past a limit.
    fn play_out(&mut self, limit: usize) -> Result<()> {
        while self.work < limit {
            self.work += 1;
            match self.instant.agenda.pop() {
                Some(task) => self.instant.carry_out(task),
                None => {
                    self.instant.finish();
                    return Ok(());
                }
            }
        }
        Err(Error::Convergence("one instant can turn out in too many ways".into()))
    }
}
