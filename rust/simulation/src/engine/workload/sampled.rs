//! A workload that is drawn from the distributions of a model.

use sojourn_numerics::event_list::EventList;

use super::{Needs, Workload};
use crate::engine::system::{Source, System};
use crate::engine::tournament::Tournament;
use crate::engine::visit::Request;
use crate::language::{TokenDraws, Tokens};
use crate::random::{Arrivals, Grid, Seed, Stream, Variates};

pub struct Sampled {
    sources: Vec<Sender>,
    /// The time of the next request from each source.
    next: Tournament,
    demands: Vec<Draws>,
}

/// A [`Source`] at work.
enum Sender {
    Arrivals(Arrivals),
    Users {
        count: usize,
        think: Variates,
        /// When each user who is thinking will send a request.
        thinking: EventList,
    },
}

#[allow(clippy::large_enum_variant, reason = "the usual service is read in place, which is faster")]
enum Service {
    Time(Variates),
    Tokens(Box<TokenDraws>),
}

struct Draws {
    service: Service,
    patience: Option<Variates>,
    priority: u32,
}

impl Sampled {
    /// No request is on its way until one of the `begin` methods is called.
    pub fn new(system: &System, seed: Seed, grid: Grid) -> Self {
        let variates =
            |sampler, stream, index| Variates::new(sampler, seed.of(stream, index), grid);
        let sources = system.sources.iter().enumerate().map(|(index, source)| match source {
            Source::Arrivals(process) => {
                Sender::Arrivals(Arrivals::new(process, seed.of(Stream::Arrivals, index), grid))
            }
            Source::Users { count, think } => Sender::Users {
                count: *count,
                think: variates(think, Stream::Thinking, index),
                thinking: EventList::default(),
            },
        });
        let demands = system.demands.iter().enumerate().map(|(index, demand)| {
            let service = match (&demand.service, &demand.tokens) {
                (Some(time), _) => Service::Time(variates(time, Stream::Service, index)),
                (None, Some(tokens)) => {
                    let rules = system.stations[demand.station].language.expect("it takes tokens");
                    let seed = seed.of(Stream::Service, index);
                    Service::Tokens(Box::new(TokenDraws::new(tokens, rules, seed)))
                }
                (None, None) => unreachable!("a sampled demand has a distribution"),
            };
            Draws {
                service,
                patience: demand
                    .patience
                    .as_ref()
                    .map(|law| variates(law, Stream::Patience, index)),
                priority: demand.priority,
            }
        });
        let next = Tournament::new(system.sources.len());
        Sampled { sources: sources.collect(), next, demands: demands.collect() }
    }

    /// Begins a run towards the steady state, in which the source `first` sends at time 0.
    pub fn begin_with_arrival(&mut self, first: usize) {
        for source in 0..self.sources.len() {
            self.begin(source, 0, |gaps| if source == first { 0.0 } else { gaps.draw() });
        }
    }

    /// Begins a source with a whole gap at time 0. Its users all begin by thinking, except for so
    /// many whose requests are already `inside`.
    pub fn begin_with_gap(&mut self, source: usize, inside: usize) {
        self.begin(source, inside, Arrivals::first_time);
    }

    fn begin(&mut self, source: usize, inside: usize, first: impl FnOnce(&mut Arrivals) -> f64) {
        let time = match &mut self.sources[source] {
            Sender::Arrivals(gaps) => first(gaps),
            Sender::Users { count, think, thinking } => {
                debug_assert!(inside <= *count);
                (inside..*count).for_each(|_| thinking.push(think.draw(), ()));
                thinking.first()
            }
        };
        self.next.set(source, time);
    }

    /// Lets an open source send nothing more.
    pub fn stop(&mut self, source: usize) {
        self.next.set(source, f64::INFINITY);
    }

    /// Makes a source send a request out of turn, if it can. An open source always can. In a closed
    /// one, a `uniform` number picks one of all users, who sends only if it is thinking. So each
    /// state is met as often as the users' own requests would meet it.
    pub fn take_extra_arrival(&mut self, source: usize, uniform: f64) -> Option<Request> {
        if let Sender::Users { count, thinking, .. } = &mut self.sources[source] {
            let chosen = (uniform * *count as f64) as usize;
            if chosen >= thinking.len() {
                return None;
            }
            let mut users = 0..;
            thinking.retain(|()| users.next() != Some(chosen));
            self.next.set(source, thinking.first());
        }
        Some(Request { class: source as u32, row: 0 })
    }

