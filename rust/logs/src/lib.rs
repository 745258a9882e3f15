//! Work on recorded logs.

pub mod replay;
