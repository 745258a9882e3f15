//! How a visit spent its time, from the times of the calls that it made.
//!
//! A visit *awaits* the calls that reply before it ends. Their replies, in order, cut its time into
//! *levels*: level k begins with reply k, and level 0 with the first call. A call depends on the
//! replies that had come when it was sent, so it belongs to one level, and keeps its pause since
//! that began. The visit's *own work* is the time in which no awaited call is out.
//!
//! The replies that a call depends on are always the first so many. One number therefore names
//! them, however many calls a visit makes.

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

/// The logged times. Each column has a row for each visit.
#[derive(Clone, Copy)]
pub struct Logged<'a> {
    /// The row of the visit that made this call, or −1 for the root of a request.
    pub parents: &'a [i64],
    pub sent: &'a [f64],
    /// When the visit got its worker. None of its calls is sent earlier.
    pub began: &'a [f64],
    pub ended: &'a [f64],
    pub replied: &'a [f64],
}

/// The steps of each visit, and its place among the steps of its caller.
#[derive(Debug, Default, PartialEq)]
pub struct Steps {
    /// Its own work before its first call, after its last reply, and in all.
    pub first_work: Vec<f64>,
    pub last_work: Vec<f64>,
    pub own_work: Vec<f64>,
    /// The number of replies that its caller had when it was sent.
    pub level: Vec<i64>,
    /// The number of replies that its caller had before its own, or −1 if it was not awaited.
    pub turn: Vec<i64>,
    /// The time from the beginning of its level until it was sent.
    pub pause: Vec<f64>,
    /// The part of that pause which was its caller's own work.
    pub work_in_pause: Vec<f64>,
}

pub fn steps(log: Logged) -> Result<Steps> {
    let rows = log.parents.len();
    if [log.sent, log.began, log.ended, log.replied].iter().any(|column| column.len() != rows)
        || log.parents.iter().any(|parent| !(-1..rows as i64).contains(parent))
    {
        return Err(Error::Input("each visit needs its times, and a parent that is a row".into()));
    }
    let whole: Vec<f64> = log.ended.iter().zip(log.began).map(|(end, begin)| end - begin).collect();
    let mut steps = Steps {
        first_work: whole.clone(),
        last_work: vec![0.0; rows],
        own_work: whole,
        level: vec![0; rows],
        turn: vec![-1; rows],
        pause: vec![0.0; rows],
        work_in_pause: vec![0.0; rows],
    };
    let mut calls: Vec<usize> = (0..rows).filter(|&row| log.parents[row] >= 0).collect();
    calls.sort_by_key(|&row| log.parents[row]);
    let of_each_caller = calls.chunk_by_mut(|&a, &b| log.parents[a] == log.parents[b]);
    for (count, calls) in of_each_caller.enumerate() {
        if count.is_multiple_of(1 << 16) {
            interrupt::check()?;
        }
        steps.add_caller(log, calls);
    }
    Ok(steps)
}

impl Steps {
    fn add_caller(&mut self, log: Logged, calls: &mut [usize]) {
        let caller = log.parents[calls[0]] as usize;
        let ended = log.ended[caller];
        calls.sort_by(|&a, &b| {
            log.sent[a].total_cmp(&log.sent[b]).then(log.replied[a].total_cmp(&log.replied[b]))
        });
        let mut replies: Vec<usize> =
            (0..calls.len()).filter(|&position| log.replied[calls[position]] <= ended).collect();
        replies.sort_by(|&a, &b| log.replied[calls[a]].total_cmp(&log.replied[calls[b]]));

        let mut level_begins = vec![log.sent[calls[0]].min(ended)];
        for (turn, &position) in replies.iter().enumerate() {
            self.turn[calls[position]] = turn as i64;
            level_begins.push(log.replied[calls[position]]);
        }
        let mut work_at_level = vec![0.0; level_begins.len()];
        work_at_level[replies.len()] = ended - level_begins[replies.len()];

        let (mut level, mut awaited) = (0, 0);
        for (position, &call) in calls.iter().enumerate() {
            // A call that takes no time must depend neither on itself nor on a later one.
            while replies.get(level).is_some_and(|&earlier| earlier < position)
                && level_begins[level + 1] <= log.sent[call]
            {
                level += 1;
            }
            self.level[call] = level as i64;
            self.pause[call] = log.sent[call] - level_begins[level];
            if self.turn[call] >= 0 {
                if awaited == level {
                    work_at_level[level] = self.pause[call];
                }
                awaited += 1;
            }
        }
        for &call in &*calls {
            let work = work_at_level[self.level[call] as usize];
            self.work_in_pause[call] = self.pause[call].min(work);
        }
        self.first_work[caller] = level_begins[0] - log.began[caller];
        self.last_work[caller] = work_at_level[replies.len()];
        self.own_work[caller] = self.first_work[caller] + work_at_level.iter().sum::<f64>();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The steps of a visit from 0 to 100, in row 0, whose calls have these times.
    fn with_calls(calls: &[(f64, f64)]) -> Steps {
        let (sent, replied): (Vec<f64>, Vec<f64>) =
            [&[(0.0, 100.0)], calls].concat().into_iter().unzip();
        let parents = [vec![-1], vec![0; calls.len()]].concat();
        let (sent, replied) = (&sent[..], &replied[..]);
        steps(Logged { parents: &parents, sent, began: sent, ended: replied, replied }).unwrap()
    }

    #[test]
    fn a_call_depends_on_those_that_had_replied() {
        let found = with_calls(&[(10.0, 50.0), (11.0, 20.0), (25.0, 30.0), (57.0, 90.0)]);
        assert_eq!((&found.level[1..], &found.turn[1..]), (&[0, 0, 1, 3][..], &[2, 0, 1, 3][..]));
        assert_eq!(found.pause[1..], [0.0, 1.0, 5.0, 7.0]);
        assert_eq!(found.work_in_pause[1..], [0.0, 0.0, 0.0, 7.0]);
        assert_eq!(
            [found.first_work[0], found.last_work[0], found.own_work[0]],
            [10.0, 10.0, 27.0]
        );
    }

    #[test]
    fn a_call_that_outlives_its_caller_is_not_awaited() {
        let found = with_calls(&[(10.0, 150.0), (30.0, 40.0), (120.0, 130.0)]);
        assert_eq!((&found.level[1..], &found.turn[1..]), (&[0, 0, 1][..], &[-1, 0, -1][..]));
        assert_eq!((&found.pause[1..], found.own_work[0]), (&[0.0, 20.0, 80.0][..], 90.0));
    }

    #[test]
    fn calls_that_take_no_time_go_in_a_row() {
        let found = with_calls(&[(10.0, 20.0), (10.0, 10.0), (10.0, 10.0)]);
        assert_eq!((&found.level[1..], &found.turn[1..]), (&[2, 0, 1][..], &[2, 0, 1][..]));
    }
}
