//! One independent copy of a model, started empty and run block by block.

use sojourn_numerics::error::{Error, Result};

use super::arrivals::Arrivals;
use super::draws::Source;
use super::durations::Bins;
use super::fork_join::ForkJoin;
use super::lanes::Seed;
use super::limited::Limited;
use super::orbit::Retrials;
use super::system::System;
use super::unlimited::Unlimited;
use super::watch::Watch;
use super::{Facility, Model};

/// The most customers that may be inside at once.
const CROWD: usize = 30_000_000;

pub struct Stream<'a> {
    pub arrivals: Arrivals,
    pub system: Box<dyn System>,
    /// Arrivals so far.
    pub served: u64,
    block: usize,
    watch: &'a Watch,
}

impl<'a> Stream<'a> {
    pub fn new(model: &Model, seed: Seed, watch: &'a Watch) -> Self {
        let (grid, bins) = (model.grid, model.bins);
        let (gaps, work, other) = (seed.child(0), seed.child(1), seed.child(2));
        let services = |law| Source::new(law, work, grid);
        let system: Box<dyn System> = match &model.facility {
            Facility::Unlimited { service, servers } => {
                Box::new(Unlimited::new(services(service), *servers, bins))
            }
            Facility::Limited { service, servers, capacity, patience } => {
                let patience = patience.as_ref().map(|law| Source::new(law, other, grid));
                Box::new(Limited::new(services(service), patience, *servers, *capacity, bins))
            }
            Facility::Retrials { service, servers, delay } => {
                Box::new(Retrials::new(services(service), *servers, (delay, other, grid), bins))
            }
            Facility::ForkJoin { branches, shared, branch_bits } => {
                let bins = (bins, Bins { bits: *branch_bits, ..bins });
                Box::new(ForkJoin::new(branches, shared.as_ref(), (work, grid), bins))
            }
        };
        let arrivals = Arrivals::new(&model.arrivals, gaps, grid);
        Stream { arrivals, system, served: 0, block: model.block, watch }
    }

    pub fn advance(&mut self, customers: u64) -> Result<()> {
        let (mut left, mut unreported) = (customers, 0);
        while left > 0 {
            self.watch.check()?;
            // A block costs a step for each customer inside, so it grows with their number.
            let present = self.system.present();
            let n = left.min((2 * present).clamp(self.block, 1 << 20) as u64);
            if present > CROWD {
                return Err(Error::TooLarge(format!(
                    "the simulated system came to hold {present} customers, and memory allows \
                     {CROWD}. Lower the load, or set a smaller capacity."
                )));
            }
            self.system.serve(self.arrivals.take(n as usize), self.watch)?;
            (left, unreported) = (left - n, unreported + n);
            if unreported >= 1 << 16 || left == 0 {
                self.watch.report(std::mem::take(&mut unreported));
            }
        }
        self.served += customers;
        Ok(())
    }
}
