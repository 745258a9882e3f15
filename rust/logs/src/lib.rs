//! Work on recorded logs.

pub mod fields;
pub mod replay;
