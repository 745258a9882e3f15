//! Bindings of `sojourn_queue`, a file for each module.

mod arrival_chain;
mod birth_death;
mod brandwajn_begin;
mod busy_period;
mod closed_network;
mod deterministic_service;
mod embedded;
mod erlang;
mod finite_phase_type;
mod fleet_chain;
mod lattice;
mod level_chain;
pub mod periodic_roots;
mod pollaczek_khinchine;
mod retrial_chain;
mod retrial_single;
mod riccati;
mod timeline;

use pyo3::prelude::*;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    arrival_chain::register(module)?;
    birth_death::register(module)?;
    brandwajn_begin::register(module)?;
    busy_period::register(module)?;
    closed_network::register(module)?;
    deterministic_service::register(module)?;
    embedded::register(module)?;
    erlang::register(module)?;
    finite_phase_type::register(module)?;
    fleet_chain::register(module)?;
    lattice::register(module)?;
    level_chain::register(module)?;
    periodic_roots::register(module)?;
    pollaczek_khinchine::register(module)?;
    retrial_chain::register(module)?;
    retrial_single::register(module)?;
    riccati::register(module)?;
    timeline::register(module)?;
    Ok(())
}
