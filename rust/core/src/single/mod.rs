//! The single methods.
