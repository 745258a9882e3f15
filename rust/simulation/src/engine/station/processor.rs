//! The work of those in service.
//!
//! All of them proceed at one pace, which depends only on their number. So a *work clock*, the
//! integral of that pace, tells when each is done, and a change of pace touches no visit. Dedicated
//! servers, processor sharing and a `speed` differ only in the table of paces.

use sojourn_numerics::vector::larger;

use super::completions::Completions;
use crate::engine::slab::Slot;
use crate::engine::system::StationRules;
use crate::engine::visit::{State, Visit, Visits};

#[derive(Clone, Copy)]
struct Pace {
    /// The share of one server that each visit has.
    share: f64,
    /// The work that each visit gets done in unit time.
    work: f64,
    /// 1 / `work`, which keeps a division out of the chain from one event to the next.
    slowness: f64,
}

const FULL_PACE: Pace = Pace { share: 1.0, work: 1.0, slowness: 1.0 };

pub struct Processor {
    /// The number of servers that are shared. There is no limit if each visit has its own.
    servers: usize,
    is_shared: bool,
    speed: Vec<f64>,
    working: usize,
    pace: Pace,
    /// The pace for each number in service, as far as that number has risen.
    paces: Vec<Pace>,
    now: f64,
    /// The integrals of the pace's `share` and `work`, up to `now`.
    server_clock: f64,
    work_clock: f64,
    completions: Completions,
    next_end: f64,
}

impl Processor {
    pub fn new(rules: &StationRules, now: f64) -> Self {
        Processor {
            servers: if rules.is_shared() { rules.servers_at(now) } else { usize::MAX },
            is_shared: rules.is_shared(),
            speed: rules.speed.clone(),
            working: 0,
            pace: FULL_PACE,
            paces: Vec::new(),
            now,
            server_clock: 0.0,
            work_clock: 0.0,
            completions: Completions::new(),
            next_end: f64::INFINITY,
        }
    }

    /// The number of visits in service.
    #[inline(always)]
    pub fn working(&self) -> usize {
        self.working
    }

    #[inline(always)]
    pub fn now(&self) -> f64 {
        self.now
    }

    /// When the next service ends, as of the last call of `plan`.
    #[inline(always)]
    pub fn next_end(&self) -> f64 {
        self.next_end
    }

    /// The reading of the work clock at which this visit would be done, if it started now.
    pub fn end_of(&self, visit: &Visit) -> f64 {
        visit.work + self.work_clock
    }

    /// The work that is left of a visit in service.
    pub fn left_of(&self, visit: &Visit) -> f64 {
        larger(visit.work - self.work_clock, 0.0)
    }

    #[inline(always)]
    pub fn pass_to(&mut self, time: f64) {
        debug_assert!(time >= self.now, "time runs backwards");
        let elapsed = time - std::mem::replace(&mut self.now, time);
        self.server_clock += self.pace.share * elapsed;
        self.work_clock += self.pace.work * elapsed;
    }

    /// Sets the pace and the next end. It must follow any change, before more time passes.
    #[inline(always)]
    pub fn plan(&mut self) {
        if self.working >= self.paces.len() {
            self.tabulate_paces();
        }
        self.pace = self.paces[self.working];
        let left = self.completions.first_end() - self.work_clock;
        // With no server the slowness is infinite, and work that is done still takes no time.
        self.next_end = self.now + larger(left * self.pace.slowness, 0.0);
    }

    #[cold]
    fn tabulate_paces(&mut self) {
        for working in self.paces.len()..=self.working {
            self.paces.push(self.pace_of(working.max(1)));
        }
    }

    fn pace_of(&self, working: usize) -> Pace {
        if !self.is_shared && self.speed.is_empty() {
            return FULL_PACE;
        }
        let servers = working.min(self.servers);
        let speed = self.speed.get(servers.wrapping_sub(1)).or(self.speed.last()).unwrap_or(&1.0);
        let (servers, working) = (servers as f64, working as f64);
        let share = servers / working;
        Pace { share, work: share * speed, slowness: working / (servers * speed) }
    }

    /// Changes the number of servers that are shared. It may be zero.
    pub fn share_among(&mut self, servers: usize) {
        debug_assert!(self.is_shared);
        self.servers = servers;
        self.paces.clear();
    }

    #[inline(always)]
    pub fn start(&mut self, slot: Slot, visit: &mut Visit) {
        if self.working == 0 {
            // Small readings keep more digits.
            (self.work_clock, self.server_clock) = (0.0, 0.0);
        }
        visit.wait.get_or_insert(self.now - visit.arrived);
        visit.since = self.now;
        visit.work += self.work_clock;
        visit.busy -= self.server_clock;
        visit.completion = self.completions.insert(slot, visit.work);
        self.working += 1;
    }

    /// Takes a visit out of service, with the work that it has left.
    pub fn stop(&mut self, visit: &mut Visit) {
        self.completions.remove(visit.completion);
        visit.work = self.left_of(visit);
        self.end_work(visit);
    }

    /// Takes the visit whose work is done out of service. It still holds its server.
    #[inline(always)]
    pub fn finish(&mut self, visits: &mut Visits) -> Slot {
        let (slot, end) = self.completions.pop_first();
        self.work_clock = larger(end, self.work_clock);
        let visit = &mut visits[slot];
        self.end_work(visit);
        visit.set_state(slot, State::Holding);
        slot
    }

    #[inline(always)]
    fn end_work(&mut self, visit: &mut Visit) {
        debug_assert_eq!(visit.state, State::Working);
        visit.busy += self.server_clock;
        self.working -= 1;
    }

    /// Makes the present the new zero of all three clocks.
    pub fn restart_clock(&mut self, visits: &mut Visits) {
        let origin = self.work_clock.min(self.completions.first_end());
        self.completions = Completions::new();
        for (slot, visit) in visits.working() {
            visit.work -= origin;
            visit.busy += self.server_clock;
            visit.completion = self.completions.insert(slot, visit.work);
        }
        (self.now, self.server_clock, self.work_clock) = (0.0, 0.0, self.work_clock - origin);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::station::discipline::Discipline;

    /// When visits that all start at time 0 are done, and the time of a server that each has used.
    fn ends(rules: &StationRules, works: &[f64]) -> Vec<(f64, f64)> {
        let (mut processor, mut visits) = (Processor::new(rules, 0.0), Visits::default());
        for &work in works {
            let slot = visits.acquire();
            visits[slot].work = work;
            visits[slot].set_state(slot, State::Working);
            processor.start(slot, &mut visits[slot]);
        }
        let finish = |_| {
            processor.plan();
            processor.pass_to(processor.next_end());
            let slot = processor.finish(&mut visits);
            (processor.now(), visits[slot].busy)
        };
        works.iter().map(finish).collect()
    }

    #[test]
    fn those_who_share_a_server_slow_each_other_down() {
        let rules = StationRules::new(1, Discipline::named("processor-sharing").unwrap());
        assert_eq!(ends(&rules, &[1.0, 3.0]), [(2.0, 1.0), (4.0, 3.0)]);
    }

    #[test]
    fn a_speed_follows_the_number_in_service() {
        let plain = StationRules::new(3, Discipline::named("fifo").unwrap());
        let rules = StationRules { speed: vec![2.0, 0.5], ..plain };
        assert_eq!(ends(&rules, &[1.0, 2.0, 4.0]), [(2.0, 2.0), (4.0, 4.0), (5.0, 5.0)]);
    }
}
