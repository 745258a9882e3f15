//! What a server does when it has nobody to serve.

use std::collections::BTreeSet;

use sojourn_numerics::event_list::EventList;

use super::Facility;
use super::jobs::is_cluttered;
use crate::random::{Grid, Seed, Variates};

enum Policy {
    Stay,
    /// The servers that are starting up, by number. The others are off.
    SwitchOff(Variates, BTreeSet<u64>),
    Vacation(Variates),
}

/// The servers that are not serving.
pub struct Rest {
    policy: Policy,
    /// Ready to serve at once.
    pub ready: usize,
    off: usize,
    /// Whose shift is over, and who go as soon as they are free.
    pub overdue: usize,
    returns: EventList<u64>,
    set_up: u64,
}

impl Rest {
    pub fn new(facility: &Facility, servers: usize, seed: Seed, grid: Grid) -> Self {
        let draws = |law| Variates::new(law, seed, grid);
        let policy = match (&facility.setup, &facility.vacation) {
            (Some(law), _) => Policy::SwitchOff(draws(law), BTreeSet::new()),
            (_, Some(law)) => Policy::Vacation(draws(law)),
            _ => Policy::Stay,
        };
        let mut rest = Rest {
            policy,
            ready: servers,
            off: 0,
            overdue: 0,
            returns: EventList::default(),
            set_up: 0,
        };
        rest.settle(0.0, 0);
        rest
    }

    #[inline(always)]
    pub fn next_return(&self) -> f64 {
        self.returns.first()
    }

    /// The next server comes back, unless it was stopped.
    pub fn come_back(&mut self) {
        let Some((_, number)) = self.returns.pop_by(f64::INFINITY) else { return };
        if match &mut self.policy {
            Policy::SwitchOff(_, starting) => starting.remove(&number),
            _ => true,
        } {
            self.free_one();
        }
    }

    #[inline(always)]
    pub fn free_one(&mut self) {
        if self.overdue > 0 {
            self.overdue -= 1;
        } else {
            self.ready += 1;
        }
    }

    /// Newcomers relieve those who are overdue first. Of those who go, the idle go first.
    pub fn change_shift(&mut self, before: usize, after: usize) {
        (before..after).for_each(|_| self.free_one());
        for _ in after..before {
            let is_stopped = |policy: &mut Policy| match policy {
                Policy::SwitchOff(_, starting) => starting.pop_last().is_some(),
                _ => false,
            };
            if self.ready > 0 {
                self.ready -= 1;
            } else if self.off > 0 {
                self.off -= 1;
            } else if !is_stopped(&mut self.policy) {
                self.overdue += 1;
            }
        }
    }

    /// Applies the policy, once every ready server that can take a customer has done so.
    #[inline(always)]
    pub fn settle(&mut self, now: f64, waiting: usize) {
        if !matches!(self.policy, Policy::Stay) {
            self.send_off(now, waiting);
        }
    }

    fn send_off(&mut self, now: f64, waiting: usize) {
        match &mut self.policy {
            Policy::Stay => {}
            // Servers are ready while others wait only with retrials, and then they stay.
            Policy::Vacation(_) if waiting > 0 => {}
            Policy::Vacation(lengths) => {
                for _ in 0..std::mem::take(&mut self.ready) {
                    self.returns.push(now + lengths.draw(), 0);
                }
            }
            Policy::SwitchOff(lengths, starting) => {
                self.off += std::mem::take(&mut self.ready);
                while starting.len() > waiting {
                    starting.pop_last();
                    self.off += 1;
                }
                while starting.len() < waiting && self.off > 0 {
                    (self.off, self.set_up) = (self.off - 1, self.set_up + 1);
                    starting.insert(self.set_up);
                    self.returns.push(now + lengths.draw(), self.set_up);
                }
                if is_cluttered(self.returns.len(), starting.len()) {
                    self.returns.retain(|number| starting.contains(number));
                }
            }
        }
    }

    pub fn restart_clock(&mut self, now: f64) {
        self.returns.restart_clock(now, |_| ());
    }
}
