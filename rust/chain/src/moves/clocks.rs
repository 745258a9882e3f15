//! The exponential clocks that run in a state. A group is known by its index in the state.

use crate::state::{Group, NO_POOL, Stage, batch_length, number};
use crate::system::{Idle, Order, PhaseType, Source, Station, System};

#[derive(Clone, Copy)]
pub enum Clock {
    /// An arrival process goes to a phase, and brings so many customers.
    Arrivals {
        group: usize,
        phase: usize,
        customers: usize,
    },
    /// One of a group goes on to another phase of its service, or of its thinking.
    NextPhase {
        group: usize,
        phase: usize,
    },
    ThinkingEnds {
        group: usize,
    },
    ServiceEnds {
        group: usize,
    },
    PatienceEnds {
        group: usize,
    },
    /// A server comes back from its setup or its vacation, while somebody waits.
    ServerReturns {
        station: usize,
    },
}

/// Lists the clocks of a state, with their rates.
pub fn list(system: &System, state: &[Group], clocks: &mut Vec<(Clock, f64)>) {
    clocks.clear();
    let mut first = 0;
    for groups in state.chunk_by(|a, b| a.place == b.place) {
        let place = groups[0].place();
        if place < system.stations.len() {
            of_station(system, groups, first, clocks);
        } else if let Some(class) = system.classes.get(place - system.stations.len()) {
            of_source(&class.source, groups, first, clocks);
        }
        first += groups.len();
    }
    clocks.retain(|&(_, rate)| rate > 0.0);
}

fn of_source(source: &Source, groups: &[Group], first: usize, clocks: &mut Vec<(Clock, f64)>) {
    for (group, own) in (first..).zip(groups) {
        match source {
            Source::Arrivals(phases) => {
                for &(phase, customers, rate) in &phases[own.phase()] {
                    clocks.push((Clock::Arrivals { group, phase, customers }, rate));
                }
            }
            Source::Users { think, .. } => {
                let think = think.as_ref().expect("only users who think stay outside");
                of_phases(think, (group, own), 1.0, Clock::ThinkingEnds { group }, clocks);
            }
        }
    }
}

fn of_station(system: &System, groups: &[Group], first: usize, clocks: &mut Vec<(Clock, f64)>) {
    let place = groups[0].place();
    let station = &system.stations[place];
    let in_service = number(groups, |group| group.stage == Stage::Serving);
    for (index, own) in groups.iter().enumerate() {
        let (group, role) = (first + index, &system.roles[own.role()]);
        if own.stage == Stage::Waiting {
            clocks.push((Clock::PatienceEnds { group }, own.count as f64 * role.impatience));
        } else if own.stage == Stage::Serving && !own.follows {
            let service = role.service.as_ref().expect("a visit without a service is done at once");
            let pace = station.pools[usize::from(own.pool)].pace;
            let speed = speed_of(station, &groups[index..], in_service);
            of_phases(service, (group, own), pace * speed, Clock::ServiceEnds { group }, clocks);
        }
    }
    if station.idle != Idle::Stays {
        let waiting = number(groups, Group::needs_server);
        let away = station.servers() - number(groups, |group| group.pool != NO_POOL);
        let rate = match station.idle {
            Idle::SwitchesOff(rate) => rate * away.min(waiting) as f64,
            Idle::TakesVacation(rate) if waiting > 0 => rate * away as f64,
            _ => 0.0,
        };
        clocks.push((Clock::ServerReturns { station: place }, rate));
    }
}

/// The speed at which the first of these groups is served.
fn speed_of(station: &Station, groups: &[Group], in_service: usize) -> f64 {
    if station.batching.is_some() {
        station.speed_with(number(&groups[..batch_length(groups)], |_| true))
    } else if station.order == Order::Sharing {
        let busy = in_service.min(station.servers());
        station.speed_with(busy) * busy as f64 / in_service as f64
    } else {
        station.speed_with(in_service)
    }
}

fn of_phases(
    time: &PhaseType,
    (group, own): (usize, &Group),
    speed: f64,
    end: Clock,
    clocks: &mut Vec<(Clock, f64)>,
) {
    let factor = speed * own.count as f64;
    for &(phase, rate) in &time.moves[own.phase()] {
        clocks.push((Clock::NextPhase { group, phase }, factor * rate));
    }
    clocks.push((end, factor * time.exits[own.phase()]));
}
