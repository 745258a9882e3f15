//! The branches of a fork-join: single-server queues in series, in parallel and in networks.
//!
//! Each part takes the customers who enter before a horizon, and gives back, in order of time,
//! those who leave by then. It keeps the others for the next call.

use sojourn_numerics::event_list::EventList;
use std::collections::VecDeque;

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use sojourn_numerics::error::Result;
use sojourn_numerics::sampling::Choice;
use sojourn_numerics::vector::{larger, smaller};

use super::carry_over;
use crate::random::{Grid, Sampler, Seed, Variates};
use crate::threads::Monitor;

pub enum Branch {
    Queue(Sampler),
    Series(Vec<Branch>),
    Parallel(Vec<Branch>),
    /// Customers enter at queue 0. A route's choice past the last queue is the way out.
    Jackson {
        services: Vec<Sampler>,
        routes: Vec<Choice>,
    },
}

/// Customers passing a point, in order of time. Each belongs to a job, numbered from the start.
#[derive(Default)]
pub struct Passages {
    pub times: Vec<f64>,
    pub jobs: Vec<usize>,
}

impl Passages {
    pub fn clear(&mut self) {
        self.times.clear();
        self.jobs.clear();
    }

    pub fn iter(&self) -> impl Iterator<Item = (f64, usize)> {
        self.times.iter().copied().zip(self.jobs.iter().copied())
    }

    /// Takes these `passages`, which it sorts and uses up. Ties go by job.
    pub fn arrange(&mut self, passages: &mut Vec<(f64, usize)>) {
        passages.sort_by_key(|&(time, job)| u128::from(time.to_bits()) << 64 | job as u128);
        self.clear();
        self.times.extend(passages.iter().map(|passage| passage.0));
        self.jobs.extend(passages.drain(..).map(|passage| passage.1));
    }
}

/// One queue with one server.
pub struct Lindley {
    services: Variates,
    /// When the server has done all the work that it knows of.
    free: f64,
    inside: Passages,
    /// The waits and responses of the customers who entered in the last call.
    pub waits: Vec<f64>,
    pub responses: Vec<f64>,
}

impl Lindley {
    pub fn new(service: &Sampler, seed: Seed, grid: Grid) -> Self {
        let services = Variates::new(service, seed, grid);
        Lindley {
            services,
            free: 0.0,
            inside: Passages::default(),
            waits: vec![],
            responses: vec![],
        }
    }

    pub fn backlog(&self) -> f64 {
        self.free
    }

    pub fn pass(&mut self, input: &Passages, horizon: f64, output: &mut Passages) {
        let (n, mut free) = (input.times.len(), self.free);
        let services = self.services.take(n);
        self.waits.resize(n, 0.0);
        let earlier = self.inside.times.len();
        self.inside.times.resize(earlier + n, 0.0);
        let outputs = self.waits.iter_mut().zip(&mut self.inside.times[earlier..]);
        for ((&arrival, service), (wait, end)) in input.times.iter().zip(services).zip(outputs) {
            let start = larger(free, arrival);
            free = start + service;
            (*wait, *end) = (start - arrival, free);
        }
        self.inside.jobs.extend(&input.jobs);
        self.responses.clear();
        self.responses.extend(self.waits.iter().zip(services).map(|(w, s)| w + s));

        let gone = self.inside.times.partition_point(|&time| time <= horizon);
        output.clear();
        output.times.extend(&self.inside.times[..gone]);
        output.jobs.extend(self.inside.jobs.drain(..gone));
        carry_over(&mut self.inside.times, gone, horizon);
        self.free = larger(free - horizon, 0.0);
    }
}

/// Holds the siblings of each job until all have come.
pub struct Join {
    siblings: usize,
    /// The siblings still missing, and the first and last times so far, of each job from `oldest`.
    jobs: Vec<(usize, f64, f64)>,
    oldest: usize,
    complete: Vec<(f64, usize)>,
    /// The time from the first sibling to the last, for each job completed since this was cleared.
    pub spreads: Vec<f64>,
}

impl Join {
    pub fn new(siblings: usize) -> Self {
        Join { siblings, jobs: Vec::new(), oldest: 0, complete: vec![], spreads: vec![] }
    }

    /// The first job that is not complete.
    pub fn oldest(&self) -> usize {
        self.oldest
    }

    pub fn collect(&mut self, siblings: &Passages) {
        for (time, job) in siblings.iter() {
            if job - self.oldest >= self.jobs.len() {
                self.jobs.resize(job - self.oldest + 256, (self.siblings, f64::INFINITY, 0.0));
            }
            let (missing, first, last) = &mut self.jobs[job - self.oldest];
            (*missing, *first, *last) = (*missing - 1, smaller(*first, time), larger(*last, time));
            if *missing == 0 {
                self.complete.push((*last, job));
                self.spreads.push(*last - *first);
            }
        }
    }

