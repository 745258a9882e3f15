//! Deadlock: stations that hold each other up for ever.
//!
//! A station is *stuck* if nothing there happens by itself, and each visit that stays after its work
//! waits for a stuck station: for room in it, or for a call to it. The search takes all stations at
//! rest for stuck, and strikes out those that are not until no more can be.

use super::Router;
use super::task::{Activity, Parent};
use crate::engine::network::Network;
use crate::engine::observer::Sink;
use crate::engine::slab::Slot;
use crate::engine::visit::State;
use crate::engine::workload::Workload;

/// A visit that stays at a station, and cannot leave while any station that it waits for is stuck.
struct Stayer {
    station: usize,
    waits_for: Vec<usize>,
}

impl Router<'_> {
    /// The stuck stations that lie on a circle, or between two.
    pub fn deadlock(&self, network: &mut Network<impl Workload, impl Sink>) -> Vec<usize> {
        let is_still = |station| network.is_at_rest(station) && !network.awaits_arrivals(station);
        if !self.blocked.stations.iter().any(|&station| is_still(station)) {
            return Vec::new();
        }
        let mut is_stuck: Vec<bool> = (0..self.system.stations.len()).map(is_still).collect();
        let mut stayers = Vec::new();
        network.for_each_visit(|_, visit| {
            if let (State::Holding | State::Staying, Some(task)) = (visit.state, visit.task) {
                let station = self.system.demands[visit.demand as usize].station;
                stayers.push(Stayer { station, waits_for: self.awaited_by(task) });
            }
        });
        while let Some(moving) = stayers.iter().find(|stayer| {
            is_stuck[stayer.station] && !stayer.waits_for.iter().any(|&other| is_stuck[other])
        }) {
            is_stuck[moving.station] = false;
        }
        on_circles(&stayers, is_stuck)
    }

    /// The stations at which a task waits, by itself or through its children. A wait that a
    /// client's timeout will end does not count.
    fn awaited_by(&self, id: Slot) -> Vec<usize> {
        let task = &self.tasks[id];
        let client_of = |id: Slot| self.clients[self.tasks[id].tries.client as usize].rules;
        if let Parent::Client(waiting) = task.parent
            && client_of(waiting).cancel
            && client_of(waiting).timeout < f64::INFINITY
        {
            return Vec::new();
        }
        match task.activity {
            Activity::Visiting => vec![task.visit.station as usize],
            Activity::Blocked(station) => vec![station as usize],
            Activity::Joining(join) => {
                let children = self.joins[join].children.iter().flatten();
                children.flat_map(|&child| self.awaited_by(child)).collect()
            }
            Activity::Trying if client_of(id).timeout == f64::INFINITY => {
                task.tries.current.map_or_else(Vec::new, |child| self.awaited_by(child))
            }
            _ => Vec::new(),
        }
    }
}

/// The stuck stations on circles. Those that merely wait for a circle, or for a station that has
/// closed, are struck out.
fn on_circles(stayers: &[Stayer], mut is_stuck: Vec<bool>) -> Vec<usize> {
    let waits = stayers.iter().flat_map(|own| own.waits_for.iter().map(|&to| (own.station, to)));
    let mut waits: Vec<_> = waits.collect();
    waits.sort_unstable();
    waits.dedup();
    loop {
        waits.retain(|&(from, to)| is_stuck[from] && is_stuck[to]);
        let is_inside = |station: usize| {
            waits.iter().any(|&(from, _)| from == station)
                && waits.iter().any(|&(_, to)| to == station)
        };
        let stuck: Vec<usize> = (0..is_stuck.len()).filter(|&station| is_stuck[station]).collect();
        match stuck.iter().find(|&&station| !is_inside(station)) {
            Some(&outside) => is_stuck[outside] = false,
            None => return stuck,
        }
    }
}
