//! A state: who is where, as a list of groups of customers who are alike.
//!
//! The groups are sorted by place. At a station, those whose order does not matter come first, and
//! are sorted. The line follows, with the next to be served at its head. So a state has one form.

use std::ops::{Deref, DerefMut, Range};

use crate::system::{Order, System};

pub const NO_POOL: u8 = u8::MAX;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    Serving,
    /// Its own service has ended in this very instant. No state of the chain has this stage.
    Done,
    Calling,
    Blocked,
    Interrupted,
    Waiting,
    /// Users who think, the phase of an arrival process, or the replica that was last chosen.
    Outside,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Group {
    /// A station. The classes' sources are numbered after those, and then the sites' balancers.
    pub place: u16,
    pub stage: Stage,
    pub role: u16,
    /// The bits of the alike roles that each may have, if they wait without a class. Otherwise 0.
    pub among: u8,
    /// The pool whose server it holds.
    pub pool: u8,
    /// The phase of its service or its source. For one who is blocked, the role that it is bound
    /// for.
    pub phase: u16,
    /// The number who were blocked before it on their way to the same station.
    pub rank: u16,
    /// Whether it is in a batch, on the server of the group before it.
    pub follows: bool,
    pub is_tagged: bool,
    /// Whether it has arrived in this very instant.
    pub is_new: bool,
    pub count: u32,
}

impl Group {
    pub fn new(place: usize, stage: Stage) -> Self {
        Group {
            place: place as u16,
            stage,
            role: 0,
            among: 0,
            pool: NO_POOL,
            phase: 0,
            rank: 0,
            follows: false,
            is_tagged: false,
            is_new: false,
            count: 1,
        }
    }

    pub fn place(&self) -> usize {
        self.place.into()
    }

    pub fn role(&self) -> usize {
        self.role.into()
    }

    pub fn phase(&self) -> usize {
        self.phase.into()
    }

    pub fn count(&self) -> usize {
        self.count as usize
    }

    pub fn is_customer(&self) -> bool {
        self.stage != Stage::Outside
    }

    pub fn needs_server(&self) -> bool {
        matches!(self.stage, Stage::Waiting | Stage::Interrupted)
    }

    /// Whether its position at the station matters. It does in service too, if it can be
    /// interrupted.
    pub fn is_in_line(&self, system: &System) -> bool {
        self.needs_server()
            || (self.stage == Stage::Serving
                && system.stations[self.place()].order == Order::Preemptive
                && system.roles[self.role()].level > 0)
    }

    /// The roles that one of these customers may have, each with its chance.
    pub fn roles<'a>(&self, system: &'a System) -> impl Iterator<Item = (usize, f64)> + 'a {
        let (role, among) = (self.role(), self.among);
        let alike = system.alike[role].iter().enumerate();
        let possible = alike.filter(move |(bit, _)| among >> bit & 1 == 1).map(|(_, &pair)| pair);
        let total: f64 = possible.clone().map(|(_, rate)| rate).sum();
        let known = (among == 0).then_some((role, 1.0));
        known.into_iter().chain(possible.map(move |(role, rate)| (role, rate / total)))
    }

    /// Narrows the customers down to these of their alike roles.
    pub fn narrow(&mut self, system: &System, among: u8) {
        let alike = &system.alike[self.role()];
        (self.role, self.among) = match among.count_ones() {
            1 => (alike[among.trailing_zeros() as usize].0 as u16, 0),
            _ => (alike[0].0 as u16, among),
        };
    }
}

/// The number of customers in those of these groups that are counted.
pub fn number(groups: &[Group], is_counted: impl Fn(&Group) -> bool) -> usize {
    groups.iter().filter(|group| is_counted(group)).map(Group::count).sum()
}

/// The length of the batch that these groups begin with, in groups.
pub fn batch_length(groups: &[Group]) -> usize {
    1 + groups[1..].iter().take_while(|group| group.follows).count()
}

#[derive(Clone, Default)]
pub struct State(Vec<Group>);

