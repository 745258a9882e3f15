//! Routes on which a customer is in one place at a time.

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use sojourn_numerics::sampling::Choice;

use super::engine::{Books, Floor, Router};
use super::jobs::Job;
use crate::random::Seed;

/// One visit, for the demand of the customer's class.
pub struct Classes;

impl Router for Classes {
    #[inline(always)]
    fn arrive(&mut self, source: usize, floor: &mut Floor<impl Books>) {
        floor.visit(source, 0);
    }
}

/// The outcomes of a choice, drawn ahead so that no event waits for one.
struct Turns {
    choice: Choice,
    rng: Xoshiro256PlusPlus,
    ahead: Vec<usize>,
}

impl Turns {
    const AHEAD: usize = 64;

    fn new(choice: &Choice, seed: Seed) -> Self {
        Turns { choice: choice.clone(), rng: seed.scalar(), ahead: Vec::new() }
    }

    #[inline(always)]
    fn next(&mut self) -> usize {
        self.ahead.pop().unwrap_or_else(|| self.draw_ahead())
    }

    #[inline(never)]
    fn draw_ahead(&mut self) -> usize {
        let mut draw = || self.choice.draw(|| self.rng.random());
        self.ahead.resize_with(Self::AHEAD, &mut draw);
        draw()
    }
}

pub struct Network {
    entry: Turns,
    onward: Vec<Turns>,
    /// When each trip began, by its number.
    began: Vec<f64>,
    free: Vec<usize>,
}

impl Network {
    pub fn new(entry: &Choice, onward: &[Choice], seed: Seed) -> Self {
        let onward = (1..).zip(onward).map(|(i, each)| Turns::new(each, seed.child(i))).collect();
        Network {
            entry: Turns::new(entry, seed.child(0)),
            onward,
            began: Vec::new(),
            free: Vec::new(),
        }
    }
}

impl Router for Network {
    fn arrive(&mut self, _: usize, floor: &mut Floor<impl Books>) {
        let trip = self.free.pop().unwrap_or_else(|| {
            self.began.push(0.0);
            self.began.len() - 1
        });
        self.began[trip] = floor.now;
        floor.begin_trip();
        floor.visit(self.entry.next(), trip);
    }

    #[inline(always)]
    fn depart(&mut self, job: &Job, floor: &mut Floor<impl Books>) {
        let next = self.onward[job.demand].next();
        if next < self.onward.len() {
            floor.visit(next, job.trip);
        } else {
            floor.end_trip(self.began[job.trip]);
            self.free.push(job.trip);
        }
    }

    fn restart_clock(&mut self, now: f64) {
        self.began.iter_mut().for_each(|time| *time -= now);
    }
}
