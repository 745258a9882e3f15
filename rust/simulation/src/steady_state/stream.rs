//! One independent copy of a model, started empty and run block by block.

use sojourn_numerics::error::Result;

use super::simulator::{Simulator, require_room};
use crate::model::Model;
use crate::random::Seed;
use crate::threads::Monitor;

pub struct Stream<'a> {
    pub system: Simulator<'a>,
    /// The number of arrivals so far.
    pub served: u64,
    block: usize,
    most_present: usize,
    monitor: &'a Monitor,
}

impl<'a> Stream<'a> {
    pub fn new(model: &'a Model, seed: Seed, most_present: usize, monitor: &'a Monitor) -> Self {
        Stream {
            system: Simulator::new(model, seed),
            served: 0,
            block: model.block,
            most_present,
            monitor,
        }
    }

    pub fn advance(&mut self, customers: u64) -> Result<()> {
        let (mut left, mut unreported) = (customers, 0);
        while left > 0 {
            self.monitor.check()?;
            // A block costs a step for each customer inside, so it grows with their number.
            let present = self.system.present();
            let n = left.min((2 * present).clamp(self.block, 1 << 20) as u64);
            self.system.advance(n as usize, self.most_present, self.monitor)?;
            require_room(self.system.present(), self.most_present)?;
            (left, unreported) = (left - n, unreported + n);
            if unreported >= 1 << 16 || left == 0 {
                self.monitor.report(std::mem::take(&mut unreported));
            }
        }
        self.served += customers;
        Ok(())
    }
}
