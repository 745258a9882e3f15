//! A fleet is a station in several copies, each with its own line. It is put together from:
//!
//! - the `balancer`s, which give each request its replica, some by the `counts` that they keep;
//! - an `autoscaler` or a schedule, if the number of replicas changes.

mod autoscaler;
mod balancer;
mod counts;
#[allow(clippy::module_inception, reason = "this file only lists the parts")]
mod fleet;
mod rules;

pub use autoscaler::{AutoscalerRules, DemandMetric};
pub use balancer::{Balancer, Balancers};
pub use fleet::Fleet;
pub use rules::{FleetRules, Scaling};
