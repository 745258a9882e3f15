//! The periodic methods.
