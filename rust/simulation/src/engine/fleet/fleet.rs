//! The replicas of a station, from their start to their end.
//!
//! A replica is *starting*, then *ready* for requests, and after its removal *finishing* those that
//! it has. The newest is the first to be removed. Each is a whole [`AnyStation`], and has:
//!
//! - a *slot*, where it is stored, which a later replica may use again;
//! - a *position* among those that are ready, by which the balancers know it;
//! - a *number*, in the order in which replicas become ready, by which results know it.

use std::collections::VecDeque;

use sojourn_numerics::vector::smaller;

use super::autoscaler::{Autoscaler, DemandMetric};
use super::balancer::Balancers;
use super::rules::{FleetRules, Scaling};
use crate::engine::observer::{Observer, PoolId, Sink};
use crate::engine::slab::Slot;
use crate::engine::station::{AnyStation, Arrival, Departure};
use crate::engine::system::StationRules;
use crate::engine::ties::Ties;
use crate::engine::tournament::Tournament;
use crate::engine::visit::Outcome;
use crate::random::{Grid, Seed};

struct Replica {
    station: AnyStation,
    number: u32,
    pace: f64,
    /// Its position among those that are ready. It has none once it is removed.
    position: Option<usize>,
    has_ended: bool,
    /// The busy servers or the requests that the autoscaler last counted here.
    demand: usize,
}

pub struct Fleet<'a> {
    /// The station's index in the system.
    index: u32,
    station_rules: &'a StationRules,
    rules: &'a FleetRules,
    seed: Seed,
    grid: Grid,
    replicas: Vec<Replica>,
    /// The slots whose replicas have ended.
    vacant: Vec<usize>,
    /// The number of replicas that there have been.
    launched: u32,
    /// The slot of the replica in each position.
    ready: Vec<usize>,
    /// When each replica that is starting will be ready, from the oldest to the newest.
    starting: VecDeque<f64>,
    next_events: Tournament,
    /// When the schedule or the autoscaler next acts.
    next_scaling: f64,
    balancers: Balancers,
    /// How many requests of a backlog have been dealt out in turn, while that goes on.
    pub backlog_dealt: Option<usize>,
    autoscaler: Option<Autoscaler>,
    demand: usize,
    present: usize,
}

impl<'a> Fleet<'a> {
    /// An empty fleet at time 0.
    pub fn new(
        index: u32,
        (station_rules, rules): (&'a StationRules, &'a FleetRules),
        seed: Seed,
        grid: Grid,
        observer: &mut Observer<impl Sink>,
    ) -> Self {
        let (autoscaler, next_scaling) = match &rules.scaling {
            Scaling::Fixed => (None, f64::INFINITY),
            Scaling::Scheduled(schedule) => (None, schedule.step_at(0.0).end),
            Scaling::Automatic(rules) => {
                let autoscaler = Autoscaler::new(*rules);
                let first_event = autoscaler.next_event();
                (Some(autoscaler), first_event)
            }
        };
        let mut fleet = Fleet {
            index,
            station_rules,
            rules,
            seed: seed.child(0),
            grid,
            replicas: Vec::new(),
            vacant: Vec::new(),
            launched: 0,
            ready: Vec::new(),
            starting: VecDeque::new(),
            next_events: Tournament::new(rules.replicas),
            next_scaling,
            balancers: Balancers::new(rules.balancer, rules.balancer_count, seed),
            backlog_dealt: None,
            autoscaler,
            demand: 0,
            present: 0,
        };
        fleet.resize(rules.replicas, 0.0, 0.0, observer);
        fleet
    }

    pub fn present(&self) -> usize {
        self.present
    }

    /// The replica in a slot.
    pub fn station(&self, replica_slot: u32) -> &AnyStation {
        &self.replicas[replica_slot as usize].station
    }

    pub fn stations(&mut self) -> impl Iterator<Item = &mut AnyStation> {
        self.replicas.iter_mut().map(|replica| &mut replica.station)
    }

    pub fn pace_at(&self, replica_slot: u32) -> f64 {
        self.replicas[replica_slot as usize].pace
    }

    /// The number of slots, which is what a restart of the clock costs.
    pub fn slots(&self) -> usize {
        self.replicas.len()
    }

    #[inline(always)]
    pub fn next_event(&self) -> f64 {
        smaller(self.next_events.earliest(), smaller(self.next_scaling, self.next_ready()))
    }

    #[inline(always)]
    fn next_ready(&self) -> f64 {
        self.starting.front().copied().unwrap_or(f64::INFINITY)
    }

