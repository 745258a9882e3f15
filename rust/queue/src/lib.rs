//! Solvers for queues. Each method has a module of its own name, and `embedded` holds what the
//! embedded chains share.

pub mod embedded;

pub mod arrival_chain;
pub mod birth_death;
pub mod brandwajn_begin;
pub mod busy_period;
pub mod closed_network;
pub mod departure_chain;
pub mod deterministic_service;
pub mod erlang;
pub mod finite_phase_type;
pub mod fleet_chain;
pub mod lattice;
pub mod level_chain;
pub mod periodic_roots;
pub mod pollaczek_khinchine;
pub mod retrial_chain;
pub mod retrial_single;
pub mod riccati;
pub mod timeline;
