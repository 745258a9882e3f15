//! Given customers through a queue, from an empty system.
//!
//! Customer n arrives at t(n) and needs s(n), and there are c servers. A customer who leaves at the
//! instant of an arrival leaves first.
//!
//! First come, first served: with f the earliest time at which a server is free of earlier
//! customers, n waits max(f − t(n), 0). This is the recursion of Kiefer and Wolfowitz, "On the
//! theory of queues with many servers", held in a heap.
//!
//! Processor sharing: with k present, each proceeds at min(1, c / k). With V(t) the integral of
//! that speed, n leaves when V reaches V(t(n)) + s(n).

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::event_list::{EventList, Numbered};

use super::instants::{poll, same_instant};

#[derive(Clone, Copy)]
pub struct System {
    pub servers: usize,
    /// The places, those in service included.
    pub capacity: Option<usize>,
    pub sharing: bool,
}

/// What each customer met. One who is turned away has an infinite wait and response.
pub struct Served {
    /// Empty for an open loop, whose arrivals are the given ones.
    pub arrivals: Vec<f64>,
    pub waits: Vec<f64>,
    pub responses: Vec<f64>,
}

/// An open loop: `times` are the arrivals, in order.
pub fn serve_open(times: &[f64], durations: &[f64], system: System) -> Result<Served> {
    let origin = times.first().copied().unwrap_or(0.0);
    require_one_each(times.len(), durations.len())?;
    let (waits, responses) =
        serve(&mut Open { times, origin, next: 0 }, durations, system, origin)?;
    Ok(Served { arrivals: Vec::new(), waits, responses })
}

/// A closed loop: each request comes its pause after the same user's last reply, or after time 0.
pub fn serve_closed(
    pauses: &[f64],
    users: &[i64],
    durations: &[f64],
    system: System,
) -> Result<Served> {
    require_one_each(pauses.len(), durations.len())?;
    require_one_each(users.len(), durations.len())?;
    let mut source = Closed::new(pauses, users)?;
    let (waits, responses) = serve(&mut source, durations, system, 0.0)?;
    Ok(Served { arrivals: source.arrivals, waits, responses })
}

/// How long each request came after the same user's last reply, or after time 0.
///
/// A request that seems to come before that reply is put just after it, and the user's later
/// pauses make up for this. Rounding then adds nothing to the length of a session.
pub fn pauses(times: &[f64], responses: &[f64], users: &[i64]) -> Result<Vec<f64>> {
    require_one_each(times.len(), responses.len())?;
    require_one_each(times.len(), users.len())?;
    let mut replied = vec![0.0; user_count(users)?];
    let each = times.iter().zip(responses).zip(users);
    Ok(each
        .map(|((time, response), &user)| {
            let pause = (time - replied[user as usize]).max(0.0);
            replied[user as usize] += pause + response;
            pause
        })
        .collect())
}

pub(super) fn require_one_each(customers: usize, values: usize) -> Result<()> {
    if customers == values {
        return Ok(());
    }
    Err(Error::Input(format!("there are {customers} customers and {values} values for them")))
}

fn user_count(users: &[i64]) -> Result<usize> {
    if users.iter().any(|&user| !(0..users.len() as i64).contains(&user)) {
        return Err(Error::Input("users must be numbered from 0, with no gaps".into()));
    }
    Ok(users.iter().max().map_or(0, |&last| last as usize + 1))
}

/// Where customers come from.
trait Source {
    /// The time and the number of the next to arrive, as far as is known yet.
    fn peek(&self) -> Option<(f64, usize)>;
    fn advance(&mut self);
    fn left(&mut self, customer: usize, time: f64);
}

struct Open<'a> {
    times: &'a [f64],
    origin: f64,
    next: usize,
}

impl Source for Open<'_> {
    fn peek(&self) -> Option<(f64, usize)> {
        self.times.get(self.next).map(|time| ((time - self.origin).abs(), self.next))
    }

    fn advance(&mut self) {
        self.next += 1;
    }

    fn left(&mut self, _: usize, _: f64) {}
}

struct Closed<'a> {
    pauses: &'a [f64],
    /// The same user's next request.
    following: Vec<Option<usize>>,
    due: Numbered,
    arrivals: Vec<f64>,
}

impl<'a> Closed<'a> {
    fn new(pauses: &'a [f64], users: &[i64]) -> Result<Self> {
        let mut firsts = vec![None; user_count(users)?];
        let mut following = vec![None; users.len()];
        for (n, &user) in users.iter().enumerate().rev() {
            following[n] = firsts[user as usize].replace(n);
        }
        let mut due = Numbered::default();
        for n in firsts.into_iter().flatten() {
            due.schedule(pauses[n].abs(), n);
        }
        Ok(Self { pauses, following, due, arrivals: vec![0.0; users.len()] })
    }
}

