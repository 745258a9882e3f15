//! The servers of a station as a resource, which visits acquire and release.
//!
//! The pool knows nothing of work. It counts the servers that nobody holds, and decides what they
//! do meanwhile: stay ready, switch off, or go on vacation.

use std::collections::BTreeSet;

use crate::engine::system::StationRules;
use crate::engine::timers::{Timer, Timers};
use crate::random::{Grid, Seed, Variates};

/// What a server does when it has nobody to serve.
enum WhenIdle {
    Stay,
    /// As many servers start up as there are customers waiting. The newest stops first.
    SwitchOff {
        setups: Variates,
        starting: BTreeSet<Timer>,
    },
    Vacation(Variates),
}

pub struct Pool {
    when_idle: WhenIdle,
    /// The servers that can be acquired at once.
    ready: usize,
    switched_off: usize,
    /// The servers whose shift is over, and who go as soon as they are free.
    overdue: usize,
    /// The ends of setups and vacations.
    returns: Timers<()>,
}

impl Pool {
    /// A pool with so many servers `ready`, which follow the station's rules when they are idle.
    pub fn new(rules: &StationRules, ready: usize, seed: Seed, grid: Grid, now: f64) -> Self {
        let draws = |sampler| Variates::new(sampler, seed, grid);
        let when_idle = match (&rules.setup, &rules.vacation) {
            (Some(setup), _) => WhenIdle::SwitchOff { setups: draws(setup), starting: [].into() },
            (_, Some(vacation)) => WhenIdle::Vacation(draws(vacation)),
            _ => WhenIdle::Stay,
        };
        let mut pool =
            Pool { when_idle, ready, switched_off: 0, overdue: 0, returns: Timers::default() };
        pool.direct_idle_servers(now, 0);
        pool
    }

    #[inline(always)]
    pub fn has_ready_server(&self) -> bool {
        self.ready > 0
    }

    #[inline(always)]
    pub fn acquire(&mut self) {
        debug_assert!(self.has_ready_server());
        self.ready -= 1;
    }

    #[inline(always)]
    pub fn release(&mut self) {
        if self.overdue > 0 {
            self.overdue -= 1;
        } else {
            self.ready += 1;
        }
    }

    /// Changes the number of servers on shift. New servers first relieve those who are overdue, and
    /// the others are ready without a setup. When servers go, the idle ones go first.
    pub fn resize(&mut self, before: usize, after: usize) {
        (before..after).for_each(|_| self.release());
        for _ in after..before {
            if self.ready > 0 {
                self.ready -= 1;
            } else if self.switched_off > 0 {
                self.switched_off -= 1;
            } else if let WhenIdle::SwitchOff { starting, .. } = &mut self.when_idle
                && let Some(newest) = starting.pop_last()
            {
                self.returns.cancel(newest);
            } else {
                self.overdue += 1;
            }
        }
    }

    /// The number of servers that are starting up.
    pub fn starting(&self) -> usize {
        match &self.when_idle {
            WhenIdle::SwitchOff { starting, .. } => starting.len(),
            WhenIdle::Stay | WhenIdle::Vacation(_) => 0,
        }
    }

    /// When the next server comes back from a setup or a vacation.
    #[inline(always)]
    pub fn next_return(&self) -> f64 {
        self.returns.next_time()
    }

    /// Takes back the server that is due, unless its setup was stopped.
    pub fn take_back(&mut self) {
        if let Some((timer, ())) = self.returns.ring() {
            if let WhenIdle::SwitchOff { starting, .. } = &mut self.when_idle {
                let was_starting = starting.remove(&timer);
                debug_assert!(was_starting);
            }
            self.release();
        }
    }

    /// Applies the policy for idle servers, after those who wait have been given the ready ones.
    #[inline(always)]
    pub fn direct_idle_servers(&mut self, now: f64, waiting: usize) {
        if !matches!(self.when_idle, WhenIdle::Stay) {
            self.send_away_or_start_up(now, waiting);
        }
    }

    fn send_away_or_start_up(&mut self, now: f64, waiting: usize) {
        match &mut self.when_idle {
            WhenIdle::Stay => {}
            // Servers are ready while customers wait only with retrials, and then they stay.
            WhenIdle::Vacation(_) if waiting > 0 => {}
            WhenIdle::Vacation(lengths) => {
                for _ in 0..std::mem::take(&mut self.ready) {
                    self.returns.set(now + lengths.draw(), ());
                }
            }
            WhenIdle::SwitchOff { setups, starting } => {
                self.switched_off += std::mem::take(&mut self.ready);
                while starting.len() > waiting
                    && let Some(newest) = starting.pop_last()
                {
                    self.returns.cancel(newest);
                    self.switched_off += 1;
                }
                while starting.len() < waiting && self.switched_off > 0 {
                    self.switched_off -= 1;
                    starting.insert(self.returns.set(now + setups.draw(), ()));
                }
            }
        }
    }

    pub fn restart_clock(&mut self, now: f64) {
        self.returns.restart_clock(now);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::station::discipline::Discipline;
    use crate::random::Sampler;

    fn two_servers() -> StationRules {
        StationRules::new(2, Discipline::named("fifo").unwrap())
    }

    fn pool(rules: StationRules) -> Pool {
        Pool::new(&rules, rules.servers, Seed(0), Grid(None), 0.0)
    }

    #[test]
    fn a_server_that_is_held_past_its_shift_goes_when_it_is_released() {
        let mut pool = pool(two_servers());
        pool.acquire();
        pool.acquire();
        pool.resize(2, 1);
        pool.release();
        assert!(!pool.has_ready_server());
        pool.release();
        assert_eq!(pool.ready, 1);
    }

    #[test]
    fn a_setup_that_is_no_longer_needed_is_stopped() {
        let mut pool = pool(StationRules { setup: Some(Sampler::Constant(5.0)), ..two_servers() });
        pool.direct_idle_servers(1.0, 1);
        pool.direct_idle_servers(2.0, 2);
        pool.direct_idle_servers(3.0, 1);
        assert_eq!((pool.ready, pool.next_return()), (0, 6.0));
        pool.take_back();
        pool.take_back();
        assert_eq!((pool.ready, pool.switched_off), (1, 1));
    }

    #[test]
    fn a_server_that_finds_nobody_leaves_again() {
        let vacation = Some(Sampler::Constant(5.0));
        let mut pool = pool(StationRules { servers: 1, vacation, ..two_servers() });
        pool.take_back();
        pool.direct_idle_servers(5.0, 0);
        assert_eq!((pool.ready, pool.next_return()), (0, 10.0));
    }
}
