//! The description of a fleet.

use std::sync::Arc;

use sojourn_numerics::schedule::Schedule;

use super::autoscaler::AutoscalerRules;
use super::balancer::Balancer;

pub struct FleetRules {
    /// The replicas that are ready at time 0.
    pub replicas: usize,
    pub balancer: Balancer,
    pub balancer_count: usize,
    /// Replica i takes a service's time / `paces[i]`. The last value holds beyond.
    pub paces: Vec<f64>,
    pub scaling: Scaling,
    /// The places that count the replicas which are starting, ready or finishing.
    pub places: Vec<usize>,
}

/// What decides the number of replicas after time 0.
pub enum Scaling {
    Fixed,
    Scheduled(Arc<Schedule>),
    Automatic(AutoscalerRules),
}

impl FleetRules {
    /// The pace of a replica. Replicas are numbered in the order in which they become ready.
    pub fn pace_of(&self, number: usize) -> f64 {
        self.paces[number.min(self.paces.len() - 1)]
    }
}