    /// Whether the next request comes from this source, and its arrival process starts afresh.
    pub fn is_next_fresh_from(&mut self, source: usize) -> bool {
        match &mut self.sources[source] {
            Sender::Arrivals(gaps) => self.next.winner() == source && gaps.is_fresh(0),
            Sender::Users { .. } => false,
        }
    }

    pub fn users_thinking(&self) -> usize {
        let count = |sender: &Sender| match sender {
            Sender::Arrivals(_) => 0,
            Sender::Users { thinking, .. } => thinking.len(),
        };
        self.sources.iter().map(count).sum()
    }

    /// Makes `now` the new time zero.
    pub fn restart_clock(&mut self, now: f64) {
        for (source, sender) in self.sources.iter_mut().enumerate() {
            self.next.set(source, self.next.time(source) - now);
            if let Sender::Users { thinking, .. } = sender {
                thinking.restart_clock(now, |()| ());
            }
        }
    }
}

impl Workload for Sampled {
    #[inline(always)]
    fn next_arrival(&self) -> f64 {
        self.next.earliest()
    }

    #[inline(always)]
    fn take_arrival(&mut self) -> Request {
        let (now, source) = (self.next.earliest(), self.next.winner());
        let next = match &mut self.sources[source] {
            Sender::Arrivals(gaps) => now + gaps.draw(),
            Sender::Users { thinking, .. } => {
                thinking.pop_by(now);
                thinking.first()
            }
        };
        self.next.set(source, next);
        Request { class: source as u32, row: 0 }
    }

    #[inline(always)]
    fn needs(&mut self, _: Request, demand: usize) -> Needs {
        let Draws { service, patience, priority } = &mut self.demands[demand];
        let patience = patience.as_mut().map_or(f64::INFINITY, Variates::draw);
        let (tokens, work) = match service {
            Service::Time(times) => (Tokens::default(), times.draw()),
            Service::Tokens(draws) => draws.draw(),
        };
        Needs { work, tokens, patience, priority: *priority }
    }

    #[inline(always)]
    fn request_ended(&mut self, request: Request, now: f64) {
        let source = request.class as usize;
        if let Sender::Users { count, think, thinking } = &mut self.sources[source] {
            debug_assert!(thinking.len() < *count, "more requests ended than there are users");
            thinking.push(now + think.draw(), ());
            self.next.set(source, thinking.first());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::flow::Flow;
    use crate::engine::system::Class;
    use crate::random::{Process, Sampler};

    fn workload(sources: Vec<Source>) -> Sampled {
        let classes = sources.iter().map(|_| Class { flow: Flow::Visit(0), places: vec![] });
        let system = System::new(vec![], vec![], classes.collect(), sources, vec![]);
        Sampled::new(&system, Seed(0), Grid(None))
    }

    fn take(workload: &mut Sampled) -> (f64, u32) {
        (workload.next_arrival(), workload.take_arrival().class)
    }

    #[test]
    fn a_user_sends_again_only_after_a_reply_and_a_thought() {
        let open = Source::Arrivals(Process::Renewal(Sampler::Constant(10.0)));
        let mut both =
            workload(vec![open, Source::Users { count: 1, think: Sampler::Constant(3.0) }]);
        both.begin_with_arrival(0);
        assert_eq!([(); 3].map(|()| take(&mut both)), [(0.0, 0), (3.0, 1), (10.0, 0)]);
        both.request_ended(Request { class: 1, row: 0 }, 12.0);
        assert_eq!([(); 2].map(|()| take(&mut both)), [(15.0, 1), (20.0, 0)]);
    }

    #[test]
    fn only_a_user_who_is_thinking_can_send_out_of_turn() {
        let mut users = workload(vec![Source::Users { count: 4, think: Sampler::Constant(3.0) }]);
        users.begin_with_gap(0, 3);
        assert!(users.take_extra_arrival(0, 0.3).is_none());
        assert!(users.take_extra_arrival(0, 0.2).is_some());
        assert_eq!((users.users_thinking(), users.next_arrival()), (0, f64::INFINITY));
    }
}
