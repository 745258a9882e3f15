//! Dense and sparse linear algebra, most of it for matrices of rates and probabilities.

mod dense;
mod doubling;
mod markov;
mod sparse;

pub use dense::{Lu, Matrix, add_product, dot, from_rows, inverse, product, row_sums};
pub use dense::{add_scaled, power_terms, row_times, times_column};
pub use doubling::{Riccati, riccati};
pub use markov::{Flow, expm, m_matrix_inverse, stationary};
pub use sparse::Sparse;
