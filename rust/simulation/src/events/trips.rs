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

pub struct Network {
    entry: Choice,
    onward: Vec<Choice>,
    rng: Xoshiro256PlusPlus,
    /// When each trip began, by its number.
    began: Vec<f64>,
    free: Vec<usize>,
}

impl Network {
    pub fn new(entry: &Choice, onward: &[Choice], seed: Seed) -> Self {
        let (entry, onward) = (entry.clone(), onward.to_vec());
        Network { entry, onward, rng: seed.scalar(), began: Vec::new(), free: Vec::new() }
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
        floor.visit(self.entry.draw(|| self.rng.random()), trip);
    }

    #[inline(always)]
    fn depart(&mut self, job: &Job, floor: &mut Floor<impl Books>) {
        let next = self.onward[job.demand].draw(|| self.rng.random());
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