impl Deref for State {
    type Target = Vec<Group>;

    fn deref(&self) -> &Vec<Group> {
        &self.0
    }
}

impl DerefMut for State {
    fn deref_mut(&mut self) -> &mut Vec<Group> {
        &mut self.0
    }
}

impl State {
    pub fn set(&mut self, groups: &[Group]) {
        self.clear();
        self.extend_from_slice(groups);
    }

    /// The indices of the groups at a place.
    pub fn span(&self, place: usize) -> Range<usize> {
        let start = self.iter().take_while(|group| group.place() < place).count();
        start..start + self[start..].iter().take_while(|group| group.place() == place).count()
    }

    pub fn at(&self, place: usize) -> &[Group] {
        &self[self.span(place)]
    }

    pub fn present(&self, station: usize) -> usize {
        number(self.at(station), |_| true)
    }

    pub fn find(&self, place: usize, is_wanted: impl Fn(&Group) -> bool) -> Option<usize> {
        self.span(place).find(|&index| is_wanted(&self[index]))
    }

    /// Puts a group last at its place, and gives its index.
    pub fn add(&mut self, group: Group) -> usize {
        let index = self.span(group.place()).end;
        self.insert(index, group);
        index
    }

    /// Makes a group of its own of the customer who has `before` others of its group before it, and
    /// gives the index of that group.
    pub fn single_out(&mut self, index: usize, before: usize) -> usize {
        let group = self[index];
        let after = group.count() - before - 1;
        self[index].count = 1;
        if after > 0 {
            self.insert(index + 1, Group { count: after as u32, ..group });
        }
        if before > 0 {
            self.insert(index, Group { count: before as u32, ..group });
        }
        index + usize::from(before > 0)
    }

    /// Brings the state into its one form.
    pub fn normalize(&mut self, system: &System) {
        for groups in self.chunk_by_mut(|a, b| a.place == b.place).filter(|run| run.len() > 1) {
            let place = groups[0].place();
            match system.stations.get(place) {
                None => groups.sort_unstable(),
                Some(station) => {
                    let line_start = if station.batching.is_some() {
                        sort_batches(groups, system.orders_batches[place])
                    } else {
                        // All in line have one key, which comes last. The sort is stable, so the
                        // line keeps its order.
                        groups.sort_by_key(|g| if g.is_in_line(system) { Err(()) } else { Ok(*g) });
                        groups.partition_point(|group| !group.is_in_line(system))
                    };
                    if station.order == Order::Random {
                        groups[line_start..].sort_unstable();
                    }
                }
            }
        }
        self.dedup_by(|later, earlier| {
            let leads_batch = later.pool != NO_POOL
                && !later.follows
                && system.stations[later.place()].batching.is_some();
            let merges = !leads_batch && Group { count: earlier.count, ..*later } == *earlier;
            if merges {
                earlier.count += later.count;
            }
            merges
        });
    }
}

/// Sorts the batches, which stand before the line, and gives the index at which the line begins.
fn sort_batches(groups: &mut [Group], keeps_inner_order: bool) -> usize {
    let (line_start, mut start) = (groups.partition_point(|group| !group.needs_server()), 0);
    while start < line_start {
        let end = start + batch_length(&groups[start..]);
        if !keeps_inner_order {
            groups[start + 1..end].sort_unstable();
        }
        let mut place = 0;
        while place < start && runs(&groups[place..]).le(runs(&groups[start..])) {
            place += batch_length(&groups[place..]);
        }
        groups[place..end].rotate_right(end - start);
        start = end;
    }
    line_start
}

/// The batch that these groups begin with, as runs of equal customers, however they are grouped.
fn runs(groups: &[Group]) -> impl Iterator<Item = (Group, usize)> + '_ {
    let one = |group: &Group| Group { count: 1, ..*group };
    let batch = &groups[..batch_length(groups)];
    batch
        .chunk_by(move |a, b| one(a) == one(b))
        .map(move |run| (one(&run[0]), number(run, |_| true)))
}
