//! The retrial methods.
