//! Requests that are trees of calls, as a trace recorded them.
//!
//! The flow of a model says what any request may do. Here each request has its own steps, so the
//! [`Trees`] are both the workload and the route. Their stations are the engine's own.

mod router;
mod sink;
mod steps;
mod workload;

pub use router::{Journeys, TreeRouter};
pub use sink::ByService;
pub use steps::Trees;
pub use workload::RecordedTrees;
