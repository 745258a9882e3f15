//! The choice of a replica.

use super::instant::Instant;
use crate::state::{Group, Stage};
use crate::system::Balancer;

impl Instant<'_> {
    /// The role that a customer who is routed to `role` gets, at the replica that is chosen for it.
    pub fn balance(&mut self, role: usize) -> usize {
        let peers = &self.system.roles[role].peers;
        if peers.len() == 1 { role } else { peers[self.choose(self.system.station_of(role).site)] }
    }

    fn choose(&mut self, site: usize) -> usize {
        let stations = self.system.sites[site].stations.clone();
        let replicas = stations.len();
        let present: Vec<usize> = stations.map(|station| self.state.present(station)).collect();
        let emptier = |a: usize, b: usize| if present[b] < present[a] { b } else { a };
        match self.system.sites[site].balancer {
            Balancer::Random => self.choices.pick_evenly(replicas),
            Balancer::TwoDraws => {
                emptier(self.choices.pick_evenly(replicas), self.choices.pick_evenly(replicas))
            }
            Balancer::TwoChoices => {
                let first = self.choices.pick_evenly(replicas);
                emptier(first, (first + 1 + self.choices.pick_evenly(replicas - 1)) % replicas)
            }
            Balancer::RoundRobin => self.next_in_turn(site, |_| true),
            Balancer::LeastConnections => {
                self.next_in_turn(site, |replica| present.iter().all(|&n| present[replica] <= n))
            }
        }
    }

    /// The first suitable replica after the one that was last chosen.
    fn next_in_turn(&mut self, site: usize, is_suitable: impl Fn(usize) -> bool) -> usize {
        let replicas = self.system.sites[site].stations.len();
        let place = self.system.stations.len() + self.system.classes.len() + site;
        let memory = self.state.find(place, |_| true);
        let memory = memory.unwrap_or_else(|| self.state.add(Group::new(place, Stage::Outside)));
        let last = self.state[memory].phase();
        let mut in_turn = (1..=replicas).map(|step| (last + step) % replicas);
        let chosen =
            in_turn.find(|&replica| is_suitable(replica)).expect("some replica is emptiest");
        self.state[memory].phase = chosen as u16;
        chosen
    }
}
