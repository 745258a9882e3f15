//! The embedded methods.
