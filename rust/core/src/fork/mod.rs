//! The fork methods.
