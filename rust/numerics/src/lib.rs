//! The numerical tools that need no matrices, and the error type of all the crates.

pub mod error;
pub mod interrupt;
pub mod krylov;
pub mod roots;
pub mod sampling;
pub mod slices;
pub mod special;
pub mod unit;
pub mod vector;

pub type C64 = num_complex::Complex64;
