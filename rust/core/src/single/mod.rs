//! One server with unlimited room and independent gaps and services.

pub mod departures;
pub mod riccati;
pub mod rounding;
pub mod series;
pub mod short_walks;
pub mod wiener_hopf;
