//! Dense and sparse linear algebra, most of it for matrices of rates and probabilities.

mod dense;
mod doubling;
mod markov;
mod products;
mod sparse;

pub use dense::{Lu, Matrix, add_scaled, dot, from_rows, inverse};
pub use dense::{power_terms, row_sums, row_times, times_column};
pub use doubling::{Riccati, riccati};
pub use markov::{Flow, expm, m_matrix_inverse, stationary};
pub use products::{add_product, product};
pub use sparse::Sparse;
