//! One server that takes its requests in order of arrival, without the event engine.

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

use super::rules::{StepRules, Tokens};
use super::scheduler::{Id, Limit, Scheduler};

const RUNS_BETWEEN_CHECKS: u64 = 1 << 16;

/// When each request was first admitted, got its first token and got its last.
pub struct Served {
    pub starts: Vec<f64>,
    pub first_tokens: Vec<f64>,
    pub ends: Vec<f64>,
}

/// Serves requests that arrive at these times, which are in order and not negative.
pub fn serve(rules: StepRules, places: usize, times: &[f64], tokens: &[Tokens]) -> Result<Served> {
    let is_in_order = times.is_sorted() && times.iter().all(|t| (0.0..f64::INFINITY).contains(t));
    if places == 0 || times.len() != tokens.len() || !is_in_order {
        return Err(Error::Input("a server needs a place, and arrivals in order from 0".into()));
    }
    let mut server = Server::new(rules, places, tokens);
    loop {
        if server.is_empty() {
            let Some(&next) = times.get(server.admitted) else { break };
            server.now = server.now.max(next);
        }
        server.run(|row| times.get(row).copied().unwrap_or(f64::INFINITY))?;
    }
    Ok(server.served)
}

/// What a server does while its line never ends.
pub struct Saturated {
    /// The requests in unit time.
    pub throughput: f64,
    /// The share of the time in which each [`Limit`] keeps the first in line waiting.
    pub limited: [f64; 3],
}

/// Serves these requests over and over, in four rounds. The first fills the server, the next two
/// are measured, and the last keeps the line from ending meanwhile.
pub fn saturate(rules: StepRules, places: usize, tokens: &[Tokens]) -> Result<Saturated> {
    // A round must hold many batches, since the batches at its two ends differ.
    let most_at_once = places.min(rules.token_budget as usize).min(1 << 14);
    let round = tokens.len() * (16 * most_at_once).div_ceil(tokens.len());
    let line: Vec<_> = tokens.iter().copied().cycle().take(4 * round).collect();
    let mut server = Server::new(rules, places, &line);
    server.admit_without_pause(round)?;
    let (start, admitted_before) = (server.now, server.admitted);
    server.limited = [0.0; 3];
    server.admit_without_pause(3 * round)?;
    let (time, requests) = (server.now - start, (server.admitted - admitted_before) as f64);
    Ok(Saturated { throughput: requests / time, limited: server.limited.map(|part| part / time) })
}

struct Server {
    scheduler: Scheduler,
    places: usize,
    now: f64,
    runs: u64,
    /// The number of requests that have been admitted, which is also the row of the next.
    admitted: usize,
    /// Those who were preempted. The last of them is the next.
    preempted: Vec<Id>,
    served: Served,
    /// The time of the steps that left somebody waiting, for each [`Limit`].
    limited: [f64; 3],
}

impl Server {
    fn new(rules: StepRules, places: usize, tokens: &[Tokens]) -> Self {
        let mut scheduler = Scheduler::new(rules);
        // The last row goes first, so that the scheduler's list grows only once.
        for (row, &each) in tokens.iter().enumerate().rev() {
            scheduler.register(row as Id, each);
        }
        let [starts, first_tokens, ends] = [(); 3].map(|()| vec![0.0; tokens.len()]);
        let served = Served { starts, first_tokens, ends };
        Server {
            scheduler,
            places,
            now: 0.0,
            runs: 0,
            admitted: 0,
            preempted: Vec::new(),
            served,
            limited: [0.0; 3],
        }
    }

    fn is_empty(&self) -> bool {
        self.scheduler.under_way() == 0 && self.preempted.is_empty()
    }

    /// Goes on until so many have been admitted, as if all had arrived at time 0.
    fn admit_without_pause(&mut self, count: usize) -> Result<()> {
        let rows = self.served.starts.len();
        while self.admitted < count {
            self.run(|row| if row < rows { 0.0 } else { f64::INFINITY })?;
        }
        Ok(())
    }

    /// Carries out one run of steps, given the time at which each row arrives.
    fn run(&mut self, arrival: impl Fn(usize) -> f64) -> Result<()> {
        self.runs += 1;
        if self.runs.is_multiple_of(RUNS_BETWEEN_CHECKS) {
            interrupt::check()?;
        }
        self.scheduler.begin_step(self.now, |id| self.preempted.push(id));
        let limit = self.admit_all(&arrival).err();
        if limit.is_none() && arrival(self.admitted) < self.scheduler.next_end() {
            self.scheduler.interrupt(arrival(self.admitted));
        }
        let start = std::mem::replace(&mut self.now, self.scheduler.next_end());
        if let Some(limit) = limit {
            self.limited[limit as usize] += self.now - start;
        }
        self.scheduler.end_run();
        while let Some(id) = self.scheduler.take_finished() {
            let first_token = self.scheduler.progress(id).first_token;
            self.served.first_tokens[id as usize] = first_token.expect("it has all its tokens");
            self.served.ends[id as usize] = self.now;
        }
        Ok(())
    }

    /// Admits those who wait to the step that has just begun, until one is kept out.
    fn admit_all(&mut self, arrival: impl Fn(usize) -> f64) -> std::result::Result<(), Limit> {
        while !self.preempted.is_empty() || self.scheduler.is_open(arrival(self.admitted)) {
            if self.scheduler.under_way() == self.places {
                return Err(Limit::Places);
            }
            self.scheduler.admit(self.preempted.last().copied().unwrap_or(self.admitted as Id))?;
            if self.preempted.pop().is_none() {
                self.served.starts[self.admitted] = self.now;
                self.admitted += 1;
            }
        }
        Ok(())
    }
}
