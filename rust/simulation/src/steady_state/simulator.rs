//! One copy of a model at work, on the engine or on a fast path.
//!
//! Between calls, the next customer is about to arrive.

use std::any::Any;

use sojourn_numerics::error::{Error, Result};

use crate::engine::{Engine, Observer, Randomness, Sampled, SteadyState, System, Ties, Workload};
use crate::model::{Kind, Model};
use crate::random::{Arrivals, Seed, Stream};
use crate::recursions::{FifoQueue, Recursion};
use crate::tallies::Group;
use crate::threads::Monitor;

const EVENTS_BETWEEN_CHECKS: u64 = 1 << 14;
/// The customers to let pass before asking again, of a system that cannot regenerate.
const NEVER_REGENERATES: usize = 1 << 10;

pub enum Simulator<'a> {
    FastPath(Box<Arrivals>, Box<dyn Recursion>),
    Events(Box<EventRun<'a>>),
}

impl<'a> Simulator<'a> {
    /// An empty copy of the model.
    pub fn new(model: &'a Model, seed: Seed) -> Self {
        match &model.kind {
            Kind::Recursion(process, path) => Simulator::FastPath(
                Box::new(Arrivals::new(process, seed.of(Stream::Arrivals, 0), model.grid)),
                path.start(seed, model.grid, model.bins),
            ),
            Kind::Events { system, regenerating } => {
                Simulator::Events(Box::new(EventRun::new(model, system, *regenerating, seed)))
            }
        }
    }

    /// Lets so many more customers arrive.
    pub fn advance(
        &mut self,
        customers: usize,
        most_present: usize,
        monitor: &Monitor,
    ) -> Result<()> {
        match self {
            Simulator::FastPath(arrivals, recursion) => {
                recursion.serve(arrivals.take(customers), monitor)
            }
            Simulator::Events(run) => run.advance(customers, most_present, monitor),
        }
    }

    /// The number of customers inside.
    pub fn present(&self) -> usize {
        match self {
            Simulator::FastPath(_, recursion) => recursion.present(),
            Simulator::Events(run) => run.engine.present(),
        }
    }

    /// Gives 0 if the future is now independent of the past, and has the distribution that it had
    /// at the start. Otherwise gives a number of customers who must arrive before that can be so.
    pub fn until_regeneration(&mut self) -> usize {
        match self {
            Simulator::FastPath(arrivals, recursion) => until_empty(arrivals, recursion.as_ref()),
            Simulator::Events(run) => run.until_regeneration(),
        }
    }

    /// Hands over what was seen since the last call.
    pub fn close(&mut self) -> Group {
        match self {
            Simulator::FastPath(_, recursion) => recursion.close(),
            Simulator::Events(run) => {
                run.restart_clock();
                run.engine.sink().close()
            }
        }
    }

    /// The queue and its arrivals, if they obey the recursion of Kiefer and Wolfowitz.
    pub fn as_fifo_queue(&mut self) -> Option<(&mut FifoQueue, &mut Arrivals)> {
        let Simulator::FastPath(arrivals, recursion) = self else { return None };
        Some(((recursion.as_mut() as &mut dyn Any).downcast_mut()?, arrivals))
    }
}

pub fn require_room(present: usize, most_present: usize) -> Result<()> {
    if present > most_present {
        return Err(Error::TooLarge(format!(
            "the simulated system came to hold {present} customers, and memory allows \
             {most_present}. Lower the load, or set a smaller capacity."
        )));
    }
    Ok(())
}

fn until_empty(arrivals: &mut Arrivals, recursion: &dyn Recursion) -> usize {
    if recursion.present() == 0 && arrivals.is_fresh(0) {
        return 0;
    }
    // Those who arrive before the backlog is done cannot find the system empty. The margin is for
    // rounding.
    let mut backlog = recursion.backlog() * (1.0 - 1e-9);
    let gaps = arrivals.peek((4 * recursion.present()).clamp(64, 1 << 16));
    let too_soon = gaps[..gaps.len() - 1].iter().take_while(|&gap| {
        backlog -= gap;
        backlog > 0.0
    });
    too_soon.count() + 1
}

pub struct EventRun<'a> {
    engine: Engine<'a, Sampled, SteadyState>,
    regenerating: Option<usize>,
    /// The least number of customers between restarts of the clock, and those since the last.
    block: usize,
    since_restart: usize,
}

impl<'a> EventRun<'a> {
    fn new(model: &Model, system: &'a System, regenerating: Option<usize>, seed: Seed) -> Self {
        let mut workload = Sampled::new(system, seed, model.grid);
        workload.begin_with_arrival(regenerating.unwrap_or(0));
        let observer = Observer::new(system, SteadyState::new(system, model.bins));
        let random = Randomness::new(system, seed, model.grid);
        let engine = Engine::new(system, workload, observer, &random, Ties::counted_from(0.0));
        EventRun { engine, regenerating, block: model.block, since_restart: 0 }
    }

    fn advance(&mut self, customers: usize, most_present: usize, monitor: &Monitor) -> Result<()> {
        let (mut left, mut events) = (customers, 0_u64);
        loop {
            if self.engine.step(f64::INFINITY) {
                events += 1;
                if events.is_multiple_of(EVENTS_BETWEEN_CHECKS) {
                    monitor.check()?;
                    require_room(self.engine.present(), most_present)?;
                    self.require_motion()?;
                }
            } else if left > 0 && self.engine.now() < f64::INFINITY {
                self.engine.admit_next();
                left -= 1;
            } else {
                break;
            }
        }
        self.require_motion()?;
        // A restart costs a step for each customer, user and replica, so it waits for as many
        // arrivals.
        self.since_restart += customers;
        let thinking = self.engine.workload().users_thinking();
        let population = self.engine.present() + thinking + self.engine.replicas();
        if self.since_restart >= self.block.max(population) {
            self.restart_clock();
        }
        Ok(())
    }

    /// Fails if stations have deadlocked, or if all users wait for batches that cannot fill.
    fn require_motion(&mut self) -> Result<()> {
        let mut stuck = self.engine.deadlock();
        if stuck.is_empty()
            && self.engine.workload().next_arrival() == f64::INFINITY
            && self.engine.is_at_rest()
        {
            stuck.extend(self.engine.awaiting_arrivals());
        }
        if stuck.is_empty() && self.engine.now() < f64::INFINITY {
            return Ok(());
        }
        Err(Error::Standstill(stuck))
    }

    fn until_regeneration(&mut self) -> usize {
        let Some(source) = self.regenerating else { return NEVER_REGENERATES };
        let regenerates =
            self.engine.is_empty() && self.engine.workload().is_next_fresh_from(source);
        usize::from(!regenerates)
    }

    fn restart_clock(&mut self) {
        let now = self.engine.now();
        self.engine.workload().restart_clock(now);
        self.engine.sink().restart_clock(now);
        self.engine.restart_clock();
        self.since_restart = 0;
    }
}
