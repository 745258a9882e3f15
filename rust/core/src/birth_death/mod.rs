//! Queues whose count moves by one at exponential times: M/M/c/K, with or without abandonment.

mod chain;
mod erlang;
mod gamma;

pub use chain::{Window, mixed_poisson, multi_server, stationary};
pub use erlang::{Impatient, erlang_a, erlang_a_level, erlang_b, erlang_c};
