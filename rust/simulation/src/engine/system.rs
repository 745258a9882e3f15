//! The description of a system. It is plain data, and its parts refer to each other by index.

use super::client::ClientRules;
use super::fleet::{FleetRules, Scaling};
use super::flow::{Flow, Step, StepId, Steps};
use super::station::{Batching, Discipline, Roster, Service, TeamRules};
use crate::language::{StepRules, TokenSampler};
use crate::random::{Process, Sampler};

pub struct System {
    pub stations: Vec<StationRules>,
    pub demands: Vec<Demand>,
    pub classes: Vec<Class>,
    /// Source i brings the requests of class i. A system that replays a log has no sources.
    pub sources: Vec<Source>,
    pub places: Vec<Place>,
    pub clients: Vec<ClientRules>,
    /// The flows of all classes, in the form that the router follows.
    pub(super) steps: Steps,
}

/// The servers of a station, and the rules that they follow. In a fleet, each replica has them.
pub struct StationRules {
    /// `usize::MAX` stands for no limit. With a roster, this is the most that are ever on shift.
    pub servers: usize,
    pub roster: Option<Roster>,
    /// The most customers that can be present, those in service included.
    pub capacity: usize,
    /// Whether a request that comes from another station, and finds this one full, waits there.
    pub blocks: bool,
    /// The chance that an arrival leaves at once, by the number present. The last value holds
    /// beyond, and an empty list means that nobody does.
    pub balking: Vec<f64>,
    /// The user's pools, in the order in which an arrival tries them. With pools, `servers` and
    /// `roster` are those of all together.
    pub teams: Vec<TeamRules>,
    pub batching: Option<Batching>,
    /// The steps of a language model. `servers` are then the places in its batch.
    pub language: Option<StepRules>,
    pub discipline: Discipline,
    /// With n in service, each proceeds at `speed[n - 1]`. The last value holds beyond, and an
    /// empty list means full speed.
    pub speed: Vec<f64>,
    /// The time that a server, which switches off when it is idle, takes to start up.
    pub setup: Option<Sampler>,
    /// The time for which a server leaves when it finds nobody waiting.
    pub vacation: Option<Sampler>,
    /// The time after which a customer who found no free server tries again. There is then no line.
    pub retrial: Option<Sampler>,
    /// Whether a visit keeps its server if it stays after its work. Shared servers are never kept.
    pub holds: bool,
    pub fleet: Option<FleetRules>,
}

/// What the requests of one class ask of one station.
pub struct Demand {
    pub station: usize,
    /// The distribution of the service time. There is none if a log supplies the times.
    pub service: Option<Sampler>,
    /// At a language model, the distribution of the tokens takes the place of `service`.
    pub tokens: Option<TokenSampler>,
    pub patience: Option<Sampler>,
    /// Priority 0 goes first.
    pub priority: u32,
    /// What a visit does after its own service, and before it leaves.
    pub calls: Option<Flow>,
    /// Whether a visit can be followed by one to a station that `blocks`.
    pub may_be_blocked: bool,
    /// The places whose figures include these visits.
    pub places: Vec<usize>,
}

pub struct Class {
    pub flow: Flow,
    /// The places whose figures include these requests from end to end.
    pub places: Vec<usize>,
}

pub enum Source {
    Arrivals(Process),
    /// Each user thinks, sends a request, waits for it to end, and thinks again.
    Users {
        count: usize,
        think: Sampler,
    },
}

/// A part of the system that has figures of its own, such as a station, a class or the whole.
pub struct Place {
    /// The text that the names of its tallies begin with, such as "stations[db].".
    pub prefix: String,
    /// The station, if the place sees single visits. Otherwise it sees requests pass through.
    pub station: Option<usize>,
    /// Whether its requests pass a fork, and the wait for their last branch is tallied.
    pub has_join: bool,
    /// Each doubling of a time is cut into 2^bits bins.
    pub bits: u32,
    /// Whether its times can take one value again and again, which is then counted apart.
    pub has_atoms: bool,
    /// Whether it is told of visits. If not, it has the same tallies by name, but they stay empty.
    pub is_tallied: bool,
}

impl Demand {
    /// Visits whose needs a log supplies.
    pub fn recorded(station: usize, places: Vec<usize>) -> Self {
        let (service, tokens, patience, calls) = (None, None, None, None);
        Demand {
            station,
            service,
            tokens,
            patience,
            priority: 0,
            calls,
            may_be_blocked: false,
            places,
        }
    }

    /// Whether a visit stays after its own work, until the router ends it.
    pub(super) fn stays(&self) -> bool {
        self.calls.is_some() || self.may_be_blocked
    }
}