impl Source for Closed<'_> {
    fn peek(&self) -> Option<(f64, usize)> {
        self.due.peek()
    }

    fn advance(&mut self) {
        if let Some((time, n)) = self.due.take_by(f64::INFINITY) {
            self.arrivals[n] = time;
        }
    }

    fn left(&mut self, customer: usize, time: f64) {
        if let Some(n) = self.following[customer] {
            self.due.schedule(time + self.pauses[n], n);
        }
    }
}

/// The waits and the responses.
fn serve(
    source: &mut impl Source,
    durations: &[f64],
    system: System,
    origin: f64,
) -> Result<(Vec<f64>, Vec<f64>)> {
    if system.servers == 0 {
        return Err(Error::Input("a replay needs a server".into()));
    }
    if system.sharing {
        let responses = share(source, durations, system, origin)?;
        let wait = |response: &f64| if response.is_finite() { 0.0 } else { f64::INFINITY };
        return Ok((responses.iter().map(wait).collect(), responses));
    }
    let waits = take_turns(source, durations, system, origin)?;
    let responses = waits.iter().zip(durations).map(|(wait, duration)| wait + duration).collect();
    Ok((waits, responses))
}

fn take_turns(
    source: &mut impl Source,
    durations: &[f64],
    system: System,
    origin: f64,
) -> Result<Vec<f64>> {
    let (mut busy_until, mut departures) = (EventList::default(), EventList::default());
    let mut waits = vec![0.0; durations.len()];
    while let Some((arrival, n)) = source.peek() {
        poll(n)?;
        source.advance();
        let now = same_instant(arrival, origin);
        while departures.pop_by(now).is_some() {}
        if system.capacity.is_some_and(|places| departures.len() >= places) {
            waits[n] = f64::INFINITY;
            source.left(n, arrival);
            continue;
        }
        let all_used = busy_until.len() == system.servers;
        let free = Some(busy_until.first()).filter(|&free| all_used || free <= now);
        let start = free.filter(|&free| free > now).unwrap_or(arrival);
        let departure = start + durations[n];
        match free {
            Some(_) => busy_until.postpone(departure),
            None => busy_until.push(departure, ()),
        }
        if system.capacity.is_some() {
            departures.push(departure, ());
        }
        waits[n] = start - arrival;
        source.left(n, departure);
    }
    Ok(waits)
}

fn share(
    source: &mut impl Source,
    durations: &[f64],
    system: System,
    origin: f64,
) -> Result<Vec<f64>> {
    // Until a customer leaves, its entry holds its arrival.
    let mut responses = vec![0.0; durations.len()];
    let mut done_at = Numbered::default();
    let (mut clock, mut progress) = (0.0_f64, 0.0_f64);
    loop {
        let slowdown = (done_at.len() as f64 / system.servers as f64).max(1.0);
        let leaving = done_at.peek().map(|(goal, _)| clock + (goal - progress).max(0.0) * slowdown);
        let departure = leaving.unwrap_or(f64::INFINITY);
        let next = source.peek();
        if let Some((arrival, n)) = next.filter(|next| same_instant(next.0, origin) < departure) {
            poll(n)?;
            source.advance();
            progress = leaving.map_or(0.0, |_| progress + (arrival - clock) / slowdown);
            clock = arrival;
            if system.capacity.is_some_and(|places| done_at.len() >= places) {
                responses[n] = f64::INFINITY;
                source.left(n, arrival);
            } else {
                responses[n] = arrival;
                done_at.schedule(progress + durations[n], n);
            }
        } else if let Some((goal, n)) = done_at.take_by(f64::INFINITY) {
            clock = next.map_or(departure, |(arrival, _)| departure.min(arrival));
            progress = goal;
            responses[n] = (clock - responses[n]).max(durations[n]);
            source.left(n, clock);
        } else {
            return Ok(responses);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ONE: System = System { servers: 1, capacity: None, sharing: false };

    #[test]
    fn two_who_share_a_server_go_at_half_speed() {
        let served = serve_open(&[0.0, 1.0], &[3.0, 1.0], System { sharing: true, ..ONE }).unwrap();
        assert_eq!(served.responses, [4.0, 2.0]);
    }

    #[test]
    fn a_user_waits_for_the_reply() {
        let served = serve_closed(&[0.0, 0.0, 1.0], &[0, 1, 1], &[2.0; 3], ONE).unwrap();
        assert_eq!((served.arrivals, served.waits), (vec![0.0, 0.0, 5.0], vec![0.0, 2.0, 0.0]));
    }

    #[test]
    fn a_later_pause_makes_up_for_an_overlap() {
        assert_eq!(pauses(&[1.0, 3.0, 9.0], &[3.0; 3], &[0; 3]).unwrap(), [1.0, 0.0, 2.0]);
    }
}
