//! Lets the caller stop a long computation.
//!
//! The caller wraps its work in [`watching`], and every long loop calls [`check`]. The poll belongs
//! to the calling thread: on a worker thread, `check` always passes.

use std::cell::Cell;
use std::time::{Duration, Instant};

use crate::error::{Error, Result};

const INTERVAL: Duration = Duration::from_millis(50);

/// A function that says whether to stop.
pub type Poll = fn() -> bool;

thread_local! {
    static WATCH: Cell<Option<(Poll, Instant)>> = const { Cell::new(None) };
}

/// Runs `work`, during which [`check`] consults `poll`.
pub fn watching<T>(poll: Poll, work: impl FnOnce() -> T) -> T {
    let outer = WATCH.replace(Some((poll, Instant::now())));
    let value = work();
    WATCH.set(outer);
    value
}

/// Fails if the caller wants to stop. It costs one reading of the clock.
pub fn check() -> Result<()> {
    if let Some((poll, last)) = WATCH.get()
        && last.elapsed() >= INTERVAL
    {
        WATCH.set(Some((poll, Instant::now())));
        if poll() {
            return Err(Error::Interrupted);
        }
    }
    Ok(())
}
