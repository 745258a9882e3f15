//! Runs tasks on threads of their own, while the caller's thread looks out for Ctrl-C.
//!
//! The threads live only as long as the call: a pool would hang in a child made by `fork`.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::{interrupt, vector};

const GLANCE: Duration = Duration::from_millis(50);

/// What the tasks share with the caller's thread.
#[derive(Default)]
pub struct Watch {
    stop: AtomicBool,
    customers: AtomicU64,
}

impl Watch {
    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.stop.load(Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    pub fn report(&self, customers: u64) {
        self.customers.fetch_add(customers, Relaxed);
    }
}

pub struct Crew<'a> {
    pub threads: usize,
    /// Whether to use the processor's wide instructions.
    pub vector: bool,
    /// Told now and then how many customers the current tasks have served.
    pub progress: &'a dyn Fn(u64) -> Result<()>,
}

impl Crew<'_> {
    /// The outcomes of tasks `0..count`, in order.
    pub fn map<T: Send>(
        &self,
        count: usize,
        task: impl Fn(usize, &Watch) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let (watch, next, wide) = (&Watch::default(), &AtomicUsize::new(0), self.vector);
        let (sender, receiver) = channel();
        std::thread::scope(|scope| {
            for _ in 0..self.threads.min(count) {
                let (sender, task) = (sender.clone(), &task);
                scope.spawn(move || {
                    if !wide {
                        vector::use_scalar();
                    }
                    let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
                    for index in indices.take_while(|&i| i < count && watch.check().is_ok()) {
                        sender.send((index, task(index, watch))).ok();
                    }
                });
            }
            drop(sender);
            let mut outcomes: Vec<Option<T>> = (0..count).map(|_| None).collect();
            let mut gather = || loop {
                match receiver.recv_timeout(GLANCE) {
                    Ok((index, outcome)) => outcomes[index] = Some(outcome?),
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return Ok(()),
                }
                interrupt::check()?;
                (self.progress)(watch.customers.load(Relaxed))?;
            };
            let ending: Result<()> = gather();
            watch.stop.store(true, Relaxed);
            ending.map(|()| outcomes.into_iter().flatten().collect())
        })
    }
}
