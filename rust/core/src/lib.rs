//! The numerics of sojourn: a module per method, over shared laws, linear algebra and root-finding.
//!
//! Nothing here knows of Python. Matrices of rates come without a diagonal wherever that is
//! possible, so that probabilities are sums of positive terms and tiny ones keep their digits.

pub mod error;
pub mod interrupt;
pub mod law;
pub mod linalg;
pub mod roots;
pub mod special;
mod vector;

pub mod alternating;
pub mod birth_death;
pub mod embedded;
pub mod fit;
pub mod fixed_point;
pub mod fork;
pub mod levels;
pub mod periodic;
pub mod replay;
pub mod retrial;
pub mod simulation;
pub mod single;

pub type C64 = num_complex::Complex64;
