//! The gaps between arrivals, and the customers at whom the arrival process starts afresh.

use std::sync::Arc;

use rand::RngExt;
use sojourn_numerics::sampling::{Chain, Choice};
use sojourn_numerics::schedule::{Schedule, has_reached};

use super::{Grid, Sampler, Seed, Variates};

/// The most cycles of a schedule to pass. Beyond them, a time no longer tells where in its
/// cycle it falls.
const MOST_CYCLES: f64 = 1e9;

pub enum Process {
    Renewal(Sampler),
    /// Gaps from each law in turn.
    Periodic(Vec<Sampler>),
    Batch {
        gaps: Sampler,
        size: u64,
    },
    /// The marked moves are the arrivals. The first phase is 0, unless there is a choice.
    Markov(Arc<Chain>, Option<Choice>),
    /// Poisson, at a rate that changes.
    Scheduled(Arc<Schedule>),
}

/// Gap i follows customer i. That customer is *fresh* if the gaps from there on are independent
/// of those before, and have the law that they had at the very start.
pub enum Arrivals {
    Renewal(Variates),
    Dependent { state: State, gaps: Vec<f64>, fresh: Vec<bool>, head: usize },
}

pub enum State {
    Periodic { sources: Vec<Variates>, turn: usize },
    Batch { between: Variates, size: u64, turn: u64 },
    Markov { chain: Arc<Chain>, clock: Variates, grid: Grid, phase: usize },
    Scheduled { rate: Arc<Schedule>, clock: Variates, now: f64 },
}

impl State {
    /// Whether the next customer is fresh, and the gap after them.
    fn step(&mut self) -> (bool, f64) {
        match self {
            State::Periodic { sources, turn } => {
                let step = (*turn == 0, sources[*turn].draw());
                *turn = (*turn + 1) % sources.len();
                step
            }
            State::Batch { between, size, turn } => {
                let first = *turn == 0;
                *turn = (*turn + 1) % *size;
                (first, if *turn == 0 { between.draw() } else { 0.0 })
            }
            State::Markov { chain, clock, grid, phase } => {
                let (fresh, mut gap) = (*phase == 0, [0.0]);
                (gap[0], *phase) = clock.walk(chain, *phase);
                grid.round(&mut gap);
                (fresh, gap[0])
            }
            State::Scheduled { rate, clock, now } => {
                let next = after_arrivals(rate, *now, clock.draw());
                (
                    false,
                    if next < f64::INFINITY { next - std::mem::replace(now, next) } else { next },
                )
            }
        }
    }
}

/// The time by which so many arrivals are expected since `time`. It is infinite if there is none.
fn after_arrivals(rate: &Schedule, mut time: f64, mut expected: f64) -> f64 {
    for passed in 1.. {
        // After one whole cycle without an arrival, further ones are passed at a stroke.
        if rate.repeats && passed == rate.values.len() + 2 {
            let period = rate.ends[rate.ends.len() - 1];
            let in_cycle = rate.integral(0.0, period);
            let cycles = (expected / in_cycle).floor();
            (expected, time) = (expected - cycles * in_cycle, time + cycles * period);
            if time > MOST_CYCLES * period {
                return time;
            }
        }
        let step = rate.step_at(time);
        if step.value * (step.end - time) > expected {
            return time + expected / step.value;
        }
        if step.value == 0.0 && has_reached(time, rate.closing_time()) {
            return f64::INFINITY;
        }
        (expected, time) = (expected - step.value * (step.end - time), step.end);
    }
    unreachable!("the steps are counted without end")
}

impl Arrivals {
    pub fn new(process: &Process, seed: Seed, grid: Grid) -> Self {
        let source = |(i, law)| Variates::new(law, seed.child(i), grid);
        let state = match process {
            Process::Renewal(law) => return Arrivals::Renewal(source((0, law))),
            Process::Periodic(laws) => {
                State::Periodic { sources: laws.iter().enumerate().map(source).collect(), turn: 0 }
            }
            Process::Batch { gaps, size } => {
                State::Batch { between: source((0, gaps)), size: *size, turn: 0 }
            }
            Process::Markov(chain, start) => {
                let phase = start.as_ref().map_or(0, |s| s.at(seed.child(1).scalar().random()));
                State::Markov { chain: chain.clone(), clock: Variates::clock(seed), grid, phase }
            }
            Process::Scheduled(rate) => {
                State::Scheduled { rate: rate.clone(), clock: Variates::clock(seed), now: 0.0 }
            }
        };
        Arrivals::Dependent { state, gaps: Vec::new(), fresh: Vec::new(), head: 0 }
    }

    /// The next `n` gaps, which stay the next.
    pub fn peek(&mut self, n: usize) -> &[f64] {
        match self {
            Arrivals::Renewal(source) => source.peek(n),
            Arrivals::Dependent { state, gaps, fresh, head } => {
                if *head > gaps.len() / 2 {
                    gaps.drain(..*head);
                    fresh.drain(..*head);
                    *head = 0;
                }
                while gaps.len() < *head + n {
                    let (is_fresh, gap) = state.step();
                    fresh.push(is_fresh);
                    gaps.push(gap);
                }
                &gaps[*head..*head + n]
            }
        }
    }

    pub fn take(&mut self, n: usize) -> &[f64] {
        self.peek(n);
        match self {
            Arrivals::Renewal(source) => source.take(n),
            Arrivals::Dependent { gaps, head, .. } => {
                *head += n;
                &gaps[*head - n..*head]
            }
        }
    }

    /// The time of the first arrival, if a gap begins at time 0.
    pub fn first_time(&mut self) -> f64 {
        let count = match self {
            Arrivals::Dependent { state: State::Batch { size, .. }, .. } => *size as usize,
            _ => 1,
        };
        self.take(count).iter().sum()
    }

    #[inline(always)]
    pub fn draw(&mut self) -> f64 {
        match self {
            Arrivals::Renewal(source) => source.draw(),
            Arrivals::Dependent { .. } => self.take(1)[0],
        }
    }

    /// Whether the customer `ahead` places after the next one is fresh.
    pub fn is_fresh(&mut self, ahead: usize) -> bool {
        self.peek(ahead + 1);
        match self {
            Arrivals::Renewal(_) => true,
            Arrivals::Dependent { fresh, head, .. } => fresh[*head + ahead],
        }
    }
}
