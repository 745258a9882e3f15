//! An estimate of the number of states, by counting, without building any.
//!
//! A *table* gives the number of ways in which 0, 1, 2, … customers can be somewhere. The table of
//! two places together is the convolution of theirs.

use crate::cut::Cut;
use crate::system::{Balancer, Class, Idle, Order, Source, System};

type Table = Vec<f64>;

/// No table is longer. A chain with so many customers at one station is far too large.
const LONGEST: usize = 200_000;
/// Two tables with more pairs of entries than this belong to a chain that is far too large.
const MOST_PAIRS: usize = 10_000_000;

pub fn estimated_states(system: &System, cut: &Cut) -> f64 {
    count_states(system, cut).unwrap_or(f64::INFINITY)
}

/// A guess at the positions that one customer in this role can have, on average over all states.
pub fn guessed_crowd(system: &System, role: usize) -> f64 {
    let (own, station) = (&system.roles[role], system.station_of(role));
    if station.serves_all() && !system.can_be_held(role) {
        return 1.0;
    }
    let most = most_in(system, &Cut::guessed(system), role) as f64;
    let dimensions = if own.room.is_some() { system.rooms.len() } else { 1 };
    (most / (dimensions + 1) as f64).max(1.0)
}

/// `None` stands for a number that is too large to be worth counting.
fn count_states(system: &System, cut: &Cut) -> Option<f64> {
    let stations = (0..system.stations.len()).map(|station| of_station(system, cut, station));
    let mut tables: Vec<Table> = stations.collect::<Option<_>>()?;
    let (mut factor, mut users, mut is_closed) = (1.0, 0, true);
    for class in &system.classes {
        match &class.source {
            Source::Arrivals(phases) => (factor, is_closed) = (factor * phases.len() as f64, false),
            Source::Users { number, think } => {
                users += number;
                if let Some(think) = think {
                    // The number who think follows from the rest, and only their phases are free.
                    let phases = multisets(think.start.len() as f64, *number)?;
                    factor *= phases.iter().sum::<f64>() / phases.len() as f64;
                }
            }
        }
    }
    for site in &system.sites {
        if matches!(site.balancer, Balancer::RoundRobin | Balancer::LeastConnections) {
            factor *= site.stations.len() as f64;
        }
    }
    if is_closed && system.roles.iter().all(|role| role.caller.is_none()) {
        let all = tables.iter().try_fold(vec![1.0], |all, own| convolve(&all, own, users))?;
        let thinks = |class: &Class| matches!(class.source, Source::Users { think: Some(_), .. });
        let fewest = if system.classes.iter().any(thinks) { 0 } else { all.len() - 1 };
        tables = vec![all[fewest..].to_vec()];
    }
    // The cut leaves a simplex of the rooms' box. Within a station, `of_line` has allowed for that.
    let has_room =
        |&station: &usize| system.roles_at(station).any(|r| system.roles[r].room.is_some());
    let cut_stations = (0..system.stations.len()).filter(has_room).count();
    let simplex: f64 = (1..=cut_stations).map(|n| n as f64).product();
    Some(factor * tables.iter().map(|table| table.iter().sum::<f64>()).product::<f64>() / simplex)
}

/// The most customers in a role that the chain holds, besides those that a limited pool serves.
fn most_in(system: &System, cut: &Cut, role: usize) -> usize {
    let (own, station) = (&system.roles[role], system.station_of(role));
    let always_balks = station.balking.iter().position(|&chance| chance == 1.0);
    let of_source = match (&system.classes[own.class].source, own.room, own.caller) {
        (_, Some(room), _) => system.rooms[room].free + cut.depths[room],
        (Source::Users { number, .. }, ..) => *number,
        (_, _, Some(caller)) => {
            let callers = system.station_of(caller);
            let held = if callers.holds && !callers.serves_all() {
                callers.servers()
            } else {
                most_in(system, cut, caller)
            };
            held.saturating_mul(system.roles[caller].peers.len())
        }
        _ => usize::MAX,
    };
    of_source.min(station.capacity).min(always_balks.unwrap_or(usize::MAX))
}

fn of_station(system: &System, cut: &Cut, station: usize) -> Option<Table> {
    let own = &system.stations[station];
    let in_service = of_servers(system, cut, station)?;
    if own.serves_all() && own.batching.is_none() {
        return Some(in_service);
    }
    let line = of_line(system, cut, station)?;
    // A line forms once all servers are busy, or before that if a batch needs several.
    let mut table = match own.batching {
        Some(batching) => {
            convolve(&in_service, &line[..batching.least.min(line.len())], own.capacity)?
        }
        None => in_service.clone(),
    };
    let (busy, ways) = (in_service.len() - 1, in_service[in_service.len() - 1]);
    let rests = own.idle != Idle::Stays;
    let ways = if rests { in_service.iter().sum() } else { ways };
    let longest = own.capacity - busy.min(own.capacity);
    table.extend(line.iter().skip(1).take(longest).map(|lines| lines * ways));
    Some(table)
}

