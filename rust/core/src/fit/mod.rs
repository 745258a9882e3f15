//! The fit methods.
