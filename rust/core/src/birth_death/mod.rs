//! The birth_death methods.
