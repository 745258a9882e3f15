//! The one observer. It learns of all that happens, works out which places each event concerns,
//! and tells a [`Sink`].

mod requests;
mod staffing;
mod steady_state;
mod tally;
mod teams;
mod tries;
mod windows;

pub use requests::{Records, Requests};
pub use steady_state::SteadyState;
pub use teams::TeamUse;
pub use tries::{Tried, Tries};
pub use windows::Windows;

use super::system::System;
use super::visit::{Outcome, Request, Visit};

/// A stay at a place, when it is over. It is a visit, or the passage of a request.
pub struct Stay {
    pub request: Request,
    pub arrived: f64,
    /// The sink's window at the time of the arrival.
    pub window: u32,
    pub outcome: Outcome,
    /// The time until a visit's service first started. It is None if it never did.
    pub wait: Option<f64>,
    /// The time of one server that a visit used.
    pub busy: f64,
    /// The time from the end of a visit's own service until it left, if it stayed.
    pub held: Option<f64>,
    /// The time from the first branch of a request's fork to the one that completed it.
    pub join_wait: Option<f64>,
    /// The number of tries. It has that meaning only for a request whose class has a client.
    pub tries: u32,
}

impl Stay {
    /// A stay of which nothing is known but its beginning and its outcome.
    #[inline(always)]
    pub fn new(request: Request, arrived: f64, window: u32, outcome: Outcome) -> Self {
        let (wait, held, join_wait) = (None, None, None);
        Stay { request, arrived, window, outcome, wait, busy: 0.0, held, join_wait, tries: 0 }
    }
}

/// The output that a language model gave a visit, which got at least one token.
pub struct Output {
    pub request: Request,
    /// The sink's window at the time of the arrival.
    pub window: u32,
    pub tokens: u32,
    /// The time from the arrival until the first token.
    pub first_token: f64,
    /// The mean time between tokens, if the output was completed and has more than one.
    pub per_token: Option<f64>,
}

/// Names the servers of a lone station, or those of one replica.
#[derive(Clone, Copy)]
pub struct PoolId {
    pub station: u32,
    /// The slot of the replica, which a later one may use again. A lone station has 0.
    pub replica: u32,
}

/// Keeps what is wanted of a run. Calls come in order of time.
pub trait Sink {
    fn arrive(&mut self, place: usize, request: Request, now: f64, is_admitted: bool);

    /// Whether `begin_wait` and `end_wait` are to be called for a place.
    fn counts_waiting(&self, _place: usize) -> bool {
        true
    }

    fn begin_wait(&mut self, place: usize, now: f64);

    fn end_wait(&mut self, place: usize, now: f64);

    fn leave(&mut self, place: usize, stay: &Stay, now: f64);

    /// Notes the output of a visit to a language model, just before the visit leaves.
    fn note_output(&mut self, _place: usize, _output: &Output, _now: f64) {}

    /// Sets the servers that a pool has on shift. A pool has none until this is called.
    fn change_servers(&mut self, _pool: PoolId, _servers: usize, _now: f64) {}

    /// Notes that a visit for this demand gets a server, or a share of one.
    fn take_server(&mut self, _pool: PoolId, _demand: usize, _now: f64) {}

    fn free_server(&mut self, _pool: PoolId, _demand: usize, _now: f64) {}

    /// Notes that a demand's share of the servers changes, as several share one in a batch. The
    /// whole server went to the demand that took it, and is given back by the one that frees it.
    fn change_share(&mut self, _pool: PoolId, _demand: usize, _change: f64, _now: f64) {}

    /// Notes the use of a team with this number before and after a change.
    fn change_team(&mut self, _pool: PoolId, _team: usize, _use: (TeamUse, TeamUse), _now: f64) {}

    /// Notes the team whose server a visit gives up, with the window in which the visit arrived.
    fn note_team(&mut self, _pool: PoolId, _visit: (Request, u32), _team: usize) {}

    /// Notes which replica a request is sent to, just before it arrives there. Replicas are
    /// numbered in the order in which they become ready.
    fn assign(&mut self, _request: Request, _replica: u32) {}

    /// Notes that one more replica is running.
    fn start_replica(&mut self, _place: usize, _now: f64) {}

    fn end_replica(&mut self, _place: usize, _now: f64) {}

    /// The window of time in which the last arrival fell. It comes back in that arrival's `Stay`.
    fn window(&self) -> u32 {
        0
    }
}

