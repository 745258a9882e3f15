//! A workload that is read from a log.

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::event_list::Numbered;

use super::{Needs, Workload};
use crate::engine::visit::Request;
use crate::language::Tokens;
use crate::random::Variates;

/// The columns of a log. Each has a row for each request.
#[derive(Clone, Copy)]
pub struct Recording<'a> {
    /// In an open loop, the arrivals in order. In a closed one, the pause before each request,
    /// which counts from the same user's last reply, or from time 0.
    pub times: &'a [f64],
    pub durations: &'a [f64],
    /// A language model needs the tokens. The durations then only order a line by size.
    pub tokens: Option<&'a [Tokens]>,
    /// Priority 0 goes first. Without this column all requests are equal.
    pub priorities: Option<&'a [i64]>,
    /// The class of each request, for the skills of pools. Without this column all have class 0.
    pub classes: Option<&'a [i64]>,
    /// The user of each request, numbered from 0. This column closes the loop.
    pub users: Option<&'a [i64]>,
}

impl Recording<'_> {
    /// The time of the log at which the clock of a replay reads zero.
    pub fn origin(&self) -> f64 {
        match (self.users, self.times.first()) {
            (None, Some(&first)) => first,
            _ => 0.0,
        }
    }

    pub fn check(&self) -> Result<()> {
        let rows = self.times.len();
        let is_index = |column: &[i64]| {
            column.len() == rows && column.iter().all(|&x| u32::try_from(x).is_ok())
        };
        if self.durations.len() != rows
            || self.tokens.is_some_and(|tokens| tokens.len() != rows)
            || ![self.priorities, self.classes, self.users].into_iter().flatten().all(is_index)
        {
            let rule =
                "a replay needs a value in each column for each request, and no negative code";
            return Err(Error::Input(rule.into()));
        }
        match u32::try_from(rows) {
            Ok(_) => Ok(()),
            Err(_) => Err(Error::TooLarge(format!("a replay takes at most {} requests", u32::MAX))),
        }
    }
}

pub struct Recorded<'a> {
    log: Recording<'a>,
    /// A log does not show how long its customers would have waited, so that is drawn.
    patience: Option<Variates>,
    /// The time and the row of the next request. The time is infinite if none is on its way.
    next: (f64, usize),
    closed: Option<ClosedLoop>,
}

struct ClosedLoop {
    /// The row of the same user's next request, for each row.
    following: Vec<Option<u32>>,
    /// The requests whose users are pausing. Those at one time go in the order of their rows.
    pausing: Numbered,
}

const NONE_ON_ITS_WAY: (f64, usize) = (f64::INFINITY, 0);

impl<'a> Recorded<'a> {
    /// The log must have passed its `check`.
    pub fn new(log: Recording<'a>, patience: Option<Variates>) -> Self {
        let closed = log.users.map(|users| {
            let user_count = users.iter().max().map_or(0, |&last| last as usize + 1);
            let (mut firsts, mut following) = (vec![None; user_count], vec![None; users.len()]);
            for (row, &user) in users.iter().enumerate().rev() {
                following[row] = firsts[user as usize].replace(row as u32);
            }
            let mut pausing = Numbered::default();
            for row in firsts.into_iter().flatten() {
                pausing.schedule(log.times[row as usize].abs(), row as usize);
            }
            ClosedLoop { following, pausing }
        });
        let mut workload = Recorded { log, patience, next: NONE_ON_ITS_WAY, closed };
        workload.find_next(0);
        workload
    }

    /// Looks up the next request. In an open loop it is the one in this row.
    #[inline(always)]
    fn find_next(&mut self, row: usize) {
        let next = match &self.closed {
            Some(closed) => closed.pausing.peek(),
            None => self.log.times.get(row).map(|time| ((time - self.log.times[0]).abs(), row)),
        };
        self.next = next.unwrap_or(NONE_ON_ITS_WAY);
    }
}

impl Workload for Recorded<'_> {
    #[inline(always)]
    fn next_arrival(&self) -> f64 {
        self.next.0
    }

    #[inline(always)]
    fn take_arrival(&mut self) -> Request {
        let (now, row) = self.next;
        debug_assert!(now < f64::INFINITY, "no request is on its way");
        if let Some(closed) = &mut self.closed {
            closed.pausing.take_by(now);
        }
        self.find_next(row + 1);
        let class = self.log.classes.map_or(0, |classes| classes[row] as u32);
        Request { class, row: row as u32 }
    }

    #[inline(always)]
    fn needs(&mut self, request: Request, _: usize) -> Needs {
        let row = request.row as usize;
        Needs {
            work: self.log.durations[row].abs(),
            tokens: self.log.tokens.map_or_else(Tokens::default, |tokens| tokens[row]),
            patience: self.patience.as_mut().map_or(f64::INFINITY, Variates::draw),
            priority: self.log.priorities.map_or(0, |priorities| priorities[row] as u32),
        }
    }

    #[inline(always)]
    fn request_ended(&mut self, request: Request, now: f64) {
        if let Some(closed) = &mut self.closed
            && let Some(row) = closed.following[request.row as usize]
        {
            closed.pausing.schedule(now + self.log.times[row as usize], row as usize);
            self.find_next(row as usize);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const OPEN: Recording = Recording {
        times: &[5.0, 6.0, 8.0],
        durations: &[1.0; 3],
        tokens: None,
        priorities: None,
        classes: None,
        users: None,
    };

    fn take(workload: &mut Recorded) -> (f64, u32) {
        (workload.next_arrival(), workload.take_arrival().row)
    }

    #[test]
    fn an_open_loop_counts_from_its_first_arrival() {
        let mut workload = Recorded::new(OPEN, None);
        assert_eq!([(); 3].map(|()| take(&mut workload)), [(0.0, 0), (1.0, 1), (3.0, 2)]);
        assert_eq!(workload.next_arrival(), f64::INFINITY);
    }

    #[test]
    fn in_a_closed_loop_a_pause_counts_from_the_reply() {
        let mut workload = Recorded::new(Recording { users: Some(&[0, 0, 1]), ..OPEN }, None);
        assert_eq!([(); 2].map(|()| take(&mut workload)), [(5.0, 0), (8.0, 2)]);
        assert_eq!(workload.next_arrival(), f64::INFINITY);
        workload.request_ended(Request { class: 0, row: 0 }, 10.0);
        assert_eq!(take(&mut workload), (16.0, 1));
    }

    #[test]
    fn a_short_column_or_a_negative_code_is_refused() {
        assert!(Recording { durations: &[1.0], ..OPEN }.check().is_err());
        assert!(Recording { users: Some(&[0, -1, 1]), ..OPEN }.check().is_err());
    }
}
