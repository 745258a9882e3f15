//! Work on recorded logs.

pub mod fields;
pub mod lines;
pub mod prefixes;
pub mod replay;
