//! The two forms in which the distribution of a wait is handed over.

use sojourn_linalg::Matrix;

use super::Stages;

pub enum Wait {
    /// A phase-type law, with an atom at zero of 1 minus the sum of `start`.
    Phases {
        start: Vec<f64>,
        moves: Matrix,
        exits: Vec<f64>,
    },
    Stages(Stages),
}
