//! One independent copy of a model, started empty and run block by block.

use sojourn_numerics::error::{Error, Result};

use super::simulator::Simulator;
use crate::model::Model;
use crate::random::Seed;
use crate::threads::Monitor;

/// The most customers that may be inside at once.
const MOST_PRESENT: usize = 30_000_000;

pub struct Stream<'a> {
    pub system: Simulator<'a>,
    /// The number of arrivals so far.
    pub served: u64,
    block: usize,
    monitor: &'a Monitor,
}

impl<'a> Stream<'a> {
    pub fn new(model: &'a Model, seed: Seed, monitor: &'a Monitor) -> Self {
        Stream { system: Simulator::new(model, seed), served: 0, block: model.block, monitor }
    }

    pub fn advance(&mut self, customers: u64) -> Result<()> {
        let (mut left, mut unreported) = (customers, 0);
        while left > 0 {
            self.monitor.check()?;
            // A block costs a step for each customer inside, so it grows with their number.
            let present = self.system.present();
            let n = left.min((2 * present).clamp(self.block, 1 << 20) as u64);
            if present > MOST_PRESENT {
                return Err(Error::TooLarge(format!(
                    "the simulated system came to hold {present} customers, and memory allows \
                     {MOST_PRESENT}. Lower the load, or set a smaller capacity."
                )));
            }
            self.system.advance(n as usize, self.monitor)?;
            (left, unreported) = (left - n, unreported + n);
            if unreported >= 1 << 16 || left == 0 {
                self.monitor.report(std::mem::take(&mut unreported));
            }
        }
        self.served += customers;
        Ok(())
    }
}
