//! Who is served when, and by which pool.

use super::instant::{Event, Instant, Task};
use crate::question::Question;
use crate::state::{Group, NO_POOL, Stage, number};
use crate::system::{Batching, Idle, Order};

impl Instant<'_> {
    /// Puts a newcomer where the discipline has it, and starts it if it can start.
    pub fn join(&mut self, newcomer: Group) {
        let system = self.system;
        let level = system.roles[newcomer.role()].level;
        let is_behind = |other: &Group| match system.stations[newcomer.place()].order {
            Order::Lifo => other.needs_server(),
            _ => other.is_in_line(system) && system.roles[other.role()].level > level,
        };
        let index = self.state.find(newcomer.place(), is_behind);
        let index = index.unwrap_or_else(|| self.state.span(newcomer.place()).end);
        self.state.insert(index, newcomer);
        self.seek_server(index);
    }

    pub fn would_wait(&self, role: usize) -> bool {
        self.ready_pool(role).is_none() && self.to_interrupt(role).is_none()
    }

    fn seek_server(&mut self, index: usize) {
        let role = self.state[index].role();
        if let Some(pool) = self.ready_pool(role) {
            self.start(index, pool);
        } else if let Some(others) = self.to_interrupt(role) {
            // A lower level stands further back, so the index of the newcomer stays as it is.
            let latest = self.state.single_out(others, self.state[others].count() - 1);
            let pool = std::mem::replace(&mut self.state[latest].pool, NO_POOL);
            self.state[latest].stage = Stage::Interrupted;
            self.start(index, pool.into());
            self.seek_server(latest);
        }
    }

    fn has_free_server(&self, station: usize, pool: usize) -> bool {
        let holds_one = |group: &Group| usize::from(group.pool) == pool && !group.follows;
        number(self.state.at(station), holds_one)
            < self.system.stations[station].pools[pool].servers
    }

    /// The pool that would start on a newcomer in this role at once.
    fn ready_pool(&self, role: usize) -> Option<usize> {
        let (own, station) = (&self.system.roles[role], self.system.station_of(role));
        if station.order == Order::Sharing {
            return Some(0);
        }
        if station.batching.is_some() || station.idle != Idle::Stays {
            return None;
        }
        own.pools.iter().copied().find(|&pool| self.has_free_server(own.station, pool))
    }

    /// The group whose last customer would give way to a newcomer in this role.
    fn to_interrupt(&self, role: usize) -> Option<usize> {
        let own = &self.system.roles[role];
        if self.system.station_of(role).order != Order::Preemptive {
            return None;
        }
        self.state.span(own.station).rfind(|&index| {
            let other = &self.state[index];
            other.stage == Stage::Serving
                && self.system.roles[other.role()].level > own.level
                && own.pools.contains(&other.pool.into())
        })
    }

    fn start(&mut self, index: usize, pool: usize) {
        let customer = self.state[index];
        (self.state[index].stage, self.state[index].pool) = (Stage::Serving, pool as u8);
        if customer.stage == Stage::Interrupted {
            return;
        }
        self.ends(customer.is_tagged, Question::Wait(customer.role()));
        match &self.system.roles[customer.role()].service {
            _ if customer.follows => {}
            Some(service) => {
                self.state[index].phase = self.choices.pick_from(&service.start) as u16
            }
            None => {
                self.state[index].stage = Stage::Done;
                self.put_off(Task::GoOn { station: customer.place() });
            }
        }
    }

    /// A server of this pool has come free, and takes the next whom it can serve.
    pub fn call_next(&mut self, station: usize, pool: usize) {
        if self.system.stations[station].batching.is_none()
            && let Some(index) = self.next_for(station, pool)
        {
            self.start(index, pool);
        }
    }

    /// Singles out the customer whom the discipline puts first, of those whom a pool can serve.
    fn next_for(&mut self, station: usize, pool: usize) -> Option<usize> {
        if self.system.stations[station].order == Order::Random {
            return self.any_for(station, pool);
        }
        for index in self.state.span(station) {
            let group = self.state[index];
            let chance = self.chance_to_suit(&group, pool);
            if chance == 0.0 {
                continue;
            }
            if group.among == 0 {
                return Some(self.state.single_out(index, 0));
            }
            // The server asks one after another for their class, until it can serve one.
            let suited = self.bits_of(group.role(), |role| self.serves(pool, role)) & group.among;
            let unsuited = group.among & !suited;
            let options = if unsuited == 0 { 1 } else { group.count() + 1 };
            let passed = self.choices.pick(options, |passed| {
                let ends_here = if passed < group.count() { chance } else { 1.0 };
                (1.0 - chance).powi(passed as i32) * ends_here
            });
            let found = (passed < group.count()).then(|| self.state.single_out(index, passed));
            if passed > 0 {
                self.state[index].narrow(self.system, unsuited);
            }
            if let Some(found) = found {
                self.state[found].narrow(self.system, suited);
                self.reveal(found);
                return Some(found);
            }
        }
        None
    }

    fn any_for(&mut self, station: usize, pool: usize) -> Option<usize> {
        let span = self.state.span(station);
        let suited = |group: &Group| group.count as f64 * self.chance_to_suit(group, pool);
        let counts: Vec<f64> = self.state[span.clone()].iter().map(suited).collect();
        let total: f64 = counts.iter().sum();
        (total > 0.0).then(|| {
            let index = span.start + self.choices.pick(counts.len(), |i| counts[i] / total);
            self.state.single_out(index, 0);
            self.reveal(index);
            index
        })
    }

    fn serves(&self, pool: usize, role: usize) -> bool {
        self.system.roles[role].pools.contains(&pool)
    }

    /// The chance that one of a group needs a server, and can have one of this pool.
    fn chance_to_suit(&self, group: &Group, pool: usize) -> f64 {
        if !group.needs_server() {
            return 0.0;
        }
        group.roles(self.system).filter(|&(role, _)| self.serves(pool, role)).map(|r| r.1).sum()
    }

    /// The bits of those roles that are alike to `role`, and that `is_wanted` holds of.
    fn bits_of(&self, role: usize, is_wanted: impl Fn(usize) -> bool) -> u8 {
        let alike = self.system.alike[role].iter().enumerate();
        alike.filter(|(_, other)| is_wanted(other.0)).map(|(bit, _)| 1 << bit).sum()
    }

    /// Gives a single customer its class, if it waited without one.
    pub fn reveal(&mut self, index: usize) {
        let (customer, system) = (self.state[index], self.system);
        if customer.among != 0 {
            let option =
                |n: usize| customer.roles(system).nth(n).expect("there is a role to a bit");
            let chosen = self.choices.pick(customer.among.count_ones() as usize, |n| option(n).1);
            (self.state[index].role, self.state[index].among) = (option(chosen).0 as u16, 0);
        }
    }

    /// Starts every batch that can start. This comes last, so that all who arrive in an instant
    /// join.
    pub fn start_batches(&mut self) {
        for (station, own) in self.system.stations.iter().enumerate() {
            let Some(Batching { least, most }) = own.batching else { continue };
            for pool in 0..own.pools.len() {
                while self.has_free_server(station, pool) {
                    let is_suited = |group: &Group| self.chance_to_suit(group, pool) > 0.0;
                    let waiting = number(self.state.at(station), is_suited);
                    if waiting < least {
                        break;
                    }
                    self.start_batch(station, pool, waiting.min(most));
                }
            }
        }
    }

    fn start_batch(&mut self, station: usize, pool: usize, size: usize) {
        let first = self.state.span(station).start;
        let mut end = first;
        for member in 0..size {
            let index = self.next_for(station, pool).expect("those who wait were counted");
            self.state[index].follows = member > 0;
            self.start(index, pool);
            let customer = self.state.remove(index);
            if member > 1 && (Group { count: 1, ..self.state[end - 1] }) == customer {
                self.state[end - 1].count += 1;
            } else {
                self.state.insert(end, customer);
                end += 1;
            }
        }
    }

    /// Notes those who have arrived and must wait, and forgets what need not be known of their
    /// class.
    pub fn settle_newcomers(&mut self) {
        for index in 0..self.state.len() {
            let group = self.state[index];
            self.state[index].is_new = false;
            if group.is_new && group.stage == Stage::Waiting {
                self.note(group.role(), Event::Delayed);
                if self.system.is_anonymous(group.role()) && !group.is_tagged {
                    let among = self.bits_of(group.role(), |role| self.would_wait(role));
                    self.state[index].narrow(self.system, among);
                }
            }
        }
    }
}
