//! How the servers of a station are used from moment to moment, where their number may change.

use crate::engine::system::StationRules;

/// The servers of one station, or of one replica in a fleet.
#[derive(Clone, Copy, Default)]
pub struct Pool {
    pub on_shift: usize,
    /// The visits that have a server, or a share of one.
    pub taken: usize,
    /// The time up to which the use of the servers has been tallied.
    since: f64,
}

/// The use of a pool's servers over some time.
#[derive(Debug, PartialEq)]
pub struct Usage {
    /// The time of a server that each visit in service had.
    pub of_each: f64,
    /// The time of the servers that were on shift, or finishing a service after it.
    pub staffed: f64,
}

/// The pools of a station, by the slots of their replicas.
pub struct Staffing {
    pub pools: Vec<Pool>,
    is_shared: bool,
}

impl Staffing {
    /// A station that has no servers yet. The engine announces them when it starts.
    pub fn new(rules: &StationRules) -> Self {
        Staffing { pools: Vec::new(), is_shared: rules.is_shared() }
    }

    /// Brings a pool up to the present, as is needed before it changes. Gives its use since then.
    #[inline(always)]
    pub fn pass_to(&mut self, replica: usize, now: f64) -> Usage {
        if replica >= self.pools.len() {
            self.pools.resize(replica + 1, Pool::default());
        }
        let since = std::mem::replace(&mut self.pools[replica].since, now);
        debug_assert!(now >= since);
        self.usage(replica, now - since)
    }

    /// The use of a pool, if it stays as it is for this long.
    #[inline(always)]
    pub fn usage(&self, replica: usize, time: f64) -> Usage {
        let Pool { on_shift, taken, .. } = self.pools[replica];
        if self.is_shared && taken > on_shift {
            let staffed = time * on_shift as f64;
            return Usage { of_each: staffed / taken as f64, staffed };
        }
        Usage { of_each: time, staffed: time * on_shift.max(taken) as f64 }
    }

    /// Brings every pool up to the present, and gives the time of their servers since then.
    pub fn pass_all_to(&mut self, now: f64) -> f64 {
        (0..self.pools.len()).map(|replica| self.pass_to(replica, now).staffed).sum()
    }

    /// Makes the present the new time zero. Every pool must have been brought up to it.
    pub fn restart_clock(&mut self) {
        self.pools.iter_mut().for_each(|pool| pool.since = 0.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn more_in_service_than_on_shift_either_share_or_keep_servers_late() {
        let pools = vec![Pool { on_shift: 1, taken: 4, since: 1.0 }];
        let usage = |is_shared| Staffing { pools: pools.clone(), is_shared }.pass_to(0, 3.0);
        assert_eq!(usage(true), Usage { of_each: 0.5, staffed: 2.0 });
        assert_eq!(usage(false), Usage { of_each: 2.0, staffed: 8.0 });
    }
}
