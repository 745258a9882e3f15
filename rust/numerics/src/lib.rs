//! The numerical tools that need no matrices, and the error type of all the crates.

pub mod absorption;
pub mod anderson;
pub mod decay;
pub mod error;
pub mod event_list;
pub mod interrupt;
pub mod inversion;
pub mod krylov;
pub mod panels;
pub mod poisson;
pub mod roots;
pub mod sampling;
pub mod schedule;
pub mod slices;
pub mod special;
pub mod unit;
pub mod vector;

pub type C64 = num_complex::Complex64;
