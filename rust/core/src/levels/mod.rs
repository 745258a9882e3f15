//! The levels methods.