/// The table of those who hold a server. For batches it goes by the number of batches.
fn of_servers(system: &System, cut: &Cut, station: usize) -> Option<Table> {
    let own = &system.stations[station];
    let mut table = vec![1.0];
    for (pool, servers) in own.pools.iter().map(|pool| pool.servers).enumerate() {
        let roles: Vec<usize> =
            system.roles_at(station).filter(|&r| system.roles[r].pools.contains(&pool)).collect();
        let most_of = |role: usize| match system.roles[role].room {
            Some(_) if !own.serves_all() => servers,
            _ => most_in(system, cut, role),
        };
        let most_of_any = roles.iter().map(|&role| most_of(role)).max().unwrap_or(0);
        let is_cut = roles.iter().any(|&role| system.roles[role].room.is_some());
        let most = match own.serves_all() {
            true if is_cut => most_of_any,
            true => own.capacity,
            false => servers,
        };
        let mut of_pool = vec![1.0];
        if let Some(batching) = own.batching {
            let leaders: f64 = roles.iter().map(|&role| stages(system, role)).sum();
            let waiting = roles.iter().map(|&role| most_in(system, cut, role));
            let largest =
                waiting.fold(0, usize::saturating_add).clamp(batching.least, batching.most);
            let followers = if system.orders_batches[station] {
                (0..largest.min(LONGEST)).map(|n| (roles.len() as f64).powi(n as i32)).collect()
            } else {
                multisets(roles.len() as f64, largest - 1)?
            };
            let batches: f64 = followers.iter().skip(batching.least - 1).sum();
            of_pool = multisets(leaders * batches, most.min(most_of_any))?;
        } else {
            for &role in &roles {
                let of_role = multisets(stages(system, role), most.min(most_of(role)))?;
                of_pool = convolve(&of_pool, &of_role, most)?;
            }
        }
        table = convolve(&table, &of_pool, own.capacity)?;
    }
    Some(table)
}

/// The stages that one who has started can be in. Being blocked counts only for the share of the
/// next station's states in which that is full.
fn stages(system: &System, role: usize) -> f64 {
    let phases = system.roles[role].service.as_ref().map_or(1, |service| service.start.len());
    let blocked =
        system.blockers(role).map(|next| 1.0 / (system.station_of(next).capacity as f64 + 1.0));
    phases as f64 + blocked.sum::<f64>()
}

fn of_line(system: &System, cut: &Cut, station: usize) -> Option<Table> {
    let own = &system.stations[station];
    let levels = system.roles_at(station).map(|role| system.roles[role].level + 1).max()?;
    let (mut table, mut rooms) = (vec![1.0], 0);
    for level in 0..levels {
        let roles: Vec<usize> =
            system.roles_at(station).filter(|&role| system.roles[role].level == level).collect();
        let in_room = roles.iter().find(|&&role| system.roles[role].room.is_some());
        let longest = in_room.map_or(own.capacity, |&role| most_in(system, cut, role));
        let mut of_level = vec![1.0];
        for &role in &roles {
            let of_role = multisets(1.0, most_in(system, cut, role))?;
            let is_hidden = system.is_anonymous(role) && system.alike[role][0].0 != role;
            if !is_hidden && own.order != Order::Random {
                of_level = interleave(&of_level, &of_role, longest)?;
            } else if !is_hidden || system.has_skills(station) {
                of_level = convolve(&of_level, &of_role, longest)?;
            }
        }
        if in_room.is_some() {
            rooms += 1;
            of_level.iter_mut().for_each(|ways| *ways /= rooms as f64);
        }
        table = convolve(&table, &of_level, own.capacity)?;
    }
    Some(table)
}

/// The table of up to `most` customers who each are of one of so many kinds, in no order.
fn multisets(kinds: f64, most: usize) -> Option<Table> {
    let next = |ways: &mut f64, n: usize| {
        Some(std::mem::replace(ways, *ways * (kinds + n as f64) / (n as f64 + 1.0)))
    };
    (most < LONGEST).then(|| (0..=most).scan(1.0, next).collect())
}

fn convolve(a: &[f64], b: &[f64], most: usize) -> Option<Table> {
    combine(a, b, most, |_, _| 1.0)
}

/// Like `convolve`, for customers who stand in one line in any order.
fn interleave(a: &[f64], b: &[f64], most: usize) -> Option<Table> {
    combine(a, b, most, |i, j| (i + j + 1) as f64 / (j + 1) as f64)
}

/// Adds up a(i) b(j) w(i, j) at i + j, where w(i, 0) = 1 and `growth` is w(i, j + 1) / w(i, j).
fn combine(
    a: &[f64],
    b: &[f64],
    most: usize,
    growth: impl Fn(usize, usize) -> f64,
) -> Option<Table> {
    if a.len() * b.len() > MOST_PAIRS {
        return None;
    }
    let mut table = vec![0.0; (a.len() + b.len() - 2).min(most) + 1];
    for (i, first) in a.iter().enumerate().take(table.len()) {
        let mut weight = 1.0;
        for (j, (sum, second)) in table[i..].iter_mut().zip(b).enumerate() {
            *sum += first * second * weight;
            weight *= growth(i, j);
        }
    }
    Some(table)
}