    /// Sends a visit to the replica that a balancer chooses. Gives the slots of that replica and of
    /// the visit, or None if the replica is full.
    #[inline(never)]
    pub fn arrive(
        &mut self,
        mut arrival: Arrival,
        now: f64,
        observer: &mut Observer<impl Sink>,
    ) -> Option<(u32, Slot)> {
        let balancer = self.balancers.any();
        let position = match self.backlog_dealt {
            None => self.balancers.choose(balancer),
            Some(dealt) => {
                self.backlog_dealt = Some(dealt + 1);
                dealt % self.ready.len()
            }
        };
        let replica_slot = self.ready[position];
        let replica = &mut self.replicas[replica_slot];
        if replica.pace != 1.0 {
            arrival.needs.work /= replica.pace;
            self.grid.round(std::slice::from_mut(&mut arrival.needs.work));
        }
        arrival.balancer = balancer as u16;
        observer.sink.assign(arrival.request, replica.number);
        let (visit_slot, next_event) = replica.station.arrive(arrival, now, observer)?;
        if let Some(time) = next_event {
            self.next_events.set(replica_slot, time);
        }
        self.present += 1;
        self.balancers.count(balancer, position, 1);
        self.count_demand(replica_slot, now);
        Some((replica_slot as u32, visit_slot))
    }

    /// Carries out one event that is due: those of the replicas, and then a change of their number.
    #[inline(never)]
    pub fn fire(
        &mut self,
        ties: Ties,
        now: f64,
        observer: &mut Observer<impl Sink>,
    ) -> Option<Departure> {
        if !ties.is_due(self.next_events.earliest(), now) {
            self.scale(ties, now, observer);
            return None;
        }
        let replica_slot = self.next_events.winner();
        let (departure, next_event) = self.replicas[replica_slot].station.fire(ties, now, observer);
        self.settle(replica_slot, (departure, next_event), now, observer);
        departure
    }

    /// Ends a visit in whatever state it is.
    #[inline(never)]
    pub fn end(
        &mut self,
        (replica_slot, visit_slot): (u32, Slot),
        outcome: Outcome,
        now: f64,
        observer: &mut Observer<impl Sink>,
    ) {
        let station = &mut self.replicas[replica_slot as usize].station;
        let (departure, next_event) = station.leave(visit_slot, outcome, now, observer);
        self.settle(replica_slot as usize, (Some(departure), next_event), now, observer);
    }

    /// Brings the fleet up to date with an event at one of its replicas.
    #[inline(always)]
    fn settle(
        &mut self,
        replica_slot: usize,
        (departure, next_event): (Option<Departure>, f64),
        now: f64,
        observer: &mut Observer<impl Sink>,
    ) {
        self.next_events.set(replica_slot, next_event);
        self.count_demand(replica_slot, now);
        if let Some(Departure { balancer, stays: false, .. }) = departure {
            self.present -= 1;
            match self.replicas[replica_slot].position {
                Some(position) => self.balancers.count(balancer.into(), position, -1),
                None => self.end_if_empty(replica_slot, now, observer),
            }
        }
    }

    /// Tells the autoscaler of the demand, after a change at one replica.
    #[inline(always)]
    fn count_demand(&mut self, replica_slot: usize, now: f64) {
        let Some(autoscaler) = &mut self.autoscaler else { return };
        let Replica { station, demand, .. } = &mut self.replicas[replica_slot];
        let (count, per_replica) = match autoscaler.rules.metric {
            DemandMetric::Utilization => (station.busy_servers(), station.on_shift().max(1)),
            DemandMetric::Concurrency => (station.present(), 1),
        };
        self.demand = self.demand - *demand + count;
        *demand = count;
        autoscaler.set_demand(self.demand as f64 / per_replica as f64, now);
    }

    #[cold]
    fn scale(&mut self, ties: Ties, now: f64, observer: &mut Observer<impl Sink>) {
        if ties.is_due(self.next_ready(), now) {
            self.starting.pop_front();
            return self.make_ready(now, observer);
        }
        let replicas = self.ready.len() + self.starting.len();
        if let Some(autoscaler) = &mut self.autoscaler {
            let (wanted, startup) = (autoscaler.fire(replicas, now), autoscaler.rules.startup);
            self.next_scaling = autoscaler.next_event();
            self.resize(wanted, startup, now, observer);
        } else if let Scaling::Scheduled(schedule) = &self.rules.scaling {
            let step = schedule.step_at(self.next_scaling);
            self.next_scaling = step.end;
            self.resize(step.value as usize, 0.0, now, observer);
        }
    }

