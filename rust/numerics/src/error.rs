//! The one error type. Each message is a sentence for the user.

#[derive(Debug, Clone, PartialEq)]
pub enum Error {
    /// The arguments describe no valid problem: Python's `ModelError`.
    Input(String),
    /// The problem is valid, and past what the method can hold: `MethodError`.
    TooLarge(String),
    /// No trustworthy number was reached: `ConvergenceError`.
    Convergence(String),
    /// A simulated system stopped for ever at the stations with these indices: `Standstill`.
    Standstill(Vec<usize>),
    /// The caller asked to stop.
    Interrupted,
}

pub type Result<T> = std::result::Result<T, Error>;
