//! The description from which a chain is built. Times appear as rates.

use std::ops::Range;

/// The most roles that can wait as one unknown customer: the bits of `Group::among`.
const MOST_ALIKE: usize = 8;

/// The roles that can come next, each with its chance. `None` ends the trip, or the calls.
pub type Route = Vec<(Option<usize>, f64)>;

pub struct PhaseType {
    pub start: Vec<f64>,
    /// For each phase, the other phases that it leads to, with their rates.
    pub moves: Vec<Vec<(usize, f64)>>,
    pub exits: Vec<f64>,
}

pub enum Source {
    /// For each phase, its moves: the next phase, the customers that the move brings, and its rate.
    Arrivals(Vec<Vec<(usize, usize, f64)>>),
    Users {
        number: usize,
        think: Option<PhaseType>,
    },
}

pub struct Class {
    pub source: Source,
    pub entry: Route,
}

/// One class at one station, at one point of its trip or of a caller's calls.
pub struct Role {
    pub class: usize,
    pub station: usize,
    /// Its priority at this station. The first level there is 0.
    pub level: usize,
    /// `None` for a visit that only makes calls.
    pub service: Option<PhaseType>,
    /// The rate at which one who has not yet started gives up.
    pub impatience: f64,
    /// The pools that can serve it, with the one that it prefers first.
    pub pools: Vec<usize>,
    /// Its first call. The list is empty if the station makes no calls.
    pub calls: Route,
    pub onward: Route,
    /// The role that waits for this one, if this is a call.
    pub caller: Option<usize>,
    /// The same role at each replica. A route names the first, and the balancer chooses among all.
    pub peers: Vec<usize>,
    /// The unlimited room that it takes up, if there is no bound on its number.
    pub room: Option<usize>,
}

/// Identical servers. `usize::MAX` stands for unlimited ones.
pub struct Pool {
    pub servers: usize,
    pub pace: f64,
}

/// The order of service. Priorities are in the roles' levels, and `Fifo` goes by those first.
#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    Fifo,
    Preemptive,
    Lifo,
    Random,
    Sharing,
}

/// What a server does when it has nobody to serve, with the rate at which it comes back.
#[derive(Clone, Copy, PartialEq)]
pub enum Idle {
    Stays,
    SwitchesOff(f64),
    TakesVacation(f64),
}

#[derive(Clone, Copy)]
pub struct Batching {
    pub least: usize,
    pub most: usize,
}

/// One station, or one replica of it.
pub struct Station {
    pub site: usize,
    /// The pools, with the one that an arrival prefers first.
    pub pools: Vec<Pool>,
    pub order: Order,
    /// `usize::MAX` stands for unlimited room.
    pub capacity: usize,
    /// Whether those who are routed here wait where they are while it is full.
    pub blocks: bool,
    /// The chance to turn away, by the number found. The last holds beyond.
    pub balking: Vec<f64>,
    /// The speed, by the number in service from 1 on. The last holds beyond.
    pub speed: Vec<f64>,
    pub batching: Option<Batching>,
    /// Whether a visit keeps its server during its calls.
    pub holds: bool,
    pub idle: Idle,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Balancer {
    Random,
    RoundRobin,
    LeastConnections,
    TwoChoices,
    TwoDraws,
}

/// A station as the user wrote it: its replicas, and the rule that chooses among them.
pub struct Site {
    pub stations: Range<usize>,
    pub balancer: Balancer,
}

/// The customers of one level at one station, where nothing limits their number.
pub struct Room {
    /// So many are always let in. The cut begins beyond them.
    pub free: usize,
    /// A guess at how many more must be let in for the cut not to matter.
    pub depth: usize,
}

pub struct System {
    pub sites: Vec<Site>,
    pub stations: Vec<Station>,
    pub classes: Vec<Class>,
    pub roles: Vec<Role>,
    pub rooms: Vec<Room>,
    /// For each role, those that it cannot be told from while it waits, with their arrival rates.
    pub(crate) alike: Vec<Vec<(usize, f64)>>,
    /// For each station, whether the order within a batch can matter once the batch is done.
    pub(crate) orders_batches: Vec<bool>,
}

impl Station {
    pub fn servers(&self) -> usize {
        self.pools.iter().fold(0, |sum, pool| sum.saturating_add(pool.servers))
    }

    /// Whether there is no limit to the number in service.
    pub fn serves_all(&self) -> bool {
        self.order == Order::Sharing || self.servers() == usize::MAX
    }

    pub fn speed_with(&self, in_service: usize) -> f64 {
        self.speed.get(in_service - 1).or(self.speed.last()).copied().unwrap_or(1.0)
    }

