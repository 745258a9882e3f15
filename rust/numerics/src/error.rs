//! The one error type. Each message is a sentence for the user.

#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    /// The arguments describe no valid problem: Python's `ModelError`.
    #[error("{0}")]
    Input(String),
    /// The problem is valid, and past what the method can hold: `MethodError`.
    #[error("{0}")]
    TooLarge(String),
    /// No trustworthy number was reached: `ConvergenceError`.
    #[error("{0}")]
    Convergence(String),
    /// The caller asked to stop.
    #[error("interrupted")]
    Interrupted,
}

pub type Result<T> = std::result::Result<T, Error>;
