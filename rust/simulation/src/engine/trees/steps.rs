//! The steps of every visit in a trace, and an index of the calls that each makes.

use std::ops::Range;

use sojourn_numerics::error::{Error, Result};

/// The number of a visit and its rank each fit in so many bits.
pub const ROW_BITS: u32 = 30;
/// Retries may add several visits for each row.
const MOST_ROWS: usize = 1 << (ROW_BITS - 3);

/// The visits of a trace. Each column but `roots` has a row for each visit.
///
/// The rows of a service are together, and the services are in order.
///
/// A visit does its first work, and is then at *level* 0. It is at level k once the calls that it
/// awaits in turns 0 to k − 1 have all replied. Each call is sent a pause after its level is
/// reached. After the last level, the visit does its last work and ends.
#[derive(Clone, Copy)]
pub struct Trees<'a> {
    /// The row of each request's first visit.
    pub roots: &'a [i64],
    pub services: &'a [i64],
    /// Visits that reach their lines in the same instant go in the order of their ranks.
    pub ranks: &'a [i64],
    /// The row of the caller, or −1.
    pub parents: &'a [i64],
    pub levels: &'a [i64],
    /// The turn is −1 for a call that is not awaited.
    pub turns: &'a [i64],
    pub pauses: &'a [f64],
    pub first_work: &'a [f64],
    pub last_work: &'a [f64],
    /// The time from being sent to reaching the line.
    pub ways_there: &'a [f64],
    /// The time from the end to the reply. A negative one is last work that follows the reply.
    pub ways_back: &'a [f64],
    /// The time after which the caller goes on without the reply. It may be infinite.
    pub timeouts: &'a [f64],
    /// Priority 0 goes first. Without this column all visits are equal.
    pub priorities: Option<&'a [i64]>,
    /// The class of each visit's request, for the skills of pools. Without this column all have 0.
    pub classes: Option<&'a [i64]>,
    /// The index of the client that sends each visit, or −1. Without this column none has one.
    pub clients: Option<&'a [i64]>,
}

impl Trees<'_> {
    pub fn rows(&self) -> usize {
        self.services.len()
    }

    /// The rows of one service.
    pub fn rows_of(&self, service: usize) -> Range<usize> {
        let first_of = |service| self.services.partition_point(|&each| each < service as i64);
        first_of(service)..first_of(service + 1)
    }

    pub fn check(&self, services: usize, clients: usize) -> Result<()> {
        let rows = self.rows();
        if rows > MOST_ROWS {
            return Err(Error::TooLarge(format!("a replay takes at most {MOST_ROWS} visits")));
        }
        let are_within = |column: &[i64], least: i64, end: usize| {
            column.len() == rows && column.iter().all(|code| (least..end as i64).contains(code))
        };
        let are_times = |column: &[f64]| {
            column.len() == rows
                && column.iter().all(|time| time.is_sign_positive() && !time.is_nan())
        };
        let is_root = |&row: &i64| self.parents.get(row as usize) == Some(&-1);
        let Trees { pauses, first_work, last_work, ways_there, timeouts, .. } = *self;
        let is_sound = are_within(self.services, 0, services)
            && self.services.is_sorted()
            && are_within(self.ranks, 0, 1 << ROW_BITS)
            && [self.parents, self.levels, self.turns]
                .iter()
                .all(|each| are_within(each, -1, rows))
            && self.priorities.is_none_or(|each| are_within(each, 0, u32::MAX as usize))
            && self.classes.is_none_or(|each| are_within(each, 0, u32::MAX as usize / services))
            && self.clients.is_none_or(|each| are_within(each, -1, clients))
            && [pauses, first_work, last_work, ways_there, timeouts].into_iter().all(are_times)
            && self.ways_back.len() == rows
            && self.roots.iter().all(is_root);
        if is_sound {
            return Ok(());
        }
        Err(Error::Input(
            "a replay of trees needs a valid step in each column for each visit".into(),
        ))
    }
}

/// The calls of all visits in one list. Those of each visit are together, in order of their levels.
pub struct Calls {
    /// Where the calls of each visit begin. The last entry is the length of the list.
    firsts: Vec<u32>,
    rows: Vec<u32>,
}

impl Calls {
    pub fn new(trees: &Trees) -> Self {
        let calls = || (0..trees.rows()).filter(|&row| trees.parents[row] >= 0);
        let mut firsts = vec![0; trees.rows() + 1];
        calls().for_each(|row| firsts[trees.parents[row] as usize + 1] += 1);
        for row in 0..trees.rows() {
            firsts[row + 1] += firsts[row];
        }
        let (mut rows, mut next) = (vec![0; firsts[trees.rows()] as usize], firsts.clone());
        for row in calls() {
            let position = &mut next[trees.parents[row] as usize];
            rows[*position as usize] = row as u32;
            *position += 1;
        }
        for ends in firsts.windows(2) {
            let of_one = &mut rows[ends[0] as usize..ends[1] as usize];
            of_one.sort_unstable_by_key(|&row| trees.levels[row as usize]);
        }
        Calls { firsts, rows }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The positions in the list of the calls that a visit makes.
    #[inline]
    pub fn of(&self, caller: usize) -> Range<usize> {
        self.firsts[caller] as usize..self.firsts[caller + 1] as usize
    }

    #[inline]
    pub fn row(&self, position: usize) -> usize {
        self.rows[position] as usize
    }
}