    /// Starts or removes replicas, until so many are ready or starting.
    fn resize(
        &mut self,
        wanted: usize,
        startup: f64,
        now: f64,
        observer: &mut Observer<impl Sink>,
    ) {
        debug_assert!(wanted >= 1);
        let replicas = self.ready.len() + self.starting.len();
        for _ in replicas..wanted {
            observer.replica_starts(&self.rules.places, now);
            if startup > 0.0 {
                self.starting.push_back(now + startup);
            } else {
                self.make_ready(now, observer);
            }
        }
        for _ in wanted..replicas {
            if self.starting.pop_back().is_some() {
                observer.replica_ends(&self.rules.places, now);
            } else {
                let replica_slot = self.ready.pop().expect("a replica is ready");
                self.balancers.remove_newest();
                self.replicas[replica_slot].position = None;
                // It gets no more requests, so its last batch would never fill.
                self.serve_stragglers(replica_slot, now, observer);
                self.end_if_empty(replica_slot, now, observer);
            }
        }
    }

    fn make_ready(&mut self, now: f64, observer: &mut Observer<impl Sink>) {
        let (replica_slot, number) =
            (self.vacant.pop().unwrap_or(self.replicas.len()), self.launched);
        self.launched = self.launched.wrapping_add(1);
        let pool = PoolId { station: self.index, replica: replica_slot as u32 };
        let random = (self.seed.child(number as usize), self.grid);
        let pace = self.rules.pace_of(number as usize);
        let mut replica = Replica {
            station: AnyStation::new(pool, self.station_rules, random, now, observer).at_pace(pace),
            number,
            pace,
            position: Some(self.ready.len()),
            has_ended: false,
            demand: 0,
        };
        self.next_events.make_room_for(replica_slot);
        self.next_events.set(replica_slot, replica.station.next_event());
        match self.replicas.get_mut(replica_slot) {
            Some(ended) => *ended = replica,
            None => self.replicas.push(replica),
        }
        self.ready.push(replica_slot);
        self.balancers.add_replica();
    }

    /// Ends a replica that was removed, once it has finished its requests.
    #[cold]
    fn end_if_empty(&mut self, replica_slot: usize, now: f64, observer: &mut Observer<impl Sink>) {
        let replica = &mut self.replicas[replica_slot];
        if replica.station.present() == 0 {
            replica.has_ended = true;
            self.next_events.set(replica_slot, f64::INFINITY);
            self.vacant.push(replica_slot);
            replica.station.retire(now, observer);
            observer.replica_ends(&self.rules.places, now);
        }
    }

    /// Whether some wait at a replica for a batch that more arrivals could complete.
    pub fn awaits_arrivals(&self, now: f64) -> bool {
        self.station_rules.batching.is_some()
            && self.replicas.iter().any(|replica| replica.station.awaits_arrivals(now))
    }

    /// Serves those who wait for a batch, however few they are.
    pub fn stop_awaiting_arrivals(&mut self, now: f64, observer: &mut Observer<impl Sink>) {
        for replica_slot in 0..self.replicas.len() {
            self.serve_stragglers(replica_slot, now, observer);
        }
    }

    fn serve_stragglers(
        &mut self,
        replica_slot: usize,
        now: f64,
        observer: &mut Observer<impl Sink>,
    ) {
        let station = &mut self.replicas[replica_slot].station;
        if station.present() > 0 && self.station_rules.batching.is_some() {
            let next_event = station.stop_awaiting_arrivals(now, observer);
            self.settle(replica_slot, (None, next_event), now, observer);
        }
    }

    /// Whether nobody who is here will ever leave of its own accord.
    pub fn is_at_rest(&self, now: f64) -> bool {
        // The replica whose event is next is the likeliest to show that the fleet is still at work.
        let next = self.replicas.get(self.next_events.winner());
        let mut replicas = next.into_iter().chain(&self.replicas);
        self.present == 0 || replicas.all(|replica| replica.station.is_at_rest(now))
    }

    /// Makes `now` the new time zero.
    pub fn restart_clock(&mut self, now: f64) {
        debug_assert!(
            !matches!(self.rules.scaling, Scaling::Scheduled(_)),
            "a schedule needs the time of day"
        );
        for (replica_slot, replica) in self.replicas.iter_mut().enumerate() {
            if !replica.has_ended {
                self.next_events.set(replica_slot, replica.station.restart_clock(now));
            }
        }
        self.starting.iter_mut().for_each(|time| *time -= now);
        if let Some(autoscaler) = &mut self.autoscaler {
            autoscaler.restart_clock(now);
            self.next_scaling = autoscaler.next_event();
        }
    }
}
