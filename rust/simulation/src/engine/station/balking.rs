//! Arrivals who leave at once, by chance, when they see how many are present.

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use crate::random::Seed;

pub struct Balking {
    /// The chance of leaving, by the number present. The last holds beyond.
    chances: Vec<f64>,
    generator: Xoshiro256PlusPlus,
    /// Whether nobody balks for now, as while the backlog at time 0 is put in.
    pub is_suspended: bool,
}

impl Balking {
    /// Gives None if there are no chances.
    pub fn new(chances: &[f64], seed: Seed) -> Option<Box<Self>> {
        let (chances, generator) = (chances.to_vec(), seed.scalar());
        (!chances.is_empty()).then(|| Box::new(Balking { chances, generator, is_suspended: false }))
    }

    #[inline(never)]
    pub fn leaves(&mut self, present: usize) -> bool {
        // Every arrival draws, so that systems which differ a little see the same numbers.
        let chance = self.chances[present.min(self.chances.len() - 1)];
        self.generator.random::<f64>() < chance && !self.is_suspended
    }
}
