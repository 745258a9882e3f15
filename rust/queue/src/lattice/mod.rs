//! GI/GI/1, by Lindley's equation on a lattice.

pub mod rounding;
pub mod series;
pub mod short_walks;
pub mod wiener_hopf;
