//! Work on recorded logs: splitting their text, and recovering what they do not show.

pub mod calls;
pub mod clocks;
pub mod fields;
pub mod lines;
pub mod prefixes;
pub mod recover;
pub mod replicas;
