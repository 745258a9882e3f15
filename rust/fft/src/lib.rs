//! Plans for fast Fourier transforms of real series.
//!
//! The planner is generic, and every crate that names it compiles all its algorithms again. This
//! crate does so once, beside the others.

use std::cell::RefCell;
use std::sync::Arc;

use realfft::RealFftPlanner;
pub use realfft::{ComplexToReal, FftError, RealToComplex};

thread_local! {
    /// The planner caches its plans, which take longer to make than to use.
    static PLANNER: RefCell<RealFftPlanner<f64>> = RefCell::new(RealFftPlanner::new());
}

#[inline(never)]
pub fn forward(len: usize) -> Arc<dyn RealToComplex<f64>> {
    PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(len))
}

/// The plan of the inverse transform, whose result is not divided by `len`.
#[inline(never)]
pub fn inverse(len: usize) -> Arc<dyn ComplexToReal<f64>> {
    PLANNER.with_borrow_mut(|planner| planner.plan_fft_inverse(len))
}