/// The places at which a visit counts. They are at most its class at its station, its station, and
/// the whole. They are stored inline, since they are read several times for each visit.
#[derive(Clone, Copy, Default)]
struct Places {
    count: u32,
    places: [u32; 3],
}

impl Places {
    fn new(all: impl Iterator<Item = usize>) -> Self {
        let mut list = Places::default();
        for place in all {
            list.places[list.count as usize] = place as u32;
            list.count += 1;
        }
        list
    }

    #[inline(always)]
    fn for_each(&self, mut tell: impl FnMut(usize)) {
        for (index, &place) in (0..).zip(&self.places) {
            if index == self.count {
                break;
            }
            tell(place as usize);
        }
    }
}

/// The places that are told of the visits for one demand.
#[derive(Clone, Copy)]
struct PlacesToTell {
    of_visits: Places,
    /// The places among them whose sink wants to know who waits.
    of_waits: Places,
}

pub struct Observer<S> {
    pub sink: S,
    /// By demand.
    to_tell: Vec<PlacesToTell>,
}

impl<S: Sink> Observer<S> {
    pub fn new(system: &System, sink: S) -> Self {
        // A sink that keeps no tallies numbers its places without describing them.
        let is_told = |&at: &usize| system.places.get(at).is_none_or(|place| place.is_tallied);
        let to_tell = system.demands.iter().map(|demand| {
            let places = demand.places.iter().copied().filter(is_told);
            PlacesToTell {
                of_visits: Places::new(places.clone()),
                of_waits: Places::new(places.filter(|&place| sink.counts_waiting(place))),
            }
        });
        Observer { to_tell: to_tell.collect(), sink }
    }

    /// Gives the window in which the visit counts.
    #[inline(always)]
    pub(super) fn visit_begins(
        &mut self,
        demand: usize,
        request: Request,
        now: f64,
        is_admitted: bool,
    ) -> u32 {
        self.to_tell[demand].of_visits.for_each(
            #[inline(always)]
            |place| self.sink.arrive(place, request, now, is_admitted),
        );
        self.sink.window()
    }

    #[inline(always)]
    pub(super) fn wait_begins(&mut self, visit: &Visit, now: f64) {
        self.to_tell[visit.demand as usize].of_waits.for_each(
            #[inline(always)]
            |place| self.sink.begin_wait(place, now),
        );
    }

    #[inline(always)]
    pub(super) fn wait_ends(&mut self, visit: &Visit, now: f64) {
        self.to_tell[visit.demand as usize].of_waits.for_each(
            #[inline(always)]
            |place| self.sink.end_wait(place, now),
        );
    }

    #[inline(always)]
    pub(super) fn visit_ends(
        &mut self,
        visit: &Visit,
        outcome: Outcome,
        held: Option<f64>,
        now: f64,
    ) {
        debug_assert!(outcome != Outcome::Served || visit.wait.is_some());
        let Visit { request, arrived, window, wait, busy, .. } = *visit;
        let stay = Stay { wait, busy, held, ..Stay::new(request, arrived, window, outcome) };
        self.to_tell[visit.demand as usize].of_visits.for_each(
            #[inline(always)]
            |place| self.sink.leave(place, &stay, now),
        );
    }

    pub(super) fn output_ends(&mut self, visit: &Visit, output: &Output, now: f64) {
        let places = self.to_tell[visit.demand as usize].of_visits;
        places.for_each(|place| self.sink.note_output(place, output, now));
    }

    pub(super) fn replica_starts(&mut self, places: &[usize], now: f64) {
        places.iter().for_each(|&place| self.sink.start_replica(place, now));
    }

    pub(super) fn replica_ends(&mut self, places: &[usize], now: f64) {
        places.iter().for_each(|&place| self.sink.end_replica(place, now));
    }

    /// Notes that a request enters some places. Gives the window in which its passage counts.
    #[inline(always)]
    pub(super) fn passage_begins(
        &mut self,
        places: &[usize],
        request: Request,
        now: f64,
        is_admitted: bool,
    ) -> u32 {
        for &place in places {
            self.sink.arrive(place, request, now, is_admitted);
        }
        self.sink.window()
    }

    #[inline(always)]
    pub(super) fn passage_ends(&mut self, places: &[usize], stay: &Stay, now: f64) {
        for &place in places {
            self.sink.leave(place, stay, now);
        }
    }
}
