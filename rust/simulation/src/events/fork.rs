//! A route on which each arrival sends siblings, of which a quorum must be done.

use sojourn_numerics::event_list::EventList;

use super::engine::{Books, Floor, Router};
use super::jobs::Job;
use super::station::Handle;

#[derive(Default)]
struct Family {
    began: f64,
    done: usize,
    /// The siblings that are under way, and one more while some have yet to be sent.
    open: usize,
    /// How many have been sent.
    sent: usize,
    /// Each visit so far, with its demand.
    visits: Vec<(usize, Handle)>,
}

pub struct Fork {
    /// The delays with their branches, earliest first.
    schedule: Vec<(f64, usize)>,
    wait_for: usize,
    cancel: bool,
    has_shared: bool,
    families: Vec<Family>,
    free: Vec<usize>,
    /// When each family sends its next sibling.
    sends: EventList<usize>,
}

impl Fork {
    pub fn new(delays: &[f64], wait_for: usize, cancel: bool, has_shared: bool) -> Self {
        let mut schedule: Vec<(f64, usize)> = delays.iter().copied().zip(0..).collect();
        schedule.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (families, free, sends) = (Vec::new(), Vec::new(), EventList::default());
        Fork { schedule, wait_for, cancel, has_shared, families, free, sends }
    }

    fn visit(&mut self, demand: usize, trip: usize, floor: &mut Floor<impl Books>) {
        let handle = floor.visit(demand, trip);
        self.families[trip].visits.extend(handle.map(|handle| (demand, handle)));
    }

    /// Sends the siblings whose delay is at most this, unless the quorum is done.
    fn send(&mut self, trip: usize, delay: f64, floor: &mut Floor<impl Books>) {
        while self.families[trip].done < self.wait_for
            && let Some(&(next, branch)) = self.schedule.get(self.families[trip].sent)
        {
            if next > delay {
                return self.sends.push(floor.now + (next - delay), trip);
            }
            self.families[trip].sent += 1;
            self.families[trip].open += 1;
            self.visit(branch, trip, floor);
        }
        self.close(trip, 1);
    }

    fn close(&mut self, trip: usize, count: usize) {
        self.families[trip].open -= count;
        if self.families[trip].open == 0 {
            self.free.push(trip);
        }
    }
}

impl Router for Fork {
    fn arrive(&mut self, _: usize, floor: &mut Floor<impl Books>) {
        let trip = self.free.pop().unwrap_or_else(|| {
            self.families.push(Family::default());
            self.families.len() - 1
        });
        let family = &mut self.families[trip];
        (family.began, family.done, family.open, family.sent) = (floor.now, 0, 1, 0);
        family.visits.clear();
        floor.begin_trip();
        self.send(trip, 0.0, floor);
    }

    fn depart(&mut self, job: &Job, floor: &mut Floor<impl Books>) {
        if self.has_shared && job.demand < self.schedule.len() {
            return self.visit(self.schedule.len(), job.trip, floor);
        }
        let (family, mut ended) = (&mut self.families[job.trip], 1);
        family.done += 1;
        if family.done == self.wait_for {
            floor.end_trip(family.began);
            if self.cancel {
                family.visits.iter().for_each(|&(demand, handle)| floor.cancel(demand, handle));
                ended += family.sent - family.done;
            }
        }
        self.close(job.trip, ended);
    }

    fn next_event(&self) -> f64 {
        self.sends.first()
    }

    fn step(&mut self, floor: &mut Floor<impl Books>) {
        if let Some((_, trip)) = self.sends.pop_by(floor.now) {
            self.send(trip, self.schedule[self.families[trip].sent].0, floor);
        }
    }

    fn restart_clock(&mut self, now: f64) {
        self.families.iter_mut().for_each(|family| family.began -= now);
        self.sends.restart_clock(now, |_| ());
    }
}
