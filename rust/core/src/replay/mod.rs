//! The replay methods.
