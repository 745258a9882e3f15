//! How the servers of a station are used from moment to moment, where their number may change.

use crate::engine::system::StationRules;

#[derive(Clone, Copy)]
pub struct Staffing {
    pub on_shift: usize,
    is_shared: bool,
    /// The time up to which the use of the servers has been tallied.
    since: f64,
}

/// The use of a station's servers at one moment.
#[derive(Debug, PartialEq)]
pub struct Usage {
    /// The share of one server that each customer in service has.
    pub share: f64,
    /// The servers that are on shift, or are finishing a service after it.
    pub staffed: f64,
}

impl Staffing {
    pub fn at_start(rules: &StationRules) -> Self {
        Staffing { on_shift: rules.servers_at_start(), is_shared: rules.is_shared(), since: 0.0 }
    }

    /// Gives the time that has passed since the last call.
    #[inline(always)]
    pub fn pass_to(&mut self, now: f64) -> f64 {
        debug_assert!(now >= self.since);
        now - std::mem::replace(&mut self.since, now)
    }

    #[inline(always)]
    pub fn usage(&self, in_service: usize) -> Usage {
        if self.is_shared && in_service > self.on_shift {
            let staffed = self.on_shift as f64;
            return Usage { share: staffed / in_service as f64, staffed };
        }
        Usage { share: 1.0, staffed: self.on_shift.max(in_service) as f64 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn more_in_service_than_on_shift_either_share_or_keep_servers_late() {
        let usage = |is_shared| Staffing { on_shift: 1, is_shared, since: 0.0 }.usage(4);
        assert_eq!(usage(true), Usage { share: 0.25, staffed: 1.0 });
        assert_eq!(usage(false), Usage { share: 1.0, staffed: 4.0 });
    }
}