    pub fn balking_at(&self, found: usize) -> f64 {
        self.balking.get(found).or(self.balking.last()).copied().unwrap_or(0.0)
    }
}

impl System {
    pub fn new(
        sites: Vec<Site>,
        stations: Vec<Station>,
        classes: Vec<Class>,
        roles: Vec<Role>,
        rooms: Vec<Room>,
    ) -> Self {
        let (alike, orders_batches) = (Vec::new(), Vec::new());
        let mut system = System { sites, stations, classes, roles, rooms, alike, orders_batches };
        system.alike = (0..system.roles.len()).map(|role| system.find_alike(role)).collect();
        system.orders_batches = (0..system.stations.len())
            .map(|station| system.roles_at(station).any(|role| system.moves_on_at_once(role)))
            .collect();
        system
    }

    pub fn station_of(&self, role: usize) -> &Station {
        &self.stations[self.roles[role].station]
    }

    pub fn roles_at(&self, station: usize) -> impl Iterator<Item = usize> + '_ {
        (0..self.roles.len()).filter(move |&role| self.roles[role].station == station)
    }

    /// The roles that a route can lead to, at any replica.
    pub fn stops<'a>(&'a self, route: &'a Route) -> impl Iterator<Item = usize> + 'a {
        route
            .iter()
            .filter_map(|stop| stop.0)
            .flat_map(|role| self.roles[role].peers.iter().copied())
    }

    /// Whether some pool of the station cannot serve some of its visitors.
    pub fn has_skills(&self, station: usize) -> bool {
        let pools = self.stations[station].pools.len();
        self.roles_at(station).any(|role| self.roles[role].pools.len() < pools)
    }

    /// Whether a customer in `role` who is bound for `next` stays where it is while that is full.
    pub fn waits_for_room(&self, role: usize, next: usize) -> bool {
        self.roles[role].caller.is_none() && self.station_of(next).blocks
    }

    /// The roles that a customer in `role` can be blocked on its way to.
    pub fn blockers(&self, role: usize) -> impl Iterator<Item = usize> + '_ {
        let own = &self.roles[role];
        self.stops(&own.onward).filter(move |&next| {
            self.waits_for_room(role, next) && self.roles[next].station != own.station
        })
    }

    /// Whether a customer in this role can stay on after its own service.
    pub fn can_be_held(&self, role: usize) -> bool {
        !self.roles[role].calls.is_empty() || self.blockers(role).next().is_some()
    }

    /// Whether a customer can come into this role from another one.
    pub fn is_routed_to(&self, role: usize) -> bool {
        let routes = self.roles.iter().flat_map(|other| [&other.calls, &other.onward]);
        routes.into_iter().any(|route| self.stops(route).any(|stop| stop == role))
    }

    /// Whether a waiting customer in this role is kept without its class.
    pub fn is_anonymous(&self, role: usize) -> bool {
        self.alike[role].len() > 1
    }

    /// Whether a customer who leaves this role can arrive somewhere in the same instant.
    fn moves_on_at_once(&self, role: usize) -> bool {
        let own = &self.roles[role];
        own.caller.is_some()
            || self.stops(&own.onward).next().is_some()
            || matches!(self.classes[own.class].source, Source::Users { think: None, .. })
    }

    /// The rate of a role that is entered by a Poisson stream from outside, and in no other way.
    fn poisson_rate(&self, role: usize) -> Option<f64> {
        let own = &self.roles[role];
        let class = &self.classes[own.class];
        let Source::Arrivals(phases) = &class.source else { return None };
        let [moves] = &phases[..] else { return None };
        let [(_, 1, rate)] = moves[..] else { return None };
        let chance = class.entry.iter().find(|stop| stop.0 == Some(role))?.1;
        let of_class = self.roles_at(own.station).filter(|&r| self.roles[r].class == own.class);
        let is_only_way = own.peers.len() == 1 && of_class.count() == 1 && !self.is_routed_to(role);
        is_only_way.then_some(rate * chance)
    }

    /// Poisson streams that share a line and a patience are one stream, whose customers may as well
    /// get their class when a server first asks for it. The order of the classes in the line, which
    /// would multiply the states at each place, is then no part of the state.
    fn find_alike(&self, role: usize) -> Vec<(usize, f64)> {
        let own = &self.roles[role];
        let station = &self.stations[own.station];
        let asks_in_turn =
            matches!(station.order, Order::Fifo | Order::Lifo) && station.batching.is_none();
        if self.poisson_rate(role).is_none() || (self.has_skills(own.station) && !asks_in_turn) {
            return Vec::new();
        }
        let shares_line = |&other: &usize| {
            let other = &self.roles[other];
            (other.level, other.impatience) == (own.level, own.impatience)
        };
        let sharing = self.roles_at(own.station).filter(shares_line);
        let alike: Vec<_> = sharing.filter_map(|r| Some((r, self.poisson_rate(r)?))).collect();
        if alike.len() > MOST_ALIKE { Vec::new() } else { alike }
    }
}
