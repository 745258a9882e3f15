//! Runs tasks on threads of their own, while the caller's thread looks out for Ctrl-C.
//!
//! The threads live only as long as the call: a pool would hang in a child made by `fork`.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::{interrupt, vector};

const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// What the tasks share with the caller's thread.
#[derive(Default)]
pub struct Monitor {
    stop: AtomicBool,
    customers: AtomicU64,
}

impl Monitor {
    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.stop.load(Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    pub fn report(&self, customers: u64) {
        self.customers.fetch_add(customers, Relaxed);
    }
}

pub struct Threads<'a> {
    pub limit: usize,
    /// Whether to use the processor's wide instructions.
    pub vector: bool,
    /// Told now and then how many customers the current tasks have served.
    pub progress: &'a dyn Fn(u64) -> Result<()>,
}

impl Threads<'_> {
    /// The outcomes of tasks `0..count`, in order.
    pub fn map<T: Send>(
        &self,
        count: usize,
        task: impl Fn(usize, &Monitor) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let (monitor, next, wide) = (&Monitor::default(), &AtomicUsize::new(0), self.vector);
        let (sender, receiver) = channel();
        std::thread::scope(|scope| {
            for _ in 0..self.limit.min(count) {
                let (sender, task) = (sender.clone(), &task);
                scope.spawn(move || {
                    if !wide {
                        vector::use_scalar();
                    }
                    let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
                    for index in indices.take_while(|&i| i < count && monitor.check().is_ok()) {
                        sender.send((index, task(index, monitor))).ok();
                    }
                });
            }
            drop(sender);
            let mut outcomes: Vec<Option<T>> = (0..count).map(|_| None).collect();
            let mut gather = || loop {
                match receiver.recv_timeout(POLL_INTERVAL) {
                    Ok((index, outcome)) => outcomes[index] = Some(outcome?),
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return Ok(()),
                }
                interrupt::check()?;
                (self.progress)(monitor.customers.load(Relaxed))?;
            };
            let ending: Result<()> = gather();
            monitor.stop.store(true, Relaxed);
            ending.map(|()| outcomes.into_iter().flatten().collect())
        })
    }
}
