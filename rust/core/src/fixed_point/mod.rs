//! The fixed_point methods.
