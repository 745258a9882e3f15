//! Fitting laws and arrival processes to data by expectation–maximisation.

mod climb;
mod groups;
mod hyper_erlang;
mod mmpp;
mod structure;

pub use groups::Groups;
pub use hyper_erlang::{Branch, mean_log_density};
pub use mmpp::{Mmpp, fit_mmpp};
pub use structure::{Budget, fit_hyper_erlang};
