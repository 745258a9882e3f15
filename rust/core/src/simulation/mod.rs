//! The simulation methods.
