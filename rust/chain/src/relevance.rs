//! Which parts of a state can still bear on the time of a tagged customer.
//!
//! Following a customer multiplies the states by the positions that it can have. Often those behind
//! it, or all others, cannot change its time any more, and leaving them out takes that factor away.
//! Every rule here is exact. Where none holds, the whole state is kept.

use crate::question::Question;
use crate::state::{Group, Stage, State, batch_length, number};
use crate::system::{Idle, Order, Source, System};

#[derive(Clone, PartialEq)]
pub enum Relevant {
    Everybody,
    /// All but those who stand behind it in the line.
    NotThoseBehind,
    /// Once so many stand `behind` it: only these, those ahead of it, and the stations
    /// `downstream`.
    Ahead {
        behind: usize,
        downstream: Vec<usize>,
    },
    /// Only the customer itself, and the rest of its batch.
    Itself,
}

/// What is relevant to a tagged customer in one role, by the stage that it is in.
pub struct Relevance {
    pub waiting: Relevant,
    pub started: Relevant,
    /// Whether, while it waits, the sizes of the batches that are under way do not matter.
    pub ignores_sizes: bool,
}

impl Relevance {
    pub fn of(system: &System, question: Question, role: usize) -> Self {
        let own = &system.roles[role];
        let station = &system.stations[own.station];
        let is_wait = question == Question::Wait(role);
        let is_last = match question {
            Question::Trip(_) => own.caller.is_none() && system.stops(&own.onward).next().is_none(),
            _ => question == Question::Visit(role),
        };
        let ends_with_service = is_last && !system.can_be_held(role);
        let has_own_speed = station.speed.is_empty() || station.batching.is_some();
        let is_undisturbed = match station.order {
            Order::Sharing => false,
            Order::Preemptive => own.level == 0 && has_own_speed,
            _ => has_own_speed,
        };
        // While it waits, all servers are busy and their speed is fixed, unless skills keep some
        // idle.
        let ends_here = (ends_with_service && has_own_speed)
            || (is_wait && (has_own_speed || !system.has_skills(own.station)));
        let in_line = if ends_here { in_line(system, role) } else { None };
        let in_series = in_series(system, role).filter(|_| match question {
            Question::Trip(_) => true,
            Question::Wait(asked) | Question::Held(asked) | Question::Visit(asked) => asked == role,
        });
        let otherwise = in_series.unwrap_or(Relevant::Everybody);
        let started = if ends_with_service && is_undisturbed {
            Relevant::Itself
        } else if station.order == Order::Preemptive && in_line == Some(Relevant::NotThoseBehind) {
            Relevant::NotThoseBehind
        } else {
            otherwise.clone()
        };
        let ignores_sizes = in_line.is_some()
            && station.batching.is_some()
            && station.speed.is_empty()
            && has_independent_arrivals(system, role);
        Relevance { waiting: in_line.unwrap_or(otherwise), started, ignores_sizes }
    }
}

/// The rule for a customer whose time ends at its own station, if that serves in order of arrival.
fn in_line(system: &System, role: usize) -> Option<Relevant> {
    let own = &system.roles[role];
    let station = &system.stations[own.station];
    let others = || system.roles_at(own.station).map(|other| &system.roles[other]);
    // One who stands behind can take a server that cannot serve the tagged customer. That matters
    // if somebody who goes before the tagged customer could have had that server.
    let mut going_before = others().filter(|other| other.level <= own.level);
    if !matches!(station.order, Order::Fifo | Order::Preemptive)
        || system.roles_at(own.station).any(|other| system.can_be_held(other))
        || going_before.any(|other| other.pools.iter().any(|pool| !own.pools.contains(pool)))
    {
        return None;
    }
    let behind = match (station.batching, station.idle) {
        (Some(batching), _) if station.speed.is_empty() => batching.least - 1,
        (Some(batching), _) => batching.most - 1,
        (_, Idle::SwitchesOff(_)) => station.servers() - 1,
        _ => 0,
    };
    if own.level == 0 {
        let all_stay = others().all(|other| other.impatience == 0.0);
        let is_lasting = behind == 0 || (all_stay && !system.has_skills(own.station));
        return is_lasting.then_some(Relevant::Ahead { behind, downstream: Vec::new() });
    }
    // Higher levels overtake it, so their arrivals must not depend on those behind.
    let is_independent = behind == 0
        && (station.order == Order::Fifo || station.pools.len() == 1)
        && has_independent_arrivals(system, role);
    is_independent.then_some(Relevant::NotThoseBehind)
}

