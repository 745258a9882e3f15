//! One server with unlimited room and independent gaps and services.

pub mod riccati;
