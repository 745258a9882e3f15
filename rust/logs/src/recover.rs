//! Service times and pauses from response times: the inverse of a replay.
//!
//! Customer n arrives at t(n) and leaves at d(n), and there are c servers.
//!
//! First come, first served: n starts when all but c − 1 of the earlier customers have left. So
//! s(n) = d(n) − max(t(n), f), with f the earliest of the c latest departures before n's own.
//!
//! Processor sharing: with k(t) present, s(n) is the integral of min(1, c / k(t)) over n's stay.
//!
//! In a fleet, each replica is such a system by itself. One pass keeps the state of them all.

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::event_list::{EventList, Numbered};
use sojourn_numerics::interrupt;

const MOST_REPLICAS: u32 = 1 << 26;

/// `times` must be in order. A customer who left before a server can have been free for it gets a
/// negative time, and holds no server.
///
/// In a fleet, `replicas` has the number of the replica that served each, and `servers` counts the
/// servers of one replica.
pub fn services(
    times: &[f64],
    responses: &[f64],
    servers: usize,
    sharing: bool,
    replicas: Option<&[i32]>,
) -> Result<Vec<f64>> {
    require_one_each(times.len(), responses.len())?;
    if servers == 0 {
        return Err(Error::Input("response times need a server".into()));
    }
    let count = match replicas {
        Some(replicas) => replica_count(times.len(), replicas)?,
        None => 1,
    };
    let origin = times.first().copied().unwrap_or(0.0);
    let stays = times.iter().zip(responses).enumerate().map(|(n, (time, &response))| Stay {
        arrival: (time - origin).abs(),
        response,
        replica: replicas.map_or(0, |replicas| replicas[n] as usize),
    });
    if sharing { shared(stays, servers, count) } else { first_come(stays, servers, count) }
}

struct Stay {
    arrival: f64,
    response: f64,
    replica: usize,
}

/// One more than the greatest number of a replica.
pub(crate) fn replica_count(customers: usize, replicas: &[i32]) -> Result<usize> {
    require_one_each(customers, replicas.len())?;
    let greatest = replicas.iter().map(|&replica| replica as u32).max().unwrap_or(0);
    if greatest >= MOST_REPLICAS {
        return Err(Error::Input(format!("replicas must be numbered from 0 to {MOST_REPLICAS}")));
    }
    Ok(greatest as usize + 1)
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

pub(crate) fn require_one_each(customers: usize, values: usize) -> Result<()> {
    if customers == values {
        return Ok(());
    }
    Err(Error::Input(format!("there are {customers} customers and {values} values for them")))
}

/// Lets Ctrl-C stop a pass over the customers.
pub(crate) fn poll(customer: usize) -> Result<()> {
    if customer.is_multiple_of(1 << 16) { interrupt::check() } else { Ok(()) }
}

fn first_come(
    stays: impl ExactSizeIterator<Item = Stay>,
    servers: usize,
    replicas: usize,
) -> Result<Vec<f64>> {
    let mut services = Vec::with_capacity(stays.len());
    let mut fleet: Vec<EventList> = (0..replicas).map(|_| EventList::default()).collect();
    for (n, Stay { arrival, response, replica }) in stays.enumerate() {
        poll(n)?;
        let (latest, departure) = (&mut fleet[replica], arrival + response);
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

/// The shared cores of one replica.
#[derive(Default)]
struct Cores {
    departures: Numbered,
    clock: f64,
    /// The time that one customer would have lost to sharing since the cores were last empty.
    lost: f64,
}

impl Cores {
    /// Lets those leave who are due by `time`, and takes the time lost so far off their services.
    fn depart_by(&mut self, time: f64, servers: usize, services: &mut [f64]) {
        while let Some((departure, left)) = self.departures.take_by(time) {
            self.advance(departure, self.departures.len() + 1, servers);
            services[left] = (services[left] - self.lost).max(0.0);
        }
    }

    fn advance(&mut self, time: f64, present: usize, servers: usize) {
        let loss_rate = (1.0 - servers as f64 / present as f64).max(0.0);
        self.lost = if present == 0 { 0.0 } else { self.lost + (time - self.clock) * loss_rate };
        self.clock = time;
    }
}

fn shared(
    stays: impl ExactSizeIterator<Item = Stay>,
    servers: usize,
    replicas: usize,
) -> Result<Vec<f64>> {
    // An entry is a response less the time lost to sharing during the stay: that lost by its end,
    // less that lost by its start. So a stay without sharing keeps every digit.
    let mut services: Vec<f64> = Vec::with_capacity(stays.len());
    let mut fleet: Vec<Cores> = (0..replicas).map(|_| Cores::default()).collect();
    for (n, Stay { arrival, response, replica }) in stays.enumerate() {
        poll(n)?;
        let cores = &mut fleet[replica];
        cores.depart_by(arrival, servers, &mut services);
        cores.advance(arrival, cores.departures.len(), servers);
        services.push(response + cores.lost);
        cores.departures.schedule(arrival + response, n);
    }
    for cores in &mut fleet {
        cores.depart_by(f64::MAX, servers, &mut services);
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
            let log = Recording {
                times: &times,
                durations: &durations,
                tokens: None,
                priorities: None,
                classes: None,
                users: None,
            };
            let served =
                replay(StationRules::new(servers, discipline.unwrap()), None, log, Seed(0));
            let found =
                services(&times, &served.unwrap().responses, servers, sharing, None).unwrap();
            assert!(found.iter().zip(&durations).all(|(a, b)| (a - b).abs() < 1e-9));
        }
    }

    #[test]
    fn only_those_at_one_replica_hinder_each_other() {
        let (times, replicas) = ([0.0, 1.0, 2.0], Some(&[0, 1, 0][..]));
        assert_eq!(services(&times, &[4.0; 3], 1, false, replicas).unwrap(), [4.0, 4.0, 2.0]);
        assert_eq!(services(&times, &[4.0; 3], 1, true, replicas).unwrap(), [3.0, 4.0, 3.0]);
    }

    #[test]
    fn a_later_pause_makes_up_for_an_overlap() {
        assert_eq!(pauses(&[1.0, 3.0, 9.0], &[3.0; 3], &[0; 3]).unwrap(), [1.0, 0.0, 2.0]);
    }

    #[test]
    fn overtaking_shows_as_a_negative_time() {
        assert_eq!(
            services(&[0.0, 1.0, 2.0], &[5.0, 1.0, 4.0], 1, false, None).unwrap(),
            [5.0, -3.0, 1.0]
        );
    }
}
