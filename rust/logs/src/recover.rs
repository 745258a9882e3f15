//! Service times and pauses from response times: the inverse of a replay.
//!
//! Customer n arrives at t(n) and leaves at d(n), and there are c servers.
//!
//! First come, first served: n starts when all but c − 1 of the earlier customers have left. So
//! s(n) = d(n) − max(t(n), f), with f the earliest of the c latest departures before n's own.
//!
//! Processor sharing: with k(t) present, s(n) is the integral of min(1, c / k(t)) over n's stay.

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::event_list::{EventList, Numbered};
use sojourn_numerics::interrupt;

/// `times` must be in order. A customer who left before a server can have been free for it gets a
/// negative time, and holds no server.
pub fn services(
    times: &[f64],
    responses: &[f64],
    servers: usize,
    sharing: bool,
) -> Result<Vec<f64>> {
    require_one_each(times.len(), responses.len())?;
    if servers == 0 {
        return Err(Error::Input("response times need a server".into()));
    }
    let origin = times.first().copied().unwrap_or(0.0);
    let stays = times.iter().map(|time| (time - origin).abs()).zip(responses.iter().copied());
    if sharing { shared(stays, servers) } else { in_turn(stays, servers) }
}

/// How long each request came after the same user's last reply, or after time 0.
///
/// A request that seems to come before that reply is put just after it, and the user's later
/// pauses make up for this. Rounding then adds nothing to the length of a session.
pub fn pauses(times: &[f64], responses: &[f64], users: &[i64]) -> Result<Vec<f64>> {
    require_one_each(times.len(), responses.len())?;
    require_one_each(times.len(), users.len())?;
    if users.iter().any(|&user| !(0..users.len() as i64).contains(&user)) {
        return Err(Error::Input("users must be numbered from 0, with no gaps".into()));
    }
    let mut replied = vec![0.0; users.iter().max().map_or(0, |&last| last as usize + 1)];
    let each = times.iter().zip(responses).zip(users);
    Ok(each
        .map(|((time, response), &user)| {
            let pause = (time - replied[user as usize]).max(0.0);
            replied[user as usize] += pause + response;
            pause
        })
        .collect())
}

fn require_one_each(customers: usize, values: usize) -> Result<()> {
    if customers == values {
        return Ok(());
    }
    Err(Error::Input(format!("there are {customers} customers and {values} values for them")))
}

/// Lets Ctrl-C stop a pass over the customers.
fn poll(customer: usize) -> Result<()> {
    if customer.is_multiple_of(1 << 16) { interrupt::check() } else { Ok(()) }
}

fn in_turn(stays: impl ExactSizeIterator<Item = (f64, f64)>, servers: usize) -> Result<Vec<f64>> {
    let mut services = Vec::with_capacity(stays.len());
    let mut latest = EventList::default();
    for (n, (arrival, response)) in stays.enumerate() {
        poll(n)?;
        let departure = arrival + response;
        match latest.first() {
            free if latest.len() == servers || free <= arrival => {
                services.push(response - (free - arrival).max(0.0));
                latest.postpone(departure.max(free));
            }
            _ => {
                services.push(response);
                latest.push(departure, ());
            }
        }
    }
    Ok(services)
}

fn shared(stays: impl ExactSizeIterator<Item = (f64, f64)>, servers: usize) -> Result<Vec<f64>> {
    // An entry is a response less the time lost to sharing during the stay: that lost by its end,
    // less that lost by its start. So a stay without sharing keeps every digit.
    let mut services: Vec<f64> = Vec::with_capacity(stays.len());
    let mut departures = Numbered::default();
    let (mut clock, mut lost) = (0.0, 0.0);
    let loss_rate = |present: usize| (1.0 - servers as f64 / present as f64).max(0.0);
    for (n, (arrival, response)) in stays.chain([(f64::MAX, 0.0)]).enumerate() {
        poll(n)?;
        while let Some((departure, left)) = departures.take_by(arrival) {
            lost += (departure - clock) * loss_rate(departures.len() + 1);
            clock = departure;
            services[left] = (services[left] - lost).max(0.0);
        }
        if arrival == f64::MAX {
            break;
        }
        let present = departures.len();
        lost = if present == 0 { 0.0 } else { lost + (arrival - clock) * loss_rate(present) };
        clock = arrival;
        services.push(response + lost);
        departures.schedule(arrival + response, n);
    }
    Ok(services)
}

#[cfg(test)]
mod tests {
    use sojourn_simulation::engine::{Discipline, Recording, StationRules};
    use sojourn_simulation::random::Seed;
    use sojourn_simulation::replay::replay;

    use super::*;

    #[test]
    fn undoes_a_replay() {
        let times: Vec<f64> = (0..500).map(|n| f64::from(3 * n + n * n % 3)).collect();
        let durations: Vec<f64> = (0..500).map(|n| f64::from(n * n * n % 17)).collect();
        for (servers, sharing) in [(1, false), (3, false), (1, true), (3, true)] {
            let discipline = Discipline::named(if sharing { "processor-sharing" } else { "fifo" });
            let log =
                Recording { times: &times, durations: &durations, priorities: None, users: None };
            let served =
                replay(StationRules::new(servers, discipline.unwrap()), None, log, Seed(0));
            let found = services(&times, &served.unwrap().responses, servers, sharing).unwrap();
            assert!(found.iter().zip(&durations).all(|(a, b)| (a - b).abs() < 1e-9));
        }
    }

    #[test]
    fn a_later_pause_makes_up_for_an_overlap() {
        assert_eq!(pauses(&[1.0, 3.0, 9.0], &[3.0; 3], &[0; 3]).unwrap(), [1.0, 0.0, 2.0]);
    }

    #[test]
    fn overtaking_shows_as_a_negative_time() {
        assert_eq!(
            services(&[0.0, 1.0, 2.0], &[5.0, 1.0, 4.0], 1, false).unwrap(),
            [5.0, -3.0, 1.0]
        );
    }
}
