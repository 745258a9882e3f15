//! Dense and sparse linear algebra, most of it for matrices of rates and probabilities.
//!
//! Matrices of rates come without a diagonal wherever that is possible, so that probabilities are
//! sums of positive terms and tiny ones keep their digits.

mod dense;
mod doubling;
pub mod kronecker;
mod markov;
mod multilevel;
mod products;
mod sparse;

pub use dense::{Lu, from_rows, inverse};
pub use dense::{power_terms, row_sums, row_times, times_column};
pub use doubling::{Riccati, riccati};
pub use markov::{Flow, expm, m_matrix_inverse, stationary};
pub use multilevel::sparse_stationary;
pub use products::{add_product, product};
pub use sojourn_numerics::slices::{add_scaled, dot};
pub use sparse::Sparse;

/// A dense matrix, stored by columns.
pub type Matrix = faer::Mat<f64>;