impl Place {
    /// The visits to a station, in a replay, which keeps them one by one and needs no bins.
    pub fn recorded(station: usize) -> Self {
        Place {
            prefix: String::new(),
            station: Some(station),
            has_join: false,
            bits: 0,
            has_atoms: false,
            is_tallied: true,
        }
    }
}

impl System {
    pub fn new(
        stations: Vec<StationRules>,
        demands: Vec<Demand>,
        classes: Vec<Class>,
        sources: Vec<Source>,
        places: Vec<Place>,
    ) -> Self {
        debug_assert!(sources.is_empty() || sources.len() == classes.len());
        let calls: Vec<_> = demands.iter().map(|demand| demand.calls.as_ref()).collect();
        let may_be_blocked = demands.iter().map(|demand| demand.may_be_blocked).collect();
        let steps = Steps::compile(classes.iter().map(|class| &class.flow), &calls, may_be_blocked);
        System { stations, demands, classes, sources, places, clients: Vec::new(), steps }
    }

    /// The system with the clients that its flows name.
    pub fn with_clients(self, clients: Vec<ClientRules>) -> Self {
        System { clients, ..self }
    }

    /// Whether the figures of a place include every visit to its station.
    pub(super) fn covers_station(&self, place: usize) -> bool {
        self.places[place].station.is_some_and(|station| {
            let mut demands = self.demands.iter().filter(|demand| demand.station == station);
            demands.all(|demand| demand.places.contains(&place))
        })
    }

    /// The step at which a request enters a place.
    pub(super) fn first_step_at(&self, place: usize) -> StepId {
        let enters = |step: &Step| match *step {
            Step::Visit { demand, .. } => self.demands[demand].places.contains(&place),
            Step::Enter { measured, .. } => self.steps.measured[measured].contains(&place),
            _ => false,
        };
        self.steps.steps.iter().position(enters).expect("a flow leads to the place")
    }

    /// The places that see visits to a station.
    pub(super) fn places_at(&self, station: usize) -> Vec<usize> {
        let places = 0..self.places.len();
        places.filter(|&place| self.places[place].station == Some(station)).collect()
    }

    /// Whether some of the visits that count at a place stay after their own work.
    pub(super) fn has_stays_at(&self, place: usize) -> bool {
        self.demands.iter().any(|demand| demand.stays() && demand.places.contains(&place))
    }

    /// Whether a place counts the replicas of some fleet.
    pub(super) fn counts_replicas_at(&self, place: usize) -> bool {
        let mut fleets = self.stations.iter().filter_map(|station| station.fleet.as_ref());
        fleets.any(|fleet| fleet.places.contains(&place))
    }
}

impl StationRules {
    /// A station with unlimited room, whose servers are always ready and work at full speed.
    pub fn new(servers: usize, discipline: Discipline) -> Self {
        StationRules {
            servers,
            roster: None,
            capacity: usize::MAX,
            blocks: false,
            balking: Vec::new(),
            teams: Vec::new(),
            batching: None,
            language: None,
            discipline,
            speed: Vec::new(),
            setup: None,
            vacation: None,
            retrial: None,
            holds: true,
            fleet: None,
        }
    }

    pub fn is_shared(&self) -> bool {
        matches!(self.discipline.service, Service::Shared)
    }

    /// Whether its servers differ, or take batches.
    pub fn has_teams(&self) -> bool {
        !self.teams.is_empty() || self.batching.is_some()
    }

    /// Whether each server takes any one visit, and needs just that visit's work for it.
    pub fn has_identical_servers(&self) -> bool {
        !self.has_teams() && self.language.is_none()
    }

    /// Whether every server takes a customer as soon as it is free and one is there.
    pub fn is_always_ready(&self) -> bool {
        let delays = [&self.setup, &self.vacation, &self.retrial];
        self.roster.is_none()
            && self.has_identical_servers()
            && delays.iter().all(|delay| delay.is_none())
    }

    /// Whether the number of servers changes, by a roster or with the number of replicas.
    pub fn has_changing_servers(&self) -> bool {
        let is_scaled = |fleet: &FleetRules| !matches!(fleet.scaling, Scaling::Fixed);
        self.roster.is_some() || self.fleet.as_ref().is_some_and(is_scaled)
    }

    pub(super) fn servers_at(&self, time: f64) -> usize {
        let on_shift = |roster: &Roster| roster.servers.step_at(time).value as usize;
        self.roster.as_ref().map_or(self.servers, on_shift)
    }
}