/// Whether those who join the station of a role do so whoever is there already.
fn has_independent_arrivals(system: &System, role: usize) -> bool {
    let (own, station) = (&system.roles[role], system.station_of(role));
    let comes_from_outside = |other: usize| {
        let source = &system.classes[system.roles[other].class].source;
        matches!(source, Source::Arrivals(_)) && !system.is_routed_to(other)
    };
    station.capacity == usize::MAX
        && station.balking.is_empty()
        && own.peers.len() == 1
        && system.roles_at(own.station).all(comes_from_outside)
}

/// The rule for single servers in a row, where nobody overtakes. The last station may have several.
fn in_series(system: &System, role: usize) -> Option<Relevant> {
    let mut row = vec![system.roles[role].station];
    loop {
        let here = row[row.len() - 1];
        let station = &system.stations[here];
        let roles = || system.roles_at(here).map(|role| &system.roles[role]);
        let keeps_order = station.order == Order::Fifo
            && station.batching.is_none()
            && station.idle == Idle::Stays
            && roles()
                .all(|role| role.level == 0 && role.calls.is_empty() && role.caller.is_none());
        let mut onward = roles().flat_map(|role| system.stops(&role.onward));
        let Some(next) = onward.next().map(|next| system.roles[next].station) else {
            let is_plain = station.speed.is_empty() && !system.has_skills(here);
            let downstream = row.split_off(1);
            return (keeps_order && is_plain).then_some(Relevant::Ahead { behind: 0, downstream });
        };
        let leads_there =
            |route| system.stops(route).any(|stop| system.roles[stop].station == next);
        let mut elsewhere = system.roles.iter().filter(|role| role.station != here);
        let is_only_way = onward.all(|stop| system.roles[stop].station == next)
            && !elsewhere.any(|role| leads_there(&role.onward))
            && !system.classes.iter().any(|class| leads_there(&class.entry));
        if !keeps_order || station.servers() > 1 || !is_only_way || row.contains(&next) {
            return None;
        }
        row.push(next);
    }
}

/// Takes out of a state what no longer matters to its tagged customer.
pub fn prune(system: &System, relevance: &[Relevance], state: &mut State) {
    let mut tagged = (0..state.len()).filter(|&index| state[index].is_tagged);
    // Several are tagged while the customer is in a call, and then everybody matters.
    let (Some(index), None) = (tagged.next(), tagged.next()) else { return };
    let customer = state[index];
    let rules = &relevance[customer.role()];
    let end = state.span(customer.place()).end;
    let line_start = (index + 1..end).find(|&other| state[other].is_in_line(system)).unwrap_or(end);
    match if customer.stage == Stage::Waiting { &rules.waiting } else { &rules.started } {
        Relevant::Everybody => {}
        Relevant::NotThoseBehind => _ = state.drain(line_start..end),
        Relevant::Ahead { behind, downstream } => {
            if number(&state[line_start..end], |_| true) >= *behind {
                keep_first(&mut state[line_start..end], *behind);
                let matters = |place| place == customer.place() || downstream.contains(&place);
                state.retain(|group| group.count > 0 && matters(group.place()));
                // Nobody else comes now, so the size of a batch matters only through its speed.
                if system.stations[customer.place()].speed.is_empty() {
                    state.retain(|group| !group.follows);
                }
            }
        }
        Relevant::Itself => {
            let leader = (0..=index).rfind(|&other| !state[other].follows).unwrap_or(index);
            let length = batch_length(&state[leader..]);
            state.drain(..leader);
            state.truncate(length);
        }
    }
    if customer.stage == Stage::Waiting && rules.ignores_sizes {
        state.retain(|group| !group.follows || group.place != customer.place);
    }
}

/// Lowers the counts of these groups, so that only so many customers at their head are left.
fn keep_first(groups: &mut [Group], mut customers: usize) {
    for group in groups {
        group.count = group.count().min(customers) as u32;
        customers -= group.count();
    }
}