    /// Lets the complete jobs go, and restarts the clock at `horizon`.
    pub fn release(&mut self, horizon: f64, output: &mut Passages) {
        output.arrange(&mut self.complete);
        let done = self.jobs.iter().take_while(|job| job.0 == 0).count();
        self.jobs.drain(..done);
        self.oldest += done;
        for (_, first, last) in &mut self.jobs {
            (*first, *last) = (*first - horizon, 0.0);
        }
    }
}

/// Queues that pass customers to each other at random, run from event to event.
pub struct Jackson {
    services: Vec<Variates>,
    routes: Vec<Choice>,
    generator: Xoshiro256PlusPlus,
    queues: Vec<VecDeque<usize>>,
    completions: EventList<usize>,
}

impl Jackson {
    fn enter(&mut self, queue: usize, job: usize, now: f64) {
        self.queues[queue].push_back(job);
        if self.queues[queue].len() == 1 {
            self.completions.push(now + self.services[queue].draw(), queue);
        }
    }

    fn run_until(&mut self, until: f64, output: &mut Passages, monitor: &Monitor) -> Result<()> {
        while let Some((now, queue)) = self.completions.pop_by(until) {
            monitor.check()?;
            let job = self.queues[queue].pop_front().expect("a busy server has a customer");
            if !self.queues[queue].is_empty() {
                self.completions.push(now + self.services[queue].draw(), queue);
            }
            let next = self.routes[queue].draw(|| self.generator.random());
            if next < self.queues.len() {
                self.enter(next, job, now);
            } else {
                output.times.push(now);
                output.jobs.push(job);
            }
        }
        Ok(())
    }
}

/// A [`Branch`] at work.
pub enum Node {
    Queue(Lindley),
    Series(Vec<Node>, Passages),
    Parallel(Vec<Node>, Join),
    Jackson(Jackson),
}

impl Node {
    pub fn new(branch: &Branch, seed: Seed, grid: Grid) -> Self {
        let nodes = |parts: &[Branch]| {
            parts.iter().enumerate().map(|(i, part)| Node::new(part, seed.child(i), grid)).collect()
        };
        match branch {
            Branch::Queue(service) => Node::Queue(Lindley::new(service, seed, grid)),
            Branch::Series(parts) => Node::Series(nodes(parts), Passages::default()),
            Branch::Parallel(parts) => Node::Parallel(nodes(parts), Join::new(parts.len())),
            Branch::Jackson { services, routes } => Node::Jackson(Jackson {
                services: (services.iter().enumerate())
                    .map(|(i, service)| Variates::new(service, seed.child(i), grid))
                    .collect(),
                routes: routes.clone(),
                generator: seed.scalar(),
                queues: vec![VecDeque::new(); services.len()],
                completions: EventList::default(),
            }),
        }
    }

    /// Sets `output` to those who leave by `horizon`, and restarts the clock there.
    pub fn pass(
        &mut self,
        input: &Passages,
        horizon: f64,
        output: &mut Passages,
        monitor: &Monitor,
    ) -> Result<()> {
        monitor.check()?;
        match self {
            Node::Queue(queue) => queue.pass(input, horizon, output),
            Node::Series(nodes, between) => {
                nodes[0].pass(input, horizon, output, monitor)?;
                for node in &mut nodes[1..] {
                    std::mem::swap(between, output);
                    node.pass(between, horizon, output, monitor)?;
                }
            }
            Node::Parallel(nodes, join) => {
                for node in nodes {
                    node.pass(input, horizon, output, monitor)?;
                    join.collect(output);
                }
                join.release(horizon, output);
                join.spreads.clear();
            }
            Node::Jackson(network) => {
                output.clear();
                for (time, job) in input.iter() {
                    network.run_until(time, output, monitor)?;
                    network.enter(0, job, time);
                }
                network.run_until(horizon, output, monitor)?;
                network.completions.restart_clock(horizon, |_| ());
            }
        }
        Ok(())
    }

    /// A time before which it cannot be empty.
    pub fn backlog(&self) -> f64 {
        match self {
            Node::Queue(queue) => queue.backlog(),
            Node::Series(nodes, _) | Node::Parallel(nodes, _) => {
                nodes.iter().map(Node::backlog).fold(0.0, larger)
            }
            Node::Jackson(network) => network.completions.last(),
        }
    }
}
