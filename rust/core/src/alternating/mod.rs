//! The alternating methods.
